"""Prepares traces for a sampler: takes off the baseline, and says how far each sample can be trusted."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter1d
from scipy.signal import hilbert, lfilter

from groundswell.core.traces import Array
from groundswell.core.tracking.recognition.pulse import PulseEstimate, as_filter, ricker

LINE_TRACES = 8  # from this many on, traces are taken to be neighbours along a line

_MEDIAN_OF_NORMAL = 0.6745
_DIFFERENCE_ORDER = 6
_VALUES_A_NOISE_LEVEL = 512
_LEAST_NOISE_SHARE = 1e-4
_COLOURED_RATIO = 1.2
_COLOURED_MARGIN = 1.25  # the quietest depth understates it, and a learnt pulse can ring with the noise
_RICKER_MEAN_FREQUENCY = 1.064  # over its peak frequency
_LEAST_DEPTH_SPREAD = 0.1  # echoes all at one depth show no trend
# No real echo is an exact copy of the pulse. Without this allowance every mismatch becomes a sure reflector.
_MISMATCH = 0.25
_MISMATCH_PERIOD = 12.0  # finer sampling adds no evidence against a mismatch, which is smooth


class Conditioned(NamedTuple):
    """All are (traces, samples), and all but the masks are in the traces' own unit."""

    values: Array  # less the baseline; zero where missing
    missing: Array  # not a number, or part of a dead trace
    clipped: Array
    level: Array  # the local root mean square
    noise_sd: Array
    tolerance: Array  # noise and mismatch together

    @property
    def loud(self) -> Array:
        return self.level > 3 * self.noise_sd


def is_dead(traces: Array) -> Array:
    finite = np.isfinite(traces)
    dead: Array = np.where(finite, traces, -np.inf).max(1) <= np.where(finite, traces, np.inf).min(1)
    return dead


def looks_rectified(traces: Array) -> bool:
    """Envelopes, as many echo sounders store, have no negative lobes and so no pulse to find."""
    values = traces[np.isfinite(traces)]
    return bool(
        len(values) and values.min() >= 0 and np.median(values) - values.min() < 0.15 * np.ptp(values)
    )


def centred(traces: Array) -> tuple[Array, Array]:
    """Each trace less its median, with zero where it is missing; and that mask."""
    missing = ~np.isfinite(traces) | is_dead(traces)[:, None]
    values = np.where(missing, 0.0, traces.astype(float))
    middle = np.median(values, axis=1)
    for row in np.flatnonzero(missing.any(1) & ~missing.all(1)):
        middle[row] = np.median(values[row, ~missing[row]])
    return np.where(missing, 0.0, values - middle[:, None]), missing


def find_period(traces: Array) -> float:
    values, _ = centred(traces)
    estimate = PulseEstimate(traces.shape[1])
    estimate.learn_period(values / np.maximum(np.abs(values).max(1, keepdims=True), 1e-300), 0.0)
    return estimate.period


def condition(traces: Array, period: float) -> Conditioned:
    values, missing = centred(traces)
    peak = np.abs(values).max(1, keepdims=True)
    peak[peak == 0] = 1.0
    clipped = _clipped(values, peak)
    white_sd = np.maximum(_white_noise_sd(values), _LEAST_NOISE_SHARE * peak)
    mismatch = _MISMATCH * math.sqrt(period / _MISMATCH_PERIOD)
    values = np.where(missing, 0.0, values - _baseline(values, missing | clipped, white_sd, period))
    level = _level(values, period)
    in_band = _noise_in_band(values[~missing.all(1)], period)
    noise_sd = np.where(in_band > _COLOURED_RATIO * white_sd, _COLOURED_MARGIN * in_band, white_sd)
    tolerance = np.hypot(noise_sd, mismatch * level)
    return Conditioned(values, missing, clipped, level, noise_sd, np.hypot(tolerance, 2 * clipped * peak))


