"""Runs a line's job so that nothing that befalls the job, or its files, can reach the recording.

A job is in step while it takes each block on the event loop, as it comes. Otherwise it is behind: blocks go
to a backlog, and a thread takes the job through that until it is in step again. A line begins behind if it
resumes, or if its kernels are being compiled. One falls behind when its job holds too much, or has to be made
again after a fault that may pass.
"""

import asyncio
import errno
import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress

from groundswell.core.errors import FileError, GroundswellError, SettingsError
from groundswell.core.results import Alarm
from groundswell.core.traces import TraceBlock
from groundswell.core.units import MB
from groundswell.jobs.base import Job
from groundswell.store.action_schedule import ActionSchedule
from groundswell.store.actions import Acknowledge, Action, TimedAction
from groundswell.store.checkpoint import Checkpoint
from groundswell.store.syncing import sync_path
from groundswell.store.tables.alarm_log import AlarmLog
from groundswell.stream.lines.backlog import Backlog
from groundswell.stream.lines.checkpointing import Checkpointing
from groundswell.stream.lines.job_maker import JobMaker
from groundswell.stream.lines.job_run import JobRun
from groundswell.stream.lines.outlet import Outlet
from groundswell.stream.threads import on_own_thread

TABLES, RESULTS, PROCESSING = "tables", "results", "processing"
MOST_HELD_BYTES = 128 * MB
RETRY_S = 0.5
STALLED_AFTER_S = 5.0

_FLUSH_EVERY_S = 0.1
_MAY_PASS = (OSError, FileError, MemoryError)
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)
_ONE_PICTURE_AT_A_TIME = threading.Lock()  # matplotlib is not thread-safe
_log = logging.getLogger("groundswell")


