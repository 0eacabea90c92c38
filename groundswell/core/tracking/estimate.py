"""From a posterior over whole samples to a sub-sample pick and its standard deviation."""

import math
from typing import Any

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.vector import F32, largest, lean_kernel, place_of

_CELL_VARIANCE = 1 / 12
_MAX_CLIMB = 64


@lean_kernel
def _weigh(step: Any, prior: Array, likelihood: Array, scale: float, polarity: int, out: Array) -> None:
    a, b = prior[polarity, step.first : step.stop], likelihood[polarity, step.first : step.stop]
    for k in range(len(out)):
        out[k] = max(a[k] * b[k] * F32(scale), F32(1e-20))


@lean_kernel
def _moments(weights: Array, about: float) -> tuple[float, float]:
    first = second = F32(0)
    for k in range(len(weights)):
        offset = F32(np.int32(k)) - F32(about)
        first += weights[k] * offset
        second += weights[k] * offset * offset
    return float(first), float(second)


@lean_kernel
def _log_posterior(prior: Array, likelihood: Array, scores: Array, gain: float, k: int) -> float:
    """Up to a constant. Tempering guards the choice of echo, so the place on that echo does without it."""
    if gain == 0:
        return math.log(float(prior[k]) * likelihood[k])
    return float(math.log(prior[k]) + gain * scores[k])


@lean_kernel
def _summit(prior: Array, likelihood: Array, scores: Array, gain: float, k: int) -> tuple[float, float]:
    """Climb from cell `k`, then fit a parabola to the log posterior: its vertex and variance."""
    last = len(prior) - 1
    here = _log_posterior(prior, likelihood, scores, gain, k)
    for _ in range(_MAX_CLIMB):
        before = _log_posterior(prior, likelihood, scores, gain, max(k - 1, 0))
        after = _log_posterior(prior, likelihood, scores, gain, min(k + 1, last))
        if max(before, after) <= here:
            bend = 2 * here - before - after
            if 0 < k < last and bend > 1e-6:
                return k + 0.5 * (after - before) / bend, 1 / bend
            break
        k += 1 if after > before else -1
        here = max(before, after)
    return float(k), 1.0


@lean_kernel
def estimate(
    step: Any,
    prior: Array,
    likelihood: Array,
    joint: float,
    scores: Array,
    mean: bool,
    seed: int,
    work: Array,
) -> tuple[float, float, int]:
    """The pick, its standard deviation and its polarity, given that the layer is present.

    `prior` and `likelihood` are (polarity, delay), and `joint` is the sum of their product. The pick is
    the posterior's mode (equation 9) or, with `mean`, its mean (equation 10). A `seed` that is not
    negative names the mode to use, as polarity * samples + delay.
    """
    first, stop, n_samples = step.first, step.stop, prior.shape[1]
    weights, scale = work[: stop - first], min(1 / joint, 1e38)
    polarity, cell, top = 0, 0, F32(0)
    for candidate in range(len(prior)):
        _weigh(step, prior, likelihood, scale, candidate, weights)
        peak = largest(weights)
        if peak > top:
            polarity, cell, top = candidate, place_of(weights, peak), peak
    if seed >= 0:
        polarity, cell = seed // n_samples, seed % n_samples - first
    echo = scores[first:stop]
    gain = step.amplitude * (1 - 2 * polarity)
    if step.amplitude < 0:  # not known, so read from the echo
        gain = (
            echo[cell] if len(prior) == 1 else max(echo[cell] * (1 - 2 * polarity), 1.0) * (1 - 2 * polarity)
        )
    pick, variance = _summit(prior[polarity, first:stop], likelihood[polarity, first:stop], echo, gain, cell)

    offset = spread = close_spread = 0.0
    nearest = int(pick + 0.5)
    for candidate in range(len(prior) - 1, -1, -1):
        if candidate < len(prior) - 1:
            _weigh(step, prior, likelihood, scale, candidate, weights)
        moments = _moments(weights, pick)
        offset, spread = offset + moments[0], spread + moments[1]
        for k in range(max(nearest - 1, 0), min(nearest + 2, len(weights))):
            close_spread += weights[k] * (k - pick) ** 2
    if mean and seed < 0:
        return (
            first + pick + offset,
            math.sqrt(max(spread - offset**2, 0.0) + min(variance, _CELL_VARIANCE)),
            polarity,
        )
    # A peak narrower than a cell is described by its parabola; the cells then add only the far modes.
    if variance < 0.3:
        spread = variance + max(spread - close_spread, 0.0)
    return first + pick, math.sqrt(max(spread, _CELL_VARIANCE if gain == 0 else min(variance, 0.3))), polarity
