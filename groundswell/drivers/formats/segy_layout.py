"""Finds where the traces of a SEG-Y or SU file lie, from its bytes and not from its name."""

import re
import string
import struct
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import MAX_SAMPLES, Array
from groundswell.drivers.files import file_size, read_bytes
from groundswell.drivers.formats.records import column
from groundswell.drivers.formats.segy_extras import Stamp, find_stamp
from groundswell.drivers.formats.segy_samples import FORMATS, IEEE, UNSTATED

TEXT_BYTES = 3200
FILE_HEADER_BYTES = 3600
TRACE_HEADER_BYTES = 240
_PLAIN_LETTERS = (string.ascii_letters + string.digits + " ").encode()
_LABEL_BYTES = 128
_SHORT_RANGE = 1 << 16
_MAX_EXTENDED_TEXTS = 1000
_LEAST_UNUSED_WORDS = 8  # a trace header has many, and a raw array of numbers has none


@dataclass(frozen=True)
class SegyLayout:
    order: str  # "<" or ">"
    format_code: int
    n_samples: int
    data_start: int
    header_bytes: int = TRACE_HEADER_BYTES
    interval_us: float = 0
    revision: int = 0
    feet: bool = False
    text: str = ""
    stamp: Stamp | None = None
    trailer_bytes: int = 0
    start: int = 0  # of the text header, which a tape label may stand before
    count_wrapped: bool = False

    @property
    def is_su(self) -> bool:
        return self.data_start == 0

    @property
    def record_bytes(self) -> int:
        return self.bytes_of(self.n_samples)

    def bytes_of(self, n_samples: int) -> int:
        return self.header_bytes + n_samples * int(FORMATS[self.format_code][0][1])

    def field(self, records: Array, byte: int, dtype: str) -> Array:
        """One trace header field of every record. `byte` counts from 1."""
        return column(records, byte - 1, self.order + dtype).astype(np.int64)

    def scaled(self, records: Array, byte: int, scalar_byte: int, dtype: str = "i4") -> Array:
        """A field under its scalar: negative divides, positive multiplies, zero means one."""
        scalar = self.field(records, scalar_byte, "i2")
        value: Array = self.field(records, byte, dtype) * np.maximum(scalar, 1) / np.maximum(-scalar, 1)
        return value


def find_layout(path: Path) -> SegyLayout | None:
    """The layout that the bytes support best, or None if the file is neither SEG-Y nor SU."""

    def rank(layout: SegyLayout) -> tuple[float, ...]:
        landing, even = _support(path, layout)
        # A wrong layout can land on every second header, or on all but the first few.
        traces = (file_size(path) - layout.data_start) // layout.record_bytes
        return landing, even, traces if landing == 1 else 0

    return max(_candidates(path), key=rank, default=None)


def _candidates(path: Path) -> list[SegyLayout]:
    head = read_bytes(path, 0, FILE_HEADER_BYTES)
    segy = [layout for order in "><" for layout in _segy_layouts(path, order, 0)]
    if not any(_support(path, layout)[0] >= 0.75 for layout in segy):
        is_labelled = any(head[:_LABEL_BYTES].decode(code)[4:6] == "SY" for code in ("latin-1", "cp037"))
        later = [layout for order in "><" for layout in _segy_layouts(path, order, _LABEL_BYTES)]
        segy += [layout for layout in later if is_labelled or _support(path, layout)[0] == 1]
        segy += _unwrapped(path, segy)
    segy = [layout for layout in segy if layout.format_code != UNSTATED or _support(path, layout)[0] == 1]
    # SU has no signature, so only headers that land, or an exact size, vouch for it.
    su = [layout for layout in _su_layouts(head) if _looks_like_su(path, layout)]
    return (
        segy + su
        if segy or su
        else [one for one in _unwrapped(path, _su_layouts(head)) if _looks_like_su(path, one)]
    )


def _unwrapped(path: Path, layouts: list[SegyLayout]) -> list[SegyLayout]:
    """The longer layouts, whose count would have overflowed to one of these, that the bytes bear out."""
    longer = (
        replace(layout, n_samples=count, count_wrapped=True)
        for layout in layouts
        for count in range(layout.n_samples + _SHORT_RANGE, MAX_SAMPLES + 1, _SHORT_RANGE)
        if layout.data_start + layout.bytes_of(count) <= file_size(path)
    )
    return [layout for layout in longer if _support(path, layout) in ((1, True), (1, False), (0.75, True))]


