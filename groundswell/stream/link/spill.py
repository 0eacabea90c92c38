"""Keeps a driver's unacknowledged messages: in memory, and beyond that in a ring on disk."""

import tempfile
from bisect import bisect_right
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from operator import attrgetter
from typing import IO, NamedTuple

import msgspec

_PAGE_BYTES = 1 << 18
_PARCEL_OVERHEAD_BYTES = 160
_END = attrgetter("end")


class Parcel(NamedTuple):
    """One encoded message, which covers traces `seq` to `end`."""

    seq: int
    end: int
    frame: bytes


@dataclass(slots=True)
class _Page:
    """A run of parcels, which moves to disk and is released as one. On disk, `parcels` is empty."""

    parcels: list[Parcel]
    end: int = 0
    size: int = 0
    offset: int = 0


class Ring:
    """Bytes in a nameless file of bounded size. Offsets only grow, and wrap round in the file."""

    def __init__(self, capacity_bytes: int, folder: str | None) -> None:
        self._capacity, self._folder = capacity_bytes, folder
        self._file: IO[bytes] | None = None
        self._oldest = self._next = 0

    def write(self, data: bytes) -> int | None:
        """Where it lies, or None if the ring or its disk is full."""
        if self._next - self._oldest + len(data) > self._capacity:
            return None
        try:
            self._file = self._file or tempfile.TemporaryFile(buffering=0, dir=self._folder)  # noqa: SIM115
            rest, offset = memoryview(data), self._next
            while rest:
                place = self._file.seek(offset % self._capacity)
                written = self._file.write(rest[: self._capacity - place])
                rest, offset = rest[written:], offset + written
        except OSError:
            return None
        start, self._next = self._next, offset
        return start

    def read(self, offset: int, size: int) -> bytes:
        assert self._file is not None
        place = self._file.seek(offset % self._capacity)
        head = self._file.read(min(size, self._capacity - place))
        self._file.seek(0)
        return head + self._file.read(size - len(head))

    def release(self, offset: int) -> None:
        """Bytes before `offset` are no longer needed."""
        self._oldest = offset
        if offset == self._next:
            self.close()

    def close(self) -> None:
        if self._file is not None:
            with suppress(OSError):
                self._file.close()
        self._file, self._oldest, self._next = None, 0, 0


class Store:
    """Parcels in order. Over `memory_bytes` the oldest move to the ring; if it is full, `has_room` ends."""

    def __init__(self, memory_bytes: int, ring: Ring) -> None:
        self.held_bytes = 0
        self._limit, self._ring = memory_bytes, ring
        self._page_bytes = min(_PAGE_BYTES, memory_bytes // 4)
        self._spilled: deque[_Page] = deque()
        self._pages: deque[_Page] = deque()
        self._in_memory_bytes = 0
        self._loaded: tuple[_Page | None, list[Parcel]] = (None, [])

    def has_room(self) -> bool:
        while self._in_memory_bytes >= self._limit:
            page = self._pages[0]
            data = msgspec.msgpack.encode(page.parcels)
            if (offset := self._ring.write(data)) is None:
                return False
            self._in_memory_bytes -= page.size
            self.held_bytes += len(data) - page.size
            self._spilled.append(_Page([], self._pages.popleft().end, len(data), offset))
        return True

    def add(self, parcel: Parcel) -> None:
        if not self._pages or self._pages[-1].size >= self._page_bytes:
            self._pages.append(_Page([]))
        page, size = self._pages[-1], len(parcel.frame) + _PARCEL_OVERHEAD_BYTES
        page.parcels.append(parcel)
        page.end = parcel.end
        page.size += size
        self._in_memory_bytes += size
        self.held_bytes += size

    def first_after(self, seq: int) -> Parcel | None:
        """The first parcel that holds trace `seq` or a later one."""
        if self._pages and (newest := self._pages[-1].parcels[-1]).seq <= seq:
            return newest if seq < newest.end else None
        pages = self._spilled if self._spilled and seq < self._spilled[-1].end else self._pages
        if not pages:
            return None
        page = pages[bisect_right(pages, seq, key=_END)]
        parcels = page.parcels or self._load(page)
        return parcels[bisect_right(parcels, seq, key=_END)]

    def release(self, seq: int) -> None:
        """Traces before `seq` are no longer needed."""
        while self._spilled and self._spilled[0].end <= seq:
            page = self._spilled.popleft()
            self.held_bytes -= page.size
            self._ring.release(page.offset + page.size)
        while self._pages and self._pages[0].end <= seq:
            page = self._pages.popleft()
            self.held_bytes -= page.size
            self._in_memory_bytes -= page.size

    def _load(self, page: _Page) -> list[Parcel]:
        if self._loaded[0] is not page:
            data = self._ring.read(page.offset, page.size)
            self._loaded = (page, msgspec.msgpack.decode(data, type=list[Parcel]))
        return self._loaded[1]
