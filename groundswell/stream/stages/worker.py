"""Runs a stage's work on a thread, behind a bounded queue that drops its oldest task when full."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from groundswell.core.errors import GroundswellError
from groundswell.stream.line import LiveLine
from groundswell.stream.processor import Processor

Outcome = TypeVar("Outcome")


class Worker:
    """The work must spend its time in kernels that release the GIL."""

    def __init__(self, processor: Processor, name: str, capacity: int) -> None:
        self._processor, self._name, self._capacity = processor, name, capacity
        self._tasks: deque[tuple[LiveLine, Callable[[], Any], Callable[[Any], None]]] = deque()
        self._wake = asyncio.Event()
        self._stopping = False

    def submit(self, line: LiveLine, work: Callable[[], Outcome], deliver: Callable[[Outcome], None]) -> None:
        """Run `work` on the thread, then `deliver` on the event loop. An error raises an alarm on `line`."""
        if len(self._tasks) >= self._capacity:
            self._tasks.popleft()
            self._processor.counts[f"{self._name} tasks skipped"] += 1
        self._tasks.append((line, work, deliver))
        self._wake.set()

    async def _run(self) -> None:
        while self._tasks or not self._stopping:
            if not self._tasks:
                await self._wake.wait()
                self._wake.clear()
                continue
            line, work, deliver = self._tasks.popleft()
            try:
                deliver(await asyncio.to_thread(work))
            except Exception as error:  # one odd line must not stop the stage for the rest of the day
                reason = str(error) if isinstance(error, GroundswellError) else repr(error)
                line.watch.set(self._name, f"{self._name}: {reason}")

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Leaving finishes the tasks that wait."""
        task = asyncio.create_task(self._run(), name=self._name)
        try:
            yield
        finally:
            self._stopping = True
            self._wake.set()
            await task
