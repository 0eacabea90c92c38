"""Passes what the processor does on to one stage."""

import asyncio
import threading
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial

from groundswell.core.results import DepthImage, Picks, Result, Section
from groundswell.core.traces import Array, TraceBlock
from groundswell.core.units import MB
from groundswell.jobs.stages.base import Stage
from groundswell.store.actions import TimedAction
from groundswell.stream.lines.live_line import LiveLine
from groundswell.stream.lines.observers import Observer
from groundswell.stream.staging.lane import Lane
from groundswell.stream.staging.line_handle import LineHandle

MOST_WAITING_BYTES = 256 * MB
CATCH_UP_S = 5.0  # how long the end of a line is kept back for a stage that is behind
_CALL_BYTES = 2048
_POLL_S = 0.01


class StageRunner(Observer):
    """No code of the stage runs on the event loop: its calls have one lane, and its tasks another."""

    def __init__(self, name: str, stage: Stage, counts: Counter[str]) -> None:
        self._name, self._stage, self._counts = name, stage, counts
        self._calls = Lane(f"{name} calls", MOST_WAITING_BYTES)
        self._tasks = Lane(f"{name} tasks", stage.most_waiting_tasks)
        self._handles: dict[LiveLine, LineHandle] = {}
        self._picks: Array | None = None
        self._loop = asyncio.get_running_loop()

    def line_started(self, line: LiveLine) -> None:
        self._handles[line] = LineHandle(line, self._name, self._put_task)
        self._call(line, self._stage.line_started)

    def traces_arrived(self, line: LiveLine, block: TraceBlock) -> None:
        picks, self._picks = self._picks, None
        size = block.samples.nbytes + block.headers.nbytes + (0 if picks is None else picks.nbytes)
        self._call(line, self._stage.traces_arrived, block, picks, size=_CALL_BYTES + size)

    def result_ready(self, line: LiveLine, result: Result) -> None:
        if isinstance(result, Picks) and not result.refined:
            self._picks = result.rows  # their block comes next
        elif not isinstance(result, Section | DepthImage):
            self._call(line, self._stage.result_ready, result, size=result.held_bytes + _CALL_BYTES)

    def action_applied(self, line: LiveLine, timed: TimedAction) -> None:
        self._call(line, self._stage.action_applied, timed)

    async def line_closing(self, line: LiveLine) -> None:
        self._call(line, self._stage.line_ended, line.ended)
        del self._handles[line]
        self._calls.put((caught_up := threading.Event()).set, 0)
        await self._until(lambda: caught_up.is_set() or self._calls.idle, CATCH_UP_S)

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Leaving finishes the work that waits."""
        try:
            yield
        finally:
            try:
                await self._until(lambda: self._calls.idle and self._tasks.idle, self._stage.patience_s)
            finally:
                self._calls.stop()
                self._tasks.stop()

    def _call(self, line: LiveLine, method: Callable[..., None], *details: object, size: int = 0) -> None:
        """A call of no `size` is never skipped."""
        if handle := self._handles.get(line):
            call = partial(handle.guarded, partial(method, handle, *details))
            if skipped := self._calls.put(call, size):
                self._counts[f"{self._name} calls skipped"] += skipped

    def _put_task(self, task: Callable[[], None]) -> None:
        if skipped := self._tasks.put(task, 1):
            self._loop.call_soon_threadsafe(self._counts.update, {f"{self._name} tasks skipped": skipped})

    async def _until(self, condition: Callable[[], bool], most_s: float) -> None:
        deadline_s = self._loop.time() + most_s
        while not condition() and self._loop.time() < deadline_s:  # noqa: ASYNC110
            await asyncio.sleep(_POLL_S)
        await asyncio.sleep(0)  # lets in what the stage has asked for
