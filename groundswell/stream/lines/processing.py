"""Runs a line's job so that no fault of the job, or of its files, can reach the recording."""

import logging
import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from groundswell.core.errors import FileError, GroundswellError, SettingsError
from groundswell.core.results import Alarm
from groundswell.core.traces import LineInfo, TraceBlock
from groundswell.jobs.choice import job_for
from groundswell.jobs.warm_up import warm_up
from groundswell.settings.tables import Settings
from groundswell.store.actions import Acknowledge, Action
from groundswell.store.recording.segment import sync_path
from groundswell.stream.lines.outlet import Outlet

TABLES, PROCESSING = "tables", "processing"

_ONE_PICTURE_AT_A_TIME = threading.Lock()  # matplotlib is not thread-safe
_log = logging.getLogger("groundswell")


class Processing:
    """Traces before `received` have been processed. `failure` says why results stopped, if they have.

    The constructor, `flush`, `finish`, `draw` and `flush_alarms` wait on the disk, so run them on a thread.
    """

    def __init__(self, info: LineInfo, settings: Settings, folder: Path, counts: Counter[str]) -> None:
        self.info, self.settings, self.folder = info, settings, folder
        self.received = 0
        self.failure: str | None = None
        self._counts = counts
        warm_up(settings, info.kind)
        self.outlet = Outlet(folder)
        self.job = job_for(info, settings, folder, self.outlet.emit)

    def process(self, block: TraceBlock) -> None:
        self.received = block.end
        if self.failure is None:
            try:
                self.job.process(block)
            except Exception as error:
                self.fail(error)

    def apply(self, action: Action) -> None:
        """Raises SettingsError if the action cannot apply."""
        if isinstance(action, Acknowledge):
            if alarm := self.outlet.alarms.get(action.alarm):
                self.outlet.emit(replace(alarm, acknowledged=True))
        elif self.failure is None:
            try:
                self.job.act(action)
            except SettingsError:
                raise
            except Exception as error:
                self.fail(error)

    def set_alarm(self, name: str, trouble: str | None, trace: int | None = None) -> None:
        """Turn an alarm on, or with None off, unless it is so already."""
        if (name in self.outlet.alarms) != (trouble is not None):
            trace = self.received // self.info.n_channels if trace is None else trace
            self.outlet.emit(Alarm(name, trouble is not None, trouble or f"{name}: cleared", trace))

    def fail(self, error: Exception) -> None:
        """A fault of the job stops this line's results, and nothing else."""
        if self.failure is None:
            self.failure = str(error) if isinstance(error, GroundswellError) else repr(error)
            self._counts["failed lines"] += 1
            if not isinstance(error, GroundswellError | OSError):
                _log.error("processing of %r failed", self.info.name, exc_info=error)
            self.set_alarm(PROCESSING, f"processing stopped, but recording goes on: {self.failure}")

    def flush(self) -> bool:
        """Write out the rows so far. False if the disk refused."""
        if not (self._attempt(self.job.flush) and self.flush_alarms()):
            return False
        self.set_alarm(TABLES, None)
        return True

    def flush_alarms(self) -> bool:
        return self._attempt(self.outlet.log.flush)

    def finish(self) -> bool:
        """Complete the tables. False if the disk refused."""

        def finish_tables() -> None:
            self.job.finish()
            self.outlet.log.flush()
            for table in self.folder.glob("*.csv"):
                sync_path(table)

        return self._attempt(finish_tables)

    def draw(self) -> None:
        if self.failure is None:
            with _ONE_PICTURE_AT_A_TIME:
                self._attempt(self.job.draw)

    def _attempt(self, write: Callable[[], None]) -> bool:
        try:
            write()
        except (OSError, FileError) as error:
            reason = error.strerror if isinstance(error, OSError) else error
            cure = "free some space on the disk" if self.folder.is_dir() else f"put {self.folder} back"
            self.set_alarm(TABLES, f"results cannot be written: {reason}; {cure}")
            return False
        except Exception as error:
            self.fail(error)
        return True
