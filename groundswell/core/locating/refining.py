"""Takes trial starts for a swept wave to one finished fit."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from groundswell.core.locating import unknowns as u
from groundswell.core.locating.fitting import Fit, descend, linearise
from groundswell.core.locating.matching import Matcher
from groundswell.core.locating.memory import Memory
from groundswell.core.locating.problem import Problem
from groundswell.core.locating.resolution import Modelled, Solution, model, resolve
from groundswell.core.locating.seabed import LEAST_COEFFICIENT, with_seabed
from groundswell.core.locating.shallows import shallow_starts
from groundswell.core.locating.starts import ghost_restarts, in_phase, speed_restarts
from groundswell.core.locating.unknowns import Part
from groundswell.core.traces import Array

Trial = tuple[Problem, Array, Matcher]

_OPTIONAL = (
    Part.TURNED | Part.RESPONSE | Part.LAG | Part.TRIGGER | Part.WATER | Part.FEATHER | Part.TOW | Part.MOTION
)
_TRIAL_STEPS = 3
_NEAR_CHI2 = 12.0  # a step this short leaves the wave near enough for the noise to be measured
# What each must gain in log likelihood. A ghost and a turn of phase can pass for each other.
_COSTS = {Part.TRIAL: 3.0, Part.GHOST: 3.0, Part.MOTION: 8.0, Part.RESPONSE: 10.0, Part.BED: 10.0}
_PHASE_COST = 4.0
_MOST_RETRIES = 2
_RIVAL_SHARE = 0.5
_TURNED_RAD = 0.5
_LEAST_GHOST = -0.1, -0.5  # the second is among other echoes, any of which could pass for a weak ghost


def finish(starts: Iterable[Trial], memory: Memory, least_sds: float) -> tuple[Solution, Matcher] | None:
    """None unless the stacked wave is a sharp pulse, `least_sds` above the noise.

    A source's response can pass for a ghost, and an echo left out can favour the wrong start. So while
    either is in doubt, the ghost is tried again from where the best fit ended.
    """
    tried = _tried(starts)
    if any(Part.TRIAL in fit.problem.parts for fit, _ in tried):
        tried += _tried(start for trial in tried for start in speed_restarts(*trial))
    fit, matcher = _best(tried)
    afresh = Part.TRIAL in fit.problem.parts and matcher.amplitudes.merit >= least_sds
    shallow = _in_phase(shallow_starts(fit, matcher), matcher) if afresh else []
    best = _refined(fit, matcher, memory, least_sds)
    if shallow and (found := _refined(*_best(_tried(shallow)), memory, least_sds)) is not None:
        best = found if best is None else max(best, found, key=lambda done: _merit(done[0].fit, done[1]))
    for _ in range(_MOST_RETRIES):
        if best is None or not _in_doubt(best[0].fit):
            break
        fit, matcher = best[0].fit, best[1]
        restarts = *ghost_restarts(fit, matcher.pulse_s), *shallow_starts(fit, matcher)
        rival = _best(_tried(_in_phase(restarts, matcher)))
        if rival[1].likelihood < _RIVAL_SHARE * matcher.likelihood:
            break
        found = _refined(*rival, memory, least_sds)
        if found is None or _merit(found[0].fit, found[1]) < _merit(fit, matcher):
            break
        best = found
    return None if best is None else (resolve(best[0], best[1].measure), best[1])


def _in_phase(starts: Iterable[tuple[Problem, Array]], matcher: Matcher) -> list[Trial]:
    return [trial for start in starts for trial in in_phase(*start, matcher.fork(), start[0].loose)]


def _tried(starts: Iterable[Trial]) -> list[tuple[Fit, Matcher]]:
    return [
        (descend(problem, guess, matcher.measure, _TRIAL_STEPS, _NEAR_CHI2), matcher)
        for problem, guess, matcher in starts
    ]


def _best(tried: list[tuple[Fit, Matcher]]) -> tuple[Fit, Matcher]:
    return max(tried, key=lambda trial: _merit(*trial)) if len(tried) > 1 else tried[0]


def _merit(fit: Fit, matcher: Matcher) -> float:
    cost = sum(cost for part, cost in _COSTS.items() if part in fit.problem.parts)
    return float(matcher.likelihood - cost - _PHASE_COST * min(abs(fit.guess[u.PHASE]) / _TURNED_RAD, 1) ** 2)


def _in_doubt(fit: Fit) -> bool:
    parts = fit.problem.parts
    return fit.problem.spread.submerged and (
        fit.scatter.shaped or (bool(parts & (Part.TURNED | Part.RESPONSE)) and Part.GHOST not in parts)
    )


def _refined(fit: Fit, matcher: Matcher, memory: Memory, least_sds: float) -> tuple[Modelled, Matcher] | None:
    if matcher.amplitudes.merit < least_sds - 2:
        return None
    if not fit.settled:
        fit = descend(fit.problem, fit.guess, matcher.measure, settled_chi2=_NEAR_CHI2)
    leftovers, amplitudes = matcher.learn_noise(), matcher.amplitudes
    weights = np.minimum(amplitudes.expected, 4) * np.sign(amplitudes.signs)
    if leftovers.sharpness(matcher.size / matcher.noise, weights) < least_sds:
        return None
    adapted = _Adapter(matcher)
    modelled = model(fit, matcher.measure, _OPTIONAL, memory, adapted)
    if Part.BED not in modelled.fit.problem.parts:
        found = with_seabed(modelled.fit, matcher, matcher.learn_noise() if adapted.rounds > 1 else leftovers)
        if found is not None:
            fit, matcher = found
            matcher.learn_noise()
            modelled = model(fit, matcher.measure, _OPTIONAL, memory, _Adapter(matcher))
    return modelled, matcher


class _Adapter:
    """Before each round of modelling, brings the matcher's noise and the echoes into line with the fit."""

    def __init__(self, matcher: Matcher) -> None:
        self._matcher, self.rounds = matcher, 0

    def __call__(self, fit: Fit) -> Fit:
        matcher, guess, parts = self._matcher, fit.guess.copy(), fit.problem.parts
        if self.rounds:
            matcher.learn_noise()
        self.rounds += 1
        matcher.follow(fit)
        # The source's polarity is that of most channels, and its phase lies within a quarter turn.
        if np.sum(matcher.amplitudes.signs) < 0:
            matcher.reverse()
        if half_turns := round(guess[u.PHASE] / np.pi):
            guess[u.PHASE] -= np.pi * half_turns
            matcher.polarity *= (-1) ** (half_turns % 2)
            matcher.release(matcher.own_s, matcher.freedom)
        if Part.TRIAL in parts:
            parts = parts & ~Part.TRIAL | Part.FIELD | Part.RESPONSE
        if Part.GHOST in parts and guess[u.GHOST] > _LEAST_GHOST[fit.scatter.shaped]:
            parts, guess[u.GHOST] = parts & ~Part.GHOST, 0
        if Part.BED in parts and guess[u.BED] < LEAST_COEFFICIENT:
            parts, guess[u.BED] = parts & ~(Part.BED | Part.FAST_BED), 0
        problem = replace(fit.problem, parts=parts)
        return linearise(
            replace(problem, scatter=None, recalled=None), guess, matcher.measure(problem, guess)
        )
