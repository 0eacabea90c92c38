"""Turns each assembled shot of a line into its `ShotFix`."""

from dataclasses import replace

import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.locating.arguments import checked_receivers, checked_sweep
from groundswell.core.locating.fix import Fix
from groundswell.core.locating.following import Gather
from groundswell.core.locating.line import ShotLocator
from groundswell.core.locating.settings import LocateSettings
from groundswell.core.traces import Array, LineInfo
from groundswell.core.utm import ZONE_NOTE
from groundswell.jobs.shots.assembly import Shot
from groundswell.jobs.shots.inputs import ShotInputs
from groundswell.jobs.shots.results import ShotFix
from groundswell.jobs.shots.straying import SailLine
from groundswell.jobs.shots.views import view_of

_LONGEST_GAP_SHOTS = 1000  # a larger step is a new numbering


class ShotFixer:
    """Raises SettingsError if the settings do not fit the line. A bad shot only gets a reason."""

    def __init__(self, info: LineInfo, settings: LocateSettings, utm_zone: str | None = None) -> None:
        self._inputs, self._settings = ShotInputs(info, settings), settings
        self.readings = self._inputs.readings
        if settings.method == "paper" and (settings.start is None or not self._inputs.swept):
            raise SettingsError(
                "the paper's method needs a sweep and locate.start; give both, or use the default"
            )
        self._locator = ShotLocator(settings, self._inputs.dt_s)
        self._last: tuple[int, float, float] | None = None  # number, clock and time
        self._number_step, self._utm_zone = 0, info.notes.get(ZONE_NOTE, utm_zone or "")
        self._sail_line = SailLine()
        self._span_s: float | None = None

    def fix(self, shot: Shot) -> ShotFix:
        shot = self._inputs.place(shot)
        receivers_m, nominal_m = checked_receivers(shot.receivers_m)[0], shot.source_m
        time_s, missed = self._count(shot)
        gather = Gather(
            shot.samples if shot.samples.size else None,
            receivers_m,
            None,
            time_s,
            on_a_line=not np.nan_to_num(receivers_m[:, 1]).any(),
            delay_s=shot.delay_s,
            present=shot.present,
            nominal_m=_hint_m(nominal_m, receivers_m),
            excuse="skipped because the locator fell behind; run locate on the recording",
        )
        try:
            sweep = None if gather.samples is None else self._inputs.sweep(shot)
            others = () if sweep is None else tuple(map(checked_sweep, self._inputs.neighbours(shot)))
            outcome = self._locator.update(
                replace(gather, sweep=None if sweep is None else checked_sweep(sweep), neighbours=others)
            )
        except SettingsError:
            outcome = self._locator.update(
                replace(gather, samples=None, excuse="this shot has no usable sweep")
            )
        fix, record, live = outcome
        assert fix.filtered is not None
        view = None
        if record is not None:
            place_m = fix.filtered.position_m if fix.filtered.ok else np.nan_to_num(nominal_m)
            near = int(live[np.argmin(np.linalg.norm(receivers_m[live] - place_m, axis=1))])
            if self._span_s is None:
                reach_s = np.ptp(receivers_m[live], axis=0).max() / self._settings.speed_m_s
                self._span_s = max(
                    1.5 * reach_s + 0.5, 1.2 * np.nanmax(fix.arrival_s) - shot.delay_s if fix.ok else np.inf
                )
            view = view_of(shot, record, live, near, min(self._span_s, record.length * record.dt_s))
        differences_m = self._sail_line.differences_m(fix, nominal_m, receivers_m, self._locator.tow_m_s)

        def result(fix: Fix, nominal_m: Array, differences_m: Array) -> ShotFix:
            assert fix.filtered is not None
            strayed_m = (
                np.hypot.reduce(np.nan_to_num(differences_m)) if np.isfinite(differences_m).any() else np.nan
            )
            facts = (*_distances_m(fix, receivers_m), float(strayed_m), missed, None, differences_m)
            return ShotFix(
                shot.number,
                time_s,
                fix,
                fix.filtered,
                receivers_m,
                nominal_m,
                *facts,
                shot.clock_s,
                self._utm_zone,
            )

        nowhere_m = np.full(3, np.nan)
        neighbours = tuple(result(other, nowhere_m, nowhere_m) for other in fix.neighbours)
        return replace(result(fix, nominal_m, differences_m), view=view, neighbours=neighbours)

    def _count(self, shot: Shot) -> tuple[float, int]:
        """The time since the first shot, and how many were skipped. Numbers may fall, or step by many."""
        time_s, missed = 0.0, 0
        if self._last is not None:
            number, clock_s, time_s = self._last
            step = abs(shot.number - number)
            if 0 < step <= _LONGEST_GAP_SHOTS:
                self._number_step = min(self._number_step or step, step)
                missed = round(step / self._number_step) - 1
            elapsed_s = shot.clock_s - clock_s
            time_s += elapsed_s if 0 < elapsed_s < 1e6 else (missed + 1) * self._settings.shot_interval_s
        self._last = shot.number, shot.clock_s, time_s
        return time_s, missed


def _hint_m(nominal_m: Array, receivers_m: Array) -> Array | None:
    """The nominal position, taken to be level with the receivers if it has no depth."""
    placed_m = receivers_m[np.isfinite(receivers_m[:, 0])]
    if not len(placed_m) or not abs(nominal_m[0]) < 1e9:
        return None
    return np.where(np.abs(nominal_m) < 1e9, nominal_m, placed_m.mean(0))


def _distances_m(fix: Fix, receivers_m: Array) -> tuple[float, float]:
    """The level and the slant distance to the nearest receiver."""
    if not fix.ok:
        return np.nan, np.nan
    offsets_m = receivers_m[np.isfinite(receivers_m[:, 0])] - fix.position_m
    return float(np.hypot(*offsets_m[:, :2].T).min()), float(np.linalg.norm(offsets_m, axis=1).min())