class Processing:
    """Traces before `received` have come. `failure` says why results stopped for good, if they have.

    A resumed line gives the number of its recorded traces as `received`, its `actions` and any `checkpoint`.
    The constructor, `begin` and `draw` wait on the disk, so run them on a thread. The rest is for the loop.
    """

    def __init__(
        self,
        maker: JobMaker,
        counts: Counter[str],
        stored: Callable[[], int],
        checkpointing: Checkpointing,
        received: int = 0,
        actions: Iterable[TimedAction] = (),
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self.info, self.settings, self.folder = maker.info, maker.settings, maker.folder
        self.received = received
        self.in_step = self.complete = self.disk_is_full = False
        self.failure: str | None = None
        self.log = AlarmLog(self.folder)
        self.outlet = Outlet(self.log)
        self._maker, self._counts, self._actions = maker, counts, list(actions)
        self._backlog = Backlog(self.folder, received, stored, checkpoint.bookmark if checkpoint else None)
        self._checkpointing, self._checkpoint = checkpointing, checkpoint
        self._run: JobRun | None = None
        self._told = received  # results before this trace have been given out
        self._first_run = True
        self._hindered = self._unwritable = self._finish_failed = False
        self._flushing_since_s: float | None = None
        self._closing = asyncio.Event()

    @property
    def job(self) -> Job | None:
        return self._run.job if self._run else None

    @property
    def actions(self) -> list[TimedAction]:
        return list(self._actions)

    @property
    def processed(self) -> int:
        return self.received if self.in_step else self._run.done if self._run else 0

    @property
    def waits_for_kernels(self) -> bool:
        return self._run is not None and not self._maker.compiled.is_set()

    @property
    def blocked(self) -> bool:
        """Results wait for something outside, and an alarm says what."""
        return self._hindered or self._unwritable or self._stalled

    @property
    def _stalled(self) -> bool:
        since_s = self._flushing_since_s
        return since_s is not None and time.monotonic() - since_s > STALLED_AFTER_S

    def begin(self) -> None:
        """Put a new line in step if that can be. Raises only SettingsError, if the settings do not fit it."""
        try:
            self._run = self._new_run()
        except SettingsError:
            raise
        except Exception:
            return  # `keep_up` meets it again, and reports it
        self._run.speak_through(self.outlet)
        self.in_step = not self.waits_for_kernels

    def process(self, block: TraceBlock) -> None:
        if self.in_step and (run := self._run):
            try:
                run.job.process(block)
                self.received = block.end
                return
            except Exception as error:
                self.fail(error)
        self.received = block.end
        if self.failure is None:
            self._backlog.add(block)

    def apply(self, action: Action) -> None:
        """Raises SettingsError if the action cannot apply. A job that is behind cannot tell, and skips it."""
        timed, run = TimedAction(self.received, action), self._run
        if isinstance(action, Acknowledge) and (self.in_step or action.alarm in self.outlet.alarms):
            self.outlet.acknowledge(action.alarm)
        elif run and self.in_step:
            try:
                run.job.act(action)
            except SettingsError:
                raise
            except Exception as error:
                self.fail(error)
        elif run:
            run.schedule.waiting.append(timed)
        self._actions.append(timed)

    def set_alarm(self, name: str, trouble: str | None, trace: int | None = None) -> None:
        """Turn an alarm on, or with None off, unless it is so already."""
        if (name in self.outlet.alarms) != (trouble is not None):
            trace = self.received // self.info.n_channels if trace is None else trace
            self.outlet.emit(Alarm(name, trouble is not None, trouble or f"{name}: cleared", trace))

    def fail(self, error: Exception) -> None:
        """The job raised. If the cause may pass a new job is tried; if not, this line's results stop."""
        self._fall_behind()
        if isinstance(error, _MAY_PASS):
            self._told, self._run = max(self._told, self.processed), None
            self._note_hindrance(error)
        elif self.failure is None:
            self.failure = str(error) if isinstance(error, GroundswellError) else repr(error)
            self._counts["failed lines"] += 1
            if not isinstance(error, GroundswellError):
                _log.error("processing of %r failed", self.info.name, exc_info=error)
            self._note_hindrance(None)
            self.set_alarm(PROCESSING, f"processing stopped, but recording goes on: {self.failure}")

    def tick(self) -> None:
        if self.in_step and self._is_full():
            self._counts["times results fell behind"] += 1
            self._fall_behind()
        if self._stalled:
            self.set_alarm(TABLES, f"results cannot be written: {self.folder} does not answer")

    def close(self) -> None:
        """No more will come, so `keep_up` completes the tables and returns."""
        self._closing.set()

    async def keep_up(self) -> None:
        """Does all that may wait, one thing at a time, for as long as the line is open."""
        retry_at_s = 0.0
        while True:
            closing, moved, began_s = self._closing.is_set(), False, time.monotonic()
            if self.failure is None and not self.in_step and began_s >= retry_at_s:
                moved = await self._catch_up()
                if self._hindered and not moved:
                    retry_at_s = time.monotonic() + max(RETRY_S, 4 * (time.monotonic() - began_s))
            flushed = await self._flush()
            if flushed and self.in_step and self._run and not closing:
                await self._checkpointing.attend(self._run, self.received, self._actions)
            if flushed and closing and (self.in_step or self.failure):
                if await self._finish():
                    self.complete = True
                    return
                retry_at_s = time.monotonic() + 10 * RETRY_S  # the whole line must be done again
            if closing and not moved:
                await asyncio.sleep(_FLUSH_EVERY_S)
            elif not moved:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_FLUSH_EVERY_S):
                        await self._closing.wait()

    async def flush_alarms(self) -> None:
        """After `keep_up` is over."""
        if self._flushing_since_s is None:
            with suppress(OSError):
                await on_own_thread(self.log.flush, daemon=True)

    def draw(self) -> None:
        if self.complete and self.failure is None and self._run:
            try:
                with _ONE_PICTURE_AT_A_TIME:
                    self._run.job.draw()
            except Exception as error:
                _log.warning("warning: %s has no picture: %s", self.folder, _in_words(error))

    def _new_run(self) -> JobRun:
        run = JobRun(self._maker, Outlet(self.log if self._first_run else None))
        if checkpoint := self._checkpoint:
            self._checkpoint = None
            if not run.restore(checkpoint):
                return self._new_run()
            self._checkpointing.go_on_from(checkpoint, run)
        self._first_run = False
        return run

    def _is_full(self) -> bool:
        return self._run is not None and self._run.job.held_bytes > MOST_HELD_BYTES

    def _fall_behind(self) -> None:
        if self.in_step and self._run:
            self.in_step, self._run.done, self._backlog.start = False, self.received, self.received

    async def _catch_up(self) -> bool:
        """Take the job one stretch on. False if it has to wait."""
        try:
            if self._run is None:
                self._run = await on_own_thread(self._new_run)
                self._run.schedule = ActionSchedule(self._actions[self._run.restored_actions :])
            moved = not (self.waits_for_kernels or self._is_full()) and await self._take_stretch(self._run)
        except Exception as error:
            if self._run.spoilt if self._run else not isinstance(error, GroundswellError):
                self.fail(error)
            else:
                self._note_hindrance(error)
            return False
        if not self._finish_failed:  # or the alarm would go off and on with each try
            self._note_hindrance(None)
        return moved

    async def _take_stretch(self, run: JobRun) -> bool:
        if heard := run.done >= self._told:
            run.speak_through(self.outlet)
            if stretch := self._backlog.last_stretch(run.done, self.received):
                run.take(run.steps_of(stretch), stretch.end)
                self.in_step = True
                return True
        if stretch := await self._backlog.next_stretch(run.done, self.received if heard else self._told):
            await on_own_thread(run.take, run.steps_of(stretch), stretch.end)
        return stretch is not None

    async def _flush(self) -> bool:
        """Write out the rows so far. False if they must wait."""
        errors: list[Exception] = []

        def flush_each() -> None:
            for flush in (job.flush, self.log.flush) if job else (self.log.flush,):
                try:
                    flush()
                except Exception as error:
                    errors.append(error)

        job, self._flushing_since_s = self.job, time.monotonic()
        await on_own_thread(flush_each, daemon=True)
        self._flushing_since_s = None
        for error in errors:
            if not isinstance(error, _MAY_PASS):
                self.fail(error)
        refusal = next((error for error in errors if isinstance(error, _MAY_PASS)), None)
        self._unwritable, self.disk_is_full = bool(refusal), getattr(refusal, "errno", None) in _DISK_FULL
        self.set_alarm(TABLES, f"results cannot be written: {_in_words(refusal)}" if refusal else None)
        return not refusal

    async def _finish(self) -> bool:
        def finish_tables(run: JobRun | None) -> None:
            if run:
                run.finish()
            for table in self.folder.glob("*.csv"):
                sync_path(table)

        try:
            await on_own_thread(finish_tables, self._run)
        except Exception as error:
            if self.failure is None:
                self.fail(error)
            self._finish_failed = self.failure is None
            return self.failure is not None
        self._note_hindrance(None)
        return True

    def _note_hindrance(self, error: Exception | None) -> None:
        self._hindered = error is not None
        text = f"results wait, and recording goes on: {_in_words(error)}" if error else None
        if (alarm := self.outlet.alarms.get(RESULTS)) and text and alarm.text != text:
            self.set_alarm(RESULTS, None)
        self.set_alarm(RESULTS, text)


def _in_words(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; close other programs"
    if not isinstance(error, OSError):
        return str(error) if isinstance(error, GroundswellError) else repr(error)
    cause = ": ".join(
        str(part) for part in (error.filename2 or error.filename, error.strerror or error) if part
    )
    if error.errno in _DISK_FULL:
        return f"{cause}; free some space on the disk"
    if isinstance(error, PermissionError):
        return f"{cause}; close it in other programs, and see that it is not read-only"
    return f"{cause}; put the folder back" if isinstance(error, FileNotFoundError) else cause
