"""Splits a fit's covariance by where each share of it comes from."""

import numpy as np

from groundswell.core.locating import unknowns as u
from groundswell.core.locating.fitting import Fit
from groundswell.core.locating.unknowns import Part
from groundswell.core.traces import Array

TERMS = ("noise", "receivers", "cable", "source", "sound speed", "motion", "echoes", "geometry")
NOISE, RECEIVERS, CABLE, SOURCE, WATER, MOTION, ECHOES, GEOMETRY = range(len(TERMS))

# The misfit shows only the part of a source's beam that the fit could not take up. Loudspeakers at surveyed
# places call for this much more.
_BEAM_MARGIN = 3.0
_TERM_OF = np.full(u.N_UNKNOWNS, SOURCE)
_TERM_OF[:3], _TERM_OF[u.GHOST : u.MULTIPLES.stop] = GEOMETRY, ECHOES
_TERM_OF[[u.SPEED, u.GRADIENT, u.BEND]], _TERM_OF[[u.FEATHER, u.CURVE]] = WATER, CABLE
_TERM_OF[u.TOW.start : u.VELOCITY.stop] = MOTION
_OWNS = (np.arange(len(TERMS))[:, None] == _TERM_OF)[:, None]
_TERM_OF_PART = {Part.WATER: WATER, Part.FEATHER: CABLE, Part.TOW: MOTION, Part.MOTION: MOTION}


def split(fit: Fit, doubts: dict[Part, Array]) -> Array:
    """(terms, 4, 4) covariances of the position at the trigger and the speed, which sum to the whole."""
    timing, scatter = fit.timing, fit.scatter
    response = fit.to_state() @ fit.inverse()
    by_channel = response @ fit.pulls.T
    told = response * np.divide(1, fit.prior_sd, out=np.zeros(u.N_UNKNOWNS), where=fit.prior_sd > 0)
    terms: Array = (told * _OWNS) @ told.T
    if (recalled := fit.problem.recalled) is not None:
        scale = np.sqrt(np.abs(np.diag(recalled.normal))) + 1e-150
        sizes, axes = np.linalg.eigh(recalled.normal / np.outer(scale, scale))
        carried = response[:, u.LASTING] * scale @ (axes * np.sqrt(sizes.clip(0))) @ axes.T
        terms += (carried * _OWNS[..., u.LASTING]) @ carried.T
    variance = np.divide(1, fit.weights, out=np.zeros(len(fit.weights)), where=fit.weights > 1e-200)
    shapes = response @ fit.basis @ timing.shape_normal @ fit.basis.T @ response.T
    unsteady = (by_channel * (variance - scatter.own_s**2).clip(0)) @ by_channel.T + shapes
    terms[NOISE] += (1 - timing.misfit_share) * unsteady
    # A misfit is much the same on every channel that shows it, so their shapes count as one channel's.
    showing = timing.precision.sum() ** 2 / (timing.precision @ timing.precision + 1e-300) * scatter.shaped
    terms[ECHOES] += timing.misfit_share * (unsteady + showing * shapes)
    terms[RECEIVERS] += scatter.own_s**2 * by_channel @ by_channel.T
    if scatter.together_s is not None:
        cable, beam = np.hsplit(by_channel @ scatter.together_s, [scatter.n_cable])
        terms[CABLE] += cable @ cable.T
        terms[SOURCE] += _BEAM_MARGIN**2 * beam @ beam.T
    terms[SOURCE] += np.outer(*[fit.problem.onset_sd_s * by_channel.sum(1)] * 2)
    for part, covariance in doubts.items():
        terms[_TERM_OF_PART.get(part, SOURCE)] += covariance
    return terms


def onto_unresolved(unresolved: tuple[str, ...], across: Array) -> Array:
    """The 4 x 4 projection onto the directions in which the position is only assumed."""
    if not unresolved:
        return np.zeros((4, 4))
    directions = np.array([(*across, 0) if name == "cross-line" else (0, 0, 1, 0) for name in unresolved])
    return np.asarray(
        directions.T
        @ np.linalg.solve(directions @ directions.T + 1e-12 * np.eye(len(directions)), directions)
    )


def leading(terms: Array, unresolved: Array) -> str:
    """The term that adds most to the position's error, leaving out what the projection `unresolved` picks."""
    rest = (np.eye(4) - unresolved)[:3]
    return TERMS[int(np.argmax(np.einsum("ai,tij,aj->t", rest, terms, rest)))]
