"""Locates a source whose signal is short and unknown, as an airgun's is.

The stack of the channels stands in for the sweep. Each channel is timed against it, and its onset is the
arrival time.
"""

from dataclasses import dataclass, replace

import numpy as np

from groundswell.core.locating.budget import ECHOES
from groundswell.core.locating.compression import Record
from groundswell.core.locating.consensus import LEAST_CHANNELS, NEAR_CHANNELS, Event, find_events
from groundswell.core.locating.finding import EARLIER_WAVE, NOTHING_FOUND, Finding, implausible
from groundswell.core.locating.fitting import STEPS, Fit, Timing, descend, rough_scatter_s, timed
from groundswell.core.locating.fix import Flag
from groundswell.core.locating.interpolation import read_at
from groundswell.core.locating.memory import Memory
from groundswell.core.locating.onsets import Breaks, onset
from groundswell.core.locating.paths import trace_paths
from groundswell.core.locating.problem import Problem
from groundswell.core.locating.resolution import Modelled, Solution, model, resolve
from groundswell.core.locating.unknowns import DELAY, SPEED, Part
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
_ONSET_SDS = 4.0
_LEAST_NEAR = 10
_OPTIONAL = Part.TRIGGER | Part.FEATHER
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

    def against(self, problem: Problem, guess: Array) -> Timing:
        time_s, slopes = problem.spread.direct(guess)
        return timed(time_s, slopes, self.time_s - time_s, self.precision)


class ImpulsiveSearch:
    def __init__(self, problem: Problem, breaks: Breaks, memory: Memory) -> None:
        self._problem, self._memory, self._period_s = problem, memory, breaks.period_s
        self._record, self._smooth = breaks.record, breaks.smooth
        tolerance_s = float(np.hypot(breaks.picks.tolerance_s, 2 * problem.receiver_sd_s))
        self._picks = replace(breaks.picks, tolerance_s=tolerance_s)
        self.reason = f"{NOTHING_FOUND}; if the source is a vibrator then give its sweep"

    def acquire(self) -> Finding | None:
        """The earliest believable wave, since a seabed echo looks just like a deeper source."""
        return next(filter(None, map(self._verify, find_events(self._problem, self._picks))), None)

    def _fit_near(self, problem: Problem, guess: Array, measured: _Timed) -> tuple[Fit, _Timed]:
        """Far out, a wave changes shape and head waves overtake it, so more channels can make a worse fit.

        This keeps as many of the nearest as pin the sound speed best.
        """
        used = np.flatnonzero(measured.precision)
        used, count = used[np.argsort(measured.time_s[used])], len(used)
        best, least = None, np.inf
        while best is None or count >= max(_LEAST_NEAR, len(used) / 5):
            near = replace(
                measured, precision=measured.precision * np.isin(np.arange(len(problem.spread)), used[:count])
            )
            fit = descend(problem, guess, near.against, 2 * STEPS)
            variance = fit.inverse()[SPEED, SPEED] * _likeness_factor(fit)
            variance *= 1 + (fit.scatter.own_s / self._period_s / _SOUND_SCATTER) ** 4
            if best is None or variance < least / 1.5:
                best, least = (fit, near), variance
            count = int(0.75 * count)
        return best

    def _verify(self, event: Event) -> Finding | None:
        problem = replace(
            self._problem, parts=Part.TRIGGER if event.delayed else Part.NONE, stride_s=self._period_s
        )
        spread, guess = problem.spread, event.guess
        aligned_s, stacked = spread.direct(guess)[0], np.isin(np.arange(len(spread)), event.channels)
        for _ in range(_ROUNDS):
            if (measured := self._time(aligned_s, stacked, spread.ranges_m(guess[:3]))) is None:
                return None
            fit, measured = self._fit_near(problem, guess, measured)
            guess, aligned_s = fit.guess, fit.timing.time_s
            stacked = (measured.precision > 0) & (np.abs(fit.timing.shift_s) < self._period_s / 8)
        assert measured is not None
        signs = measured.signs * (np.abs(fit.timing.shift_s) < self._period_s / 16)
        used = measured.signs > 0
        # A direct wave is plainest on the nearest channels; a head wave or a chance line-up is not.
        near = aligned_s < max(1.5 * aligned_s.min(), np.sort(aligned_s)[:NEAR_CHANNELS][-1])
        if used[near].mean() < 0.5 or fit.scatter.own_s > max(self._period_s / 6, 2 * problem.receiver_sd_s):
            return None
        if event.delayed and fit.scatter.own_s > max(self._period_s / 40, problem.receiver_sd_s):
            return None
        fit = descend(replace(problem, onset_sd_s=measured.onset_sd_s), guess, measured.against, 1)
        modelled = model(fit, measured.against, _OPTIONAL, self._memory)
        # A delay no larger than the doubt about the onset is that doubt, and no late trigger.
        doubtful = abs(modelled.fit.guess[DELAY]) < _ONSET_SDS * measured.onset_sd_s
        # A pulse that changes along the spread bends the times as a delay does, but leaves them scattered.
        doubtful |= not event.delayed and 2 * rough_scatter_s(modelled.fit.timing) > rough_scatter_s(
            fit.timing
        )
        if doubtful and Part.TRIGGER in modelled.fit.problem.parts:
            fit = descend(replace(fit.problem, parts=Part.NONE), guess, measured.against)
            modelled = model(fit, measured.against, Part.FEATHER, self._memory)
        solution = self._allowing_for_ghost(resolve(_by_plain_weights(modelled, measured), measured.against))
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
        lag_s = np.minimum(trace_paths(spread, fit.guess, Part.GHOST, 1).lag_s[:, 1], self._period_s / 2)
        shift_s = _GHOST_SHIFT * (lag_s - lag_s[fit.timing.time_s.argmin()])
        moved, terms = fit.to_state() @ fit.inverse() @ (shift_s @ fit.pulls), solution.terms.copy()
        terms[ECHOES] += np.outer(moved, moved)
        return replace(solution, terms=terms)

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
        raw = shares[chosen] @ self._windows(self._record, chosen, aligned_s)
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
            max(began[1] * point_s, self._record.dt_s / 4),
            float(np.linalg.norm((sizes / noise)[used])),
        )

    def _windows(self, record: Record, chosen: Array | slice, time_s: Array) -> Array:
        """The chosen traces about their arrivals, at `_TIMES`."""
        places = record.places(time_s[chosen] + self._period_s / _POINTS * _TIMES[:, None])
        return read_at(record.traces[chosen], places.ravel())[0].reshape(places.shape).T


def _by_plain_weights(modelled: Modelled, measured: _Timed) -> Modelled:
    """What an impulse's channels share untold is mostly its changing shape, and no cable's smooth error.

    So it widens the covariance, but does not decide which channels count.
    """
    fit = modelled.fit
    if not fit.scatter.shared_s or fit.problem.receiver_sd_m:
        return modelled
    plain = descend(replace(fit.problem, scatter=None), fit.guess, measured.against)
    shared = fit.to_state() @ fit.inverse() @ fit.to_state().T
    return Modelled(plain, {**modelled.doubts, Part.RESPONSE: shared})


def _likeness_factor(fit: Fit) -> float:
    """Errors that neighbouring channels share do not average out, so they count for more."""
    scaled = (fit.timing.shift_s * np.sqrt(fit.weights))[fit.weights > 0]
    alike = scaled[1:] @ scaled[:-1] / (scaled @ scaled + 1e-300)
    if fit.scatter.own_s == 0 or alike * np.sqrt(len(scaled)) < 2:
        return 1.0
    return float(min((1 + alike) / (1 - alike), len(scaled) / 2))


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