def period_trend(data: Conditioned, period: float) -> tuple[float, float, float]:
    """By instantaneous frequency: the echoes' typical period, its sample, and its log growth over a trace."""
    n_samples = data.values.shape[1]
    analytic = hilbert(gaussian_filter1d(data.values / data.tolerance, period / 16, axis=1))
    loud = data.loud[:, 1:]
    turns = (loud * analytic[:, 1:] * analytic[:, :-1].conj()).sum(0)
    bands = np.array_split(np.arange(n_samples - 1), 8)
    sums, middles = np.array([turns[band].sum() for band in bands]), np.array([band.mean() for band in bands])
    weight = np.abs(sums) * (np.angle(sums) > 0)
    if not weight.any():
        return period, n_samples / 2, 0.0
    log_periods = np.log(_RICKER_MEAN_FREQUENCY * 2 * np.pi / np.maximum(np.angle(sums), 1e-6))
    middle, typical = np.average(middles, weights=weight), np.average(log_periods, weights=weight)
    depth = (middles - middle) / n_samples
    growth = (weight * depth * log_periods).sum() / (weight * (depth**2 + _LEAST_DEPTH_SPREAD**2)).sum()
    return (
        float(np.clip(np.exp(typical), period / 2, 2 * period)),
        float(middle),
        float(np.clip(growth, 0, 1)),
    )


def _baseline(values: Array, unusable: Array, white_sd: Array, period: float) -> Array:
    """A running mean that trusts the quiet samples, so that a strong echo does not leak into it."""
    swing = gaussian_filter1d(values, period / 10, axis=1, order=1) * period / (2 * np.pi)
    weight = np.where(unusable, 1e-9, 1.0) / np.sqrt(
        4 + gaussian_filter1d((swing / white_sd) ** 2, period / 4, axis=1)
    )
    baseline: Array = gaussian_filter1d(weight * values, period, axis=1) / gaussian_filter1d(
        weight, period, axis=1
    )
    return baseline


def _clipped(values: Array, peak: Array) -> Array:
    """Samples that share their trace's highest or lowest value with at least two others."""
    clipped = np.zeros(values.shape, bool)
    for limit in (values.max(1, keepdims=True), values.min(1, keepdims=True)):
        at_limit = (values == limit) & (np.abs(limit) > 0.5 * peak)
        flat = (at_limit[:, 1:] & at_limit[:, :-1]).any(1) & (at_limit.sum(1) >= 3)
        clipped |= at_limit & flat[:, None]
    return clipped


def _level(values: Array, period: float) -> Array:
    """Its exponential skirts cover the faint tails of a strong echo."""
    keep = math.exp(-2 / period)
    power = lfilter([1 - keep], [1, -keep], np.pad(values**2, ((0, 0), (0, math.ceil(2 * period)))))
    level: Array = np.sqrt(lfilter([1 - keep], [1, -keep], power[:, ::-1])[:, ::-1][:, : values.shape[1]])
    return level


def _robust_sd(values: Array) -> float:
    """Exact zeros are mutes and padding, not quiet."""
    sizes = np.abs(values[values != 0])
    return float(np.median(sizes)) / _MEDIAN_OF_NORMAL if len(sizes) else 0.0


def _white_noise_sd(values: Array) -> Array:
    """From the highest frequencies. It may change between traces, and with depth as gain does."""
    n_traces, n_samples = values.shape
    order = _DIFFERENCE_ORDER
    rough = np.diff(values, order, axis=1) / math.sqrt(math.comb(2 * order, order))
    by_trace = np.array([_robust_sd(row) for row in rough])[:, None]
    n_bands = min(n_traces * n_samples // _VALUES_A_NOISE_LEVEL, n_samples // 32)
    if n_bands < 2 or not by_trace.any():
        return np.broadcast_to(by_trace, values.shape)
    bands = np.array_split(rough / np.where(by_trace > 0, by_trace, 1), n_bands, axis=1)
    middles = (np.arange(n_bands) + 0.5) * n_samples / n_bands
    by_depth = np.interp(np.arange(n_samples), middles, [_robust_sd(band) or 1.0 for band in bands])
    noise_sd: Array = by_trace * by_depth
    return noise_sd


def _noise_in_band(values: Array, period: float) -> float:
    """The white noise that would trouble a matched filter as much as the real noise does; 0 if unknown.

    Filtered noise looks like dense reflectors on one trace, but changes from each trace to the next. It is
    measured at the quietest depth where those changes are Gaussian.
    """
    if len(values) < LINE_TRACES:
        return 0.0
    changes = convolve1d(np.diff(values, axis=0), as_filter(ricker(period)), axis=1) / math.sqrt(2)
    n_bands = int(np.clip(changes.size / (100 * period), 1, 6))
    levels = [(_robust_sd(band), band.std()) for band in np.array_split(changes, n_bands, axis=1)]
    quietest, spread = min(levels)
    return quietest if spread < 1.25 * quietest else 0.0
