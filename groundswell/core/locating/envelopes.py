"""Searches the envelope of a compressed gather, which is blind to polarity and has no cycles to skip."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from groundswell.core.jit import kernel
from groundswell.core.locating.compression import Compressor, Record
from groundswell.core.locating.consensus import Picks
from groundswell.core.locating.problem import Problem
from groundswell.core.locating.unknowns import DELAY, SPEED, unknowns
from groundswell.core.traces import Array

_PICK_SDS = 4.2
_SIDE_LOBE_MARGIN = 2.5  # a ghost raises the side lobes against the peak
_SCAN_CHANNELS = 48
_SCAN_WAVELENGTHS = 13.0
_NEAR_WAVELENGTHS = 2.4  # within which channels count alike
_MOST_CELLS = 400_000
_SCAN_SDS = 4.5
# The mean and spread of log(1 + e^2 / 2) where the envelope e is unit Rayleigh noise.
_NOISE_MEAN, _NOISE_SD = 0.596, 0.42
_CLOUDS = np.random.default_rng(0).normal(size=(4, 128, 4))
_CLOUDS[:, 0] = 0
_ELITE = 16
_MOST_CLIMB_CHANNELS = 200


class Envelopes:
    def __init__(self, envelope: Record, compressor: Compressor) -> None:
        self._record, self._pulse_s = envelope, compressor.pulse_s
        self._side_lobes = _SIDE_LOBE_MARGIN * compressor.side_lobes
        self._peak = envelope.traces.argmax(1)
        self.strongest_s = envelope.start_s + self._peak * envelope.dt_s
        self.strongest = envelope.traces[np.arange(len(self._peak)), self._peak]

    @cached_property
    def _evidence(self) -> Array:
        evidence: Array = np.square(self._record.traces)
        evidence /= 2
        return np.asarray(np.log1p(evidence, out=evidence))

    def first_arrivals(self) -> Picks:
        """Each channel's first peak that is neither noise nor a side lobe of a later one."""
        record, places = self._record, np.full(len(self._peak), np.nan)
        _first_peaks(record.traces, self._peak, self._side_lobes, places)
        found = np.flatnonzero(np.isfinite(places))
        return Picks(found, record.start_s + places[found] * record.dt_s, self._pulse_s / 2)

    def chance_picks(self, time_s: Array) -> float:
        """How many channels noise alone would give a pick before these times (Rice, 1945)."""
        a_pulse = np.sqrt(np.pi / 6) * _PICK_SDS * np.exp(-(_PICK_SDS**2) / 2)
        pulses = (time_s - self._record.start_s).clip(
            0, self._record.length * self._record.dt_s
        ) / self._pulse_s
        return float(-np.expm1(-a_pulse * pulses).sum())

    def around(self, time_s: Array, lag_s: Array) -> tuple[Array, Array]:
        """The highest envelope near each arrival, and what a stronger wave's side lobes may add there."""
        record, rows = self._record, np.arange(len(time_s))
        first, last = record.places(time_s), record.places(time_s + lag_s)
        reach = 2 * self._pulse_s / record.dt_s
        near = np.rint(first[:, None] + np.arange(-int(reach), int(reach) + 1)).clip(0, record.length - 1)
        apart = np.maximum(first - self._peak, self._peak - last).clip(0, len(self._side_lobes) - 1)
        leak = self.strongest * self._side_lobes[apart.astype(int)] * (apart > reach / 2)
        return record.traces[rows[:, None], near.astype(int)].max(1), leak

    def climb(self, problem: Problem, guess: Array, covariance: Array, lag_s: Array | float = 0.0) -> Array:
        """The best place within about `covariance` of the guess, by the cross-entropy method.

        Each envelope is expected `lag_s` after the direct wave.
        """
        spread, guess = problem.spread, guess.copy()
        ranges_m = spread.ranges_m(guess[:3])
        channels = np.argsort(ranges_m)[:_MOST_CLIMB_CHANNELS][None].copy()
        basis = np.eye(4)
        basis[:3, :3] = spread.basis(spread.radial(guess[:3])[1])
        basis[1] *= not problem.in_plane and not spread.straight
        centre, moving = guess[:4], basis.T @ basis
        floor = np.diag([spread.least_radius_m / 50] * 3 + [1e-6 * problem.speed_m_s]) ** 2
        for cloud in _CLOUDS:
            tried = (
                centre
                + cloud
                @ np.linalg.cholesky(covariance + floor + 1e-12 * np.diag(np.diag(covariance))).T
                @ moving
            )
            scores = self._scores(self._evidence, problem, tried[None], channels, guess[DELAY] + lag_s)[0]
            scores -= 0.02 * ((tried[:, SPEED] - problem.speed_m_s) / problem.speed_sd_m_s) ** 2
            elite = tried[np.argsort(-scores)[:_ELITE]]
            centre = elite[: _ELITE // 4].mean(0)
            covariance = (elite - centre).T @ (elite - centre) / _ELITE + 0.05 * covariance
        guess[:4] = centre
        return guess

    def scan(self, problem: Problem, delay_s: float, before: Array | None = None) -> Array | None:
        """The best cell of a grid, for a wave too weak to pick, perhaps `before` another source's."""
        spread, record, evidence = problem.spread, self._record, self._evidence
        scan_m = _SCAN_WAVELENGTHS * spread.wavelength_m
        low_m, high_m = spread.local_m.min(0) - scan_m, spread.local_m.max(0) + scan_m
        speed_m_s, deepest_m, side = (
            problem.speed_m_s,
            scan_m,
            spread.likely_side(2 * spread.wavelength_m, problem.hint_m),
        )
        low_m[1], high_m[1] = low_m[1] + 0.75 * scan_m, high_m[1] - 0.75 * scan_m
        if before is not None:
            (deepest_m, side), speed_m_s = spread.radial(before[:3]), before[SPEED]
            middle_m, reach_m = (
                spread.axes @ (before[:3] - spread.centre_m),
                deepest_m / 3 + 0.4 * spread.wavelength_m,
            )
            low_m, high_m = middle_m - reach_m, middle_m + reach_m
            deepest_m -= 2 * speed_m_s * self._pulse_s
            if deepest_m <= 0:
                return None
            evidence = evidence.copy()
            last = record.places(spread.direct(before)[0] - 1.5 * self._pulse_s)
            _mask_later(record.traces, self._peak, self._side_lobes, last, evidence)
        sizes_m = np.array(
            [high_m[0] - low_m[0], deepest_m, *([] if spread.narrow else [high_m[1] - low_m[1]])]
        )
        step_m = max(0.45 * speed_m_s * self._pulse_s, (sizes_m.prod() / _MOST_CELLS) ** (1 / len(sizes_m)))
        across_m = [0.0] if spread.narrow else np.arange(low_m[1], high_m[1], step_m)
        grid_m = np.stack(np.meshgrid(np.arange(low_m[0], high_m[0], step_m), across_m), -1).reshape(-1, 2)
        columns_m = spread.centre_m + grid_m @ spread.axes[:2]
        radii_m = np.arange(min(step_m, deepest_m) / 2, deepest_m, step_m)
        cells = np.full((len(columns_m), len(radii_m), 4), speed_m_s)
        cells[..., :3] = columns_m[:, None] + radii_m[:, None] * side
        channels = KDTree(spread.receivers_m).query(columns_m, min(_SCAN_CHANNELS, len(spread)))[1]
        scores = self._scores(evidence, problem, cells, channels.astype(np.int64), delay_s)
        best = cells.reshape(-1, 4)[scores.argmax()]
        return unknowns(best[:3], speed_m_s, delay_s) if scores.max() > _SCAN_SDS else None

    def _scores(
        self, evidence: Array, problem: Problem, cells: Array, channels: Array, delay_s: Array | float
    ) -> Array:
        scores, record = np.empty(cells.shape[:2]), self._record
        spread, near_m = problem.spread, _NEAR_WAVELENGTHS * problem.spread.wavelength_m
        first = record.places(np.full(len(spread), delay_s))
        _stack(evidence, spread.receivers_m, cells, channels, first, record.dt_s, near_m, scores)
        return scores


@kernel(nogil=True)
def _first_peaks(envelope: Array, peak: Array, side_lobes: Array, places: Array) -> None:
    for channel in range(len(envelope)):
        trace, top = envelope[channel], peak[channel]
        for k in range(1, min(top + 1, len(trace) - 1)):
            room = trace[k] - _PICK_SDS
            if room < 0 or trace[k] < trace[k - 1] or trace[k] < trace[k + 1]:
                continue
            later = top
            while later > k and (
                trace[later] <= trace[k]
                or trace[later] * side_lobes[min(later - k, len(side_lobes) - 1)] < room
            ):
                later -= 1
            if later == k:
                bend = 2 * trace[k] - trace[k - 1] - trace[k + 1]
                places[channel] = k + (trace[k + 1] - trace[k - 1]) / (2 * bend + 1e-20)
                break


@kernel(nogil=True)
def _mask_later(envelope: Array, peak: Array, side_lobes: Array, last: Array, evidence: Array) -> None:
    """Leave no evidence after `last`, nor where the side lobes of the trace's peak could explain it."""
    for channel in range(len(envelope)):
        top = peak[channel]
        for k in range(envelope.shape[1]):
            if k > last[channel]:
                evidence[channel, k] = _NOISE_MEAN
                continue
            leak = envelope[channel, top] * side_lobes[min(abs(top - k), len(side_lobes) - 1)]
            if top > last[channel] and leak > 1 and envelope[channel, k] < leak + 2:
                evidence[channel, k] = _NOISE_MEAN


@kernel(nogil=True, vector_math=True)
def _stack(
    evidence: Array,
    receivers_m: Array,
    cells: Array,
    channels: Array,
    first: Array,
    dt_s: float,
    near_m: float,
    scores: Array,
) -> None:
    """The evidence along each cell's wavefront, weighted by nearness, in standard deviations of noise."""
    for column in range(cells.shape[0]):
        for row in range(cells.shape[1]):
            x, y, z = cells[column, row, 0], cells[column, row, 1], cells[column, row, 2]
            per_m, total, power = 1 / (cells[column, row, 3] * dt_s), 0.0, 0.0
            for channel in channels[column]:
                dx, dy, dz = (
                    x - receivers_m[channel, 0],
                    y - receivers_m[channel, 1],
                    z - receivers_m[channel, 2],
                )
                range_m = np.sqrt(dx * dx + dy * dy + dz * dz)
                place, weight = first[channel] + range_m * per_m, 1 / (range_m + near_m)
                power += weight * weight
                if 0 <= place < evidence.shape[1] - 1:
                    k = int(place)
                    low, high = evidence[channel, k], evidence[channel, k + 1]
                    total += weight * (low + (high - low) * (place - k) - _NOISE_MEAN)
            scores[column, row] = total / (_NOISE_SD * np.sqrt(power))
