"""One open line: keeps its traces and actions in one order for its recording, its job and its listeners."""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from groundswell.core.errors import SettingsError
from groundswell.core.traces import TraceBlock
from groundswell.store.action_schedule import ActionSchedule
from groundswell.store.actions import Action, TimedAction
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
        self.settings, self.folder, self.job = processing.settings, processing.folder, processing.job
        self.alarms, self.emit = processing.outlet.alarms, processing.outlet.emit
        self.ended = self.closing = False
        self._on_traces, self._on_action = on_traces, on_action
        self._loop = asyncio.get_running_loop()
        self._flushing: asyncio.Future[bool] | None = None
        self.faults = FaultAlarms(intake, processing, self._loop.time())

    @property
    def received(self) -> int:
        """Traces before this one have been processed or declared lost."""
        return self.processing.received

    @property
    def behind(self) -> bool:
        """The recording lacks traces that have been processed."""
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

    def tick(self, now_s: float) -> None:
        self.faults.check(now_s, self.ended)
        if not self.closing:
            self._act_on_timeouts(now_s)
            # On a thread, as a stalled disk can hold up even a plain write.
            if self._flushing is None or self._flushing.done():
                self._flushing = asyncio.ensure_future(on_own_thread(self.processing.flush))
        if trouble := self.intake.disk_trouble():
            self.intake.send_stalled(trouble)
        elif not self.closing:
            self.intake.ask_again()

    def _act_on_timeouts(self, now_s: float) -> None:
        try:
            while self.processing.failure is None and (action := self.job.overdue(now_s)):
                self.act(action)
        except Exception as error:
            self.processing.fail(error)

    def end(self) -> None:
        for action in self.schedule.due(math.inf):
            self._act_as_scheduled(action)
        self.ended = True

    async def complete_files(self, out_of_time: Callable[[], bool]) -> None:
        """Wait for a bad disk until `out_of_time`. Set `closing` first.

        Unless the end gets recorded the line can be resumed, which also writes its tables again.
        """
        processing, recorder = self.processing, self.intake.recorder
        if self._flushing is not None:
            await self._flushing
        while not (await on_own_thread(processing.flush) or out_of_time()):  # noqa: ASYNC110
            await asyncio.sleep(_POLL_S)
        if await on_own_thread(processing.finish) and self.ended:
            recorder.append(EndEntry(self.received))
        while not recorder.close(0):
            if out_of_time():
                recorder.abandon()
                break
            await asyncio.sleep(_POLL_S)
        await on_own_thread(processing.draw)
        self.faults.check(self._loop.time(), self.ended)
