"""The headers of one demultiplexed SEG-D record, revisions 1 to 2.1."""

import calendar
from dataclasses import dataclass
from pathlib import Path

from groundswell.core.errors import FileError
from groundswell.drivers.files import read_bytes

BLOCK = 32
TRACE_HEADER_BYTES = 20
LABEL_BYTES = 128
SAMPLE_BITS = {"8015": 20, "8036": 24, "8038": 32, "8048": 32, "8058": 32}
SEGD_SUFFIXES = (".segd", ".sgd", ".fcnt")
SEISMIC = 1
_OTHER_CODES = ("8022", "8024", "8042", "8044", "8080")
_MULTIPLEXED = ("0015", "0022", "0024", "0036", "0038", "0042", "0044", "0048", "0058")


@dataclass(frozen=True)
class ChannelSet:
    """Equal traces from byte `start` of the file on. A stored sample times `scale` is in millivolts."""

    start: int
    count: int
    header_bytes: int
    trace_bytes: int
    n_samples: int
    dt_s: float
    delay_s: float
    scale: float
    kind: int


@dataclass(frozen=True)
class ShotRecord:
    """`end` is None while the file stops short of the record's last channel set."""

    number: int
    code: str
    clock_s: float
    sets: list[ChannelSet]
    n_channels: int
    end: int | None


def first_record(path: Path) -> int | None:
    """Where the first record begins, after any tape label, or None if this is not SEG-D."""
    head = read_bytes(path, 0, LABEL_BYTES + BLOCK)
    start = LABEL_BYTES if head[4:6] == b"SD" else 0
    general = head[start : start + BLOCK]
    known = general[2:4].hex() in (*SAMPLE_BITS, *_OTHER_CODES, *_MULTIPLEXED)
    return start if len(general) == BLOCK and known and general[12:16].hex().isdecimal() else None


def read_record(path: Path, start: int) -> ShotRecord | None:
    """None if the file ends inside the record's headers."""
    head = read_bytes(path, start, 2 * BLOCK)
    if len(head) < 2 * BLOCK:
        return None
    code, extra_blocks = head[2:4].hex(), head[11] >> 4
    second = head[BLOCK:] if extra_blocks else bytes(BLOCK)
    _check_readable(path, code, second[10])

    def decimal(raw: bytes, stand_in: bytes = b"") -> int:
        if raw.hex().isdecimal():
            return int(raw.hex())
        if stand_in and raw == b"\xff" * len(raw):
            return int.from_bytes(stand_in)
        raise FileError(f"{path} has a damaged SEG-D header at byte {start}; copy it from the recorder again")

    scans, n_sets, skews = decimal(head[27:28]), decimal(head[28:29], second[3:5]), decimal(head[29:30])
    place = start + BLOCK * (1 + extra_blocks)
    descriptors = []
    for _ in range(scans):
        if len(raw := read_bytes(path, place, BLOCK * n_sets)) < BLOCK * n_sets:
            return None
        descriptors += [raw[first : first + BLOCK] for first in range(0, len(raw), BLOCK)]
        place += BLOCK * (n_sets + skews)
    place += BLOCK * (decimal(head[30:31], second[5:7]) + decimal(head[31:32], second[7:9]))
    used = [(descriptor, count) for descriptor in descriptors if (count := decimal(descriptor[8:10]))]
    if not used or not head[22]:
        raise FileError(f"{path} states no channels or no sample interval at byte {start}; copy it again")
    sets = []
    for descriptor, count in used:
        if (found := _channel_set(path, place, descriptor, count, code, head[22] / 16_000)) is None:
            break
        sets.append(found)
        place += count * found.trace_bytes
    end = place + BLOCK * int.from_bytes(second[12:14]) if len(sets) == len(used) else None
    return ShotRecord(decimal(head[:2], second[:3]), code, _clock_s(head), sets, sum(n for _, n in used), end)


def first_astray(path: Path, record: ShotRecord, size: int) -> tuple[int, int] | None:
    """The first trace of the record from which on no header is in its place, and the byte where it should be.

    Every header of a record begins with its file number and scan type.
    """
    starts = [
        start
        for found in record.sets
        for start in range(
            found.start, min(size - 3, found.start + found.count * found.trace_bytes), found.trace_bytes
        )
    ]
    first = read_bytes(path, starts[0], 3) if starts else b""

    def is_astray(start: int) -> bool:
        head = read_bytes(path, start, 3)
        return head[:2] != first[:2] or (head[2:] != first[2:] and not any(first[:2]))

    good = len(starts)
    while good > 1 and is_astray(starts[good - 1]):
        good -= 1
    if good == len(starts):
        return None
    # The last headers may only be damaged, if the next record or the file's end is where it should be.
    if record.end == size or (record.end and read_bytes(path, record.end + 2, 2).hex() == record.code):
        return None
    return good, starts[good]


def _check_readable(path: Path, code: str, revision: int) -> None:
    if code not in SAMPLE_BITS:
        what = "multiplexed SEG-D" if code in _MULTIPLEXED else f"in SEG-D format {code}"
        raise FileError(f"{path} is {what}; export it as SEG-Y, or in format {', '.join(SAMPLE_BITS)}")
    if revision > 2:
        raise FileError(f"{path} is SEG-D revision {revision}; export it as revision 2.1 or as SEG-Y")


def _channel_set(
    path: Path, start: int, descriptor: bytes, count: int, code: str, base_s: float
) -> ChannelSet | None:
    head = read_bytes(path, start, TRACE_HEADER_BYTES + BLOCK)
    if len(head) < TRACE_HEADER_BYTES + BLOCK:
        return None
    dt_s, header_bytes = base_s / 2 ** (descriptor[11] >> 4), TRACE_HEADER_BYTES + BLOCK * head[9]
    first_s, last_s = (int.from_bytes(descriptor[byte : byte + 2]) / 500 for byte in (2, 4))

    def trace_bytes(n_samples: int) -> int:
        return header_bytes + (
            -(-n_samples // 4) * 10 if code == "8015" else n_samples * SAMPLE_BITS[code] // 8
        )

    n_samples = int.from_bytes(head[27:30]) if head[9] else 0
    if (
        not n_samples
    ):  # recorders differ on whether the end time has a sample, so see where the next trace lands
        n_samples = max(round((last_s - first_s) / dt_s), 1)
        here, after = (read_bytes(path, start + trace_bytes(n), 3) for n in (n_samples, n_samples + 1))
        n_samples += here != head[:3] and (after == head[:3] or (not after and bool(here)))
    power = ((descriptor[7] & 0x7F) / 4 + descriptor[6] / 1024) * (-1 if descriptor[7] & 0x80 else 1)
    return ChannelSet(
        start,
        count,
        header_bytes,
        trace_bytes(n_samples),
        n_samples,
        dt_s,
        first_s,
        2**power,
        descriptor[10] >> 4,
    )


def _clock_s(head: bytes) -> float:
    digits = head[10:16].hex()
    digits = digits[:2] + digits[3:]
    if not digits.isdecimal() or not 1 <= int(digits[2:5]) <= 366:
        return float("nan")
    year, day, hour, minute, second = (int(digits[a:b]) for a, b in ((0, 2), (2, 5), (5, 7), (7, 9), (9, 11)))
    return calendar.timegm((year + (2000 if year < 70 else 1900), 1, day, hour, minute, second))
