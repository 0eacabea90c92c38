"""Hands shots to a thread, in order, so that locating never holds up ingestion."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable

from groundswell.jobs.shots.assembly import Shot


class ShotQueue:
    """`put` waits while two shots do, except on an event loop, whose caller must watch `held_bytes`.

    An error in `work` is raised by `close`, and does not stop the shots after it.
    """

    def __init__(self, work: Callable[[Shot], None]) -> None:
        self.held_bytes = 0
        self._work = work
        self._waiting: deque[tuple[Shot, int]] = deque()
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None
        self._error: Exception | None = None

    def put(self, shot: Shot) -> None:
        size = shot.samples.nbytes + shot.headers.nbytes
        with self._changed:
            if not _on_an_event_loop():
                self._changed.wait_for(lambda: len(self._waiting) < 2)
            self.held_bytes += size
            self._waiting.append((shot, size))
            if self._thread is None:
                self._thread = threading.Thread(target=self._run, name="locator", daemon=True)
                self._thread.start()

    def close(self) -> None:
        """Wait for every shot to be done."""
        with self._changed:
            self._changed.wait_for(lambda: self._thread is None)
        if self._error is not None:
            raise self._error

    def _run(self) -> None:
        while True:
            try:
                self._work(self._waiting[0][0])
            except Exception as error:
                self._error = self._error or error
            with self._changed:
                self.held_bytes -= self._waiting.popleft()[1]
                self._changed.notify_all()
                if not self._waiting:
                    self._thread = None
                    return


def _on_an_event_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
