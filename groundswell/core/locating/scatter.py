"""How far the receivers are from their stated places, and how much of that neighbours share.

The sizes are those that make the shot likeliest once every unknown is integrated out.
"""

from itertools import combinations_with_replacement, permutations

import numpy as np
from scipy.linalg import block_diag

from groundswell.core.locating.fitting import Fit, balanced_inverse
from groundswell.core.locating.problem import Scatter
from groundswell.core.locating.unknowns import Part
from groundswell.core.traces import Array

_KNOTS = 16
_BEAM_OVER_MISFIT = 2.0
_LEAST_MISFIT = 2e-3  # the windows alone leave nearly this
_STEP = 1.2  # between sizes, which are powers of it in periods so that the rough scatter only picks a range
_OWN_STEPS = np.append(0, _STEP ** np.array([-12, -8, -5, -3, -2, -1, 0, 1, 2.0]))
_SHARED_STEPS = np.array([0, 0.25, 0.5, 1, 2, 4, 8])
_TOLD_OWN_STEPS = np.array([0.03, 0.12, 0.3, 0.55, 0.8, 1, 1.3, 1.7, 2.3, 3.2, 5])  # of `receiver_sd_m`
# What a claim must gain in log likelihood before it is believed.
_OWN_COST, _SHARED_COST, _TOLD_SHARED_COST, _UNTOLD_COST = 2.0, 2.5, 3.0, 2.0


def likeliest_scatter(fit: Fit, parts: Part) -> Scatter:
    """`fit` has the rough scatter. The unknowns of `parts` are free to explain what they can."""
    problem, timing = fit.problem, fit.timing
    used = fit.weights > 1e-12 * fit.weights.max()
    variance, rough_s = 1 / timing.precision[used], fit.scatter.own_s
    outlying = 1 / fit.trust[used]
    mean, sd = problem.prior(parts, fit.guess)
    sd[:3] = fit.prior_sd[:3]
    free = np.flatnonzero(sd)
    design = (timing.design[used] @ fit.basis.T)[:, free]
    known = (fit.basis @ timing.shape_normal @ fit.basis.T)[np.ix_(free, free)] + np.diag(sd[free] ** -2)
    pull = (fit.basis @ timing.shape_gradient)[free] + (mean - fit.guess)[free] / sd[free] ** 2
    shapes, beam_s = _shared_shapes(fit), _beam_s(fit)
    design, pull = np.hstack([design, beam_s[used]]), np.pad(pull, (0, beam_s.shape[1]))
    known = block_diag(known, np.eye(beam_s.shape[1]))
    columns = np.column_stack([shapes[used], timing.shift_s[used]])

    best, least = (rough_s, 0.0), np.inf
    for own_s, shared_s, cost in _candidates(fit, rough_s or float(np.sqrt(np.quantile(variance, 0.1)))):
        weights = 1 / (outlying * (variance + own_s**2))
        weighted = design.T * weights
        inverse, crossed = balanced_inverse(weighted @ design + known), weighted @ columns
        crossed[:, -1] += pull
        left = (columns.T * weights) @ columns - crossed.T @ inverse @ crossed
        inner = np.eye(len(left) - 1) + shared_s[:, None, None] ** 2 * left[:-1, :-1]
        explained = shared_s**2 * (np.linalg.solve(inner, left[:-1, -1]) @ left[:-1, -1])
        volume = np.linalg.slogdet(inner)[1] - np.linalg.slogdet(inverse)[1] - np.log(weights).sum()
        costs = cost + (left[-1, -1] - explained + volume) / 2
        if costs.min() < least:
            best, least = (own_s, float(shared_s[costs.argmin()])), costs.min()
    cable_s = best[1] * shapes[:, : shapes.shape[1] * (best[1] > 0)]
    together_s = np.hstack([cable_s, beam_s])
    beam_size_s = np.sqrt(np.mean(np.sum(beam_s**2, 1)))
    all_shared_s = float(np.hypot(best[1], beam_size_s))
    return Scatter(best[0], all_shared_s, together_s if all_shared_s else None, cable_s.shape[1])


