"""Finishes a fit: which parts it needs, what the geometry leaves open, and the covariance that says so."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from groundswell.core.locating.budget import GEOMETRY, split
from groundswell.core.locating.choosing import choose
from groundswell.core.locating.fitting import (
    RADIAL,
    SIDEWAYS,
    Fit,
    Measure,
    at_radius,
    descend,
    linearise,
    moved,
    overreach,
    recalling,
    stepped,
)
from groundswell.core.locating.memory import Memory
from groundswell.core.locating.problem import Scatter
from groundswell.core.locating.scatter import likeliest_scatter
from groundswell.core.locating.sides import other_sides
from groundswell.core.locating.unknowns import DELAY, ECHOES, N_UNKNOWNS, Part
from groundswell.core.traces import Array

_ROUNDS = 5
_SHORT_CHI2, _STEADY_CHI2 = 2.0, 9.0  # of a step
_BETTER_SIDE_CHI2 = 6.0
_RESOLVED_SHARE = 0.15  # of the distance from the spread
_RESOLVED_WAVELENGTHS = 0.04
_LEAST_FOR_TRIGGER = 12  # channels; with fewer, a free delay makes almost any times fit


@dataclass(frozen=True, slots=True)
class Modelled:
    """A fit with the parts that its shot calls for, and the `doubts` of that choice."""

    fit: Fit
    doubts: dict[Part, Array] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Solution:
    """`terms` is the error budget, as `budget.split` gives it."""

    fit: Fit
    terms: Array
    unresolved: tuple[str, ...]

    @property
    def covariance(self) -> Array:
        return np.asarray(self.terms.sum(0))


def model(
    fit: Fit, measure: Measure, optional: Part, memory: Memory, adapt: Callable[[Fit], Fit] | None = None
) -> Modelled:
    """Settle the scatter and the parts in turn. `adapt` measures anew, in the light of the fit so far."""
    problem = fit.problem
    if problem.delay_s is not None:
        optional &= ~(Part.LAG | Part.TRIGGER)
    if len(problem.spread) < _LEAST_FOR_TRIGGER:
        optional &= ~Part.TRIGGER
    if problem.spread.cable_direction is None:
        optional &= ~Part.FEATHER
    for _ in range(_ROUNDS):
        lasting_field = Part.FIELD in fit.problem.parts
        fit = fit if adapt is None else adapt(fit)
        before = fit.problem
        if adapt is None:
            fit = linearise(replace(before, scatter=None, recalled=None), fit.guess, fit.timing)
        scatter = Scatter(0.0)
        if fit.weights.any() and (fit.scatter.own_s or fit.timing.misfit or lasting_field):
            scatter = likeliest_scatter(fit, before.parts & ECHOES | Part.FIELD | optional)
            fit = linearise(replace(fit.problem, scatter=scatter), fit.guess, fit.timing)
        fit = recalling(replace(fit, problem=replace(fit.problem, scatter=scatter)), memory.recall(fit))
        choice = choose(fit, optional)
        step_chi2 = choice.step @ fit.normal @ choice.step
        if choice.parts == fit.problem.parts and step_chi2 < _SHORT_CHI2:
            fit = stepped(fit, choice.step, settled=True)
        else:
            guess = moved(fit, choice.step / max(overreach(fit, choice.step) / 2, 1))
            fit = descend(replace(fit.problem, parts=choice.parts), guess, measure)
        if turned := _on_a_better_side(fit, measure):
            fit = turned
        elif step_chi2 < _STEADY_CHI2:
            break
    return Modelled(fit, choice.doubts)


def _on_a_better_side(fit: Fit, measure: Measure) -> Fit | None:
    shifts, chi2 = other_sides(fit)
    if not len(chi2) or chi2.min() > -_BETTER_SIDE_CHI2:
        return None
    return descend(fit.problem, fit.guess + np.pad(shifts[chi2.argmin()], (0, N_UNKNOWNS - 5)), measure)


def resolve(modelled: Modelled, measure: Measure) -> Solution:
    fit = modelled.fit
    spread, terms = fit.problem.spread, split(fit, modelled.doubts)
    radius_m, axes = spread.radial(fit.guess[:3])[0], fit.basis[:4, :4]
    local = axes @ terms.sum(0) @ axes.T
    # A pulse that changes along the spread can pass for curvature. A source that is late cannot.
    impulsive = fit.problem.onset_sd_s > 0
    shape = local if impulsive else fit.inverse((fit.prior_sd > 0) & (np.arange(N_UNKNOWNS) != DELAY))
    variance = shape[RADIAL, RADIAL]
    if spread.narrow and not fit.problem.in_plane:
        variance -= shape[RADIAL, SIDEWAYS] ** 2 / shape[SIDEWAYS, SIDEWAYS]
    if variance > (radius_m / (10 if impulsive else 5)) ** 2 and not spread.solid:
        return _with_radius_assumed(fit, measure, axes @ terms @ axes.T)
    if fit.problem.in_plane:
        terms[GEOMETRY] += radius_m**2 / 2 * np.outer(axes[SIDEWAYS], axes[SIDEWAYS])
    shifts, chi2 = other_sides(fit)
    if len(chi2):
        least, shifts = min(chi2.min(), 0), shifts[:, :4]
        chance = np.exp((least - chi2) / 2)
        chance /= chance.sum() + np.exp(least / 2)
        # The linear covariance already holds the sideways spread of the near ones.
        near = np.linalg.norm(shifts[:, :3], axis=1) ** 2 < 6 * local[SIDEWAYS, SIDEWAYS]
        near &= not fit.problem.in_plane
        shifts[near] -= np.outer(shifts[near] @ axes[SIDEWAYS], axes[SIDEWAYS])
        terms[GEOMETRY] += shifts.T @ (shifts * chance[:, None])
    scale_m = max(radius_m, spread.ranges_m(fit.guess[:3]).min() * spread.solid)
    limit_m = max(_RESOLVED_SHARE * scale_m, _RESOLVED_WAVELENGTHS * spread.wavelength_m)
    return Solution(fit, terms, _open_axes(fit, terms.sum(0), limit_m))


def _open_axes(fit: Fit, covariance: Array, limit_m: float) -> tuple[str, ...]:
    across = fit.problem.spread.axes[1]
    variances = {"cross-line": across @ covariance[:3, :3] @ across, "depth": covariance[2, 2]}
    return tuple(name for name, variance in variances.items() if variance > limit_m**2)


def _with_radius_assumed(free: Fit, measure: Measure, local: Array) -> Solution:
    """The wavefront is too flat to tell how far the source is from the spread, so it is put at the hint.

    With no hint it is put level with the spread, as a towed gun nearly is. `local` is the free fit's budget.
    """
    problem, spread, axes = free.problem, free.problem.spread, free.basis[:4, :4]
    radius_m = max(spread.radial(free.guess[:3])[0], spread.least_radius_m)
    farthest_m = np.sqrt(radius_m**2 + 4 * radius_m * np.sqrt(local[:, RADIAL, RADIAL].sum()))
    hinted_m = 0.0 if problem.hint_m is None else spread.radial(problem.hint_m)[0]
    assumed_m = min(hinted_m, farthest_m)
    guess = at_radius(spread, free.guess, assumed_m, spread.likely_side(assumed_m, problem.hint_m))
    inverse = free.inverse()
    follows = inverse[RADIAL] / inverse[RADIAL, RADIAL] * (assumed_m**2 - radius_m**2) / (2 * radius_m)
    follows[[RADIAL, SIDEWAYS] if spread.narrow else [RADIAL]] = 0
    fit = descend(replace(problem, hold_radius=True), guess + follows @ free.basis, measure)
    kept = np.array([1, not spread.narrow, 0, 1])
    shifted = axes @ (fit.state - free.state) * kept
    local = local * np.outer(kept, kept)
    local[GEOMETRY] += np.outer(shifted, shifted) + np.diag((1 - kept) * farthest_m**2 / 2)
    terms, least_m = axes.T @ local @ axes, _RESOLVED_WAVELENGTHS * spread.wavelength_m
    return Solution(fit, terms, _open_axes(fit, terms.sum(0), max(least_m, farthest_m / 2)))
