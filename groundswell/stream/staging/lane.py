"""A thread that makes calls in order, behind a bounded queue that drops its oldest when full."""

import ctypes
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple


class _Call(NamedTuple):
    run: Callable[[], object]
    weight: int


class Lane:
    """The waiting calls weigh at most `capacity`, or are one call. One of no weight is never dropped.

    The thread is a daemon, so that a call that hangs cannot keep the process alive.
    """

    def __init__(self, name: str, capacity: int) -> None:
        self._capacity, self._load = capacity, 0
        self._waiting: deque[_Call] = deque()
        self._changed = threading.Condition()
        self._began_s: float | None = None
        self._stopped = False
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    @property
    def idle(self) -> bool:
        with self._changed:
            return self._stopped or (self._began_s is None and not self._waiting)

    @property
    def busy_for_s(self) -> float:
        """How long the present call has taken."""
        began_s = self._began_s
        return 0.0 if began_s is None else time.monotonic() - began_s

    def put(self, run: Callable[[], object], weight: int) -> int:
        """`run` must not raise. Returns how many calls were dropped to make room."""
        dropped = 0
        with self._changed:
            if self._stopped:
                return 0
            while weight and self._load and self._load + weight > self._capacity:
                oldest = next(n for n, call in enumerate(self._waiting) if call.weight)
                self._load -= self._waiting[oldest].weight
                del self._waiting[oldest]
                dropped += 1
            self._waiting.append(_Call(run, weight))
            self._load += weight
            self._changed.notify()
        return dropped

    def stop(self) -> None:
        """Forget the calls that wait."""
        with self._changed:
            self._stopped = True
            self._waiting.clear()
            self._changed.notify()

    def interrupt(self) -> None:
        """End a call that spins in Python, as it would keep taking the GIL from the event loop."""
        if self._began_s is not None and self._thread.ident is not None:
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(self._thread.ident), ctypes.py_object(SystemExit)
            )

    def _run(self) -> None:
        with suppress(SystemExit):
            while call := self._next():
                call.run()
                del call  # or an idle lane would keep the last block

    def _next(self) -> _Call | None:
        with self._changed:
            self._began_s = None
            self._changed.wait_for(lambda: self._waiting or self._stopped)
            if self._stopped:
                return None
            call, self._began_s = self._waiting.popleft(), time.monotonic()
            self._load -= call.weight
            return call
