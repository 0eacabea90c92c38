"""Turns each assembled shot of a line into its `ShotFix`."""

from dataclasses import replace

import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.locating.arguments import checked_receivers, checked_sweep
from groundswell.core.locating.fix import Fix
from groundswell.core.locating.locator import Gather, ShotLocator
from groundswell.core.locating.settings import LocateSettings
from groundswell.core.traces import Array, LineInfo
from groundswell.jobs.shots.assembly import Shot
from groundswell.jobs.shots.inputs import ShotInputs
from groundswell.jobs.shots.results import ShotFix
from groundswell.jobs.shots.views import view_of

_LONGEST_GAP_SHOTS = 1000  # a larger step is a new numbering


class ShotFixer:
    """Raises SettingsError if the settings do not fit the line. A bad shot only gets a reason."""

    def __init__(self, info: LineInfo, settings: LocateSettings) -> None:
        self._inputs, self._settings = ShotInputs(info, settings), settings
        self.readings = self._inputs.readings
        if settings.method == "paper" and (settings.start is None or not self._inputs.swept):
            raise SettingsError(
                "the paper's method needs a sweep and locate.start; give both, or use the default"
            )
        self._locator = ShotLocator(settings, self._inputs.dt_s)
        self._last: tuple[int, float, float] | None = None  # number, clock and time
        self._number_step = 0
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
            outcome = self._locator.update(
                replace(gather, sweep=None if sweep is None else checked_sweep(sweep))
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
        distances_m = _distances_m(fix, receivers_m, nominal_m)
        return ShotFix(
            shot.number, time_s, fix, fix.filtered, receivers_m, nominal_m, *distances_m, missed, view
        )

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


def _distances_m(fix: Fix, receivers_m: Array, nominal_m: Array) -> tuple[float, float, float]:
    """The level and the slant distance to the nearest receiver, and the distance from the nominal position.

    That last leaves out whatever is unknown or unresolved.
    """
    if not fix.ok:
        return np.nan, np.nan, np.nan
    offsets_m = receivers_m[np.isfinite(receivers_m[:, 0])] - fix.position_m
    stray_m = np.nan_to_num(fix.position_m - nominal_m, posinf=0, neginf=0)
    if "depth" in fix.unresolved:
        stray_m[2] = 0
    if "cross-line" in fix.unresolved:
        along = np.linalg.eigh(np.cov(offsets_m[:, :2].T))[1][:, 1]
        stray_m[:2] = along * (along @ stray_m[:2])
    return (
        float(np.hypot(*offsets_m[:, :2].T).min()),
        float(np.linalg.norm(offsets_m, axis=1).min()),
        float(np.hypot.reduce(stray_m)) if np.isfinite(nominal_m).any() else np.nan,
    )
