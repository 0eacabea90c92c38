"""What sort of data a line holds, judged from a few of its traces."""

from typing import Literal, NamedTuple

import numpy as np
from numpy import fft

from groundswell.core.traces import Array
from groundswell.core.tracking.recognition.levels import DARK, HUGE, WAVEFORM, is_linear, knee_of

Kind = Literal["waveform", "envelope", "log", "dark"]

_KNEES = {"waveform": WAVEFORM, "log": 0.0, "dark": DARK}
_LOYALTY = 2.0  # nats
_SLOW_TERMS = 12  # of the cosine transform: what changes fewer than six times down the trace
_LONGEST_LAG = 64


class Signal(NamedTuple):
    kind: Kind
    knee: float  # as `ready` takes it

    @property
    def one_sided(self) -> bool:
        return self.kind != "waveform"


def recognise(traces: Array, told: Kind | Literal["auto"] = "auto", was: Signal | None = None) -> Signal:
    """`was` is what earlier traces of the line showed, which a close call does not overturn."""
    traces = np.where(np.abs(traces) < HUGE, traces, 0).astype(float)
    kind = told
    if kind == "auto":
        lean = 0.0 if was is None else _LOYALTY if was.one_sided else -_LOYALTY
        kind = (
            "waveform" if _one_sided_odds(traces) + lean < 0 else "envelope" if is_linear(traces) else "log"
        )
    return Signal(kind, knee_of(traces) if kind == "envelope" else _KNEES[kind])


def _one_sided_odds(traces: Array) -> float:
    """In nats. The weights of its shape are from a logistic regression on simulated sections.

    No sign settles it alone: a waveform may have an offset or wow, and 8-bit levels may have been centred.
    """
    heard = np.flatnonzero(traces.any(0))
    if len(heard) < 16 or not np.ptp(traces, axis=1).any():
        return -0.1
    traces = traces[:, heard[0] : heard[-1] + 1]
    low, middle, high = traces.min(1).mean(), np.median(traces), traces.max(1).mean()
    rise, slow_share = _spectrum_shape(traces)
    lopsided = (high + low - 2 * middle) / (high - low + 1e-300)
    off_zero = low * high >= 0 or abs(middle) > 0.15 * (high - low)
    on_a_floor = traces.min() >= 0 and low < 0.2 * (high - low)
    detail = traces - _running_mean(traces, traces.shape[1] // 4 | 1)
    shape = 4.7 * slow_share + 4.3 * lopsided - 0.7 * np.log(rise) + 1.8 * _sharper_rise(traces)
    shape -= 3.2 * _swing(detail) + 4.7 * _busy_where_wide(detail)
    return float(shape + 1.7 * off_zero + 3 * on_a_floor + 0.7)


def _running_mean(traces: Array, width: int, ends: Literal["edge", "symmetric"] = "edge") -> Array:
    """`info` uses this, and must start without SciPy."""
    sums = np.pad(traces, ((0, 0), (width // 2 + 1, (width - 1) // 2)), mode=ends).cumsum(1)
    return np.asarray((sums[:, width:] - sums[:, :-width]) / width)


def _spectrum_shape(traces: Array) -> tuple[float, float]:
    """The most by which power rises with frequency, and its share in slow changes, over white noise's."""
    centred = traces - traces.mean(1, keepdims=True)
    power = np.square(np.abs(fft.rfft(np.hstack([centred, centred[:, ::-1]]))[:, :-1])).mean(0)
    edges = np.unique(np.round(2 ** np.arange(1, np.log2(len(power)), 0.5)).astype(int))
    below = np.r_[0, np.cumsum(power / (power.sum() + 1e-300))]
    octaves = below[edges[2:]] - below[edges[:-2]]
    density = octaves / (edges[2:] - edges[:-2]) + 1e-30
    rises = (density / np.minimum.accumulate(density))[octaves >= 0.02 * octaves.max()]
    slow = min(_SLOW_TERMS, len(power) // 16 + 1)
    return float(rises.max()), float(below[slow] - slow / len(power))


def _swing(detail: Array) -> float:
    """How surely a crest is followed by a trough: the deepest dip of the autocorrelation."""
    count = detail.shape[1]
    power = np.square(np.abs(fft.rfft(detail - detail.mean(1, keepdims=True), 2 * count))).mean(0)
    correlation = fft.irfft(power)[: count // 8 + 2]
    return float(-correlation.min() / (correlation[0] + 1e-300))


def _sharper_rise(traces: Array) -> float:
    """From -1 to 1. The level of a return rises fast and falls slowly; a wave does neither."""
    width = max(1, traces.shape[1] // 64)
    smooth = _running_mean(traces, width)
    changes = smooth[:, width:] - smooth[:, :-width]
    cubes = (changes - changes.mean()) ** 3
    return float(cubes.sum() / (np.abs(cubes).sum() + 1e-300))


def _busy_where_wide(detail: Array) -> float:
    """From -1 to 1. A wave is busiest where it swings widest; speckle is as busy at any level."""
    width = max(3, detail.shape[1] // 24)
    logs = []
    for values in (detail[:, 1:], np.diff(detail)):
        size = _running_mean(np.abs(values), width, "symmetric").clip(min=0)
        level = np.log(size + 1e-3 * size.mean() + 1e-300)
        logs.append((level - level.mean()).ravel())
    swing, change = logs
    return float(swing @ change / (np.linalg.norm(swing) * np.linalg.norm(change) + 1e-9))


def echo_width(levels: Array) -> float:
    """Of one-sided data, the samples over which an echo or a speckle stays alike."""
    lags = 2 ** np.arange(int(np.log2(max(min(_LONGEST_LAG, levels.shape[1] // 12), 1))) + 1)
    # The bend, unlike the change, is blind to a gain ramp. It stops growing once the lag spans an echo.
    bends = np.array(
        [
            np.abs(levels[:, 2 * k :] - 2 * levels[:, k:-k] + levels[:, : -2 * k]).sum(dtype=float)
            for k in lags
        ]
    )
    if len(lags) < 2 or not bends.all():
        return 2.0
    growth = np.append(np.minimum.accumulate(np.diff(np.log2(bends))), 0.0)
    return float(2 ** np.interp(-0.5, -growth, np.arange(len(growth)) + 0.5))
