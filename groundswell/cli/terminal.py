"""Keeps a paused terminal, or a pipe that nobody reads, from stopping a recording."""

import io
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

MOST_WAITING_BYTES = 1 << 20
FAREWELL_S = 3.0
_RETRY_S = 0.05


class _Printer:
    """Writes in order, on a daemon thread. Past MOST_WAITING_BYTES the oldest text goes, with a note."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[io.RawIOBase, bytes]] = deque()
        self._held_bytes = self._skipped_bytes = 0
        self._closed = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="terminal", daemon=True)
        self._thread.start()

    def put(self, target: io.RawIOBase, data: bytes) -> None:
        with self._changed:
            self._waiting.append((target, data))
            self._held_bytes += len(data)
            while self._held_bytes > MOST_WAITING_BYTES and len(self._waiting) > 1:
                size = len(self._waiting.popleft()[1])
                self._held_bytes, self._skipped_bytes = self._held_bytes - size, self._skipped_bytes + size
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join(FAREWELL_S)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                if not self._waiting:
                    return
                target, data = self._waiting.popleft()
                self._held_bytes -= len(data)
                skipped, self._skipped_bytes = self._skipped_bytes, 0
            if skipped:
                data = f"{os.linesep}({skipped} bytes of output were skipped){os.linesep}".encode() + data
            with suppress(OSError, ValueError):  # the reader has gone
                while data:
                    if (count := target.write(data)) is None:
                        time.sleep(_RETRY_S)
                    data = data[count or 0 :]


class _Deferred(io.RawIOBase):
    def __init__(self, target: io.RawIOBase, printer: _Printer) -> None:
        self._target, self._printer, self._on_terminal = target, printer, target.isatty()

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._on_terminal

    def fileno(self) -> int:
        return self._target.fileno()

    def write(self, data: Any) -> int:
        self._printer.put(self._target, bytes(data))
        return len(data)


@contextmanager
def printing_without_waiting() -> Iterator[None]:
    """Covers all that goes through `sys.stdout` and `sys.stderr`: logging, warnings and plug-ins too."""
    with ExitStack() as stack:
        printers: dict[tuple[int, int], _Printer] = {}
        for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
            if (raw := _raw_of(stream)) is None:
                continue
            stream.flush()
            facts = os.fstat(raw.fileno())
            # One thread for one place keeps the order there. Two for two keep one from holding up the other.
            if (place := (facts.st_dev, facts.st_ino)) not in printers:
                printers[place] = _Printer()
                stack.callback(printers[place].close)
            deferred: Any = _Deferred(raw, printers[place])
            text = io.TextIOWrapper(deferred, stream.encoding, "replace", line_buffering=True)
            stack.enter_context(redirect(text))
            stack.callback(text.flush)
        yield


def _raw_of(stream: TextIO | None) -> io.RawIOBase | None:
    """Below the buffer, whose lock a thread that is stuck in a write would still hold at exit."""
    buffer = getattr(stream, "buffer", None)
    raw = getattr(buffer, "raw", buffer)
    return raw if isinstance(raw, io.RawIOBase) else None
