"""Gauss-Newton steps from what each channel says about its arrival, however that was measured."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from groundswell.core.locating import unknowns as u
from groundswell.core.locating.geometry import Spread
from groundswell.core.locating.problem import Problem, Recalled, Scatter
from groundswell.core.locating.unknowns import Part
from groundswell.core.traces import Array

# Steps are taken in the spread's own directions, which stand where x, y and z do.
ALONG, SIDEWAYS, RADIAL = range(3)
STEPS = 12
OUTLIER_SDS = 3.0
LASTING_BLOCK = np.ix_(u.LASTING, u.LASTING)
_SIDE_SD_RAD = 1.0
_FLOORS = np.concatenate([[0], np.geomspace(0.02, 4, 12)])[:, None]
_FLOOR_EVIDENCE = 4.0
_SETTLED = 0.1  # the step's squared length, in standard deviations
_NO_SHAPE = np.zeros((u.N_UNKNOWNS, u.N_UNKNOWNS)), np.zeros(u.N_UNKNOWNS)


@dataclass(frozen=True, slots=True)
class Timing:
    """Each channel's arrival is `shift_s` later than `time_s`, with a `precision` of 1 / variance.

    `slopes` (channels, N_UNKNOWNS) are the derivatives of `time_s`. `design` is how far each unknown would
    take up the shifts, which differs where it reshapes the wave too. The `shape_` pair are the normal
    equations of all that the waves say beyond their times. `misfit` is the share of the waves' energy that
    the model leaves out, and it makes `misfit_share` of the variances.
    """

    time_s: Array
    shift_s: Array
    precision: Array
    slopes: Array
    design: Array
    shape_normal: Array
    shape_gradient: Array
    misfit: float = 0.0
    misfit_share: float = 0.0

    def after(self, change: Array) -> "Timing":
        """As it would be measured with the unknowns changed a little."""
        return Timing(
            self.time_s + self.slopes @ change,
            self.shift_s - self.design @ change,
            self.precision,
            self.slopes,
            self.design,
            self.shape_normal,
            self.shape_gradient - self.shape_normal @ change,
            self.misfit,
            self.misfit_share,
        )


Measure = Callable[[Problem, Array], Timing]


def timed(time_s: Array, slopes: Array, shift_s: Array, precision: Array) -> Timing:
    """For channels that measure their shift and nothing else."""
    return Timing(time_s, shift_s, precision, slopes, slopes, *_NO_SHAPE)


@dataclass(frozen=True, slots=True)
class Fit:
    """The normal equations at `guess`, in the directions that the rows of `basis` give.

    The `shot_` pair hold this shot's word alone; `normal` and `gradient` add earlier shots and the prior.
    `weights` is each channel's precision once its own scatter, and outliers, are allowed for. `pulls` turns
    the shifts into the gradient.
    """

    problem: Problem
    guess: Array
    timing: Timing
    scatter: Scatter
    weights: Array
    pulls: Array
    basis: Array
    shot_normal: Array
    shot_gradient: Array
    normal: Array
    gradient: Array
    prior_sd: Array
    settled: bool = False

    def inverse(self, free: Array | None = None) -> Array:
        """The covariance of the `free` unknowns, with zeros for the rest."""
        places = np.flatnonzero(self.prior_sd if free is None else free)
        block, inverse = (places[:, None], places), np.zeros(self.normal.shape)
        inverse[block] = balanced_inverse(self.normal[block])
        return inverse

    @property
    def trust(self) -> Array:
        """1 for each channel, and less for an outlier."""
        return np.asarray(self.weights * (1 / (self.timing.precision + 1e-300) + self.scatter.own_s**2))

    def to_state(self) -> Array:
        """Turns a step into the change in the position at the trigger, and in the speed."""
        change = self.basis[:, :4].T.copy()
        change[:3, u.VELOCITY] = -self.problem.middle_s * np.eye(3)
        return change

    @property
    def state(self) -> Array:
        return np.append(self.guess[:3] - self.problem.middle_s * self.guess[u.VELOCITY], self.guess[u.SPEED])


def balanced_inverse(normal: Array) -> Array:
    """Of one or many matrices whose unknowns differ vastly in size."""
    scale = 1 / np.sqrt(np.einsum("...ii->...i", normal) + 1e-300)
    scales = scale[..., None] * scale[..., None, :]
    return np.asarray(np.linalg.inv(normal * scales + 1e-12 * np.eye(normal.shape[-1])) * scales)


def descend(
    problem: Problem, guess: Array, measure: Measure, steps: int = STEPS, settled_chi2: float = _SETTLED
) -> Fit:
    """Up to `steps` steps. The fit returned holds the last measurement, and the guess that it leads to."""
    mean, sd = problem.prior(problem.parts, guess)
    guess = np.where(sd > 0, guess, mean)
    step, damping = np.zeros(u.N_UNKNOWNS), 1.0
    while True:
        fit = linearise(problem, guess, measure(problem, guess))
        # A wave that is matched badly seems weak, so its step is too long and the next one undoes it.
        undone = step @ fit.gradient < -0.6 * step @ fit.normal @ step
        damping = damping / 2 if undone else min(1.5 * damping, 1)
        step, steps = damping * _step(fit), steps - 1
        if (settled := bool(step @ fit.normal @ step < settled_chi2 * damping**2)) or steps <= 0:
            return stepped(fit, step, settled=settled)
        guess = moved(fit, step)


def stepped(fit: Fit, step: Array, *, settled: bool) -> Fit:
    """The fit a short step on, without measuring again."""
    return replace(
        fit,
        guess=moved(fit, step),
        timing=fit.timing.after(step @ fit.basis),
        shot_gradient=fit.shot_gradient - fit.shot_normal @ step,
        gradient=fit.gradient - fit.normal @ step,
        settled=settled,
    )


def linearise(problem: Problem, guess: Array, timing: Timing) -> Fit:
    spread = problem.spread
    scatter = problem.scatter or Scatter(max(rough_scatter_s(timing), problem.receiver_sd_s))
    misfit = timing.shift_s**2 * timing.precision / (1 + timing.precision * scatter.total_s**2)
    weights = timing.precision / (1 + timing.precision * scatter.own_s**2)
    weights /= np.maximum(misfit / OUTLIER_SDS**2, 1) ** 2
    radius_m, outward = spread.radial(guess[:3])
    basis = np.eye(u.N_UNKNOWNS)
    basis[:3, :3] = spread.basis(outward)
    design = timing.design @ basis.T
    pulls = weighed(design, weights, scatter.together_s)
    shot_normal = design.T @ pulls + basis @ timing.shape_normal @ basis.T
    shot_gradient = timing.shift_s @ pulls + basis @ timing.shape_gradient

    mean, sd = problem.prior(problem.parts, guess)
    wanted = mean - guess
    if spread.narrow:
        _, sideways, ahead = basis[:3, :3] @ spread.likely_side(radius_m, problem.hint_m)
        wanted[SIDEWAYS] = radius_m * np.arctan2(sideways, ahead)
        sd[SIDEWAYS] = _SIDE_SD_RAD * max(radius_m, spread.least_radius_m)
    sd[SIDEWAYS] *= not problem.in_plane
    sd[RADIAL] *= not problem.hold_radius
    firmness = np.divide(1, sd**2, out=np.zeros(len(sd)), where=sd > 0)
    normal, gradient = shot_normal + np.diag(firmness), shot_gradient + firmness * wanted
    shot = weights, pulls, basis, shot_normal, shot_gradient
    return recalling(Fit(problem, guess, timing, scatter, *shot, normal, gradient, sd), problem.recalled)


def recalling(fit: Fit, recalled: Recalled | None) -> Fit:
    """A fit that has no word from earlier shots, with this added."""
    if recalled is None:
        return fit
    normal, gradient = fit.normal.copy(), fit.gradient.copy()
    normal[LASTING_BLOCK] += recalled.normal
    gradient[u.LASTING] += recalled.pull - recalled.normal @ fit.guess[u.LASTING]
    return replace(fit, problem=replace(fit.problem, recalled=recalled), normal=normal, gradient=gradient)


def weighed(design: Array, weights: Array, together_s: Array | None) -> Array:
    """The inverse covariance of the shifts times `design`, by Woodbury's identity."""
    pulls: Array = design * weights[:, None]
    if together_s is None:
        return pulls
    spread = together_s * weights[:, None]
    inner = together_s.T @ spread + np.eye(together_s.shape[1])
    return np.asarray(pulls - spread @ np.linalg.solve(inner, together_s.T @ pulls))


