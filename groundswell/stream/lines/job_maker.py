"""Makes a line's job, from the files that its settings name. All of this waits on the disk."""

from collections.abc import Mapping
from pathlib import Path

import msgspec

from groundswell.core.settings import build
from groundswell.core.traces import LineInfo
from groundswell.jobs.base import Emit, Job
from groundswell.jobs.choice import job_for
from groundswell.jobs.warm_up import warm_up
from groundswell.settings.tables import Settings
from groundswell.store import line_inputs


class JobMaker:
    """`settings` names each file where it was last found. `stand_ins` are the processor's own, by role."""

    def __init__(
        self, info: LineInfo, settings: Settings, folder: Path, stand_ins: Mapping[str, str] = {}
    ) -> None:
        self.info, self.settings, self.folder, self._stand_ins = info, settings, folder, stand_ins
        self._find_inputs()

    def __call__(self, emit: Emit) -> Job:
        """Raises FileError if a file cannot be had, and SettingsError if the settings do not fit the line."""
        tables = self._find_inputs() if self.info.kind == "shots" else {}
        line_inputs.check_inputs(tables, self.folder)
        warm_up(self.settings, self.info.kind)
        job = job_for(self.info, self.settings, self.folder, emit)
        line_inputs.keep_copies(tables, self.folder)  # only now, so that a bad file can be mended where it is
        return job

    def _find_inputs(self) -> line_inputs.Tables:
        tables = line_inputs.with_copies(input_tables(self.settings), self.folder, self._stand_ins)
        self.settings = msgspec.structs.replace(self.settings, locate=build(Settings, tables).locate)
        return tables


def input_tables(settings: Settings) -> line_inputs.Tables:
    return {"locate": msgspec.to_builtins(settings.locate)}
