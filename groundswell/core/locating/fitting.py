"""Gauss-Newton steps from what each channel says about its arrival, however that was measured."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from groundswell.core.locating.geometry import DELAY, GHOST, LAG, N_UNKNOWNS, SPEED, Spread
from groundswell.core.traces import Array

# Steps are taken in the spread's own directions, which stand where x, y and z do.
ALONG, SIDEWAYS, RADIAL = range(3)
OUTLIER_SDS = 3.0
LEAST_RADIUS_M = 0.05
_SIDE_SD_RAD = 1.0
_FLOORS = np.concatenate([[0], np.geomspace(0.02, 4, 12)])[:, None]
_FLOOR_EVIDENCE = 4.0
_SETTLED = 0.01  # the step's squared length, in standard deviations


@dataclass(frozen=True, slots=True)
class Timing:
    """Each channel's arrival is `shift_s` later than `time_s`, with a `precision` of 1 / variance.

    A channel measures k things, of which the first is that shift. `slopes` (channels, k, N_UNKNOWNS) are
    their derivatives; `information` (channels, k, k) and `score` (channels, k) are their normal equations.
    """

    time_s: Array
    shift_s: Array
    precision: Array
    slopes: Array
    information: Array
    score: Array


def timed(time_s: Array, slopes: Array, shift_s: Array, precision: Array) -> Timing:
    """For channels that measure their shift and nothing else."""
    return Timing(
        time_s, shift_s, precision, slopes[:, None], precision[:, None, None], (precision * shift_s)[:, None]
    )


@dataclass(frozen=True, slots=True)
class Problem:
    """What is known beforehand. No step moves the arrivals by more than `stride_s`."""

    spread: Spread
    speed_m_s: float
    speed_sd_m_s: float
    stride_s: float
    in_plane: bool
    hint_m: Array | None
    free_delay: bool = False
    free_ghost: bool = False
    hold_radius: bool = False


@dataclass(frozen=True, slots=True)
class Fit:
    """The normal equations at `guess`, priors included, in the directions that the rows of `basis` give.

    `weights` is each channel's precision once the scatter of the real world, and outliers, are allowed for.
    """

    problem: Problem
    guess: Array
    timing: Timing
    weights: Array
    scatter_s: float
    basis: Array
    normal: Array
    gradient: Array
    settled: bool = False

    def free(self, *, delay: bool = False) -> Array:
        problem, free = self.problem, np.ones(N_UNKNOWNS, bool)
        free[SIDEWAYS], free[RADIAL] = not problem.in_plane, not problem.hold_radius
        free[DELAY], free[GHOST], free[LAG] = (
            problem.free_delay or delay,
            problem.free_ghost,
            problem.free_ghost,
        )
        return free

    def inverse(self, free: Array) -> Array:
        """The covariance of the `free` unknowns, with zeros for the rest."""
        scale = free / np.sqrt(np.diag(self.normal) + 1e-30)
        scales = np.outer(scale, scale)
        return np.asarray(np.linalg.inv(self.normal * scales + np.diag(np.where(free, 1e-12, 1.0))) * scales)


def descend(problem: Problem, guess: Array, measure: Callable[[Array], Timing], steps: int) -> Fit:
    """Up to `steps` steps. The fit returned holds the last measurement, and the guess that it leads to."""
    while True:
        fit = linearise(problem, guess, measure(guess))
        step = _step(fit)
        guess, steps = _moved(fit, step), steps - 1
        if (settled := bool(step @ fit.normal @ step < _SETTLED)) or steps <= 0:
            moved_s = fit.timing.slopes[:, 0] @ (step @ fit.basis)
            timing = replace(
                fit.timing, time_s=fit.timing.time_s + moved_s, shift_s=fit.timing.shift_s - moved_s
            )
            return replace(
                fit, guess=guess, timing=timing, gradient=fit.gradient - fit.normal @ step, settled=settled
            )


def linearise(problem: Problem, guess: Array, timing: Timing) -> Fit:
    spread = problem.spread
    scatter_s = _scatter_s(timing)
    trust = 1 / (1 + timing.precision * scatter_s**2)
    misfit = timing.shift_s**2 * timing.precision * trust / OUTLIER_SDS**2
    trust /= np.maximum(misfit, 1) ** 2
    radius_m, outward = spread.radial(guess[:3])
    basis = np.eye(N_UNKNOWNS)
    basis[:3, :3] = spread.basis(outward)
    slopes = timing.slopes.reshape(-1, N_UNKNOWNS) @ basis.T
    pulls = (timing.information * trust[:, None, None]) @ slopes.reshape(timing.slopes.shape)
    normal, gradient = (
        slopes.T @ pulls.reshape(slopes.shape),
        (timing.score * trust[:, None]).ravel() @ slopes,
    )
    priors = [
        (SPEED, problem.speed_m_s - guess[SPEED], problem.speed_sd_m_s),
        (DELAY, 0.0, 0.25),
        (GHOST, -0.8 - guess[GHOST], 0.4),
        (LAG, 1 - guess[LAG], 0.3),
        (ALONG, 0.0, 1e4),
        (SIDEWAYS, 0.0, 1e4),
    ]
    if spread.narrow:
        _, sideways, ahead = basis[:3, :3] @ spread.likely_side(radius_m, problem.hint_m)
        priors.append(
            (SIDEWAYS, radius_m * np.arctan2(sideways, ahead), _SIDE_SD_RAD * max(radius_m, LEAST_RADIUS_M))
        )
    for unknown, distance, sd in priors:
        normal[unknown, unknown] += sd**-2
        gradient[unknown] += distance / sd**2
    return Fit(problem, guess, timing, timing.precision * trust, scatter_s, basis, normal, gradient)


def _scatter_s(timing: Timing) -> float:
    """The likeliest timing error that all channels share beyond their noise, as from misplaced receivers."""
    used = timing.precision > 0
    squares, variance = timing.shift_s[used] ** 2, 1 / timing.precision[used]
    if not len(squares):
        return 0.0
    sharp = squares[variance <= np.partition(variance, len(variance) // 2)[len(variance) // 2]]
    floors = _FLOORS**2 * np.partition(sharp, 3 * len(sharp) // 4)[3 * len(sharp) // 4]
    misfit = squares / (variance + floors)
    loss = (
        np.log(variance + floors)
        + np.minimum(misfit, OUTLIER_SDS**2)
        + 2 * np.log(np.maximum(misfit / OUTLIER_SDS**2, 1))
    )
    cost = loss.sum(1) / 2
    cost[0] -= _FLOOR_EVIDENCE
    return float(np.sqrt(floors[np.argmin(cost), 0]))


def _step(fit: Fit) -> Array:
    free = fit.free()
    step = fit.inverse(free) @ fit.gradient
    radius_m = fit.problem.spread.radial(fit.guess[:3])[0]
    # Times depend on the radius squared, which must stay positive.
    least_m = (max(radius_m / 4, LEAST_RADIUS_M) ** 2 - radius_m**2) / (2 * max(radius_m, 1e-9))
    if free[RADIAL] and step[RADIAL] < least_m:
        free[RADIAL] = False
        step = fit.inverse(free) @ (fit.gradient - fit.normal[RADIAL] * least_m)
        step[RADIAL] = least_m
    moved_s = fit.timing.slopes[:, 0] @ (step @ fit.basis)
    excess = np.sqrt(fit.weights @ moved_s**2 / (fit.weights.sum() + 1e-300)) / fit.problem.stride_s
    turn = 2 * abs(step[SIDEWAYS]) / max(radius_m, LEAST_RADIUS_M) if fit.problem.spread.narrow else 0
    return np.asarray(step / max(1, excess, turn, abs(step[GHOST]) / 0.3, abs(step[LAG]) / 0.3))


def _moved(fit: Fit, step: Array) -> Array:
    """A step round a cable follows the circle, and a radial one changes the radius squared."""
    spread, (along, sideways, outward) = fit.problem.spread, fit.basis[:3, :3]
    radius_m = spread.radial(fit.guess[:3])[0]
    guess: Array = fit.guess + step
    guess[:3] = fit.guess[:3] + step[ALONG] * along - radius_m * outward
    if spread.narrow:
        turn = step[SIDEWAYS] / max(radius_m, LEAST_RADIUS_M)
        outward = np.cos(turn) * outward + np.sin(turn) * sideways
    else:
        guess[:3] += step[SIDEWAYS] * sideways
    guess[:3] += np.sqrt(max(radius_m * (radius_m + 2 * step[RADIAL]), LEAST_RADIUS_M**2)) * outward
    guess[SPEED] = min(max(guess[SPEED], 0.5 * fit.problem.speed_m_s), 2 * fit.problem.speed_m_s)
    guess[GHOST], guess[LAG] = min(max(guess[GHOST], -1.2), 0.2), min(max(guess[LAG], 0.2), 3)
    return guess


def at_radius(spread: Spread, guess: Array, radius_m: float, side: Array | None = None) -> Array:
    """`guess`, moved to this distance from the spread, and perhaps to another side of it."""
    old_m, outward = spread.radial(guess[:3])
    moved = guess.copy()
    moved[:3] += max(radius_m, LEAST_RADIUS_M) * (outward if side is None else side) - old_m * outward
    return moved
