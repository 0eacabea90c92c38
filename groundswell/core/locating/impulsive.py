"""Locates a source whose signal is short and unknown, as an airgun's is.

The stack of the channels stands in for the sweep. Each channel is timed against it, and its onset is the
arrival time.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from groundswell.core.locating.compression import Record
from groundswell.core.locating.consensus import LEAST_CHANNELS, NEAR_CHANNELS, Event, Picks, find_events
from groundswell.core.locating.finding import EARLIER_WAVE, NOTHING_FOUND, Finding, implausible
from groundswell.core.locating.fitting import Fit, Problem, Timing, descend, timed
from groundswell.core.locating.fix import Flag
from groundswell.core.locating.geometry import SPEED, Spread
from groundswell.core.locating.interpolation import read_at
from groundswell.core.locating.onsets import first_breaks, first_period_s, onset, prepare
from groundswell.core.locating.resolution import STEPS, Solution, local_covariance, resolve
from groundswell.core.traces import Array

_POINTS = 32  # a period
_TIMES = np.arange(-3 * _POINTS, 2 * _POINTS)
_QUIET = slice(0, 2 * _POINTS)
_LAGS = np.arange(-_POINTS // 3, _POINTS // 3 + 2)
_FIRST_CYCLE = np.arange(-_POINTS // 2, _POINTS)
_TAPER = np.minimum(1, np.minimum(np.arange(1, 49), np.arange(48, 0, -1)) / 8)
_MOST_UNLIKE = 0.2  # as a share of the energy, beyond the noise
_LEAST_SNR = 2.5
_MOST_STACKED = 100
_ROUNDS = 3
_GHOST_SHIFT = 0.3
_SOUND_SCATTER = 0.04  # of a period; more means that some channels were timed on another lobe


@dataclass(frozen=True, slots=True)
class _Timed:
    """Onsets by channel. `signs` is 0 for a channel that is unlike the stack, and -1 for a reversed one."""

    time_s: Array
    precision: Array
    signs: Array
    onset_sd_s: float
    snr: float

    def against(self, spread: Spread, guess: Array) -> Timing:
        time_s, slopes = spread.direct(guess)
        return timed(time_s, slopes, self.time_s - time_s, self.precision)


class ImpulsiveSearch:
    def __init__(
        self, problem: Problem, traces: Array, dt_s: float, start_s: float, delay_s: float | None
    ) -> None:
        self._problem, self._delay_s, self._start_s = problem, delay_s, start_s
        self.record, self._smooth, self._period_s = prepare(traces, dt_s, start_s)
        self._picks = self._pick()
        if len(self._picks.time_s) >= LEAST_CHANNELS:
            self._period_s = first_period_s(self._smooth, self._picks, self._period_s)
            self._picks = self._pick()
        self.reason = f"{NOTHING_FOUND}; if the source is a vibrator then give its sweep"

    def _pick(self) -> Picks:
        """What comes with the trigger on channels far apart is crossfeed."""
        picks = first_breaks(self._smooth, self._period_s, self._start_s)
        at_once = picks.time_s < self._start_s + 1.5 * self._period_s
        places_m = self._problem.spread.receivers_m[picks.channel[at_once]]
        reach_m = 4 * self._period_s * self._problem.speed_m_s
        return picks.only(~at_once) if len(places_m) and np.ptp(places_m, axis=0).max() > reach_m else picks

    def acquire(self) -> Finding | None:
        """The earliest believable wave, since a seabed echo looks just like a deeper source."""
        return next(
            filter(None, map(self._verify, find_events(self._problem, self._picks, self._delay_s))), None
        )

    def _fit_near(self, problem: Problem, guess: Array, measured: _Timed) -> tuple[Fit, _Timed]:
        """Far out, a wave changes shape and head waves overtake it, so more channels can make a worse fit.

        This keeps as many of the nearest as pin the sound speed best.
        """
        used = np.flatnonzero(measured.precision)
        used, count = used[np.argsort(measured.time_s[used])], len(used)
        best, least = None, np.inf
        while best is None or count >= max(2 * LEAST_CHANNELS - 2, len(used) / 5):
            near = replace(
                measured, precision=measured.precision * np.isin(np.arange(len(problem.spread)), used[:count])
            )
            fit = descend(problem, guess, partial(near.against, problem.spread), 2 * STEPS)
            variance = local_covariance(fit, 0)[SPEED, SPEED]
            variance *= 1 + (fit.scatter_s / self._period_s / _SOUND_SCATTER) ** 4
            if best is None or variance < least / 1.5:
                best, least = (fit, near), variance
            count = int(0.75 * count)
        return best

    def _verify(self, event: Event) -> Finding | None:
        problem = replace(self._problem, free_delay=event.delayed, stride_s=self._period_s)
        spread, guess = problem.spread, event.guess
        aligned_s, stacked = spread.direct(guess)[0], np.isin(np.arange(len(spread)), event.channels)
        for _ in range(_ROUNDS):
            if (measured := self._time(aligned_s, stacked, spread.ranges_m(guess[:3]))) is None:
                return None
            fit, measured = self._fit_near(problem, guess, measured)
            guess, aligned_s = fit.guess, fit.timing.time_s
            stacked = (measured.precision > 0) & (np.abs(fit.timing.shift_s) < self._period_s / 8)
        assert measured is not None
        measure = partial(measured.against, spread)
        signs = measured.signs * (np.abs(fit.timing.shift_s) < self._period_s / 16)
        used = measured.signs > 0
        # A direct wave is plainest on the nearest channels; a head wave or a chance line-up is not.
        near = aligned_s < max(1.5 * aligned_s.min(), np.sort(aligned_s)[:NEAR_CHANNELS][-1])
        if used[near].mean() < 0.5 or fit.scatter_s > self._period_s / 6:
            return None
        if event.delayed and fit.scatter_s > self._period_s / 40:
            return None
        solution = self._allowing_for_ghost(resolve(fit, measure, self._delay_s, measured.onset_sd_s))
        if reason := EARLIER_WAVE if self._picks.precede(aligned_s) else implausible(solution):
            self.reason = reason
            return None
        among_sound = np.convolve(used, np.ones(5), "same") >= 2
        flags = np.where((signs < 0) & among_sound, Flag.REVERSED, 0)
        return Finding(solution, measured.snr, measured.precision > 0, flags)

    def _allowing_for_ghost(self, solution: Solution) -> Solution:
        """The ghost reshapes the pulse as its lag changes, and so shifts each time by a share of that lag."""
        fit, spread = solution.fit, self._problem.spread
        if not spread.submerged:
            return solution
        lag_s = np.minimum(spread.ghost(fit.guess)[0] - spread.direct(fit.guess)[0], self._period_s / 2)
        shift_s = _GHOST_SHIFT * (lag_s - lag_s[fit.timing.time_s.argmin()])
        pull = fit.basis @ (fit.timing.slopes[:, 0].T @ (fit.weights * shift_s))
        moved = (fit.inverse(fit.free()) @ pull @ fit.basis)[:4]
        return replace(solution, covariance=solution.covariance + np.outer(moved, moved))

    def _time(self, aligned_s: Array, stacked: Array, ranges_m: Array) -> _Timed | None:
        """Time every channel against the stack of some, in which the near ones count most."""
        point_s = self._period_s / _POINTS
        windows = self._windows(self._smooth, slice(None), aligned_s)
        sizes = np.sqrt(np.mean(windows[:, _FIRST_CYCLE - _TIMES[0]] ** 2, 1)) + 1e-30
        noise = np.sqrt(np.mean(windows[:, _QUIET] ** 2, 1)) + 1e-4 * sizes
        shares = (
            stacked / (ranges_m + self._problem.speed_m_s * self._period_s) ** 2 / np.hypot(sizes, 3 * noise)
        )
        chosen = np.argsort(np.where(stacked, ranges_m, np.inf))[:_MOST_STACKED]
        raw = shares[chosen] @ self._windows(self.record, chosen, aligned_s)
        began = onset(raw[_QUIET.stop : 4 * _POINTS + _POINTS // 4], float(raw[_QUIET].std()))
        if began is None:
            return None
        first = began[0] + _QUIET.stop + _TIMES[0]
        centre = int(np.clip(round(first), -_POINTS, _POINTS // 2 - 1))
        lags, likeness = _align(windows, shares[chosen] @ windows[chosen], centre)
        alike = (1 - likeness**2 < _MOST_UNLIKE + 1.5 * (noise / sizes) ** 2) & (sizes > _LEAST_SNR * noise)
        # A wave half a cycle late looks much like a reversed one, so neither is fitted.
        used = alike & (likeness > 0)
        if used.sum() < LEAST_CHANNELS:
            return None
        sd_s = (
            self._period_s / (2 * np.pi) * np.maximum(noise / sizes / 2, np.sqrt(1 - likeness**2) / 4 + 0.002)
        )
        return _Timed(
            aligned_s + (first + lags) * point_s,
            used / sd_s**2,
            np.sign(likeness) * alike,
            max(began[1] * point_s, self.record.dt_s / 4),
            float(np.linalg.norm((sizes / noise)[used])),
        )

    def _windows(self, record: Record, chosen: Array | slice, time_s: Array) -> Array:
        """The chosen traces about their arrivals, at `_TIMES`."""
        places = record.places(time_s[chosen] + self._period_s / _POINTS * _TIMES[:, None])
        return read_at(record.traces[chosen], places.ravel())[0].reshape(places.shape).T


def _align(windows: Array, beam: Array, centre: int) -> tuple[Array, Array]:
    """Each window's lag behind the beam's first cycle, and their correlation: negative if reversed."""
    cycle = centre + _FIRST_CYCLE - _TIMES[0]
    wanted, weights = np.zeros((2, len(_LAGS), len(_TIMES)))
    for row, lag in enumerate(_LAGS):
        wanted[row, cycle + lag], weights[row, cycle + lag] = beam[cycle] * _TAPER, _TAPER
    likeness = windows @ wanted.T / np.sqrt(windows**2 @ weights.T * (beam[cycle] ** 2 @ _TAPER) + 1e-300)
    signs = np.where(-likeness.min(1) > likeness.max(1) + 0.05, -1, 1)
    likeness *= signs[:, None]
    rows, best = np.arange(len(windows)), likeness[:, 1:-1].argmax(1) + 1
    before, top, after = (likeness[rows, best + step] for step in (-1, 0, 1))
    fraction = (after - before) / np.maximum(2 * (2 * top - before - after), 1e-12)
    return _LAGS[best] + fraction.clip(-1, 1), signs * top.clip(0, 1) * (np.abs(fraction) <= 1)
