"""The level of noise and clutter by depth, measured so that a layer, even a flat one, does not raise it."""

import math

import numpy as np

from groundswell.core.jit import kernel
from groundswell.core.traces import Array

_MEAN_TO_SD = math.sqrt(math.pi / 2)
_HALF_WINDOW_CELLS = 8  # of half a period each
_LEAST_TEMPER = 0.15
_DYNAMIC_RANGE = 1e4


@kernel(vector_math=True)
def blend_levels(filtered: Array, rate: float, levels: Array) -> None:
    """Move `levels` toward the mean size of `filtered` (row 0) and of its change a trace (row 1)."""
    count = len(filtered)
    levels *= np.float32(1 - rate)
    size, change = levels[0], levels[1]
    for n in range(count):
        now, before = filtered[n], filtered[max(n - 1, 0)]
        for k in range(len(now)):
            size[k] += np.float32(rate / count) * abs(now[k])
            change[k] += np.float32(rate / max(count - 1, 1)) * abs(now[k] - before[k])


@kernel()
def _median(values: Array, work: Array) -> float:
    for count in range(len(values)):
        place = count
        while place > 0 and work[place - 1] > values[count]:
            work[place] = work[place - 1]
            place -= 1
        work[place] = values[count]
    return float(work[(len(values) - 1) // 2] + work[len(values) // 2]) / 2


@kernel()
def _trend(level: Array, cell: int, floor: float, half: int) -> Array:
    """A running median over depth, one value a cell. It follows a decay exactly and ignores a layer."""
    means = np.empty(max(1, len(level) // cell))
    for n in range(len(means)):
        means[n] = max(level[n * cell : (n + 1) * cell].mean(), floor)
    width, work, trend = min(2 * half + 1, len(means)), np.empty(2 * half + 1), np.empty(len(means))
    for n in range(len(means)):
        first = min(max(n - half, 0), len(means) - width)
        trend[n] = _median(means[first : first + width], work)
    # At the top the window cannot be centred. Carry the decay on upward, as far as the data bears it out.
    if len(means) > 2 * half:
        decay = max(1.0, trend[half] / trend[2 * half]) ** (1 / half)
        for n in range(half):
            trend[n] = max(
                trend[half] * decay ** (half - n),
                _median(means[: 2 * n + 1], work) if n > half // 2 + 1 else 0.0,
            )
    return trend


@kernel()
def noise_profile(
    levels: Array, first: int, period: float, traces: float, gain: Array, temper: Array
) -> None:
    """Write 1 / noise sd, and the weight that one trace's evidence deserves, for each sample from `first` on.

    Clutter with correlation r between neighbouring traces gives (1 - r) / (1 + r) independent looks a trace.
    """
    cell = max(1, int(period / 2 + 0.5))
    half = _HALF_WINDOW_CELLS * (3 if traces < 3 else 2 if traces < 8 else 1)
    floor = max(levels[0, first:].max() / _DYNAMIC_RANGE, 1e-30)
    size, change = (
        _trend(levels[0, first:], cell, floor, half),
        _trend(levels[1, first:], cell, 1e-3 * floor, half),
    )
    weight = np.empty(len(size))
    for n in range(len(size)):
        correlation = max(1 - 0.5 * (change[n] / size[n]) ** 2, 0.0)
        weight[n] = min(1.0, max(_LEAST_TEMPER, 1.5 * (1 - correlation) / (1 + correlation)))
    gain[:first], temper[:first] = 0, 0
    for k in range(first, len(gain)):
        place = min(max((k - first + 0.5) / cell - 0.5, 0.0), len(size) - 1.0)
        below, above, share = int(place), min(int(place) + 1, len(size) - 1), place % 1
        gain[k] = 1 / (_MEAN_TO_SD * (size[below] + share * (size[above] - size[below])))
        temper[k] = weight[below] + share * (weight[above] - weight[below])
