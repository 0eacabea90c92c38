"""Hands shots to a thread, in order, so that locating never holds up ingestion."""

import tempfile
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO

import numpy as np

from groundswell.jobs.shots.assembly import Shot

MEMORY_BYTES = 256 << 20
DISK_BYTES = 8 << 30
MOST_SHOTS = 100_000
_SPOOLED_SHOTS = 200  # each holds a file open


@dataclass(slots=True)
class _Waiting:
    shot: Shot
    size: int
    spool: IO[bytes] | None = None


class ShotQueue:
    """Up to MEMORY_BYTES of shots wait in memory.

    Beyond that, a `patient` caller waits. For any other the samples wait in temporary files, up to
    DISK_BYTES. Beyond that too, `work` gets the shot without its samples. Past MOST_SHOTS it is `dropped`.
    An error in `work` is raised by `close`, and does not stop the shots after it.
    """

    def __init__(self, work: Callable[[Shot], None], *, patient: bool) -> None:
        self._work, self._patient = work, patient
        self._waiting: deque[_Waiting] = deque()
        self._changed = threading.Condition()
        self._in_memory = self._on_disk = self._spooled = self.dropped = 0
        self._thread: threading.Thread | None = None
        self._error: Exception | None = None

    def __len__(self) -> int:
        return len(self._waiting)

    def put(self, shot: Shot) -> None:
        if len(self._waiting) >= MOST_SHOTS:
            self.dropped += 1
            return
        entry = _Waiting(shot, shot.samples.nbytes)
        with self._changed:
            if self._patient:
                self._changed.wait_for(lambda: len(self._waiting) < 2)
            fits = self._patient or not self._in_memory or self._in_memory + entry.size <= MEMORY_BYTES
        if not fits:
            self._spool(entry)
        with self._changed:
            self._count(entry, 1)
            self._waiting.append(entry)
            if self._thread is None:
                self._thread = threading.Thread(target=self._run, name="locator", daemon=True)
                self._thread.start()

    def close(self) -> None:
        """Wait for every shot to be done."""
        with self._changed:
            self._changed.wait_for(lambda: self._thread is None)
        if self._error is not None:
            raise self._error

    def _spool(self, entry: _Waiting) -> None:
        samples, entry.shot.samples = entry.shot.samples, entry.shot.samples[:, :0].copy()
        if self._on_disk + entry.size <= DISK_BYTES and self._spooled < _SPOOLED_SHOTS:
            try:
                entry.spool = tempfile.TemporaryFile()  # noqa: SIM115
                samples.tofile(entry.spool)
                return
            except OSError:
                if entry.spool is not None:
                    entry.spool.close()
        entry.size, entry.spool = 0, None

    def _count(self, entry: _Waiting, sign: int) -> None:
        if entry.spool is None:
            self._in_memory += sign * entry.size
        else:
            self._on_disk += sign * entry.size
            self._spooled += sign

    def _run(self) -> None:
        while True:
            entry = self._waiting[0]
            try:
                if entry.spool is not None:
                    with entry.spool as spool:
                        spool.seek(0)
                        empty = entry.shot.samples
                        entry.shot.samples = np.fromfile(spool, empty.dtype).reshape(len(empty), -1)
                self._work(entry.shot)
            except Exception as error:
                self._error = self._error or error
            with self._changed:
                self._count(self._waiting.popleft(), -1)
                self._changed.notify_all()
                if not self._waiting:
                    self._thread = None
                    return