def rough_scatter_s(timing: Timing) -> float:
    """The likeliest timing error that each channel has beyond its noise, if the guess is right."""
    used = timing.precision > 0
    squares, variance = timing.shift_s[used] ** 2, 1 / timing.precision[used]
    if not len(squares) or np.mean(np.minimum(squares / variance, OUTLIER_SDS**2)) < 1:
        return 0.0
    sharp = squares[variance <= np.partition(variance, len(variance) // 2)[len(variance) // 2]]
    floors = _FLOORS**2 * np.partition(sharp, 3 * len(sharp) // 4)[3 * len(sharp) // 4]
    misfit = squares / (variance + floors)
    loss = np.log((variance + floors) * np.maximum(misfit / OUTLIER_SDS**2, 1) ** 2)
    cost = (loss + np.minimum(misfit, OUTLIER_SDS**2)).sum(1) / 2
    cost[0] -= _FLOOR_EVIDENCE
    return float(np.sqrt(floors[np.argmin(cost), 0]))


def _step(fit: Fit) -> Array:
    spread, step = fit.problem.spread, fit.inverse() @ fit.gradient
    radius_m = max(spread.radial(fit.guess[:3])[0], spread.least_radius_m)
    # Times depend on the radius squared, which must stay positive.
    least_m = (max(radius_m / 4, spread.least_radius_m) ** 2 - radius_m**2) / (2 * radius_m)
    if fit.prior_sd[RADIAL] and step[RADIAL] < least_m and not spread.solid:
        free = fit.prior_sd > 0
        free[RADIAL] = False
        step = fit.inverse(free) @ (fit.gradient - fit.normal[RADIAL] * least_m)
        step[RADIAL] = least_m
    return np.asarray(step / overreach(fit, step))


def overreach(fit: Fit, step: Array) -> float:
    """How many times farther the step goes than the linear model can be trusted; at least 1."""
    problem, change = fit.problem, step @ fit.basis
    spread, shares = problem.spread, fit.weights / (fit.weights.sum() + 1e-300)
    loud = fit.timing.precision / (fit.timing.precision.sum() + 1e-300)  # outliers must not be left behind
    radius_m = max(spread.radial(fit.guess[:3])[0], spread.least_radius_m)
    echo_m = max(abs(step[u.SURFACE_Z]), abs(step[u.BED_Z] - change[u.Z]) * (Part.BED in problem.parts))
    return float(
        max(
            1,
            np.sqrt(shares @ (fit.timing.design @ change) ** 2) / problem.stride_s,
            np.sqrt(loud @ (fit.timing.slopes @ change) ** 2) / problem.stride_s / 2,
            2 * abs(step[SIDEWAYS]) / radius_m * spread.narrow,
            echo_m / (0.1 * spread.wavelength_m),
            abs(step[u.GHOST]) / 0.3,
            abs(step[u.DELAY]) / (2 * problem.stride_s) * (Part.TRIGGER not in problem.parts),
            abs(step[u.BED_SPEED]) / 0.05,
            np.abs(step[u.PHASE + 1 :]).max() / 0.4,
        )
    )


def moved(fit: Fit, step: Array) -> Array:
    """A step round a cable follows the circle, and a radial one changes the radius squared."""
    problem, (along, sideways, outward) = fit.problem, fit.basis[:3, :3]
    spread, least_m = problem.spread, problem.spread.least_radius_m
    guess: Array = fit.guess + step @ fit.basis
    if not spread.solid:
        radius_m = spread.radial(fit.guess[:3])[0]
        guess[:3] = fit.guess[:3] + step[ALONG] * along - radius_m * outward
        if spread.narrow:
            turn = step[SIDEWAYS] / max(radius_m, least_m)
            outward = np.cos(turn) * outward + np.sin(turn) * sideways
        else:
            guess[:3] += step[SIDEWAYS] * sideways
        guess[:3] += np.sqrt(max(radius_m * (radius_m + 2 * step[RADIAL]), least_m**2)) * outward
    guess[u.SPEED] = min(max(guess[u.SPEED], 0.5 * problem.speed_m_s), 2 * problem.speed_m_s)
    guess[u.GHOST] = min(max(guess[u.GHOST], -1.2), 0.2)
    guess[u.SURFACE_Z] = min(
        max(guess[u.SURFACE_Z], -3 * fit.prior_sd[u.SURFACE_Z]), 3 * fit.prior_sd[u.SURFACE_Z]
    )
    if Part.BED in problem.parts:
        guess[u.BED_Z] = max(guess[u.BED_Z], max(guess[u.Z], spread.centre_m[2]) + 10 * least_m)
    if Part.FAST_BED in problem.parts:
        guess[u.BED], guess[u.BED_SPEED] = np.clip(guess[u.BED], -0.9, 0.9), max(guess[u.BED_SPEED], 0.9)
    return guess


def at_radius(spread: Spread, guess: Array, radius_m: float, side: Array | None = None) -> Array:
    """`guess`, moved to this distance from the spread, and perhaps to another side of it."""
    old_m, outward = spread.radial(guess[:3])
    placed = guess.copy()
    placed[:3] += max(radius_m, spread.least_radius_m) * (outward if side is None else side) - old_m * outward
    return placed
