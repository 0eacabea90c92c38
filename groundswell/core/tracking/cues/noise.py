"""The level of noise and clutter by depth, measured so that a layer, even a flat one, does not raise it."""

import math

import numpy as np

from groundswell.core.jit import kernel
from groundswell.core.traces import Array

_MEAN_TO_SD = math.sqrt(math.pi / 2)
_DYNAMIC_RANGE = 1e4
_HALF_WINDOW_CELLS = 7  # of half a period each
_STEEPEST_CHANGE = 1.15  # of the level, from one cell to the next
_STEEPEST_RISE = 1.5
_LEAST_TEMPER = 0.18


@kernel(vector_math=True)
def blend_levels(filtered: Array, share: float, levels: Array) -> None:
    """Move `levels` toward the mean size of `filtered` (row 0) and of its change a trace (row 1).

    `share` is these traces' part of the line so far.
    """
    rate, count = max(share, 0.25), len(filtered)
    size, change = levels[0], levels[1]
    for k in range(len(size)):
        size[k] *= np.float32(1 - rate)
        change[k] *= np.float32(1 - rate)
    size_rate, change_rate = np.float32(rate / count), np.float32(rate / max(count - 1, 1))
    for n in range(count):
        now, before = filtered[n], filtered[max(n - 1, 0)]
        for k in range(len(now)):
            size[k] += size_rate * abs(now[k])
            change[k] += change_rate * abs(now[k] - before[k])


@kernel()
def _mean(level: Array, first: int, stop: int) -> float:
    first, stop, result = max(first, 0), min(stop, len(level)), 0.0
    for k in range(first, stop):
        result += level[k]
    return result / max(stop - first, 1)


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
def _cell_means(level: Array, first: int, cell: int, floor: float) -> Array:
    means = np.empty(max(1, (len(level) - first) // cell))
    for n in range(len(means)):
        means[n] = max(_mean(level, first + n * cell, first + (n + 1) * cell), floor)
    return means


@kernel()
def _running_median(means: Array, half: int) -> Array:
    """It follows a decay and ignores a layer."""
    count, width = len(means), min(2 * half + 1, len(means))
    trend, work = np.empty(count), np.empty(width)
    for n in range(count):
        top = min(max(n - half, 0), count - width)
        trend[n] = _median(means[top : top + width], work)
    return trend


@kernel()
def _carry_to_the_ends(trend: Array, means: Array, half: int) -> None:
    """There the window cannot be centred. Carry a rise on outward, as far as the data bears it out."""
    count, work = len(means), np.empty(half + 1)
    reach = min(half, (count - 1) // 2)
    for end, inward in ((0, 1), (count - 1, -1)):
        inner = min(2 * reach, count - 1)
        rise = (
            _median(means[: reach + 1] if inward > 0 else means[count - 1 - reach :], work)
            / trend[end + inward * inner]
        )
        for n in range(reach if rise > 1 else 0):
            here = end + inward * n
            carried = trend[end + inward * inner] * rise ** ((inner - n) / (inner - reach / 2))
            trend[here] = max(
                trend[here], min(carried, means[here], _STEEPEST_RISE ** (reach - n) * trend[here])
            )


@kernel()
def _even_out(trend: Array, floor: float) -> None:
    """Close layers raise the median in a step, which would favour a side lobe. So limit its steps."""
    for n in range(1, len(trend)):
        if trend[n - 1] > floor:  # a mute is no measure of the noise
            trend[n] = min(trend[n], _STEEPEST_CHANGE * trend[n - 1])
    for n in range(len(trend) - 2, -1, -1):
        live = trend[n] > floor < trend[n + 1]
        trend[n] = min(trend[n], _STEEPEST_CHANGE * trend[n + 1]) if live else max(trend[n], trend[n + 1])


@kernel()
def _spread(by_cell: Array, first: int, cell: int, out: Array) -> None:
    """Each cell's value at its centre, and straight lines between."""
    top = min(first + cell // 2, len(out))
    for k in range(len(out)):
        out[k] = by_cell[0] if k < top else by_cell[-1]
    for n in range(len(by_cell) - 1):
        part, start, rise = (
            out[top + n * cell : top + (n + 1) * cell],
            by_cell[n],
            (by_cell[n + 1] - by_cell[n]) / cell,
        )
        for k in range(len(part)):
            part[k] = start + rise * k


@kernel()
def noise_profile(levels: Array, first: int, period: float, traces: int, gain: Array, temper: Array) -> None:
    """Write 1 / noise sd, and the weight that one trace's evidence deserves, for each sample from `first` on.

    Clutter with correlation r between neighbouring traces gives (1 - r) / (1 + r) independent looks a trace.
    """
    cell = max(1, int(period / 2 + 0.5))
    half = _HALF_WINDOW_CELLS * (3 if traces < 3 else 2 if traces < 8 else 1)
    floor = 1e-30
    for k in range(first, len(gain)):
        floor = max(floor, levels[0, k] / _DYNAMIC_RANGE)
    sizes, changes = (
        _cell_means(levels[0], first, cell, floor),
        _cell_means(levels[1], first, cell, 1e-3 * floor),
    )
    size, weight = _running_median(sizes, half), _running_median(changes, half)
    # What is wholly new on each trace is noise, however steeply its level changes with depth.
    _carry_to_the_ends(weight, changes, half)
    white = np.empty(len(size))
    for n in range(len(size)):
        new = weight[n] / math.sqrt(2)
        white[n] = new * min(max(4 * new / size[n] - 2.4, 0.0), 1.0)
    _even_out(size, floor)
    _even_out(weight, 1e-3 * floor)
    for n in range(len(size)):
        size[n], weight[n] = max(size[n], white[n]), max(weight[n], math.sqrt(2) * white[n])
        correlation = max(1 - 0.5 * (weight[n] / size[n]) ** 2, 0.0)
        weight[n] = min(1.0, max(_LEAST_TEMPER, 1.5 * (1 - correlation) / (1 + correlation)))
    _spread(weight, first, cell, temper[: len(gain)])
    _spread(size, first, cell, gain)
    trust = min(1.0, 0.5 + traces / 24)  # a level from few traces is often too low somewhere
    for k in range(len(gain)):
        gain[k] = np.float32(trust / _MEAN_TO_SD if k >= first else 0.0) / gain[k]
