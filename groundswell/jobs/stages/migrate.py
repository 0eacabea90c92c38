"""Grows a depth image of each line of shots, with the sources where the locator puts them."""

import math
from collections import Counter, deque
from collections.abc import Callable
from functools import partial

from groundswell.core.cores import usable_cores
from groundswell.core.errors import SettingsError
from groundswell.core.locating.fix import Fix
from groundswell.core.migration.plan import Medium, make_plan
from groundswell.core.migration.settings import MigrateSettings
from groundswell.core.results import DepthImage, Result
from groundswell.core.traces import Array, TraceBlock
from groundswell.jobs.shots.assembly import Shot, ShotAssembler
from groundswell.jobs.shots.inputs import ShotInputs
from groundswell.jobs.shots.line_image import NO_FIX, NO_TRACE, LineImage, chosen_medium, gather_of
from groundswell.jobs.shots.results import ShotFix
from groundswell.jobs.stages.base import Stage, StageLine

NAME = "migration"
NO_TIME = "no time to migrate it"
_MOST_UNLOCATED_SHOTS = 32
_MOST_SHOWN_COLUMNS = 4096


class _Growing:
    """One line. The stage's calls pair its shots with their fixes; `add` and `save` are its tasks."""

    def __init__(self, line: StageLine, medium: Medium | None) -> None:
        self.line, self._medium = line, medium
        self.assembler = ShotAssembler(line.info)
        self.shots: dict[int, Shot] = {}
        self.fixes: deque[ShotFix] = deque()
        self.good_fixes = self.bad_fixes = 0
        self.saved = False
        self._inputs: ShotInputs | None = None
        self._built: LineImage | None = None
        self._left_out: Counter[str] = Counter()

    def add(self, shot: Shot, fix: Fix) -> DepthImage | None:
        settings = self.line.settings
        self._inputs = self._inputs or ShotInputs(self.line.info, settings.locate)
        gather = gather_of(self._inputs.place(shot), self._inputs, fix.trigger_delay_s)
        if not len(gather):
            self._left_out[NO_TRACE] += 1
            return None
        try:
            if self._built is None:
                medium = float(round(fix.speed_m_s)) if self._medium is None else self._medium
                spare_cores = max(1, usable_cores() - 1)
                self._built = LineImage(make_plan(settings.migrate, medium, gather), spare_cores)
            added = self._built.add(shot, gather, fix.position_m)
        except SettingsError:
            self._left_out["no place in the image"] += 1
            raise
        image = self._built.image
        if not added or not image.columns:
            return None
        middle = round(float(self._built.plan.along_and_across(fix.position_m)[0]) / image.cell_m)
        first = min(middle - _MOST_SHOWN_COLUMNS // 2, image.columns.stop - _MOST_SHOWN_COLUMNS)
        shown = image.columns[max(0, first - image.columns.start) :][:_MOST_SHOWN_COLUMNS]
        return DepthImage(
            image.part(shown).copy(), shown.start * image.cell_m, image.cell_m, self._built.shots
        )

    def save(self) -> None:
        built, saved, self.saved = self._built, self.saved, True
        if saved or built is None or not built.image.values.any():
            return
        built.shots_left_out += self._left_out
        skipped = self.good_fixes - built.shots - built.shots_left_out.total()
        built.shots_left_out += Counter({NO_FIX: self.bad_fixes, NO_TIME: skipped})
        built.write(self.line.folder, self.line.info.name, "fixes")


class MigrateStage(Stage):
    settings_type = MigrateSettings
    most_waiting_tasks = 32
    patience_s = math.inf

    def __init__(self, settings: MigrateSettings) -> None:
        super().__init__(settings)
        self._doubts: list[str] = []
        self._medium = chosen_medium(settings, self._doubts.append)
        self._lines: dict[str, _Growing] = {}
        self._ended: list[_Growing] = []

    def line_started(self, line: StageLine) -> None:
        if line.info.kind == "shots":
            self._lines[line.id] = _Growing(line, self._medium)
            if self._doubts:
                line.raise_alarm("velocity model", "; ".join(self._doubts))

    def traces_arrived(self, line: StageLine, block: TraceBlock, picks: Array | None) -> None:
        if growing := self._lines.get(line.id):
            growing.shots |= {shot.number: shot for shot in growing.assembler.add(block)}
            self._pair(growing)

    def result_ready(self, line: StageLine, result: Result) -> None:
        if isinstance(result, ShotFix) and (growing := self._lines.get(line.id)):
            growing.fixes.append(result)
            self._pair(growing)

    def line_ended(self, line: StageLine, complete: bool) -> None:
        if growing := self._lines.pop(line.id, None):
            self._pair(growing)
            if complete:
                self._ended.append(growing)
                self._submit(growing, lambda: None)

    def _pair(self, growing: _Growing) -> None:
        while growing.fixes:
            located = growing.fixes.popleft()
            growing.shots |= {shot.number: shot for shot in growing.assembler.close(located.shot)}
            shot = growing.shots.pop(located.shot, None)
            growing.good_fixes += located.fix.ok
            growing.bad_fixes += not located.fix.ok
            if shot is not None and located.fix.ok:
                self._submit(growing, partial(growing.add, shot, located.fix))
        for number in list(growing.shots)[:-_MOST_UNLOCATED_SHOTS]:
            del growing.shots[number]

    def _submit(self, growing: _Growing, grow: Callable[[], DepthImage | None]) -> None:
        """Any task but the newest may be skipped, so each one first saves the lines that have ended."""
        self._ended = [ended for ended in self._ended if not ended.saved]
        unsaved, line = tuple(self._ended), growing.line

        def task() -> None:
            for ended in unsaved:
                ended.save()
            if (image := grow()) is not None:
                line.show(image)
                line.clear_alarm(NAME)

        line.submit(task)
