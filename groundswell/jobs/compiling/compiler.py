"""Compiles in other processes: numba uses one core, holds the GIL and cannot be interrupted."""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Self

from groundswell.core import jit
from groundswell.core.cores import usable_cores
from groundswell.jobs.compiling.exercises import Exercise, Work

Worker = subprocess.Popen[bytes]

_MOST_WORKERS = 4
_WAKE_S = 0.1  # Windows lets no Ctrl-C into an endless wait
_loaded: set[Exercise] = set()


class Compiler:
    """Any thread may use it. `on_change` hears, on any thread, the names of the methods that now compile.

    Leaving a `with`, or `close`, ends the compiling and every wait for it.
    """

    def __init__(self, on_change: Callable[[list[str]], None] = lambda _: None) -> None:
        self.on_change = on_change
        self._waiting: dict[Exercise, threading.Event] = {}
        self._workers: set[Worker] = set()
        self._lock, self._loading = threading.Lock(), threading.Lock()
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def compiling(self) -> list[str]:
        return list(dict.fromkeys(exercise.name for exercise in list(self._waiting)))

    def ask(self, exercises: Iterable[Exercise], together: bool = False) -> list[threading.Event]:
        """Load what is cached, and begin to compile the rest. Each event is set once its kernels are loaded.

        They are compiled in order, unless nobody needs one before the others, and so `together` is faster.
        """
        with self._loading:
            before, events = self.compiling, []
            missing: dict[Exercise, threading.Event] = {}
            for exercise in exercises:
                if (event := self._waiting.get(exercise) or missing.get(exercise)) is None:
                    event = threading.Event()
                    if self._closed or _load(exercise):
                        event.set()
                    else:
                        missing[exercise] = event
                events.append(event)
            with self._lock:
                is_idle = not self._waiting
                self._waiting |= missing
            if self.compiling != before:
                self.on_change(self.compiling)
            if missing and is_idle:
                threading.Thread(target=self._run, args=[together], name="compiler", daemon=True).start()
        return events

    def prepare(self, exercises: Iterable[Exercise]) -> None:
        """Return once all are loaded."""
        for event in self.ask(exercises, together=True):
            while not (event.wait(_WAKE_S) or self._closed):
                pass

    def close(self) -> None:
        with self._lock:
            self._closed, workers = True, list(self._workers)
            for event in self._waiting.values():
                event.set()
        for worker in workers:
            worker.kill()
            worker.wait()

    def _run(self, together: bool) -> None:
        more = True
        while more:
            due = list(self._waiting)[: None if together else 1]
            self._compile(due)
            with self._lock:
                if self._closed:
                    return
                events = [self._waiting.pop(exercise) for exercise in due]
                more = bool(self._waiting)
            self.on_change(self.compiling)
            for event in events:
                event.set()

    def _compile(self, due: Sequence[Exercise]) -> None:
        parts = [(part, each.given) for each in due for part in each.parts]
        with suppress(OSError), ExitStack() as stack:
            count = min(max(len(parts), len(due)), usable_cores(), _MOST_WORKERS) if jit.cache_folder() else 0
            workers = [stack.enter_context(self._worker()) for _ in range(count)]
            _share(parts, workers)
            _share([(each.whole, each.given) for each in due if not (each.parts and _load(each))], workers)
        for exercise in due:
            if not (self._closed or _load(exercise)):  # there is no cache, or no process could be started
                with suppress(Exception):
                    exercise.whole(exercise.given)
                    _loaded.add(exercise)

    @contextmanager
    def _worker(self) -> Iterator[Worker]:
        with self._lock:
            if self._closed:
                raise OSError("the compiler is closed")
            self._workers.add(worker := _new_worker())
        try:
            with worker:
                yield worker
        finally:
            with self._lock:
                self._workers.discard(worker)


def _share(errands: Iterable[tuple[Work, Hashable]], workers: Sequence[Worker]) -> None:
    def employ(worker: Worker) -> None:
        assert worker.stdin and worker.stdout
        with suppress(OSError, IndexError):  # the worker has gone, or the errands have
            while True:
                worker.stdin.write(pickle.dumps(left.popleft()).hex().encode() + b"\n")
                worker.stdin.flush()
                if not worker.stdout.read(1):
                    return

    left = deque(errands)
    threads = [threading.Thread(target=employ, args=[worker], daemon=True) for worker in workers]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


def _new_worker() -> Worker:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", f"{__package__}.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        start_new_session=True,  # Ctrl-C is for the parent to act on
    )


def _load(exercise: Exercise) -> bool:
    """False if a kernel is not in the cache."""
    if exercise not in _loaded:
        try:
            with jit.loading_only():
                exercise.whole(exercise.given)
        except jit.NotCompiled:
            return False
        except Exception:
            return True  # the real work meets it again, and reports it
        _loaded.add(exercise)
    return True
