"""Chooses the parts of the model that a shot calls for, by their evidence (MacKay, 1992).

An unknown that is fitted without need costs precision, and one that is left out makes a confident error.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from groundswell.core.locating.fitting import Fit
from groundswell.core.locating.unknowns import ECHOES, Part
from groundswell.core.traces import Array

# What each part must gain in log likelihood, beyond the price of its unknowns.
_COSTS = {
    Part.FIELD: 3.0,
    Part.TURNED: 0.5,
    Part.RESPONSE: 2.0,
    Part.LAG: 1.0,
    Part.TRIGGER: 3.0,
    Part.WATER: 2.0,
    Part.FEATHER: 3.0,
    Part.TOW: 2.0,
    Part.MOTION: 2.0,
}
_STANDING_COST = 6.0  # of receivers that move between shots and yet stand still during them
# A lag that is fitted by chance costs tenfold in depth, so within this margin it is only a doubt.
_LATE = Part.FIELD | Part.LAG | Part.TURNED
_TEXTBOOK_MARGIN = 4.0
_LEAST_CHANCE = 0.15, 1e-3  # that is worth a doubt: where the textbook holds, and elsewhere


@dataclass(frozen=True, slots=True)
class Choice:
    """`step` leads to the best fit with `parts`.

    `doubts` is the covariance of position and speed that each part adds by being neither in nor out for sure.
    """

    parts: Part
    step: Array
    doubts: dict[Part, Array]


def choose(fit: Fit, optional: Part) -> Choice:
    """Add or drop one of the `optional` parts at a time, for as long as that makes the shot likelier."""
    problem = fit.problem
    fixed = problem.parts & ECHOES
    if fit.scatter.shaped:  # a wave that the model cannot match is not the pilot
        fixed, optional = fixed | Part.FIELD | optional & Part.RESPONSE, optional & ~Part.RESPONSE
    textbook = not (fit.scatter.total_s or Part.BED in fixed)
    towed = bool(problem.spread.tow_m_s.any())
    best = problem.parts & (optional | Part.FIELD) | fixed
    if best != fixed or not textbook:
        best |= Part.FIELD
    tried: dict[Part, tuple[float, Array, Array]] = {}
    while True:
        near = _near(best, optional)
        if new := [parts for parts in dict.fromkeys(near + [fixed] * textbook) if parts not in tried]:
            tried |= zip(new, zip(*_solved(fit, new), strict=True), strict=True)
        if (better := max(tried, key=lambda parts: tried[parts][0])) == best:
            break
        best = better
    if (
        textbook
        and not towed
        and best != fixed
        and best in fixed | _LATE
        and tried[fixed][0] > tried[best][0] - _TEXTBOOK_MARGIN
    ):
        best = fixed
        tried |= zip(
            _near(best, optional), zip(*_solved(fit, _near(best, optional)), strict=True), strict=True
        )
    evidence, step, covariance = tried[best]
    doubts, to_state = {}, fit.to_state()
    # A trigger that is out by periods is a fault, and no uncertainty.
    others = {part: (best | Part.FIELD) ^ part for part in optional & ~Part.TRIGGER}
    if towed and Part.FIELD not in best:
        others[Part.TOW] = best | Part.FIELD
    for part, other in others.items():
        other_evidence, other_step, other_covariance = tried[other]
        if (chance := 1 / (1 + np.exp(min(evidence - other_evidence, 50)))) > _LEAST_CHANCE[bool(best)]:
            apart = to_state @ (other_step - step)
            sizes, axes = np.linalg.eigh((other_covariance - covariance)[:3, :3])
            doubts[part] = chance * np.outer(apart, apart)
            doubts[part][:3, :3] += chance * (axes * sizes.clip(0)) @ axes.T
            doubts[part][3, 3] += chance * max(other_covariance[3, 3] - covariance[3, 3], 0)
    return Choice(best, step, doubts)


@cache
def _near(parts: Part, optional: Part) -> list[Part]:
    near = [parts, parts | Part.FIELD, *((parts | Part.FIELD) ^ part for part in optional)]
    if Part.RESPONSE in parts & optional:  # each holds the next, so one may stand in for another
        near += [parts ^ Part.RESPONSE | part for part in optional & (Part.TURNED | Part.LAG)]
    return near


@cache
def _cost(parts: Part, tow_known: bool) -> float:
    """Under a real sea, a tow that nobody stated is as likely as none."""
    free = Part.TOW if parts & (ECHOES | Part.FEATHER) and not tow_known else Part.NONE
    standing = tow_known and Part.FIELD not in parts
    return sum(cost for part, cost in _COSTS.items() if part in parts & ~free) + _STANDING_COST * standing


def _solved(fit: Fit, options: list[Part]) -> tuple[Array, Array, Array]:
    """For each: its log evidence, the step to its best fit, and the covariance of position and speed."""
    problem, guess = fit.problem, fit.guess
    # Take the fit's own prior back out, but for that of the position, which is the same for all.
    mean, sd = problem.prior(problem.parts, guess)
    firmness = np.divide(1, sd**2, out=np.zeros(len(sd)), where=sd > 0)
    firmness[:3] = 0
    normal, gradient = fit.normal - np.diag(firmness), fit.gradient - firmness * (mean - guess)

    means, sds = np.moveaxis(np.array([problem.prior(parts, guess) for parts in options]), 1, 0)
    sds[:, :3] = 30 * fit.prior_sd[:3]
    free = np.flatnonzero(sds.any(0))
    to_mean, sds = means - guess, sds[:, free]
    pushed = to_mean @ normal
    pull = (gradient - pushed)[:, free] * sds
    inner = normal[free[:, None], free] * sds[:, None] * sds[..., None] + np.eye(len(free))
    scale = np.abs(np.einsum("oii->oi", inner)) ** -0.5
    inner = inner * scale[:, None] * scale[..., None] + 1e-12 * np.eye(len(free))
    outputs = fit.to_state()[:, free] * (sds * scale)[:, None]
    solved = np.linalg.solve(inner, np.concatenate([(pull * scale)[..., None], outputs.mT], 2))
    gain = np.sum(to_mean * (2 * gradient - pushed), 1) + np.sum(pull * scale * solved[..., 0], 1)
    volume = np.linalg.slogdet(inner)[1] - 2 * np.log(scale).sum(1)
    costs = [_cost(parts, bool(problem.spread.tow_m_s.any())) for parts in options]
    to_mean[:, free] += solved[..., 0] * scale * sds
    return (gain - volume) / 2 - costs, to_mean, outputs @ solved[..., 1:]
