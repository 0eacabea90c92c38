"""Reads a recording as it lies: cut, zero-filled, damaged or still being written."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.header_bytes import FIRST_BYTES, additions_fit, joined_headers, vendor_rows
from groundswell.core.packing import UNREADABLE
from groundswell.core.traces import HEADER, LineInfo, TraceBlock, joined_vendor
from groundswell.drivers.files import file_size, read_bytes
from groundswell.drivers.navigation.repositioning import reposition
from groundswell.drivers.source import InputSettings, TraceSource
from groundswell.store.actions import TimedAction
from groundswell.store.line_inputs import with_copies
from groundswell.store.recording.chunks import MAGIC, messages_in
from groundswell.store.recording.entries import (
    FORMAT_VERSION,
    ActionEntry,
    Bookmark,
    EndEntry,
    Entry,
    LostEntry,
    Opening,
    TracesEntry,
    usable_settings,
)

_decode = msgspec.msgpack.Decoder(Entry).decode
_BLOCK_BYTES = 1 << 20


class _Versioned(msgspec.Struct):
    format: int


class _Piece(NamedTuple):
    """Traces `seq` to `end`, which are the last ones of the message at `offset`."""

    seq: int
    end: int
    path: Path
    offset: int
    size: int


class Recording(TraceSource):
    """A line's folder, or one segment of it.

    `lost` holds the ranges of trace numbers that are missing, `damaged` those of them that no driver declared
    lost, and `end_seq` is the number after the last one.
    `blocks` keeps the recorded numbers, so they jump at a lost range; `count` and `read` pass over it.
    `settings` holds the recorded tables, naming the folder's copies of files. `actions` are the operator's.
    With `since` it knows only the traces from there on, and reads nothing before.
    """

    format = "Groundswell recording"

    def __init__(
        self, path: Path, overrides: InputSettings | None = None, since: Bookmark | None = None
    ) -> None:
        super().__init__(path)
        self.segments = segments_in(path) if path.is_dir() else [path]
        self.actions: list[TimedAction] = []
        self.ended = False
        self._first_seq = self.end_seq = since.seq if since else 0
        self._opening: Opening | None = None
        self._pieces: list[_Piece] = []
        self._declared: list[range] = []
        self._known_stored = 0
        if since:
            self._scan_from(since)
        else:
            for segment in self.segments:
                self._scan(segment)
        if self._opening is None:
            raise FileError(f"{path} holds no whole chunk of a Groundswell recording; copy it again")
        self.line = self._opening.line
        given = msgspec.structs.asdict(overrides or InputSettings())
        self.info = msgspec.structs.replace(
            self._opening.info, **{name: given[name] for name in ("dt_s", "kind") if given[name]}
        )
        self._one_interval: bool = given["dt_s"] is not None
        settings, refused = usable_settings(self._opening.settings)
        self.settings: dict[str, Any] = with_copies(settings, path if path.is_dir() else path.parent)
        if refused:
            self.warn(f"ignored recorded settings that this release does not take: {', '.join(refused)}")
        self._put_in_order()
        self._warn_of_gaps()
        reposition(self, overrides or InputSettings())

    @property
    def resume_seq(self) -> int:
        """Where a driver should go on. A power cut can leave a hole in what was never acknowledged."""
        return next((gap.start for gap in self.damaged if gap.start >= self._known_stored), self.end_seq)

    def count(self) -> int:
        return self._counts[-1]

    def read(self, seq: int, count: int) -> TraceBlock:
        parts = [TraceBlock(seq, np.empty((0, self.info.n_samples), self.info.dtype), np.empty(0, HEADER))]
        for index in range(bisect_right(self._counts, seq) - 1, len(self._pieces)):
            if (before := self._counts[index]) >= seq + count:
                break
            parts.append(self._load(self._pieces[index]).rows(max(0, seq - before), seq + count - before))
        return joined_blocks(parts[1:] or parts)

    def blocks(self, seq: int = 0) -> Iterator[TraceBlock]:
        run: list[TraceBlock] = []
        size = 0
        for piece in self._pieces[bisect_right(self._pieces, seq, key=lambda piece: piece.end) :]:
            if run and (size >= _BLOCK_BYTES or run[-1].end != piece.seq):
                yield joined_blocks(run)
                run, size = [], 0
            run.append(self._load(piece).rows(max(0, seq - piece.seq)))
            size += piece.size
        if run:
            yield joined_blocks(run)

    def _scan_from(self, since: Bookmark) -> None:
        first = self.path / since.segment
        if first not in self.segments or file_size(first) < since.offset:
            raise FileError(f"{first} has been cut or removed")
        self._opening = opening_in(self.path)
        for segment in self.segments[self.segments.index(first) :]:
            self._scan(segment, since.offset if segment == first else 0)
        self.actions[:0] = since.actions

    def _scan(self, segment: Path, start: int = 0) -> None:
        earlier_actions = len(self.actions)
        for offset, data in messages_in(segment, start):
            match entry := entry_of(segment, data):
                case Opening():
                    if (self._opening or entry).line != entry.line:
                        raise FileError(f"{self.path} mixes recordings of two lines; give one .mcap file")
                    self._opening = self._opening or entry
                    while earlier_actions and self.actions[earlier_actions - 1].seq > entry.seq:
                        earlier_actions -= 1  # it lay beyond the place where the line was resumed
                        del self.actions[earlier_actions]
                case TracesEntry():
                    end = entry.seq + len(entry.headers) // FIRST_BYTES
                    self._pieces.append(_Piece(entry.seq, end, segment, offset, len(data)))
                    self._known_stored = max(self._known_stored, entry.stored)
                    self.end_seq = max(self.end_seq, end)
                case ActionEntry():
                    self.actions.append(TimedAction(entry.seq, entry.action))
                case LostEntry():
                    self._declared.append(range(entry.seq, entry.seq + entry.count))
                    self.end_seq = max(self.end_seq, entry.seq + entry.count)
                case EndEntry():
                    self.ended, self.end_seq = True, max(self.end_seq, entry.seq)
                case None:
                    self.warn("ignored entries that this release does not know")

    def _put_in_order(self) -> None:
        """Keep each trace once."""
        pieces, self._pieces, reached = sorted(self._pieces), [], 0
        for piece in pieces:
            if piece.end > max(reached, piece.seq):
                self._pieces.append(piece._replace(seq=max(piece.seq, reached)))
                reached = piece.end
        self._counts = list(accumulate((piece.end - piece.seq for piece in self._pieces), initial=0))
        held = [range(piece.seq, piece.end) for piece in self._pieces]
        self.lost = _gaps(held, self._first_seq, self.end_seq)
        self.damaged = _gaps(held + self._declared, self._first_seq, self.end_seq)

    def _warn_of_gaps(self) -> None:
        if self.path.is_file() and self.path in (beside := segments_in(self.path.parent)) and beside[1:]:
            self.warn("this is one file of several; give the line's folder to read all of it")
        elif not self.ended:
            self.warn(
                f"the line has no end, as it was cut or is still running; {self.count()} traces are read"
            )
        if self.damaged:
            self.warn(f"{_in_words(self.damaged)} damaged or missing; the rest is read")
        if self._declared:
            self.warn(f"{_in_words(self._declared)} lost before recording")

    def _load(self, piece: _Piece) -> TraceBlock:
        block = traces_at(piece.path, piece.offset, piece.size, self.info)
        if self._one_interval:
            block.headers["dt_s"] = np.nan
        return self._placed(block).rows(piece.seq - block.seq)


def traces_at(segment: Path, offset: int, size: int, info: LineInfo) -> TraceBlock:
    entry = entry_of(segment, memoryview(read_bytes(segment, offset, size)))
    if not isinstance(entry, TracesEntry):
        raise FileError(f"{segment} changed while it was being read; open it again")
    count = len(entry.headers) // FIRST_BYTES
    fits = additions_fit(count, entry.extras, entry.vendor)
    headers = joined_headers(entry.headers, entry.extras if fits else b"")
    if (
        not fits
        or len(entry.samples) != count * info.n_samples * info.dtype.itemsize
        or not ((headers["channel"] >= 0) & (headers["channel"] < info.n_channels)).all()
    ):
        raise FileError(f"{segment} holds traces that do not fit its line; copy it again")
    samples = np.frombuffer(entry.samples, info.dtype).reshape(count, -1)
    return TraceBlock(entry.seq, samples, headers, vendor_rows(entry.vendor))


def segments_in(folder: Path) -> list[Path]:
    """Oldest first. macOS leaves hidden `._` twins on shared disks."""
    try:
        found = [path for path in folder.iterdir() if path.suffix.lower() == ".mcap" and path.name[0] != "."]
    except OSError:
        return []
    return sorted(found, key=lambda path: (len(path.name), path.name))


def is_recording(path: Path) -> bool:
    if path.is_dir():
        return bool(segments_in(path))
    return path.is_file() and (path.suffix.lower() == ".mcap" or read_bytes(path, 0, len(MAGIC)) == MAGIC)


def lines_recorded_under(out: Path) -> dict[str, Path]:
    """The folder of each line, by its id. Of two copies the later wins."""
    found = {}
    folders = {segment.parent for segment in out.glob("*/recording-*.mcap")}
    for folder in sorted(folders, key=lambda path: (len(path.name), path.name)):
        with suppress(FileError):
            if opening := opening_in(folder):
                found[opening.line] = folder
    return found


def opening_in(folder: Path) -> Opening | None:
    """What describes the folder's line, found without reading its traces."""
    for segment in segments_in(folder):
        for _, data in messages_in(segment):
            if isinstance(entry := entry_of(segment, data), Opening):
                return entry
    return None


