"""One open line: its folder, recording, job and alarms."""

import asyncio
import logging
import math
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from groundswell.core.errors import FileError, GroundswellError, SettingsError
from groundswell.core.traces import TraceBlock
from groundswell.stream import watch
from groundswell.stream.actions import Acknowledge, Action, TimedAction
from groundswell.stream.alarm_log import AlarmLog
from groundswell.stream.jobs.choice import job_for
from groundswell.stream.jobs.warming import warm_up
from groundswell.stream.link.inbox import Inbox
from groundswell.stream.link.messages import Start
from groundswell.stream.link.settings import MB
from groundswell.stream.recording.entries import (
    FORMAT_VERSION,
    ActionEntry,
    EndEntry,
    LostEntry,
    Opening,
    settings_to_record,
)
from groundswell.stream.recording.segment import sync_path
from groundswell.stream.recording.writer import Recorder
from groundswell.stream.results import Alarm, Observer, Result
from groundswell.stream.script import Script
from groundswell.stream.settings import Settings
from groundswell.stream.threads import on_own_thread

_POLL_S = 0.02
_ONE_PICTURE_AT_A_TIME = threading.Lock()  # matplotlib is not thread-safe
_log = logging.getLogger("groundswell")


class LiveLine:
    """Lives on the processor's event loop. Only `emit` may be called from another thread.

    Traces before `received` have been processed, and those before `stored` are on disk. While the disk
    takes nothing, traces beyond the recorder's buffer are processed but not kept; the driver still has
    them, and is asked for them again once the disk is back.
    """

    folder: Path

    def __init__(
        self,
        start: Start,
        settings: Settings,
        observers: Sequence[Observer],
        counts: Counter[str],
        on_stored: Callable[["LiveLine"], None],
    ) -> None:
        self.id, self.info, self.settings = start.line, start.info, settings
        self.inbox = Inbox(start.info)
        self.received = self.stored = self.lost = 0
        self.ended = self.end_stored = self.closing = False
        self.failure: str | None = None
        self.alarms: dict[str, Alarm] = {}
        self.peer = b""
        self._observers, self._counts, self._on_stored = observers, counts, on_stored
        self.script = Script(start.actions)
        self._queued = 0  # the next trace that the recorder needs
        self._buffer_bytes = 2 * settings.link.buffer_mb * MB  # a driver's window, and as much to spare
        self._live = False
        self._flushing: asyncio.Future[bool] | None = None
        self._loop, self._thread_id = asyncio.get_running_loop(), threading.get_ident()
        self.watch = watch.Watch(self, self._loop.time())

    def start_job(self) -> None:
        """Set `folder` first. This and `start_recorder` wait on the disk, so run them on a thread."""
        warm_up(self.settings, self.info.kind)
        self.alarm_log = AlarmLog(self.folder)
        self.job = job_for(self.info, self.settings, self.folder, self.emit)

    def start_recorder(self, seq: int) -> None:
        """Traces before `seq` are on disk already."""
        self.received = self.stored = self._queued = seq
        self.inbox = Inbox(self.info, seq)
        opening = Opening(FORMAT_VERSION, self.id, self.info, settings_to_record(self.settings), seq)
        self.recorder = Recorder(self.folder, opening, self._stored_by_thread)

    def redo(self, step: TraceBlock | Action) -> None:
        """Take a step that is recorded already."""
        if isinstance(step, TraceBlock):
            self._run_job(step)
        else:
            with suppress(SettingsError):
                self._apply(step)

    def go_live(self) -> None:
        self._live = True
        self.watch.heard_s = self._loop.time()
        self._tell("line_started")
        for alarm in list(self.alarms.values()):
            self._tell("result_ready", alarm)

    @property
    def behind(self) -> bool:
        """The recording lacks traces that have been processed."""
        return self._queued < self.received

    def process_waiting(self) -> None:
        if (block := self.inbox.take()) is None:
            return
        if block.seq == self._queued and self.recorder.waiting_bytes < self._buffer_bytes:
            self.recorder.append_traces(block)
            self._queued = block.end
        if block.seq < self.received:
            if block.end <= self.received:
                return
            block = block.rows(self.received - block.seq)
        if not self.script.waiting:
            self._process(block)
            return
        for step in self.script.around(block):
            if isinstance(step, TraceBlock):
                self._process(step)
            else:
                self._act_from_script(step)

    def _process(self, block: TraceBlock) -> None:
        self._run_job(block)
        self.watch.headers.append(block.headers)
        for observer in self._observers:
            try:
                observer.traces_arrived(self, block)
            except Exception:
                self._note_fault(observer)

    def _run_job(self, block: TraceBlock) -> None:
        self.received = block.end
        if self.failure is None:
            try:
                self.job.process(block)
            except Exception as error:
                self._fail(error)

    def note_lost(self, seq: int, end: int) -> None:
        for action in self.script.due(self.received):
            self._act_from_script(action)
        if seq == self._queued:
            self.recorder.append(LostEntry(seq, end - seq))
            self._queued = end
            self.lost += end - seq
            self._counts["lost traces"] += end - seq
            self.watch.note_lost(seq, end)
        self.received = max(self.received, end)

    def _act_from_script(self, action: Action) -> None:
        with suppress(SettingsError):  # other settings than the recording's can make an action void
            self.act(action)

    def act(self, action: Action) -> TimedAction:
        """Apply an operator's action from the next trace on. Raises SettingsError if it cannot apply."""
        if self.ended or self.closing:
            raise SettingsError("the line has ended, so nothing more can be changed")
        self._apply(action)
        self.recorder.append(ActionEntry(self.received, action))
        timed = TimedAction(self.received, action)
        self._tell("action_applied", timed)
        return timed

    def _apply(self, action: Action) -> None:
        if isinstance(action, Acknowledge):
            if action.alarm in self.alarms:
                self.emit(replace(self.alarms[action.alarm], acknowledged=True))
        elif self.failure is None:
            try:
                self.job.act(action)
            except SettingsError:
                raise
            except Exception as error:
                self._fail(error)

    def emit(self, result: Result) -> None:
        if self._live and threading.get_ident() != self._thread_id:
            self._loop.call_soon_threadsafe(self.emit, result)
            return
        if type(result) is Alarm:
            self.alarm_log.add(result)
            self.alarms[result.name] = result
            if not result.active:
                del self.alarms[result.name]
        for observer in self._observers if self._live else ():
            try:
                observer.result_ready(self, result)
            except Exception:
                self._note_fault(observer)

    def tick(self, now_s: float) -> None:
        self.watch.check(now_s)
        if self.closing:
            return
        try:
            while self.failure is None and (action := self.job.overdue(now_s)):
                self.act(action)
        except Exception as error:
            self._fail(error)
        # On a thread, as a stalled disk can hold up even a plain write.
        if self._flushing is None or self._flushing.done():
            self._flushing = asyncio.ensure_future(on_own_thread(self.flush))

    def rewind(self) -> bool:
        """True if the driver must now be asked for what the recorder had no room for."""
        if self._queued >= self.inbox.expected or self.recorder.waiting:
            return False
        self._counts["traces asked for again"] += self.inbox.expected - self._queued
        self.inbox = Inbox(self.info, self._queued)
        return True

    def end(self) -> None:
        for action in self.script.due(math.inf):
            self._act_from_script(action)
        self.ended = True

    async def close(self, out_of_time: Callable[[], bool]) -> None:
        """Complete the files, waiting for a bad disk until `out_of_time`. Set `closing` first.

        Unless the end gets recorded the line can be resumed, which also writes its tables again.
        """
        if self._flushing is not None:
            await self._flushing
        while not (await on_own_thread(self.flush) or out_of_time()):  # noqa: ASYNC110
            await asyncio.sleep(_POLL_S)
        if await on_own_thread(self._attempt, self._finish_tables) and self.ended:
            self.recorder.append(EndEntry(self.received))
        while not self.recorder.close(0):
            if out_of_time():
                self.recorder.abandon()
                break
            await asyncio.sleep(_POLL_S)
        if self.failure is None:
            await on_own_thread(self._attempt, self._draw)
        self.watch.check(self._loop.time())
        await on_own_thread(self._attempt, self.alarm_log.flush)
        self._tell("line_ended")

    def _finish_tables(self) -> None:
        self.job.finish()
        self.alarm_log.flush()
        for table in self.folder.glob("*.csv"):
            sync_path(table)

    def _draw(self) -> None:
        with _ONE_PICTURE_AT_A_TIME:
            self.job.draw()

    def flush(self) -> bool:
        if not (self._attempt(self.job.flush) and self._attempt(self.alarm_log.flush)):
            return False
        self.watch.set(watch.TABLES, None)
        return True

    def _attempt(self, write: Callable[[], None]) -> bool:
        """False if the disk refused."""
        try:
            write()
        except (OSError, FileError) as error:
            reason = error.strerror if isinstance(error, OSError) else error
            cure = "free some space on the disk" if self.folder.is_dir() else f"put {self.folder} back"
            self.watch.set(watch.TABLES, f"results cannot be written: {reason}; {cure}")
            return False
        except Exception as error:
            self._fail(error)
        return True

    def _fail(self, error: Exception) -> None:
        """A fault of the job stops this line's results, and nothing else."""
        if self.failure is None:
            self.failure = str(error) if isinstance(error, GroundswellError) else repr(error)
            self._counts["failed lines"] += 1
            if not isinstance(error, GroundswellError | OSError):
                _log.error("processing of %r failed", self.info.name, exc_info=error)
            self.watch.set(watch.PROCESSING, f"processing stopped, but recording goes on: {self.failure}")

    def _tell(self, event: str, *details: object) -> None:
        for observer in self._observers:
            try:
                getattr(observer, event)(self, *details)
            except Exception:
                self._note_fault(observer)

    def _note_fault(self, observer: Observer) -> None:
        self._counts["observer faults"] += 1
        if self._counts["observer faults"] == 1:
            _log.exception("%s failed; the line goes on", type(observer).__name__)

    def _stored_by_thread(self, seq: int, ended: bool) -> None:
        self._loop.call_soon_threadsafe(self._note_stored, seq, ended)

    def _note_stored(self, seq: int, ended: bool) -> None:
        self.stored, self.end_stored = seq, ended
        self._on_stored(self)
