"""The traces that a job has yet to take: the newest from memory, and older ones from the recording."""

from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from groundswell.core.traces import TraceBlock
from groundswell.core.units import MB
from groundswell.store.recording.entries import Bookmark
from groundswell.store.recording.reader import Recording
from groundswell.stream.threads import on_own_thread

MEMORY_BYTES = 16 * MB
STRETCH_BYTES = 1 * MB
_BLOCK_OVERHEAD_BYTES = 500


class Stretch(NamedTuple):
    """All the traces that there are, from where the last stretch ended up to `end`."""

    blocks: list[TraceBlock]
    end: int


class Backlog:
    """Lives on the event loop. Memory holds all from `start` on; past MEMORY_BYTES it lets the oldest go.

    `stored` gives the number of traces that are on disk. Reading begins at `since` where it can.
    """

    def __init__(
        self, folder: Path, start: int, stored: Callable[[], int], since: Bookmark | None = None
    ) -> None:
        self.start, self._folder, self._stored = start, folder, stored
        self._since = since
        self._blocks: deque[TraceBlock] = deque()
        self._held_bytes = 0
        self._reading: tuple[int, Iterator[Stretch]] | None = None

    def add(self, block: TraceBlock) -> None:
        self._blocks.append(block)
        self._held_bytes += _size(block)
        while self._held_bytes > MEMORY_BYTES and len(self._blocks) > 1:
            self._pop()

    def last_stretch(self, seq: int, received: int) -> Stretch | None:
        """All that is left from `seq` on, if that is little and is in memory."""
        if seq >= self.start and self._held_bytes <= STRETCH_BYTES:
            return self._from_memory(received)
        return None

    async def next_stretch(self, seq: int, until: int) -> Stretch | None:
        """From `seq`, and not past `until`. None if those traces are neither in memory nor on disk yet."""
        if seq >= self.start:
            return self._from_memory(until)
        reading, self._reading = self._reading, None
        if reading is None or reading[0] != seq:
            if (until := min(until, self.start, self._stored())) <= seq:
                return None
            reading = seq, _recorded(self._folder, seq, until, self._since)
        stretch: Stretch | None = await on_own_thread(next, reading[1], None, daemon=True)
        if stretch:
            self._reading = stretch.end, reading[1]
            return stretch
        return await self.next_stretch(seq, until)

    def _from_memory(self, received: int) -> Stretch:
        blocks, room = [], STRETCH_BYTES
        while self._blocks and room > 0:
            blocks.append(self._pop())
            room -= _size(blocks[-1])
        if not self._blocks:
            self.start = received
        return Stretch(blocks, self.start)

    def _pop(self) -> TraceBlock:
        block = self._blocks.popleft()
        self._held_bytes -= _size(block)
        self.start = block.end
        return block


def _size(block: TraceBlock) -> int:
    return block.samples.nbytes + block.headers.nbytes + _BLOCK_OVERHEAD_BYTES


def _recorded(folder: Path, seq: int, until: int, since: Bookmark | None) -> Iterator[Stretch]:
    for block in Recording(folder, since=since if since and since.seq <= seq else None).blocks(seq):
        if block.seq >= until:
            break
        yield Stretch([block.rows(0, until - block.seq)], seq := min(block.end, until))
    if seq < until:
        yield Stretch([], until)
