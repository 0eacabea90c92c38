"""Finishes a fit: what the geometry resolves, what it leaves open, and the covariance that says so."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from groundswell.core.locating.fitting import RADIAL, SIDEWAYS, Fit, Timing, at_radius, descend
from groundswell.core.locating.geometry import DELAY, SPEED
from groundswell.core.traces import Array

STEPS = 12
_RING = np.radians(np.arange(10, 360, 10))[:, None]
_BETTER_SIDE_CHI2 = 6.0
_DELAY_CHI2 = 16.0
_LEAST_DELAY_S = 2e-4
_RESOLVED_SHARE = 0.15  # of the distance from the spread
_RESOLVED_M = 1.0


@dataclass(frozen=True, slots=True)
class Solution:
    fit: Fit
    covariance: Array
    unresolved: tuple[str, ...]


def resolve(
    fit: Fit, measure: Callable[[Array], Timing], delay_s: float | None, onset_sd_s: float = 0
) -> Solution:
    """With no `delay_s`, a trigger delay is fitted only if the times demand one.

    `onset_sd_s` is an error that all the times share.
    """
    for _ in range(2):
        shifts, chi2 = _other_sides(fit)
        if not len(chi2) or chi2.min() > -_BETTER_SIDE_CHI2:
            break
        fit = descend(fit.problem, fit.guess + np.append(shifts[chi2.argmin()], (0, 0, 0)), measure, STEPS)
    if delay_s is None:
        fit = _with_delay_if_needed(fit, measure, onset_sd_s)
    spread = fit.problem.spread
    radius_m = spread.radial(fit.guess[:3])[0]
    local = local_covariance(fit, onset_sd_s)
    # A changing pulse, or errors that neighbours share, can pass for curvature.
    doubtful = onset_sd_s > 0 or _correlation_factor(fit) > 1
    variance = local[RADIAL, RADIAL]
    if spread.narrow:
        variance -= local[RADIAL, SIDEWAYS] ** 2 / (local[SIDEWAYS, SIDEWAYS] + 1e-30)
    if variance > (radius_m / (10 if doubtful else 5)) ** 2:
        return _with_radius_assumed(fit, measure, local)
    covariance = fit.basis[:4, :4].T @ local[:4, :4] @ fit.basis[:4, :4]
    if fit.problem.in_plane:
        covariance[:3, :3] += radius_m**2 / 2 * np.outer(*[fit.basis[SIDEWAYS, :3]] * 2)
    shifts, chi2 = _other_sides(fit)
    if len(chi2):
        least = min(chi2.min(), 0)
        chance = np.exp((least - chi2) / 2)
        chance /= chance.sum() + np.exp(least / 2)
        # The linear covariance already holds the sideways spread of the near ones.
        near = np.linalg.norm(shifts[:, :3], axis=1) ** 2 < 6 * local[SIDEWAYS, SIDEWAYS]
        near &= not fit.problem.in_plane
        shifts[near] -= np.outer(shifts[near] @ fit.basis[SIDEWAYS, :4], fit.basis[SIDEWAYS, :4])
        covariance += shifts.T @ (shifts * chance[:, None])
    limit_m = max(_RESOLVED_SHARE * radius_m, _RESOLVED_M)
    return Solution(fit, covariance, _open_axes(fit, covariance, limit_m))


def _open_axes(fit: Fit, covariance: Array, limit_m: float) -> tuple[str, ...]:
    across = fit.problem.spread.axes[1]
    variances = {"cross-line": across @ covariance[:3, :3] @ across, "depth": covariance[2, 2]}
    return tuple(name for name, variance in variances.items() if variance > limit_m**2)


def _correlation_factor(fit: Fit) -> float:
    """Errors that neighbouring channels share do not average out, so they count for more."""
    scaled = (fit.timing.shift_s * np.sqrt(fit.weights))[fit.weights > 0]
    alike = scaled[1:] @ scaled[:-1] / (scaled @ scaled + 1e-300)
    if fit.scatter_s == 0 or alike * np.sqrt(len(scaled)) < 2:
        return 1.0
    return float(min((1 + alike) / (1 - alike), len(scaled) / 2))


def local_covariance(fit: Fit, onset_sd_s: float) -> Array:
    inverse = fit.inverse(fit.free())
    with_onset = inverse @ fit.normal[DELAY] * onset_sd_s
    return np.asarray(inverse * _correlation_factor(fit) + np.outer(with_onset, with_onset))


def _with_delay_if_needed(fit: Fit, measure: Callable[[Array], Timing], onset_sd_s: float) -> Fit:
    def needed(fit: Fit) -> bool:
        inverse = fit.inverse(fit.free(delay=True))
        delay_s = fit.guess[DELAY] + inverse[DELAY] @ fit.gradient
        # A wrong delay itself makes neighbours' errors alike, so that counts only once it is fitted.
        factor = _correlation_factor(fit) if fit.problem.free_delay else 1.0
        variance = inverse[DELAY, DELAY] * factor + onset_sd_s**2
        return bool(delay_s**2 > max(_DELAY_CHI2 * variance, _LEAST_DELAY_S**2))

    if fit.problem.free_delay:
        if needed(fit):
            return fit
        inverse = fit.inverse(fit.free())
        guess = fit.guess - fit.guess[DELAY] * (inverse[DELAY] / inverse[DELAY, DELAY]) @ fit.basis
        return descend(replace(fit.problem, free_delay=False), guess, measure, STEPS)
    if needed(fit):
        freed = descend(replace(fit.problem, free_delay=True), fit.guess, measure, 2 * STEPS)
        return freed if needed(freed) and freed.scatter_s <= fit.scatter_s / 2 else fit
    return fit


def _with_radius_assumed(free: Fit, measure: Callable[[Array], Timing], local: Array) -> Solution:
    """The wavefront is too flat to tell how far the source is from the spread, so it is put at the hint.

    With no hint it is put level with the spread, as a towed gun nearly is.
    """
    problem, spread = free.problem, free.problem.spread
    radius_m = spread.radial(free.guess[:3])[0]
    farthest_m = np.sqrt(radius_m**2 + 4 * radius_m * np.sqrt(local[RADIAL, RADIAL]))
    hinted_m = 0.0 if problem.hint_m is None else spread.radial(problem.hint_m)[0]
    assumed_m = min(hinted_m, farthest_m)
    guess = at_radius(spread, free.guess, assumed_m, spread.likely_side(assumed_m, problem.hint_m))
    inverse = free.inverse(free.free())
    follows = inverse[RADIAL] / inverse[RADIAL, RADIAL] * (assumed_m**2 - radius_m**2) / (2 * radius_m)
    follows[[RADIAL, SIDEWAYS] if spread.narrow else [RADIAL]] = 0
    fit = descend(replace(problem, hold_radius=True), guess + follows @ free.basis, measure, STEPS)
    kept = np.array([1, not spread.narrow, 0, 1])
    moved = (free.basis[:4, :4] @ (fit.guess - free.guess)[:4]) * kept
    local = (
        local[:4, :4] * np.outer(kept, kept)
        + np.outer(moved, moved)
        + np.diag((1 - kept) * farthest_m**2 / 2)
    )
    covariance = free.basis[:4, :4].T @ local @ free.basis[:4, :4]
    return Solution(
        fit, covariance, _open_axes(fit, covariance, _RESOLVED_M if farthest_m < 2 else farthest_m / 2)
    )


def _other_sides(fit: Fit) -> tuple[Array, Array]:
    """Places as far from the spread that might fit as well: round a cable, or across a sheet.

    For each: the change in x, y, z and speed once refitted there, and the rise in chi-squared.
    """
    problem, spread, guess = fit.problem, fit.problem.spread, fit.guess
    radius_m, outward = spread.radial(guess[:3])
    sides = -outward[None]
    if spread.narrow and not problem.in_plane:
        sides = np.cos(_RING) * outward + np.sin(_RING) * fit.basis[SIDEWAYS, :3]
    places_m = guess[:3] + radius_m * (sides - outward)
    allowed = places_m[:, 2] >= spread.surface_m
    if problem.hint_m is not None and spread.radial(problem.hint_m)[0] > 0.25 * radius_m:
        allowed &= sides @ spread.likely_side(radius_m, problem.hint_m) > 0
    if not len(sides := sides[allowed]):
        return np.empty((0, 4)), np.empty(0)
    # Squared paths are linear in the along-line position, the squared radius and the squared slowness.
    local_m, speed_m_s = spread.local_m, guess[SPEED]
    path_m = spread.ranges_m(guess[:3]) + speed_m_s * fit.timing.shift_s * (fit.weights > 0)
    sides_m = radius_m * np.vstack([outward, sides]) @ spread.axes.T
    fitted_axes = 1 if spread.narrow else 2
    columns = [np.sum(local_m**2, 1), np.ones(len(path_m)), -2 * local_m[:, :fitted_axes]]
    design = np.column_stack(columns + [2 * path_m] * problem.free_delay)
    scale = np.sqrt(fit.weights) / (2 * speed_m_s * np.maximum(path_m, 1))
    prior = np.eye(1, design.shape[1]) * speed_m_s / (2 * problem.speed_sd_m_s)
    design = np.vstack([design * scale[:, None], prior])
    wanted = np.column_stack(
        [
            (path_m**2 + 2 * sides_m @ local_m.T) * scale,
            np.full(len(sides_m), prior[0, 0] * (speed_m_s / problem.speed_m_s) ** 2),
        ]
    )
    sizes = np.linalg.norm(design, axis=0) + 1e-300
    terms = np.linalg.lstsq(design / sizes, wanted.T, rcond=1e-12)[0].T / sizes
    chi2 = np.sum((wanted - terms @ design.T) ** 2, axis=1)
    squared_slowness = np.maximum(terms[:, :1], 0.1)
    level_m = terms[:, 2 : 2 + fitted_axes] / squared_slowness
    radii_m = np.sqrt(np.maximum(terms[:, 1:2] / squared_slowness - np.sum(level_m**2, 1, keepdims=True), 0))
    found = np.hstack(
        [
            level_m @ spread.axes[:fitted_axes] + radii_m * np.vstack([outward, sides]),
            speed_m_s / np.sqrt(squared_slowness),
        ]
    )
    shifts = found[1:] - found[0]
    return shifts, (chi2[1:] - chi2[0]) / _correlation_factor(fit)
