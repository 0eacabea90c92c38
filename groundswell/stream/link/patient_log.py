"""Warnings that are logged on a thread, as a paused terminal must not hold up an instrument."""

import logging
import queue
import threading
from contextlib import suppress

_MOST_WAITING = 256
_FAREWELL_S = 1.0


class PatientLog:
    """When `_MOST_WAITING` warnings wait, later ones are dropped."""

    def __init__(self) -> None:
        self._waiting: queue.Queue[str | None] = queue.Queue(_MOST_WAITING)
        self._thread = threading.Thread(target=self._run, name="sender's log", daemon=True)
        self._thread.start()

    def warn(self, text: str | None) -> None:
        with suppress(queue.Full):
            self._waiting.put_nowait(text)

    def close(self) -> None:
        self.warn(None)
        self._thread.join(_FAREWELL_S)

    def _run(self) -> None:
        for text in iter(self._waiting.get, None):
            logging.getLogger("groundswell").warning("%s", text)