def revision_of(head: bytes, order: str) -> int:
    """Little-endian writers differ on whether the two revision bytes are swapped."""
    major, minor = head[3500:3502].ljust(2, b"\0")
    revision = major or (minor if order == "<" else 0)
    return revision if revision <= 2 else 0


def resembles(header: bytes, first: bytes) -> bool:
    """Whether these bytes are a trace header of the file whose first is `first`, of whatever length."""
    if len(header) < TRACE_HEADER_BYTES or len(first) < TRACE_HEADER_BYTES or not any(header[114:116]):
        return False
    unused = [own for own, usual in zip(header, first, strict=True) if not usual]
    is_same_kind = header[28:30] == first[28:30] or header[116:118] == first[116:118]
    is_as_filled = all(any(header[a:b]) for a, b in ((0, 4), (116, 118)) if any(first[a:b]))
    return is_same_kind and is_as_filled and unused.count(0) >= 0.75 * len(unused)


def _segy_layouts(path: Path, order: str, label: int) -> list[SegyLayout]:
    head, texts_start = read_bytes(path, label, FILE_HEADER_BYTES), label + FILE_HEADER_BYTES
    if len(head) < FILE_HEADER_BYTES:
        return []

    def field(byte: int, code: str) -> int:
        return int(struct.unpack_from(order + code, head, byte - 1)[0])

    format_code = field(3225, "H")
    counts_agree = head[3220:3222] == read_bytes(path, texts_start + 114, 2)
    if format_code not in FORMATS or (format_code == UNSTATED and not counts_agree):
        return []
    revision = revision_of(head, order)
    interval_us: float = field(3217, "H")
    counts, extra_headers = [field(3221, "H")], [0]
    if revision == 2:
        counts.insert(0, field(3269, "I"))
        exact_us = struct.unpack_from(order + "d", head, 3272)[0]
        interval_us = exact_us if 1e-9 < exact_us < 1e9 else interval_us
        extra_headers = [count for count in (field(3507, "H"), field(3507, "I"), 0) if count < 100]
    common = SegyLayout(
        order,
        format_code,
        n_samples=0,
        data_start=0,
        interval_us=interval_us,
        revision=revision,
        feet=field(3255, "H") == 2,
        text=_text(head),
        stamp=find_stamp(head),
        start=label,
    )
    trailers = field(3529, "i") if revision == 2 else 0
    if trailers > 0 and _is_text(read_bytes(path, max(0, file_size(path) - TEXT_BYTES), TEXT_BYTES)):
        common = replace(common, trailer_bytes=trailers * TEXT_BYTES)
    layouts = []
    # Before revision 1 the count of extended texts was unassigned, and may hold anything.
    end_of_texts = _end_of_texts(path, texts_start)
    starts = [max(_data_start(path, texts_start, field(3505, "h")), end_of_texts), end_of_texts]
    if revision == 2 and field(3521, "Q") >= FILE_HEADER_BYTES:
        starts.insert(0, min(label + field(3521, "Q"), file_size(path) + 1))
    for start in dict.fromkeys(starts):
        own = read_bytes(path, start + 114, 2)
        for count in dict.fromkeys([*counts, *(struct.unpack(order + "H", own) if len(own) == 2 else ())]):
            if 0 < count <= MAX_SAMPLES and start <= file_size(path):
                layouts += [
                    replace(
                        common, n_samples=count, data_start=start, header_bytes=TRACE_HEADER_BYTES * (1 + n)
                    )
                    for n in dict.fromkeys(extra_headers)
                ]
    return layouts


def _su_layouts(head: bytes) -> list[SegyLayout]:
    """A count such as 257 reads the same in both orders, so the one with smaller numbers comes first."""
    if len(head) < TRACE_HEADER_BYTES or not any(head[114:116]):
        return []

    def header_bits(order: str) -> int:
        return sum(number.bit_length() for number in struct.unpack_from(order + "7i88xH", head))

    return [
        SegyLayout(order, IEEE, struct.unpack_from(order + "H", head, 114)[0], 0)
        for order in sorted("<>", key=header_bits)
    ]


def _looks_like_su(path: Path, layout: SegyLayout) -> bool:
    first, second = (read_bytes(path, n * layout.record_bytes, TRACE_HEADER_BYTES) for n in (0, 1))
    if first.count(bytes(4)) < _LEAST_UNUSED_WORDS:
        return False
    if len(second) < TRACE_HEADER_BYTES:
        return file_size(path) == layout.record_bytes or (
            file_size(path) > layout.record_bytes and path.suffix.lower() == ".su"
        )
    return first[114:118] == second[114:118] or (
        path.suffix.lower() == ".su" and _own_lengths_land(path, layout)
    )


