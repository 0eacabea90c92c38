"""The matched filter: a trace becomes a score at each delay, in units of the noise."""

import math

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.fields import (
    BACKGROUND,
    CLIPPED,
    CLIPPED_BELOW,
    DEAD,
    ECHO,
    FILTERED,
    FLAGS,
    GAIN,
    GLITCHED,
    RAW,
    READIED,
    SCORED,
    SURFACE,
    TEMPER,
    TIME_ZERO,
)
from groundswell.core.tracking.recognition.quality import is_clipped, is_glitch, ready
from groundswell.core.tracking.simd.vector import (
    F32,
    add_correlation,
    copy_scaled,
    fill,
    lean_kernel,
    subtract_echo,
    total,
    total_size,
)

_MAX_SCORE = 1e6
# A stretch whose capped scores average more than 0.8 is noisier than the line so far.
_SCORE_CAP, _NOISY_MEAN, _SWAMPED_MEAN = 2.5, 0.8, 2.0
_ZONE_PERIODS = 8
_DIRECT_PERIODS = 4  # the direct wave with its coda
_LEAST_DESPIKED_TAPS = 16


@lean_kernel
def _correlate(trace: Array, wavelet: Array, extend: bool, padded: Array, out: Array) -> None:
    """Centred. Past its ends the trace is zero; with `extend` it stays level there, and loses its spikes."""
    half, n_samples = len(wavelet) // 2, len(trace)
    middle = padded[half : half + n_samples]
    for k in range(n_samples):
        middle[k] = trace[k]
    before = after = 0.0
    if extend:
        # A lone spike is interference: an echo that spans several samples has large neighbours.
        inner = middle[2:]
        for k in range(n_samples - 4 if len(wavelet) > _LEAST_DESPIKED_TAPS else 0):
            limit = F32(0.9) * (abs(trace[k]) + abs(trace[k + 1]) + abs(trace[k + 3]) + abs(trace[k + 4]))
            inner[k] = min(max(inner[k], -limit), limit)
        span = min(n_samples, max(1, half // 2))
        before, after = total(trace[:span]) / span, total(trace[n_samples - span :]) / span
    fill(padded[:half], before)
    fill(padded[half + n_samples : 2 * half + n_samples], after)
    fill(out, 0.0)
    add_correlation(padded, wavelet, out)


@lean_kernel
def _time_direct_wave(trace: Array, direct: float, period: float, filtered: Array, facts: Array) -> float:
    """Find the direct wave near sample |direct|, whose sign is its polarity. Returns its size."""
    sign, usual = math.copysign(1.0, direct), int(abs(direct) + 0.5)
    reach = int(0.45 * period) + 1
    best = min(max(usual, 1), len(trace) - 2)
    for k in range(max(1, usual - reach), min(len(trace) - 1, usual + reach + 1)):
        if sign * filtered[k] > sign * filtered[best]:
            best = k
    before, here, after = sign * filtered[best - 1], sign * filtered[best], sign * filtered[best + 1]
    bend = 2 * here - before - after
    offset = min(max(0.5 * (after - before) / bend, -0.5), 0.5) if bend > 0 else 0.0
    facts[TIME_ZERO] = best + offset
    facts[SURFACE] = abs(trace[best] + 0.25 * offset * (trace[best + 1] - trace[best - 1]))
    return float(sign * (here + 0.25 * offset * (after - before)))


@lean_kernel
def filter_trace(
    trace: Array,
    wavelet: Array,
    curves: Array,
    direct: float,
    period: float,
    padded: Array,
    out: Array,
    facts: Array,
) -> None:
    """Correlate, and take away the direct wave's side lobes. A `period` of 0 means the plain filter."""
    _correlate(trace, wavelet, period > 0, padded, out)
    facts[TIME_ZERO] = facts[SURFACE] = np.nan
    if not math.isnan(direct):
        size = _time_direct_wave(trace, direct, period, out, facts)
        subtract_echo(out, facts[TIME_ZERO], size, curves[ECHO], period)


@lean_kernel
def _calm_factor(scores: Array) -> float:
    """Judged on the two quietest quarters of the stretch, as a layer may fill the others."""
    size, least, second = len(scores) // 4, F32(1e9), F32(1e9)
    for quarter in range(4):
        part, capped = scores[quarter * size : (quarter + 1) * size], F32(0)
        for k in range(len(part)):
            capped += min(abs(part[k]), F32(_SCORE_CAP))
        least, second = min(least, capped), min(second, max(least, capped))
    return min(1.0, float(2 * _NOISY_MEAN * size / (least + second))) if second > 0 else 1.0


@lean_kernel
def _calm(scores: Array, temper: Array, period: float) -> None:
    """Interference comes and goes faster than the noise level is learnt, so scale down each noisy stretch."""
    zones = max(1, int(len(scores) / (_ZONE_PERIODS * period)))
    factor, done = _calm_factor(scores[: len(scores) // zones]), 0
    mildest = factor
    for zone in range(1, zones + 2):
        # Factors hold at the zones' centres, and blend between them.
        stop = min(len(scores), (2 * zone - 1) * len(scores) // (2 * zones))
        following = factor
        if 1 < zone <= zones:
            following = _calm_factor(scores[(zone - 1) * len(scores) // zones : zone * len(scores) // zones])
        part, start, rise = scores[done:stop], F32(factor), F32((following - factor) / max(stop - done, 1))
        incoherent = temper[done:stop]
        for k in range(len(part) if min(factor, following) < 1 else 0):
            part[k] *= F32(1) + incoherent[k] * (start + rise * F32(np.int32(k)) - F32(1))
        factor, done, mildest = following, stop, max(mildest, following)
    if mildest < _NOISY_MEAN / _SWAMPED_MEAN:
        copy_scaled(scores, min(1.0, _NOISY_MEAN * len(scores) / total_size(scores)), scores)


@lean_kernel
def score_traces(
    rows: Array,
    facts: Array,
    curves: Array,
    memory: Array,
    padded: Array,
    wavelet: Array,
    knee: float,
    rectifies: bool,
    direct: float,
    period: float,
    first: int,
    stop: int,
    are_new: bool,
) -> None:
    """Fill the other `rows`, and the `facts`, from the RAW traces `first` to `stop`."""
    gain, background = curves[GAIN], curves[BACKGROUND]
    for n in range(first, stop):
        trace, filtered, out = rows[READIED, n], rows[FILTERED, n], rows[SCORED, n]
        flags = ready(rows[RAW, n], knee, trace, padded)
        if not are_new:
            flags |= int(facts[n, FLAGS]) & GLITCHED
        elif period > 0 and not flags & DEAD and is_glitch(trace, memory):
            flags |= GLITCHED
        if flags & CLIPPED and (
            math.isnan(direct)
            or is_clipped(rows[RAW, n], int(abs(direct) + _DIRECT_PERIODS * period), padded)
        ):
            flags |= CLIPPED_BELOW
        facts[n, FLAGS] = flags
        for k in range(len(out) if rectifies else 0):
            out[k] = abs(trace[k])
        filter_trace(out if rectifies else trace, wavelet, curves, direct, period, padded, filtered, facts[n])
        for k in range(len(out)):
            out[k] = min(max((filtered[k] - background[k]) * gain[k], F32(-_MAX_SCORE)), F32(_MAX_SCORE))
        if period > 0:
            _calm(out, curves[TEMPER], period)