def joined_blocks(blocks: list[TraceBlock]) -> TraceBlock:
    """A writable copy of the blocks as one."""
    samples = np.concatenate([block.samples for block in blocks])
    headers = np.frombuffer(bytearray().join(block.headers.tobytes() for block in blocks), HEADER)
    return TraceBlock(blocks[0].seq, samples, headers, joined_vendor(blocks))


def entry_of(path: Path, data: memoryview) -> Entry | None:
    try:
        entry: Entry | None = _decode(data)
        version = entry.format if isinstance(entry, Opening) else FORMAT_VERSION
    except UNREADABLE:
        try:
            entry, version = None, msgspec.msgpack.decode(data, type=_Versioned).format
        except UNREADABLE:
            return None
    if version > FORMAT_VERSION:
        raise FileError(f"{path} is in recording format {version}; upgrade Groundswell to read it")
    return entry


def _gaps(held: list[range], first: int, end: int) -> list[range]:
    gaps, reached = [], first
    for span in (*sorted(held, key=lambda span: span.start), range(end, end)):
        if span.start > reached:
            gaps.append(range(reached, span.start))
        reached = max(reached, span.stop)
    return gaps


def _in_words(spans: list[range]) -> str:
    listed = ", ".join(f"{span.start} to {span.stop - 1}" for span in spans[:3])
    return f"{sum(map(len, spans))} traces ({listed}{' and more' if spans[3:] else ''}) were"
