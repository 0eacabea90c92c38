"""Reads a recording at any place, from an index that is made once and grows with it."""

from bisect import bisect_right
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import msgspec

from groundswell.core.errors import FileError
from groundswell.core.header_bytes import FIRST_BYTES
from groundswell.core.traces import TraceBlock
from groundswell.drivers.files import file_size
from groundswell.drivers.source import TraceSource
from groundswell.store.actions import TimedAction
from groundswell.store.recording.chunks import messages_in
from groundswell.store.recording.entries import ActionEntry, EndEntry, Opening, TracesEntry
from groundswell.store.recording.reader import entry_of, joined_blocks, segments_in, traces_at


class _Piece(NamedTuple):
    seq: int
    end: int
    segment: int
    offset: int
    size: int


class _Scanned(msgspec.Struct):
    name: str
    size: int = 0
    offset: int = 0


class RecordingIndex(msgspec.Struct):
    segments: list[_Scanned] = []
    pieces: list[_Piece] = []
    actions: list[TimedAction] = []
    ended: bool = False


class IndexedRecording(TraceSource):
    """Unlike `Recording` it reads only what `index` does not cover yet. `read` passes over lost traces."""

    format = "Groundswell recording"

    def __init__(self, folder: Path, opening: Opening, index: RecordingIndex | None) -> None:
        super().__init__(folder)
        self.info, self.index = opening.info, index or RecordingIndex()
        self._put_in_order()

    def refresh(self) -> int:
        """Take in what was added, and return how many bytes that was."""
        sizes = {path.name: file_size(path) for path in segments_in(self.path)}
        if any(sizes.get(known.name, -1) < known.size for known in self.index.segments):
            self.index = RecordingIndex()
        index, added = self.index, 0
        index.segments += [_Scanned(name) for name in sizes if all(name != s.name for s in index.segments)]
        for number, segment in enumerate(index.segments):
            if grown := sizes[segment.name] - segment.size:
                self._scan(number)
                segment.size, added = sizes[segment.name], added + grown
        if added:
            self._put_in_order()
        return added

    def _scan(self, number: int) -> None:
        index, segment = self.index, self.index.segments[number]
        for offset, data in messages_in(path := self.path / segment.name, segment.offset):
            segment.offset = offset + len(data)
            match entry := entry_of(path, data):
                case TracesEntry():
                    end = entry.seq + len(entry.headers) // FIRST_BYTES
                    index.pieces.append(_Piece(entry.seq, end, number, offset, len(data)))
                case ActionEntry() if (timed := TimedAction(entry.seq, entry.action)) not in index.actions[
                    -64:
                ]:
                    index.actions.append(timed)
                case EndEntry():
                    index.ended = True

    def _put_in_order(self) -> None:
        """Keep each trace once."""
        kept, reached = [], 0
        for piece in sorted(self.index.pieces):
            if piece.end > max(reached, piece.seq):
                kept.append(piece if piece.seq >= reached else piece._replace(seq=reached))
                reached = piece.end
        self.index.pieces = kept
        self._counts = list(accumulate((piece.end - piece.seq for piece in kept), initial=0))

    def count(self) -> int:
        return self._counts[-1]

    def read(self, seq: int, count: int) -> TraceBlock:
        parts = []
        for number in range(bisect_right(self._counts, seq) - 1, len(self.index.pieces)):
            if (before := self._counts[number]) >= seq + count:
                break
            piece = self.index.pieces[number]
            path = self.path / self.index.segments[piece.segment].name
            block = traces_at(path, piece.offset, piece.size, self.info)
            parts.append(block.rows(piece.seq - block.seq).rows(max(0, seq - before), seq + count - before))
        if not parts:
            raise FileError(f"{self.path} has no trace {seq}")
        return joined_blocks(parts)
