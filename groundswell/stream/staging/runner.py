"""Passes what the processor does on to one stage."""

import asyncio
import threading
from collections import Counter
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from functools import partial

from groundswell.core.results import Alarm, DepthImage, Picks, Result, Section, StageResult
from groundswell.core.traces import Array, TraceBlock
from groundswell.core.units import MB
from groundswell.drivers.installed import warn_of
from groundswell.jobs.stages.choice import ChosenStage
from groundswell.store.actions import TimedAction
from groundswell.stream.lines.live_line import LiveLine
from groundswell.stream.lines.observers import Observer
from groundswell.stream.staging.lane import Lane
from groundswell.stream.staging.line_handle import LineHandle

MOST_WAITING_BYTES = 256 * MB
CATCH_UP_S = 10.0  # how long the end of a line is kept back for a stage that is behind
_CALL_BYTES = 2048
_POLL_S, _WATCH_EVERY_S = 0.01, 0.2


class StageRunner(Observer):
    """No code of the stage runs on the event loop: its calls have one lane, and its tasks another.

    A stage of our own hears of no line before all of `compiled` are set.
    """

    def __init__(
        self, chosen: ChosenStage, counts: Counter[str], compiled: Sequence[threading.Event] = ()
    ) -> None:
        self._compiled = compiled if chosen.is_own else ()
        self._chosen, self._title, self._stage, self._counts = chosen, chosen.title, chosen.stage, counts
        self._calls = Lane(f"{chosen.title} calls", MOST_WAITING_BYTES)
        self._tasks = Lane(f"{chosen.title} tasks", chosen.stage.most_waiting_tasks)
        self._handles: dict[LiveLine, LineHandle] = {}
        self._picks: Array | None = None
        self._hang: str | None = None
        self._stopped = threading.Event()
        self._loop = asyncio.get_running_loop()

    def line_started(self, line: LiveLine) -> None:
        self._handles[line] = LineHandle(line, self._chosen, self._put_task, self._stopped)
        for event in list(self._compiled):
            self._calls.put(event.wait, 0)
        self._call(line, self._stage.line_started)
        if self._hang:
            line.processing.set_alarm(self._title, self._hang)

    def traces_arrived(self, line: LiveLine, block: TraceBlock) -> None:
        picks, self._picks = self._picks, None
        size = block.samples.nbytes + block.headers.nbytes + (0 if picks is None else picks.nbytes)
        block = TraceBlock(block.seq, _read_only(block.samples), _read_only(block.headers))
        self._call(line, self._stage.traces_arrived, block, picks, size=_CALL_BYTES + size)

    def result_ready(self, line: LiveLine, result: Result) -> None:
        if isinstance(result, Picks):
            if not result.refined:
                if line.processing.in_step:  # their block comes next, where that of late ones has gone by
                    self._picks = _read_only(result.rows)
                return
            result = Picks(_read_only(result.rows), refined=True)
        if not isinstance(result, Section | DepthImage | StageResult):
            self._call(line, self._stage.result_ready, result, size=result.held_bytes + _CALL_BYTES)

    def action_applied(self, line: LiveLine, timed: TimedAction) -> None:
        self._call(line, self._stage.action_applied, timed)

    async def line_closing(self, line: LiveLine) -> None:
        self._call(line, self._stage.line_ended, line.ended)
        self._calls.put((caught_up := threading.Event()).set, 0)
        await self._until(lambda: caught_up.is_set() or self._calls.idle, CATCH_UP_S)
        del self._handles[line]

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Leaving finishes the work that waits, for as long as the stage's patience."""
        watching = asyncio.create_task(self._watch(), name=f"{self._title} watch")
        try:
            yield
        finally:
            try:
                await self._until(self._is_idle, self._stage.patience_s)
                if not self._is_idle():
                    self._give_up(f"{self._title} was still at work after {self._stage.patience_s:g} s")
            finally:
                self._calls.stop()
                self._tasks.stop()
                self._stopped.set()
                watching.cancel()
                await asyncio.wait([watching])

    def _is_idle(self) -> bool:
        return self._calls.idle and self._tasks.idle

    async def _watch(self) -> None:
        """It takes two looks, as a stage may only have been waiting for a loop that was itself held up."""
        patience_s, looks = self._stage.patience_s, 0
        while looks < 2:
            await asyncio.sleep(_WATCH_EVERY_S)
            looks = looks + 1 if max(self._calls.busy_for_s, self._tasks.busy_for_s) > patience_s else 0
        self._give_up(f"{self._title} gave no answer in {patience_s:g} s")

    def _give_up(self, reason: str) -> None:
        if self._hang:
            return
        self._hang = f"{reason}, so it is stopped; recording goes on"
        self._stopped.set()
        self._counts["stopped stages"] += 1
        for line in self._handles:
            line.emit(Alarm(self._title, True, self._hang, line.received // line.info.n_channels))
        if not self._handles:
            warn_of(f"{reason}, so it is stopped")
        for lane in (self._calls, self._tasks):
            lane.stop()
            lane.interrupt()

    def _call(self, line: LiveLine, method: Callable[..., None], *details: object, size: int = 0) -> None:
        """A call of no `size` is never skipped."""
        if handle := self._handles.get(line):
            call = partial(handle.guarded, partial(method, handle, *details))
            if skipped := self._calls.put(call, size):
                self._counts[f"{self._title} calls skipped"] += skipped

    def _put_task(self, task: Callable[[], None]) -> None:
        if skipped := self._tasks.put(task, 1):
            self._loop.call_soon_threadsafe(self._counts.update, {f"{self._title} tasks skipped": skipped})

    async def _until(self, condition: Callable[[], bool], most_s: float) -> None:
        deadline_s = self._loop.time() + most_s
        while not condition() and self._loop.time() < deadline_s:  # noqa: ASYNC110
            await asyncio.sleep(_POLL_S)
        await asyncio.sleep(0)  # lets in what the stage has asked for


def _read_only(array: Array) -> Array:
    """The same memory waits for the disk, so a stage's slip must not alter it."""
    view = array.view()
    view.flags.writeable = False
    return view
