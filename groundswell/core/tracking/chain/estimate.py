"""From a posterior over whole samples to a sub-sample pick and its standard deviation."""

import math
from typing import Any

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.fields import DELAY_PRIOR, LIKELIHOOD, SCORES, SUPPORT
from groundswell.core.tracking.simd.vector import F32, largest, lean_kernel, place_of

_CELL_VARIANCE = 1 / 12
_MAX_CLIMB = 64
_LEAST_TRUST, _FULL_SUPPORT = 0.6, 0.9


@lean_kernel
def _weigh(step: Any, prior: Array, likelihood: Array, scale: float, polarity: int, out: Array) -> None:
    a, b = prior[polarity, step.first : step.stop], likelihood[polarity, step.first : step.stop]
    for k in range(len(out)):
        out[k] = max(a[k] * b[k] * F32(scale), F32(1e-20))


@lean_kernel
def _moments(weights: Array, about: float) -> tuple[float, float, float]:
    mass = first = second = F32(0)
    for k in range(len(weights)):
        offset = F32(np.int32(k)) - F32(about)
        mass += weights[k]
        first += weights[k] * offset
        second += weights[k] * offset * offset
    return float(mass), float(first), float(second)


@lean_kernel
def _log_posterior(prior: Array, likelihood: Array, scores: Array, gain: float, k: int) -> float:
    """Up to a constant. Tempering guards the choice of echo, so the place on that echo does without it."""
    if gain == 0:
        return math.log(float(prior[k]) * likelihood[k])
    return float(math.log(prior[k]) + gain * scores[k])


@lean_kernel
def _summit(
    prior: Array, likelihood: Array, scores: Array, gain: float, k: int, climbs: bool
) -> tuple[float, float]:
    """Climb from cell `k` if asked, then fit a parabola to the log posterior: its vertex and variance."""
    last = len(prior) - 1
    here = _log_posterior(prior, likelihood, scores, gain, k)
    for _ in range(_MAX_CLIMB):
        before = _log_posterior(prior, likelihood, scores, gain, max(k - 1, 0))
        after = _log_posterior(prior, likelihood, scores, gain, min(k + 1, last))
        if max(before, after) <= here or not climbs:
            bend = 2 * here - before - after
            if 0 < k < last and bend > 1e-6:
                return k + min(max(0.5 * (after - before) / bend, -0.499), 0.499), 1 / bend
            break
        k += 1 if after > before else -1
        here = max(before, after)
    return float(k), 1.0


@lean_kernel
def _trust(support: float) -> float:
    """The chain counts the same clutter on every trace, so it is too sure. The network tempers it."""
    return _LEAST_TRUST + (1 - _LEAST_TRUST) * min(support / _FULL_SUPPORT, 1.0)


@lean_kernel
def estimate(
    step: Any, rows: Array, joint: float, mean: bool, seed: int, room: Array
) -> tuple[float, float, float]:
    """Given that the layer is present: the pick, its standard deviation, and the posterior's share near it.

    `joint` is the sum of the delay prior times the likelihood. The pick is the posterior's mode (equation 9)
    or, with `mean`, its mean (equation 10). A `seed` that is not negative names the cell to use, as
    polarity * samples + delay.
    """
    prior, likelihood = rows[DELAY_PRIOR], rows[LIKELIHOOD]
    first, stop, n_samples = step.first, step.stop, prior.shape[1]
    weights, scale = room[: stop - first], min(1 / joint, 1e38)
    polarity, cell, top = 0, 0, F32(0)
    for candidate in range(len(prior)):
        _weigh(step, prior, likelihood, scale, candidate, weights)
        peak = largest(weights)
        if peak > top:
            polarity, cell, top = candidate, place_of(weights, peak), peak
    if seed >= 0:
        polarity, cell = seed // n_samples, seed % n_samples - first
    echo = rows[SCORES, 0, first:stop]
    gain = step.amplitude
    if gain < 0:  # not known, so read from the echo
        sign = 1 - 2 * polarity
        gain = echo[cell] if len(prior) == 1 else max(echo[cell] * sign, 1.0) * sign
    elif step.either_sign and echo[cell] < 0:
        gain = -gain
    own_prior, own_likelihood = prior[polarity, first:stop], likelihood[polarity, first:stop]
    pick, variance = _summit(own_prior, own_likelihood, echo, gain, cell, seed < 0 or step.supported)

    share = offset = spread = close_spread = 0.0
    nearest, reach = int(pick + 0.5), int(step.blur) if step.blur > 0 else n_samples
    top_cell, lobe = max(nearest - reach, 0), max(1, int(step.blur / 6))
    for candidate in range(len(prior) - 1, -1, -1):
        if candidate < len(prior) - 1:
            _weigh(step, prior, likelihood, scale, candidate, weights)
        moments = _moments(weights[top_cell : nearest + reach + 1], pick - top_cell)
        share, offset, spread = share + moments[0], offset + moments[1], spread + moments[2]
        for k in range(max(nearest - lobe, 0), min(nearest + lobe + 1, len(weights))):
            close_spread += weights[k] * (k - pick) ** 2
    offset, spread, close_spread = offset / share, spread / share, close_spread / share
    share = min(share, 1.0) if step.blur > 0 else 1.0
    if step.supported:
        share *= _trust(rows[SUPPORT, 0, first + min(nearest, stop - first - 1)])
    if mean and seed < 0:
        return first + pick + offset, math.sqrt(max(spread - offset**2, 0.0) + _CELL_VARIANCE), share
    # The parabola describes a peak that is tempered, or narrower than a cell. The cells add the other modes.
    if step.amplitude < 0 and step.supported:  # a rival lobe lowers the presence instead
        spread = variance
    elif variance < 0.3 or (step.amplitude < 0 and variance < lobe**2):
        spread = variance + max(spread - close_spread, 0.0)
    return first + pick, math.sqrt(max(spread, _CELL_VARIANCE if gain == 0 else min(variance, 0.3))), share
