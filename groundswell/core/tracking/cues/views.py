"""What the network is shown: each trace at a standard scale, in eight views that need no unit."""

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.simd.vector import (
    F32,
    copy_scaled,
    exp32,
    fill,
    largest,
    lean_kernel,
    log32,
    total,
)

N_VIEWS = 8
(
    WAVE,  # a waveform, levelled by its surroundings; zero for one-sided data
    USUAL_WAVE,  # its running mean along the line
    LEVEL,  # loudness, against the trace's loudest
    CONTRAST,  # loudness, against its surroundings
    USUAL_CONTRAST,
    UNREST,  # how much it varies along the line: an echo from within the instrument hardly does
    BROAD,  # a waveform against its loudest; of one-sided data, the contrast at a coarser scale
    SORT,  # 1 for one-sided data, and -1 for a waveform
) = range(N_VIEWS)
MEMORY_ROWS = 4
PERIOD_POINTS = 8  # the standard scale of a waveform
WORK_ROWS = 4
_MEMORY_TRACES = 48
_DYNAMIC_RANGE = 1e-8  # in power


@lean_kernel
def resample(trace: Array, stride: float, out: Array) -> None:
    """Point j is the mean about sample (j + 0.5) * stride - 0.5, under a triangle."""
    if stride == 1:
        copy_scaled(trace, 1.0, out)
        return
    for j in range(len(out)):
        centre = min((j + 0.5) * stride - 0.5, len(trace) - 1.0)
        first = max(0, int(centre - stride + 1))
        part, offset = trace[first : int(centre + stride) + 1], F32(first - centre)
        weighted = weights = F32(0)
        for k in range(len(part)):
            weight = max(F32(stride) - abs(F32(np.int32(k)) + offset), F32(0))
            weighted, weights = weighted + weight * part[k], weights + weight
        out[j] = weighted / weights


@lean_kernel
def running_mean(values: Array, half: int, out: Array) -> None:
    """Over the part of the window that lies in the trace."""
    count, window = len(values), 0.0
    for k in range(min(half, count)):
        window += values[k]
    for k in range(count):
        if k + half < count:
            window += values[k + half]
        if k > half:
            window -= values[k - half - 1]
        out[k] = window / (min(k + half, count - 1) - max(k - half, 0) + 1)


@lean_kernel
def _squash(value: F32) -> F32:
    """Like asinh: straight near zero, and slow far from it."""
    return value / np.sqrt(F32(1) + F32(0.5) * abs(value))  # type: ignore[no-any-return]


@lean_kernel
def _view_the_past(watched: Array, seen: int, memory: Array, views: Array) -> None:
    rate = F32(1 / min(seen + 1, _MEMORY_TRACES))
    wave, contrast, usual, change = memory[0], memory[1], memory[2], memory[3]
    for k in range(len(watched)):
        usual[k] += rate * (watched[k] - usual[k])
        change[k] += rate * (abs(watched[k] - usual[k]) - change[k])
    for k in range(len(watched)):
        wave[k] += rate * (views[WAVE, k] - wave[k])
        contrast[k] += rate * (views[CONTRAST, k] - contrast[k])
    copy_scaled(wave, 1.0, views[USUAL_WAVE])
    copy_scaled(contrast, 1.0, views[USUAL_CONTRAST])
    running_mean(change, 2, views[UNREST])
    unrest = views[UNREST]
    for k in range(len(watched)):
        unrest[k] = log32(abs(unrest[k]) + F32(0.02)) + F32(1.2)


@lean_kernel
def _view_waveform(work: Array, views: Array) -> None:
    wave, slow, energy, trend = work[0], work[1], work[2], work[3]
    running_mean(wave, PERIOD_POINTS - 2, energy)
    running_mean(energy, PERIOD_POINTS - 2, slow)
    for k in range(len(wave)):
        wave[k] -= slow[k]
        slow[k] = abs(wave[k])
    copy_scaled(wave, 1 / max(float(largest(slow)), 1e-37), wave)
    for k in range(len(wave)):
        rise = wave[min(k + 1, len(wave) - 1)] - wave[max(k - 1, 0)]
        slow[k] = wave[k] * wave[k] + F32(0.5) * rise * rise
    running_mean(slow, 1, energy)
    for k in range(len(wave)):
        energy[k] = F32(0.5) * log32(max(energy[k], F32(0)) + F32(_DYNAMIC_RANGE))
        slow[k] = max(energy[k], F32(-7))
    running_mean(slow, 4 * PERIOD_POINTS, trend)
    for k in range(len(wave)):
        views[WAVE, k] = _squash(wave[k] * exp32(-trend[k])) * F32(0.7)
        views[LEVEL, k] = energy[k] * F32(0.6) + F32(2)
        views[CONTRAST, k] = max(energy[k] - trend[k], F32(-3))
        views[BROAD, k] = _squash(F32(8) * wave[k])


@lean_kernel
def _view_one_sided(work: Array, views: Array) -> None:
    level, smooth, detail = work[0], work[1], work[2]
    running_mean(level, 2, smooth)
    low = high = smooth[0]
    for k in range(len(level)):
        low, high = min(low, smooth[k]), max(high, smooth[k])
    for k in range(len(level)):
        level[k] = max((level[k] - low) / max(high - low, F32(1e-37)), F32(-0.3))
    running_mean(level, 2 * PERIOD_POINTS, smooth)
    for k in range(len(level)):
        detail[k] = abs(level[k] - smooth[k])
    usual = total(detail) / F32(len(detail)) + F32(0.005)
    for k in range(len(level)):
        views[LEVEL, k] = F32(4) * min(level[k], F32(1.5)) - F32(1.5)
        views[CONTRAST, k] = _squash((level[k] - smooth[k]) / usual) * F32(0.8)
    running_mean(level, 4, detail)
    running_mean(smooth, 5 * PERIOD_POINTS, level)
    for k in range(len(level)):
        views[BROAD, k] = _squash((detail[k] - level[k]) * F32(8))


@lean_kernel
def view_trace(
    trace: Array, stride: float, one_sided: bool, seen: int, memory: Array, work: Array, views: Array
) -> None:
    """Fill `views`, (N_VIEWS, points), for a readied trace. `memory` lasts from trace to trace."""
    resample(trace, stride, work[0])
    if one_sided:
        _view_one_sided(work, views)
    else:
        _view_waveform(work, views)
    fill(views[SORT], 1.0 if one_sided else -1.0)
    _view_the_past(views[CONTRAST if one_sided else WAVE], seen, memory, views)
