"""Writes a line to chunked, checksummed MCAP on a thread of its own, and reports what is on disk."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

import numpy as np
from mcap.writer import CompressionType, Writer

from groundswell import __version__
from groundswell.core.traces import TraceBlock
from groundswell.stream.actions import TimedAction
from groundswell.stream.messages import End, Lost, Start, encode, pack_block
from groundswell.stream.settings import Settings

FORMAT_VERSION = 1
SYNC_EVERY_S = 0.1

Entry = TraceBlock | TimedAction | Lost | End


class Recorder:
    """`on_stored(seq, ended)` is called from the writing thread after each fsync."""

    def __init__(
        self, folder: Path, start: Start, settings: Settings, on_stored: Callable[[int, bool], None]
    ) -> None:
        self._line, self._on_stored = start.line, on_stored
        self._queue: deque[Entry] = deque()
        self._closing = threading.Event()
        self._file = (folder / "recording-0000.mcap").open("xb")
        self._writer = Writer(self._file, compression=CompressionType.NONE)
        self._writer.start(library=f"groundswell {__version__}")
        self._channels = {
            topic: self._writer.register_channel(topic, "msgpack", 0)
            for topic in ("start", "traces", "action", "lost", "end")
        }
        self._write("start", {"format": FORMAT_VERSION, "start": start, "settings": settings})
        self._thread = threading.Thread(target=self._run, name="recorder")
        self._thread.start()

    def append(self, entry: Entry) -> None:
        self._queue.append(entry)

    def close(self) -> None:
        """Returns once all that was appended is on disk."""
        self._closing.set()
        self._thread.join()

    def _run(self) -> None:
        stored, ended, closing = 0, False, False
        while not closing:
            closing = self._closing.wait(SYNC_EVERY_S)
            entries = [self._queue.popleft() for _ in range(len(self._queue))]
            for entry in _merged(entries):
                if isinstance(entry, TraceBlock):
                    self._write("traces", pack_block(self._line, entry))
                    stored = entry.end
                elif isinstance(entry, Lost):
                    self._write("lost", entry)
                    stored = entry.seq + entry.count
                else:
                    ended = isinstance(entry, End)
                    self._write("end" if ended else "action", entry)
            if entries or closing:
                (self._writer.finish if closing else self._writer.flush)()
                self._file.flush()
                os.fsync(self._file.fileno())
                self._on_stored(stored, ended)
        self._file.close()

    def _write(self, topic: str, value: object) -> None:
        now_ns = time.time_ns()
        self._writer.add_message(self._channels[topic], now_ns, encode(value), now_ns)


def _merged(entries: list[Entry]) -> list[Entry]:
    """Each run of blocks as one, as a message costs far more than its bytes."""
    merged: list[Entry] = []
    run: list[TraceBlock] = []
    for entry in (*entries, None):
        if isinstance(entry, TraceBlock):
            run.append(entry)
            continue
        if run:
            samples = np.concatenate([block.samples for block in run])
            merged.append(TraceBlock(run[0].seq, samples, np.concatenate([block.headers for block in run])))
            run = []
        if entry is not None:
            merged.append(entry)
    return merged
