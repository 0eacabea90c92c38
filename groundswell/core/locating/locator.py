"""The position of a source and the speed of sound, from the direct wave of one shot or of a line of them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from groundswell.core.errors import SettingsError
from groundswell.core.locating.arguments import (
    checked_gather,
    checked_number,
    checked_receivers,
    checked_sweep,
)
from groundswell.core.locating.channels import Channels, check_channels
from groundswell.core.locating.compression import Compressor, Record
from groundswell.core.locating.consensus import LEAST_CHANNELS
from groundswell.core.locating.finding import Finding, Lead
from groundswell.core.locating.fitting import Problem
from groundswell.core.locating.fix import Fix, Flag, no_fix
from groundswell.core.locating.geometry import DELAY, SPEED, Spread, unknowns
from groundswell.core.locating.impulsive import ImpulsiveSearch
from groundswell.core.locating.paper import published_fit
from groundswell.core.locating.rolling import Track
from groundswell.core.locating.settings import LocateSettings
from groundswell.core.locating.swept import SweptSearch
from groundswell.core.settings import build
from groundswell.core.traces import Array

_LEAST_SAMPLES = 32
_LEAST_EXTENT_M = 0.1
_MISFIT_SDS = 5.0
_FILE_SETTINGS = ("geometry", "nominal_m", "tolerance_m", "shot_timeout_s")


def locate(
    gather: ArrayLike,
    receivers_m: ArrayLike,
    dt_s: float,
    sweep: ArrayLike | None = None,
    start: ArrayLike | None = None,
    **settings: Any,
) -> Fix:
    """Locate the source of one shot.

    `gather` is (receivers, samples), from the trigger on. `receivers_m` is (n,) along a line at the surface,
    with the source taken to be beneath it, or (n, 3) with z down. `sweep` is the emitted signal at `dt_s`,
    from time zero; without it the source is impulsive, and is timed at its onset. `start` is (x, y, z,
    speed): none is needed, but it settles what the geometry cannot. `settings` are those of `[locate]`.
    """
    return replace(Locator(receivers_m, dt_s, sweep, start, **settings).update(gather), filtered=None)


class Locator:
    """Locates shot after shot, each from its prediction. The arguments are those of `locate`."""

    def __init__(
        self,
        receivers_m: ArrayLike,
        dt_s: float,
        sweep: ArrayLike | None = None,
        start: ArrayLike | None = None,
        **settings: Any,
    ) -> None:
        if misplaced := [name for name in _FILE_SETTINGS if name in settings]:
            raise SettingsError(f"{misplaced[0]} is a setting of the commands only; leave it out")
        self._receivers_m, self._on_a_line = checked_receivers(receivers_m)
        chosen = build(LocateSettings, {"start": start, **settings})
        self._line = ShotLocator(chosen, checked_number("dt_s", dt_s, positive=True))
        self._sweep = None if sweep is None else checked_sweep(sweep)
        if chosen.method == "paper" and (self._sweep is None or chosen.start is None):
            raise SettingsError("the paper's method needs a sweep and a start; give both, or use the default")

    def update(
        self, gather: ArrayLike | None, time_s: float | None = None, receivers_m: ArrayLike | None = None
    ) -> Fix:
        """This shot's own fix, with the estimate from all shots so far as its `filtered`.

        `gather` is None for a missed shot. Without `time_s`, shots are `shot_interval_s` apart.
        Give `receivers_m` whenever the receivers have moved.
        """
        receivers = self._receivers_m if receivers_m is None else checked_receivers(receivers_m)[0]
        samples = None if gather is None else checked_gather(gather, len(receivers))
        time_s = None if time_s is None else checked_number("time_s", time_s)
        fix = self._line.update(Gather(samples, receivers, self._sweep, time_s, self._on_a_line))[0]
        self._receivers_m = receivers
        return fix


@dataclass(frozen=True, slots=True)
class Gather:
    """One checked shot. Its first sample lies `delay_s` after the trigger.

    `nominal_m` settles what the geometry cannot. With no `samples`, `excuse` is the reason for no fix.
    """

    samples: Array | None
    receivers_m: Array
    sweep: Array | None
    time_s: float | None
    on_a_line: bool
    delay_s: float = 0.0
    present: Array | None = None
    nominal_m: Array | None = None
    excuse: str = "the shot was missed"


class ShotLocator:
    """`Locator` without the checks, for a line whose shots bring their own geometry and sweep."""

    def __init__(self, settings: LocateSettings, dt_s: float) -> None:
        self._settings, self._dt_s = settings, dt_s
        self._track = Track()
        self._last: Finding | None = None
        self._compressor: tuple[Array, int, Compressor] | None = None
        self._time_s: float | None = None
        self._receivers_m = np.empty((0, 3))

    def update(self, gather: Gather) -> tuple[Fix, Record | None, Array]:
        """The fix, the traces that it was made from, and the channel of each of those."""
        compressor = self._compressor_for(gather)
        self._advance(gather)
        flags = np.where(np.isfinite(gather.receivers_m[:, 0]), 0, Flag.UNPLACED).astype(np.uint8)
        if gather.present is not None:
            flags[~gather.present] = Flag.MISSING
        if gather.samples is None:
            fix, record, live = (
                no_fix(gather.excuse, np.full(len(flags), np.nan), flags),
                None,
                np.empty(0, int),
            )
        else:
            width, sustained = (
                (compressor.width, compressor.sustained_blocks)
                if compressor
                else (gather.samples.shape[1], 0)
            )
            channels = check_channels(gather.samples, flags, width, sustained)
            (fix, record), live = self._locate(gather, channels, compressor), channels.live
        if not fix.ok:
            self._track.coast()
        return replace(fix, filtered=self._track.estimate()), record, live

    def _compressor_for(self, gather: Gather) -> Compressor | None:
        if gather.sweep is None or gather.samples is None:
            return None
        known, n_samples = self._compressor, gather.samples.shape[1]
        if known is None or known[1] != n_samples or not np.array_equal(known[0], gather.sweep):
            self._compressor = known = (
                gather.sweep,
                n_samples,
                Compressor(gather.sweep, self._dt_s, n_samples),
            )
        return known[2]

    def _advance(self, gather: Gather) -> None:
        elapsed_s = self._settings.shot_interval_s
        if gather.time_s is not None and self._time_s is not None and gather.time_s > self._time_s + 1e-6:
            elapsed_s = gather.time_s - self._time_s
        towed_m = np.zeros(3)
        if len(gather.receivers_m) == len(self._receivers_m):
            moves_m = (gather.receivers_m - self._receivers_m)[:, :2]
            if moves_m.any() and len(moves_m := moves_m[np.isfinite(moves_m[:, 0])]):
                towed_m[:2] = np.median(moves_m, 0)
        self._track.advance(elapsed_s, towed_m)
        self._time_s = gather.time_s
        if np.isfinite(gather.receivers_m).any():
            self._receivers_m = gather.receivers_m

    def _locate(
        self, gather: Gather, channels: Channels, compressor: Compressor | None
    ) -> tuple[Fix, Record | None]:
        settings, live = self._settings, channels.live
        if reason := _unusable(gather, channels):
            return no_fix(reason, channels.rms, channels.flags), None
        spread = Spread(gather.receivers_m[live], settings.speed_gradient_per_s)
        hint_m = gather.nominal_m if settings.start is None else np.array(settings.start[:3])
        in_plane = spread.narrow and (gather.on_a_line if settings.in_plane is None else settings.in_plane)
        problem = Problem(spread, settings.speed_m_s, settings.speed_sd_m_s, np.inf, in_plane, hint_m)
        if compressor is None:
            search = ImpulsiveSearch(
                problem, channels.traces, self._dt_s, gather.delay_s, settings.trigger_delay_s
            )
            found, reason, record = search.acquire(), search.reason, search.record
        else:
            problem = replace(problem, stride_s=1.2 / np.sqrt(compressor.curvature))
            found, reason, record = self._search_swept(problem, channels, compressor, gather.delay_s)
        if found is None:
            return no_fix(reason, channels.rms, channels.flags), record
        fix, self._last = _fix(found, gather, channels, settings), found
        self._track.correct(fix, spread.axes[1])
        return fix, record

    def _search_swept(
        self, problem: Problem, channels: Channels, compressor: Compressor, start_s: float
    ) -> tuple[Finding | None, str, Record]:
        settings, rms, lead = self._settings, channels.rms[channels.live], self._lead()
        compressed, delay_s = compressor.compress(channels.traces, start_s), settings.trigger_delay_s
        search = SweptSearch(problem, compressed, compressor, rms, delay_s)
        if settings.method == "paper" and settings.start is not None:
            start = (
                lead.guess
                if lead
                else unknowns(np.array(settings.start[:3]), settings.start[3], delay_s or 0)
            )
            return (
                published_fit(problem, compressed, compressor, rms, start),
                search.reason,
                compressed.record,
            )
        found = (lead and search.follow(lead)) or search.acquire()
        if search.overshadowed(found):
            soft = compressor.softened
            again = SweptSearch(problem, soft.compress(channels.traces, start_s), soft, rms, delay_s)
            if found is None:
                found = again.acquire()
                found = None if found is None or search.heard_before(found) else found
            else:
                found = again.follow(found.lead(found.solution.fit.guess[:4], np.eye(4))) or found
        return found, search.reason, compressed.record

    def _lead(self) -> Lead | None:
        predicted = self._track.prediction()
        return None if predicted is None or self._last is None else self._last.lead(*predicted)


def _unusable(gather: Gather, channels: Channels) -> str:
    assert gather.samples is not None
    if not np.isfinite(gather.receivers_m).any():
        return "the receivers have no positions; give them in the trace headers or in [locate.geometry]"
    if len(channels.live) < LEAST_CHANNELS:
        return f"only {len(channels.live)} live channels; a fix needs {LEAST_CHANNELS}"
    if np.ptp(gather.receivers_m[channels.live], axis=0).max() < _LEAST_EXTENT_M:
        return "the receivers are all at one place; give their true positions"
    if gather.samples.shape[1] < _LEAST_SAMPLES:
        return f"only {gather.samples.shape[1]} samples a trace; a fix needs {_LEAST_SAMPLES}"
    return ""


def _fix(found: Finding, gather: Gather, channels: Channels, settings: LocateSettings) -> Fix:
    solution, fit, live = found.solution, found.solution.fit, channels.live
    placed = np.isfinite(gather.receivers_m[:, 0])
    arrival_s, residual_s = np.full((2, len(placed)), np.nan)
    arrival_s[placed] = Spread(gather.receivers_m[placed], settings.speed_gradient_per_s).direct(fit.guess)[0]
    residual_s[live[found.timed]] = fit.timing.shift_s[found.timed]
    variance = 1 / (fit.timing.precision + 1e-300) + fit.scatter_s**2
    least_s = 0.1 * fit.problem.stride_s
    misfit = found.timed & (fit.timing.shift_s**2 > np.maximum(_MISFIT_SDS**2 * variance, least_s**2))
    flags = channels.flags.copy()
    flags[live] |= (found.flags | misfit * Flag.MISFIT.value).astype(np.uint8)
    notes = (
        [f"{' and '.join(solution.unresolved)} unresolved by this geometry"] if solution.unresolved else []
    )
    if fit.problem.free_delay:
        notes.append(f"a trigger delay of {1000 * fit.guess[DELAY]:.2f} ms was fitted")
    position_m = np.append(fit.guess[:2], max(fit.guess[2], fit.problem.spread.surface_m))
    return Fix(
        position_m,
        float(fit.guess[SPEED]),
        (solution.covariance + solution.covariance.T) / 2,
        True,
        "; ".join(notes),
        solution.unresolved,
        float(20 * np.log10(found.snr)),
        float(fit.guess[DELAY]),
        arrival_s,
        residual_s,
        channels.rms,
        flags,
    )
