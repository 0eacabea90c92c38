"""Writes a line's recording on a thread of its own, and reports what is on disk."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec

from groundswell.core.header_bytes import split_headers
from groundswell.core.traces import HEADER, VENDOR_BYTES, TraceBlock, joined_vendor
from groundswell.store.recording.entries import (
    ActionEntry,
    Bookmark,
    EndEntry,
    LostEntry,
    Opening,
    TracesEntry,
)
from groundswell.store.recording.segment import Segment

SYNC_EVERY_S = 0.1
STALLED_AFTER_S = 2.0
_ENTRY_BYTES = 1 << 17  # about what one damaged byte costs
_BATCH_BYTES = 8 << 20


class Recorder:
    """`on_stored(seq, ended)` is called from the writing thread after each fsync.

    While the disk fails, `error` says why, and the same bytes are tried again until it takes them.
    `bookmark` is the end of what is on disk. It counts `lost` traces of earlier runs among its own.
    """

    def __init__(
        self, folder: Path, opening: Opening, on_stored: Callable[[int, bool], None], lost: int = 0
    ) -> None:
        self.error: str | None = None
        self.bookmark: Bookmark | None = None
        self._lost = lost
        self._folder, self._opening, self._on_stored = folder, opening, on_stored
        self._trace_bytes = opening.info.n_samples * opening.info.dtype.itemsize + HEADER.itemsize
        self._trace_bytes += VENDOR_BYTES if opening.info.vendor else 0
        self._queue: deque[TraceBlock | ActionEntry | LostEntry | EndEntry] = deque()
        self._entry_traces = _ENTRY_BYTES // self._trace_bytes + 1
        self._gathered: list[TraceBlock] = []
        self._n_gathered = 0
        self._stored = self._added = opening.seq
        self._traces_queued = self._traces_added = self._traces_stored = 0
        self._ended = self._abandoned = False
        self._syncing_since_s: float | None = None
        self._closing = threading.Event()
        self._segment = Segment(folder, opening)
        with suppress(OSError):  # the thread reports it
            self._segment.write()
        # A daemon, so that a disk that hangs cannot keep the process alive.
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    @property
    def stalled(self) -> bool:
        since_s = self._syncing_since_s
        return since_s is not None and time.monotonic() - since_s > STALLED_AFTER_S

    @property
    def waiting(self) -> int:
        """How many traces are not on disk yet."""
        return self._traces_queued - self._traces_stored

    @property
    def waiting_bytes(self) -> int:
        return (self._traces_queued - self._traces_stored) * self._trace_bytes

    def append_traces(self, block: TraceBlock) -> None:
        self._traces_queued += len(block.samples)
        self._queue.append(block)

    def append(self, entry: ActionEntry | LostEntry | EndEntry) -> None:
        self._queue.append(entry)

    def close(self, timeout_s: float | None = None) -> bool:
        """True once all that was appended is on disk and the file is complete."""
        self._closing.set()
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def abandon(self) -> None:
        """Stop trying, and report nothing more."""
        self._abandoned = True
        self._closing.set()

    def _run(self) -> None:
        try:
            while not self._abandoned:
                closing = self._closing.is_set()
                if self._queue and self._store_batch():
                    continue
                if not closing:
                    self._closing.wait(SYNC_EVERY_S)
                elif not self._queue:
                    self._segment.finish()
                    self._sync()
                    return
        finally:
            self._segment.close()

    def _store_batch(self) -> bool:
        """True if it had to leave some for the next batch."""
        if self._segment.full:
            self._segment.finish()
            self._sync()
            self._segment.close()
            self._segment = Segment(self._folder, msgspec.structs.replace(self._opening, seq=self._added))
        room = _BATCH_BYTES // self._trace_bytes + 1
        for _ in range(len(self._queue)):
            item = self._queue.popleft()
            if isinstance(item, TraceBlock):
                self._gather(item)
                if (room := room - len(item.samples)) <= 0:
                    break
                continue
            self._add_gathered()
            self._segment.add(item)
            self._ended = isinstance(item, EndEntry)
            if isinstance(item, LostEntry):
                self._added = item.seq + item.count
                self._lost += item.count
        self._add_gathered()
        self._sync()
        if not self._abandoned:
            self._stored, self._traces_stored = self._added, self._traces_added
            self.bookmark = Bookmark(*self._segment.synced_end, self._stored, self._lost)
            self._on_stored(self._stored, self._ended)
        return room <= 0

    def _gather(self, block: TraceBlock) -> None:
        """Blocks become entries of one size, as an entry costs far more than its bytes."""
        while (room := self._entry_traces - self._n_gathered) <= len(block.samples):
            self._gathered.append(block.rows(0, room))
            self._n_gathered += room
            self._add_gathered()
            block = block.rows(room)
        self._gathered.append(block)
        self._n_gathered += len(block.samples)

    def _add_gathered(self) -> None:
        if self._n_gathered:
            samples = memoryview(b"".join([block.samples.ravel().data for block in self._gathered]))
            headers, extras = split_headers(b"".join([block.headers.tobytes() for block in self._gathered]))
            kept = joined_vendor(self._gathered)
            vendor = b"" if kept is None else kept.tobytes()
            self._segment.add(
                TracesEntry(self._added, self._stored, samples, memoryview(headers), extras, vendor)
            )
            self._added += self._n_gathered
            self._traces_added += self._n_gathered
        self._gathered, self._n_gathered = [], 0

    def _sync(self) -> None:
        while not self._abandoned:
            self._syncing_since_s = time.monotonic()
            try:
                self._segment.sync()
            except OSError as error:
                self.error = error.strerror or str(error)
                time.sleep(SYNC_EVERY_S)
            else:
                self.error = self._syncing_since_s = None
                return
