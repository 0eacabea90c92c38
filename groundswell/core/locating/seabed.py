"""Looks for a seabed echo in what the fitted wave leaves, and fits it together with that wave."""

from dataclasses import replace

import numpy as np

from groundswell.core.locating import unknowns as u
from groundswell.core.locating.band import FLAT_SHARE
from groundswell.core.locating.fitting import Fit, descend
from groundswell.core.locating.leftovers import Leftovers
from groundswell.core.locating.matching import Matcher
from groundswell.core.locating.unknowns import Part
from groundswell.core.traces import Array

_CHANNELS = 32
_STEPS_A_PERIOD = 10
_FOUND_SDS = 5.0
LEAST_COEFFICIENT = 0.03
_APART_PULSES = 10
_MOST_CANDIDATES = 3
_BED_GAIN, _FAST_GAIN = 15.0, 8.0  # in log likelihood
_FAST_RATIOS = (1.04, 1.12, 1.3)
LEAST_CHANNELS = 12


def with_seabed(fit: Fit, matcher: Matcher, leftovers: Leftovers) -> tuple[Fit, Matcher] | None:
    """A better fit with a seabed, if there is one. `matcher` has just measured `fit`."""
    if len(fit.problem.spread) < LEAST_CHANNELS:
        return None
    problem = replace(fit.problem, parts=fit.problem.parts | Part.BED, scatter=None, recalled=None)
    best, most = None, matcher.likelihood + _BED_GAIN
    for depth_m, coefficient in _candidates(fit, matcher, leftovers):
        guess, trial = fit.guess.copy(), matcher.fork()
        guess[u.BED_Z], guess[u.BED], guess[u.MULTIPLES] = depth_m, coefficient, 0.5
        fitted = descend(problem, guess, trial.measure, 6)
        if trial.likelihood > most and fitted.guess[u.BED] > LEAST_COEFFICIENT:
            best, most = (fitted, trial), trial.likelihood
    if best is None:
        return None
    plain, tried = best[0] if best[0].settled else descend(problem, best[0].guess, best[1].measure), best[1]
    best, most = (plain, tried), tried.likelihood + _FAST_GAIN
    # With its ghost left out a wave changes with the angle too, so the ghost must be settled first.
    ghostless = problem.spread.submerged and Part.GHOST not in problem.parts
    for ratio in () if ghostless or plain.guess[u.BED] > 0.9 else _FAST_RATIOS:
        guess, trial = plain.guess.copy(), tried.fork()
        guess[u.BED_SPEED] = ratio
        fitted = descend(replace(problem, parts=problem.parts | Part.FAST_BED), guess, trial.measure, 5)
        if trial.likelihood > most:
            best, most = (fitted, trial), trial.likelihood
    return best


def _candidates(fit: Fit, matcher: Matcher, leftovers: Leftovers) -> list[tuple[float, float]]:
    """The depths at which an echo stacks best on the nearest channels, each with its coefficient."""
    spread, guess, band = fit.problem.spread, fit.guess, matcher.band
    ranges_m, step_s = spread.ranges_m(guess[:3]), fit.problem.period_s / _STEPS_A_PERIOD
    near = np.argsort(ranges_m)[:_CHANNELS]
    count = min(int(FLAT_SHARE * band.half_s / step_s), 400)
    traces = leftovers.traces(near, step_s, count) / matcher.noise[near, None]
    step_m = step_s * guess[u.SPEED] / 2
    depths_m = max(guess[u.Z], spread.receivers_m[near, 2].max()) + step_m * np.arange(2, count)
    offsets_m, receiver_z = spread.offsets_m(guess)[near], spread.receivers_m[near, 2:]
    level_m2, ranges_m = np.sum(offsets_m[:, :2] ** 2, 1)[:, None], ranges_m[near, None]
    strength = (matcher.measured / matcher.noise)[near, None]
    stack, power = np.zeros((2, len(depths_m)))
    for side, coefficient in [(-1, 1.0)] + [(1, guess[u.GHOST])] * (Part.GHOST in fit.problem.parts):
        path_m = np.sqrt(level_m2 + (2 * depths_m - guess[u.Z] + side * receiver_z) ** 2)
        places = np.rint((path_m - ranges_m) / (2 * step_m)).astype(int).clip(0)
        sizes = strength * coefficient * ranges_m / path_m * (places < count)
        stack += np.sum(sizes * np.take_along_axis(traces, places.clip(max=count - 1), 1), 0)
        power += np.sum(sizes**2, 0)
    sds, coefficients = stack / np.sqrt(power + 1e-300), stack / (power + 1e-300)
    peaks = np.flatnonzero((sds >= np.append(sds[1:], np.inf)) & (sds > np.append(-np.inf, sds[:-1])))
    # The fit takes up part of a close echo. One that stands apart shows its whole size, or is a side lobe.
    least = LEAST_COEFFICIENT / np.where(step_s * np.arange(2, count) < _APART_PULSES * matcher.pulse_s, 2, 1)
    peaks = peaks[(sds[peaks] > _FOUND_SDS) & (coefficients[peaks] > least[peaks])]
    best: Array = peaks[np.argsort(-sds[peaks])[:_MOST_CANDIDATES]]
    return [(float(depths_m[n]), float(coefficients[n])) for n in best if sds[n] > 0.5 * sds[best[0]]]
