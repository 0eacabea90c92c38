"""Decides how far to believe that the noise differs between bands, or between depths.

Chance, and rough geology, also lift one measured level over another, and taking that for noise costs
signal. So levels that differ little are lowered to their common floor. Each pair of ratios below is where
belief in a difference begins, and where it is complete.
"""

import numpy as np

from groundswell.core.traces import Array

# Levels within this ratio of the lowest belong to the floor.
SCATTER = 1.3
_SPREAD = (1.7, 7.0)
# Geology has no power at either end of the spectrum. If the two ends show one white floor, a hump between
# them is likely to be geology, unless it is very high or holds most of the power.
_HUMP_HEIGHT, _HUMP_MEAN = (6.0, 15.0), (2.2, 3.3)
# By chance, the logarithms of levels from n bins each can spread over this much divided by the root of n.
_CHANCE_SPREAD = 10.0


def evened(levels: Array, n_bins: int) -> Array:
    """`levels` of power, each measured on `n_bins`, drawn towards their floor as far as they are doubted."""
    floor = _floor(levels)
    spread = max(levels.max() / floor, floor / levels.min())
    chance = max(1.0, np.exp(_CHANCE_SPREAD / np.sqrt(n_bins)) / _SPREAD[0])
    return np.asarray(floor * (levels / floor) ** _belief(spread / chance, _SPREAD))


def evened_spectrum(levels: Array, n_bins: int) -> Array:
    floor, ends = _floor(levels), (levels[0], levels[-3:].mean())
    if max(*ends, floor) > _SPREAD[0] * min(*ends, floor):
        return evened(levels, n_bins)
    belief = max(_belief(levels.max() / floor, _HUMP_HEIGHT), _belief(levels.mean() / floor, _HUMP_MEAN))
    return np.asarray(floor * (levels / floor) ** belief)


def _floor(levels: Array) -> float:
    return float(np.median(levels[levels <= SCATTER * np.quantile(levels, 0.15)]))


def _belief(ratio: float, between: tuple[float, float]) -> float:
    return float(np.interp(np.log(ratio), np.log(between), (0, 1)))
