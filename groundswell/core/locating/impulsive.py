"""Locates a source whose signal is short and unknown, as an airgun's is.

The stack of the channels stands in for the sweep. Each channel is timed against it, and its onset is the
arrival time.
"""

from dataclasses import replace

import numpy as np

from groundswell.core.locating.consensus import LEAST_CHANNELS, Event, find_events
from groundswell.core.locating.finding import NOTHING_FOUND, Finding, implausible
from groundswell.core.locating.fitting import Problem, Timing, descend, timed
from groundswell.core.locating.fix import Flag
from groundswell.core.locating.interpolation import read_at
from groundswell.core.locating.onsets import first_breaks, onset, prepare
from groundswell.core.locating.resolution import STEPS, resolve
from groundswell.core.traces import Array

_POINTS = 32  # a period
_TIMES = np.arange(-3 * _POINTS, 2 * _POINTS)
_QUIET = slice(0, 2 * _POINTS)
_LAGS = np.arange(-_POINTS // 2, _POINTS // 2 + 1)
_FIRST_CYCLE = np.arange(-_POINTS // 2, _POINTS)
_TAPER = np.minimum(1, np.minimum(np.arange(1, 49), np.arange(48, 0, -1)) / 8)
_LEAST_LIKENESS = 0.8
_LEAST_SNR = 2.5
_NEAR_CHANNELS = 16


class ImpulsiveSearch:
    def __init__(
        self, problem: Problem, traces: Array, dt_s: float, start_s: float, delay_s: float | None
    ) -> None:
        self.record, self._smooth, self._period_s = prepare(traces, dt_s, start_s)
        self._problem, self._delay_s = replace(problem, stride_s=self._period_s), delay_s
        self._picks = first_breaks(self._smooth, self._period_s, start_s)
        self.reason = f"{NOTHING_FOUND}; if the source is a vibrator then give its sweep"

    def acquire(self) -> Finding | None:
        """The earliest believable wave, since a seabed echo looks just like a deeper source."""
        events = find_events(self._problem, self._picks, self._delay_s)
        for n, event in enumerate(events):
            if (found := self._verify(event)) is not None:
                rival = events[n + 1] if n + 1 < len(events) and events[n + 1].delayed else None
                late = None if rival is None else self._verify(rival)
                better = late is not None and late.timed.sum() > 1.05 * found.timed.sum()
                return late if better and late is not None and late.solution.fit.problem.free_delay else found
        return None

    def _windows(self, traces: Array, time_s: Array) -> Array:
        """Each trace about its arrival, at `_TIMES`."""
        places, step = self.record.places(time_s), self._period_s / _POINTS / self.record.dt_s
        return np.column_stack([read_at(traces, places + step * point)[0] for point in _TIMES])

    def _verify(self, event: Event) -> Finding | None:
        problem, guess = replace(self._problem, free_delay=event.delayed), event.guess
        spread, point_s = problem.spread, self._period_s / _POINTS
        signs = np.isin(np.arange(len(spread)), event.channels) * 1.0
        aligned_s = spread.direct(guess)[0]
        for _ in range(3):
            nearness = 1 / (spread.ranges_m(guess[:3]) + 10 * problem.speed_m_s * point_s)
            windows = self._windows(self._smooth.traces, aligned_s)
            sizes = np.sqrt(np.mean(windows[:, _FIRST_CYCLE - _TIMES[0]] ** 2, 1)) + 1e-30
            noise = np.sqrt(np.mean(windows[:, _QUIET] ** 2, 1)) + 1e-4 * sizes
            shares = signs * nearness**2 / np.hypot(sizes, 3 * noise)
            raw = shares @ self._windows(self.record.traces, aligned_s)
            began = onset(raw[_QUIET.stop : 4 * _POINTS + _POINTS // 4], float(raw[_QUIET].std()))
            if began is None:
                return None
            first = began[0] + _QUIET.stop + _TIMES[0]
            centre = int(np.clip(round(first), -_POINTS, _POINTS // 2 - 1))
            lags, likeness = _align(windows, shares @ windows, centre)
            used = (np.abs(likeness) > _LEAST_LIKENESS) & (sizes > _LEAST_SNR * noise)
            if used.sum() < LEAST_CHANNELS:
                return None
            signs = np.sign(likeness) * used
            picked_s = aligned_s + (first + lags) * point_s
            sd_s = (
                self._period_s
                / (2 * np.pi)
                * np.maximum(noise / sizes / 2, np.sqrt(1 - likeness**2) / 4 + 0.002)
            )

            def measure(
                guess: Array, picked_s: Array = picked_s, precision: Array = used / sd_s**2
            ) -> Timing:
                time_s, slopes = spread.direct(guess)
                return timed(time_s, slopes, picked_s - time_s, precision)

            fit = descend(problem, guess, measure, STEPS)
            guess, aligned_s = fit.guess, fit.timing.time_s
            signs *= fit.weights > 0.1 * fit.timing.precision / (1 + fit.timing.precision * fit.scatter_s**2)
        # A direct wave is plainest on the nearest channels; a head wave or a chance line-up is not.
        if np.mean(used[np.argsort(-nearness)[:_NEAR_CHANNELS]]) < 0.5 or fit.scatter_s > self._period_s / 6:
            return None
        onset_sd_s = max(began[1] * point_s, self.record.dt_s / 4)
        solution = resolve(fit, measure, self._delay_s, onset_sd_s)
        if reason := implausible(solution):
            self.reason = reason
            return None
        turned = signs * np.sign(signs.sum()) < 0
        snr = float(np.linalg.norm((sizes / noise)[used]))
        return Finding(solution, snr, used, np.where(turned, Flag.REVERSED, 0))


def _align(windows: Array, beam: Array, centre: int) -> tuple[Array, Array]:
    """Each window's lag behind the beam's first cycle, and their correlation, which is negative if reversed."""
    cycle = centre + _FIRST_CYCLE - _TIMES[0]
    wanted, weights = np.zeros((2, len(_LAGS), len(_TIMES)))
    for row, lag in enumerate(_LAGS):
        wanted[row, cycle + lag], weights[row, cycle + lag] = beam[cycle] * _TAPER, _TAPER
    likeness = windows @ wanted.T / np.sqrt(windows**2 @ weights.T * (beam[cycle] ** 2 @ _TAPER) + 1e-300)
    # A wave half a cycle late looks much like a reversed one, so reversal must fit clearly better.
    signs = np.where(-likeness.min(1) > likeness.max(1) + 0.05, -1, 1)
    likeness *= signs[:, None]
    rows, best = np.arange(len(windows)), likeness[:, 1:-1].argmax(1) + 1
    before, top, after = (likeness[rows, best + step] for step in (-1, 0, 1))
    fraction = (after - before) / np.maximum(2 * (2 * top - before - after), 1e-12)
    return _LAGS[best] + fraction.clip(-1, 1), signs * top.clip(0, 1) * (np.abs(fraction) <= 1)
