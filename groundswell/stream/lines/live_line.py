"""One open line: keeps its traces and actions in one order for its recording, its job and its listeners."""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from groundswell.core.errors import SettingsError
from groundswell.core.traces import TraceBlock
from groundswell.jobs.base import Job
from groundswell.store import owed_results
from groundswell.store.action_schedule import ActionSchedule
from groundswell.store.actions import Action, TimedAction
from groundswell.store.checkpoint import remove_checkpoint
from groundswell.store.recording.entries import ActionEntry, EndEntry
from groundswell.stream.lines.fault_alarms import FaultAlarms
from groundswell.stream.lines.intake import Intake
from groundswell.stream.lines.processing import Processing
from groundswell.stream.threads import on_own_thread

_POLL_S = 0.02


class LineParts(NamedTuple):
    """`schedule` holds the actions that a replay has yet to apply."""

    intake: Intake
    processing: Processing
    schedule: ActionSchedule


class LiveLine:
    """Lives on the processor's event loop. Only `emit` may be called from another thread."""

    def __init__(
        self,
        parts: LineParts,
        on_traces: Callable[["LiveLine", TraceBlock], None],
        on_action: Callable[["LiveLine", TimedAction], None],
    ) -> None:
        self.intake, self.processing, self.schedule = intake, processing, _ = parts
        self.id, self.info = intake.line_id, processing.info
        self.settings, self.folder = processing.settings, processing.folder
        self.alarms, self.emit = processing.outlet.alarms, processing.outlet.emit
        self.ended = self.closing = False
        self._on_traces, self._on_action = on_traces, on_action
        self._loop = asyncio.get_running_loop()
        self._deadline_s = math.inf
        self._keeping_up = asyncio.create_task(processing.keep_up(), name=f"results of {self.id}")
        self.faults = FaultAlarms(intake, processing, self._loop.time())

    @property
    def job(self) -> Job | None:
        return self.processing.job

    @property
    def received(self) -> int:
        """Traces before this one have come, or have been declared lost."""
        return self.processing.received

    @property
    def behind(self) -> bool:
        """The recording lacks traces that have come."""
        return self.intake.queued < self.received

    def process_waiting(self) -> None:
        if (block := self.intake.take()) is None:
            return
        if block.seq < (received := self.processing.received):
            if block.end <= received:
                return
            block = block.rows(received - block.seq)
        if not self.schedule.waiting:
            self._process(block)
            return
        for step in self.schedule.around(block):
            if isinstance(step, TraceBlock):
                self._process(step)
            else:
                self._act_as_scheduled(step)

    def _process(self, block: TraceBlock) -> None:
        self.processing.process(block)
        self.faults.headers.append(block.headers)
        self._on_traces(self, block)

    def note_lost(self, seq: int, end: int) -> None:
        for action in self.schedule.due(self.received):
            self._act_as_scheduled(action)
        if self.intake.record_lost(seq, end):
            self.faults.note_lost(seq, end)
        self.processing.received = max(self.received, end)

    def _act_as_scheduled(self, action: Action) -> None:
        with suppress(SettingsError):  # other settings than the recording's can make an action void
            self.act(action)

    def act(self, action: Action) -> TimedAction:
        """Apply an operator's action from the next trace on. Raises SettingsError if it cannot apply."""
        if self.ended or self.closing:
            raise SettingsError("the line has ended, so nothing more can be changed")
        self.processing.apply(action)
        self.intake.recorder.append(ActionEntry(self.received, action))
        timed = TimedAction(self.received, action)
        self._on_action(self, timed)
        return timed

    def answer_start(self) -> None:
        if self.closing:
            self.intake.acknowledge()
        else:
            self.intake.send_ready()

    def tick(self, now_s: float) -> None:
        self.faults.check(now_s, self.ended)
        self.processing.tick()
        if self.intake.driver.settle(self.intake.inbox.expected, now_s):
            self.answer_start()
        if not self.closing:
            self._act_on_timeouts(now_s)
        if trouble := self.intake.disk_trouble():
            self.intake.send_stalled(trouble)
        elif not self.closing:
            self.intake.ask_again()

    def _act_on_timeouts(self, now_s: float) -> None:
        try:
            while self.processing.in_step and self.job and (action := self.job.overdue(now_s)):
                self.act(action)
        except Exception as error:
            self.processing.fail(error)

    def end(self) -> None:
        for action in self.schedule.due(math.inf):
            self._act_as_scheduled(action)
        self.ended = self.intake.inbox.ended = True

    def give_up_at(self, deadline_s: float) -> None:
        """From then on, `complete_files` waits neither for a bad disk nor for results that are behind."""
        self._deadline_s = min(self._deadline_s, deadline_s)

    async def complete_files(self) -> None:
        """Set `closing` first. Unless the end gets recorded, the line can be resumed.

        The end is recorded after the tables, or if they are blocked, after a note that they are owed.
        """
        processing, recorder = self.processing, self.intake.recorder
        processing.close()
        await self._wait_for_results(lambda: processing.blocked and not processing.disk_is_full)
        if self.ended and processing.complete:
            await on_own_thread(remove_checkpoint, self.folder)
        if self.ended and await self._may_record_end():
            recorder.append(EndEntry(self.received))
        while not recorder.close(0):
            if self._out_of_time():
                recorder.abandon()
                break
            await asyncio.sleep(_POLL_S)
        await self._wait_for_results(lambda: not self.ended)
        self._keeping_up.cancel()
        await asyncio.wait([self._keeping_up])
        if processing.complete:
            await on_own_thread(processing.draw)
            await on_own_thread(owed_results.settle, self.folder)
        self.faults.check(self._loop.time(), self.ended)

    async def _may_record_end(self) -> bool:
        while not (self.processing.complete or await on_own_thread(owed_results.note_owed, self.folder)):
            if self._out_of_time():
                return False
            await asyncio.sleep(_POLL_S)
        return True

    def _out_of_time(self) -> bool:
        return self._loop.time() > self._deadline_s

    async def _wait_for_results(self, enough: Callable[[], bool]) -> None:
        """A job that is in step and is not blocked gets all the time that its last pass needs."""
        processing = self.processing
        while not (self._keeping_up.done() or enough()):
            if self._out_of_time() and (processing.blocked or not (processing.in_step or processing.failure)):
                return
            await asyncio.wait([self._keeping_up], timeout=_POLL_S)