def _support(path: Path, layout: SegyLayout) -> tuple[float, bool]:
    """How well later trace headers land, then whether the size is even, as a growing file's is not."""
    spans = (layout.data_start + n * layout.record_bytes for n in range(4))
    headers = [raw for start in spans if len(raw := read_bytes(path, start, 120)) == 120]
    even = (file_size(path) - layout.data_start - layout.trailer_bytes) % layout.record_bytes == 0
    if len(headers) < 2:
        return (0.75 if even else 0.25), even
    stated = headers[0][114:118]
    if any(stated):
        landing = sum(header[114:118] == stated for header in headers[1:]) / (len(headers) - 1)
        return (0.9 if landing < 1 and _own_lengths_land(path, layout) else landing), even
    blank = sum(not any(header[114:118]) for header in headers[1:]) / (len(headers) - 1)
    return 0.8 * blank, even


def _own_lengths_land(path: Path, layout: SegyLayout) -> bool:
    """Whether each of the first traces, at the length that it states, leads to the next."""
    first, start = read_bytes(path, layout.data_start, TRACE_HEADER_BYTES), layout.data_start
    for done in range(4):
        header = read_bytes(path, start, TRACE_HEADER_BYTES)
        if len(header) < TRACE_HEADER_BYTES:
            return done > 1
        (count,) = struct.unpack_from(layout.order + "H", header, 114)
        if not resembles(header, first) or (not done and count != layout.n_samples):
            return False
        start += layout.bytes_of(count)
    return True


def _data_start(path: Path, texts_start: int, extended_texts: int) -> int:
    if extended_texts >= 0:
        return texts_start + extended_texts * TEXT_BYTES
    for count in range(_MAX_EXTENDED_TEXTS if extended_texts == -1 else 0):
        block = read_bytes(path, texts_start + count * TEXT_BYTES, TEXT_BYTES)
        if re.search(r"SEG\s*:\s*EndText", _text(block), re.IGNORECASE):
            return texts_start + (count + 1) * TEXT_BYTES
        if not block:
            break
    return texts_start


def _end_of_texts(path: Path, texts_start: int) -> int:
    for start in range(texts_start, _MAX_EXTENDED_TEXTS * TEXT_BYTES, TEXT_BYTES):
        block = read_bytes(path, start, TEXT_BYTES)
        # A trace's header or its samples can pass for text, but hardly both.
        if not (_is_text(block[:TRACE_HEADER_BYTES]) and _is_text(block)):
            return start
    return texts_start


def _text(block: bytes) -> str:
    """A text header, which may be EBCDIC or ASCII."""
    readings = (block[:TEXT_BYTES].decode(encoding) for encoding in ("latin-1", "cp037"))
    return max(
        readings, key=lambda text: len(text) - len(text.encode("latin-1").translate(None, _PLAIN_LETTERS))
    )


def _is_text(block: bytes) -> bool:
    return sum(letter.isprintable() for letter in _text(block)) > 0.9 * len(block)


def _is_settled(path: Path, layout: SegyLayout) -> bool:
    """Whether more bytes can no longer change the choice of `layout`."""
    first = read_bytes(path, layout.data_start, TRACE_HEADER_BYTES)
    if len(first) < TRACE_HEADER_BYTES or _is_text(first):
        return False
    rivals, size = _candidates(path), file_size(path)
    tested = [rival for rival in rivals if size >= rival.data_start + rival.record_bytes + TRACE_HEADER_BYTES]
    return len(rivals) == 1 or tested == rivals or (layout in tested and _support(path, layout)[0] > 0.75)


def required_layout(path: Path, *, growing: bool = False) -> SegyLayout:
    layout = find_layout(path)
    if layout is None and file_size(path) < FILE_HEADER_BYTES and _is_text(read_bytes(path, 0, TEXT_BYTES)):
        raise FileError(
            f"{path} is not SEG-Y or SU: it is {file_size(path)} bytes of text, at most a text header, and "
            "holds no traces; check that it was copied whole"
        )
    if layout is None:
        raise FileError(
            f"{path} is not SEG-Y or SU: no sample format and count fit its bytes; "
            "check that it was copied whole"
        )
    if growing and not _is_settled(path, layout):
        raise FileError(f"{path} is too short as yet to show its layout; wait for a second trace")
    return layout
