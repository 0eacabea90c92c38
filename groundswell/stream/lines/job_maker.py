"""Makes a line's job, from the files that its settings name. All of this waits on the disk."""

import threading
from collections.abc import Callable, Mapping
from pathlib import Path

import msgspec

from groundswell.core.settings import build
from groundswell.core.traces import LineInfo
from groundswell.jobs.base import Emit, Job
from groundswell.jobs.choice import job_for
from groundswell.settings.tables import Settings
from groundswell.store import line_inputs

Prepare = Callable[[Settings, str], threading.Event]


class JobMaker:
    """`settings` names each file where it was last found. `stand_ins` are the processor's own, by role.

    A job must take no trace before `compiled` is set. `prepare` gives that event, for a kind of line.
    """

    def __init__(
        self,
        info: LineInfo,
        settings: Settings,
        folder: Path,
        prepare: Prepare,
        stand_ins: Mapping[str, str] = {},
    ) -> None:
        self.info, self.settings, self.folder, self._stand_ins = info, settings, folder, stand_ins
        self._prepare, self.compiled = prepare, threading.Event()
        self._find_inputs()

    def __call__(self, emit: Emit) -> Job:
        """Raises FileError if a file cannot be had, and SettingsError if the settings do not fit the line."""
        tables = self._find_inputs() if self.info.kind == "shots" else {}
        line_inputs.check_inputs(tables, self.folder)
        job = job_for(self.info, self.settings, self.folder, emit)
        line_inputs.keep_copies(tables, self.folder)  # only now, so that a bad file can be mended where it is
        self.compiled = self._prepare(self.settings, self.info.kind)
        return job

    def _find_inputs(self) -> line_inputs.Tables:
        tables = line_inputs.with_copies(input_tables(self.settings), self.folder, self._stand_ins)
        self.settings = msgspec.structs.replace(self.settings, locate=build(Settings, tables).locate)
        return tables


def input_tables(settings: Settings) -> line_inputs.Tables:
    return {"locate": msgspec.to_builtins(settings.locate)}
