"""One open line: its folder, recording, job and alarms."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from groundswell.core.errors import SettingsError
from groundswell.core.traces import TraceBlock
from groundswell.drivers.outputs.folders import new_line_folder
from groundswell.stream.actions import Acknowledge, Action, TimedAction
from groundswell.stream.inbox import Inbox
from groundswell.stream.jobs.base import job_for
from groundswell.stream.messages import End, Lost, Start
from groundswell.stream.recording.writer import Recorder
from groundswell.stream.results import Alarm, Observer, Result
from groundswell.stream.settings import Settings


class LiveLine:
    """Lives on the processor's event loop. Only `emit` may be called from another thread."""

    def __init__(
        self,
        start: Start,
        settings: Settings,
        out: Path,
        observers: Sequence[Observer],
        on_stored: Callable[["LiveLine"], None],
    ) -> None:
        self.id, self.info, self.settings = start.line, start.info, settings
        self.inbox = Inbox(start.info)
        self.received = self.stored = self.lost = 0
        self.ended = self.end_stored = False
        self.alarms: dict[str, Alarm] = {}
        self.peer = b""
        self._observers, self._on_stored = observers, on_stored
        self._script = deque(sorted(start.actions, key=lambda timed: timed.seq))
        self._loop, self._thread_id = asyncio.get_running_loop(), threading.get_ident()
        self.folder = new_line_folder(out, start.info.name)
        try:
            self.job = job_for(start.info, settings, self.folder, self.emit)
        except SettingsError:
            self.folder.rmdir()
            raise
        self._recorder = Recorder(self.folder, start, settings, self._stored_by_thread)

    def process_waiting(self) -> None:
        block = self.inbox.take()
        while block is not None and self._script and self._script[0].seq < block.end:
            if (before := self._script[0].seq - block.seq) > 0:
                self._process(block.rows(0, before))
                block = block.rows(before)
            self._act_from_script()
        if block is not None:
            self._process(block)

    def _process(self, block: TraceBlock) -> None:
        self._recorder.append(block)
        self.received = block.end
        self.job.process(block)
        for observer in self._observers:
            observer.traces_arrived(self, block)

    def _act_from_script(self) -> None:
        with suppress(SettingsError):  # other settings than the recording's can make an action void
            self.act(self._script.popleft().action)

    def note_lost(self, end: int) -> None:
        self._recorder.append(Lost(self.id, self.received, end - self.received))
        self.lost += end - self.received
        self.received = end

    def act(self, action: Action) -> TimedAction:
        """Apply an operator's action from the next trace on. Raises SettingsError if it cannot apply."""
        if self.ended:
            raise SettingsError("the line has ended, so nothing more can be changed")
        if not isinstance(action, Acknowledge):
            self.job.act(action)
        elif action.alarm in self.alarms:
            self.emit(replace(self.alarms[action.alarm], acknowledged=True))
        timed = TimedAction(self.received, action)
        self._recorder.append(timed)
        for observer in self._observers:
            observer.action_applied(self, timed)
        return timed

    def emit(self, result: Result) -> None:
        if threading.get_ident() != self._thread_id:
            self._loop.call_soon_threadsafe(self.emit, result)
            return
        if isinstance(result, Alarm):
            self.alarms[result.name] = result
            if not result.active:
                del self.alarms[result.name]
        for observer in self._observers:
            observer.result_ready(self, result)

    def tick(self, now_s: float) -> None:
        if not self.ended:
            while action := self.job.overdue(now_s):
                self.act(action)
            self.job.flush()

    def end(self) -> None:
        while self._script:
            self._act_from_script()
        self.ended = True

    async def close(self) -> None:
        """Complete the files. Without `end` first, the line can be resumed."""
        await asyncio.to_thread(self.job.finish)
        if self.ended:  # only now, so that its acknowledgement also means that the tables are complete
            self._recorder.append(End(self.id, self.received))
        await asyncio.to_thread(self._recorder.close)
        await asyncio.to_thread(self.job.draw)
        for observer in self._observers:
            observer.line_ended(self)

    def _stored_by_thread(self, seq: int, ended: bool) -> None:
        self._loop.call_soon_threadsafe(self._note_stored, seq, ended)

    def _note_stored(self, seq: int, ended: bool) -> None:
        self.stored, self.end_stored = seq, ended
        self._on_stored(self)
