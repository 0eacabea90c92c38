"""A line as it stands: the tracker's picks, with every edit and the calibration laid over them."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from groundswell.core.calibration.cores import Core
from groundswell.core.traces import Array, LineInfo
from groundswell.core.tracking.measures.rows import PICK, separation_of
from groundswell.settings.tables import Settings
from groundswell.store.actions import SetSpeed
from groundswell.store.folders import safe_name
from groundswell.store.review.calibration import Calibration, Recorded
from groundswell.store.review.day_file import Units, read_day
from groundswell.store.review.edit_log import EditLog
from groundswell.store.review.edits import Step
from groundswell.store.review.patching import patched
from groundswell.store.review.pick_table import PickTable
from groundswell.store.review.standing import Standing
from groundswell.store.review.survey import Survey, Totals
from groundswell.store.review.traces import LineTraces

_CORE_REACH_M = 0.5


class Running(NamedTuple):
    """What a job knows of its line, which may not all be on disk yet."""

    info: LineInfo
    settings: Settings
    typed_m_s: Sequence[float]


class ReviewedLine:
    """Rows come as PICK, shaped (traces of all channels, layers). Nothing here holds the whole line."""

    def __init__(self, folder: Path, running: Running | None = None) -> None:
        self.folder, self._running = folder, running
        self.traces = LineTraces(folder)
        self.info, self.settings = (
            (running.info, running.settings) if running else (self.traces.info, self.traces.settings)
        )
        self.table, self.log = PickTable(folder), EditLog(folder)
        self._home = folder.resolve()
        self._seen: object = None
        self._near: dict[tuple[object, float], Array] = {}
        self.refresh()

    def refresh(self) -> None:
        """Take in what the tracker, or anyone who edits, has added."""
        self.table.refresh()
        self.log.refresh()
        self.traces.refresh()
        self.day = read_day(self._home.parent)
        if self._seen != (seen := (self.table.identity, self.log.identity, self.day)):
            self._seen, self._surveyed = seen, False
            self.standing = self.standing_after(self.steps)
            self.calibration = self.calibration_of(self.standing)

    def standing_after(self, steps: Sequence[Step]) -> Standing:
        cores = filter(self.has_core, self.settings.depth.all_cores)
        return Standing(self.table.layers or [0], cores, steps)

    def has_core(self, core: Core) -> bool:
        return not core.line or safe_name(core.line).casefold() in {
            safe_name(name).casefold() for name in (self._home.name, self.info.name if self.info else "")
        }

    def calibration_of(self, standing: Standing) -> Calibration:
        depth, info = self.settings.depth, self.info
        typed_m_s = self._running.typed_m_s if self._running else []
        if depth.all_cores and not self._running:
            typed_m_s = [t.action.speed_m_s for t in self.traces.actions if isinstance(t.action, SetSpeed)]
        separation_m = separation_of(info, depth) if info else 0.0
        recorded = Recorded(
            depth, self.n_channels, separation_m, info.permittivity if info else None, typed_m_s
        )
        of_day = [
            each
            for name, measured in self.day.speeds.items()
            if name != self._home.name and (self._home.parent / name).is_dir()
            for each in measured
        ]
        sketch = self.table.sketch()
        speeds = self.patched(sketch[:: len(sketch) // 256 + 1], standing)
        return Calibration(
            standing, recorded, of_day, lambda core: self.patched(self._round(core), standing), speeds
        )

    def patched(self, automatic: Array, standing: Standing) -> Array:
        """With times, but not yet depths."""
        return patched(automatic, self.table.layers, standing)[0]

    def _round(self, core: Core) -> Array:
        if (key := (self.table.identity, core.distance_m)) not in self._near:
            spacing_m = self.length_m / max(1, self.last_trace - self.first_trace)
            reach_m, at_m = np.fmax(_CORE_REACH_M, spacing_m), core.distance_m
            blocks = [b for b in self.table.blocks if b.from_m - reach_m <= at_m <= b.to_m + reach_m]
            parts = [
                rows[np.abs(rows["distance_m"][:, 0] - at_m) <= reach_m]
                for rows in self.table.rows(blocks[:8])
            ]
            self._near = {old: rows for old, rows in self._near.items() if old[0] == key[0]}
            self._near[key] = np.concatenate([np.empty((0, len(self.table.layers) or 1), PICK), *parts])
        return self._near[key]

    def _current(self, automatic: Array) -> Array:
        return self.calibration.apply(*patched(automatic, self.table.layers, self.standing))

    def blocks(self) -> Iterator[Array]:
        return map(self._current, self.table.rows(list(self.table.blocks)))

    def read(self, first: int, last: int) -> Array:
        return self._current(self.table.read(first, last))

    def sketch(self) -> Array:
        """A few thousand traces at most, spread evenly."""
        return self._current(self.table.sketch())

    @cached_property
    def _kept_survey(self) -> Survey:
        return Survey(self.folder)

    @property
    def _survey(self) -> Survey:
        if not self._surveyed:
            self._kept_survey.update(
                self.table, self.standing, lambda *span: self.patched(self.table.read(*span), self.standing)
            )
            self._surveyed = True
        return self._kept_survey

    @property
    def totals(self) -> Totals:
        return self._survey.totals

    def doubts(self, most: int | None = None) -> Array:
        """Records of `survey.DOUBT`, worst first."""
        return self._survey.doubts(most)

    @property
    def name(self) -> str:
        if self.standing.name:
            return self.standing.name
        return (
            self.info.name if self.info and safe_name(self.info.name) == self._home.name else self._home.name
        )

    def layer_name(self, layer: int) -> str:
        return self.standing.layer_names.get(layer) or self.day.layer_names.get(layer) or f"layer {layer}"

    @property
    def layers(self) -> list[int]:
        return self.standing.layers

    @property
    def steps(self) -> list[Step]:
        return self.log.steps

    @property
    def units(self) -> Units:
        return self.day.units

    @property
    def n_channels(self) -> int:
        return self.table.n_channels

    @property
    def is_reviewed(self) -> bool:
        return "reviewed" in self.standing.switches

    @property
    def is_set_aside(self) -> bool:
        return "set_aside" in self.standing.switches

    @property
    def first_trace(self) -> int:
        return min((block.first for block in self.table.blocks), default=0)

    @property
    def last_trace(self) -> int:
        return max((block.last for block in self.table.blocks), default=-1)

    @property
    def from_m(self) -> float:
        return float(np.fmin.reduce([block.from_m for block in self.table.blocks], initial=math.nan))

    @property
    def to_m(self) -> float:
        return float(np.fmax.reduce([block.to_m for block in self.table.blocks], initial=math.nan))

    @property
    def length_m(self) -> float:
        return self.to_m - self.from_m