def _candidates(fit: Fit, rough_s: float) -> list[tuple[float, Array, Array]]:
    """Each own size, with the shared sizes that may go with it and what those claims cost."""
    told_s = fit.problem.receiver_sd_s
    if not told_s:
        period_s = fit.problem.period_s
        rough_s = period_s * _STEP ** round(np.log(rough_s / period_s) / np.log(_STEP))
        costs = _SHARED_COST * (_SHARED_STEPS > 0)
        return [(own * rough_s, _SHARED_STEPS * rough_s, costs + _OWN_COST * (own > 0)) for own in _OWN_STEPS]
    # What the user stated and the channels do not show by themselves, they must share.
    candidates = []
    for own in _TOLD_OWN_STEPS:
        shared = np.sqrt(np.maximum(np.array([1, 4, 25]) - own**2, 0))
        total = np.hypot(own, shared)
        costs = _TOLD_SHARED_COST * (shared > 0) + (total > 1.01) * (_UNTOLD_COST + 2 * np.log(total))
        candidates.append((own * told_s, shared * told_s, costs))
    return candidates


def _beam_s(fit: Fit) -> Array:
    """How the times change with the direction in which the wave leaves, for a source that is not a point.

    A wave whose shape differs between channels by some share also differs in phase by as many radians, and
    smoothly, so the fit takes that for a change of position. The misfit is only what is left after the fit.
    """
    spread, size = fit.problem.spread, _BEAM_OVER_MISFIT * np.sqrt(max(fit.timing.misfit - _LEAST_MISFIT, 0))
    if not size:
        return np.empty((len(spread), 0))
    towards = spread.offsets_m(fit.guess) / spread.ranges_m(fit.guess[:3])[:, None]
    powers = [list(axes) for degree in (1, 2, 3) for axes in combinations_with_replacement(range(3), degree)]
    orders = np.array([len(set(permutations(axes))) for axes in powers])  # so that no direction is special
    shapes = np.column_stack([towards[:, axes].prod(1) for axes in powers]) * np.sqrt(orders / 3)
    return np.asarray(shapes * size * fit.problem.period_s / (2 * np.pi))


def _shared_shapes(fit: Fit) -> Array:
    """How the times change when the receivers move together, by a smooth field of unit variance.

    Equal thirds of it reach over twice the source's distance, a third of the spread, and all of it.
    The field is drawn through knots that lie closest where the source is near.
    """
    spread = fit.problem.spread
    offsets_m, ranges_m = spread.offsets_m(fit.guess), spread.ranges_m(fit.guess[:3])
    chosen, apart_m = [int(ranges_m.argmin())], np.empty((len(spread), min(_KNOTS, len(spread))))
    for knot in range(apart_m.shape[1]):
        apart_m[:, knot] = spread.ranges_m(spread.receivers_m[chosen[knot]])
        chosen.append(int(np.argmax(apart_m[:, : knot + 1].min(1) / np.sqrt(ranges_m))))
    reaches_m = np.array([max(2 * ranges_m.min(), spread.extent_m[0] / 8), 1.2 * spread.extent_m[0]])
    lags = np.sqrt(3) * apart_m / reaches_m[:, None, None]
    alike = (1 + np.sum((1 + lags) * np.exp(-lags), 0)) / 3  # Matérn's 3/2 kernel
    sizes, modes = np.linalg.eigh(alike[chosen[:-1]])
    kept = sizes > 1e-4 * sizes[-1]
    field = alike @ (modes[:, kept] / np.sqrt(sizes[kept]))
    towards = offsets_m / ranges_m[:, None] @ spread.axes.T
    towards = towards[:, np.abs(towards).max(0) > 1e-3]
    return np.asarray((field[:, :, None] * towards[:, None]).reshape(len(spread), -1))
