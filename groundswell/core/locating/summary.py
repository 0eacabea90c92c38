"""Turns a finding into the `Fix` that a caller sees."""

from dataclasses import replace

import numpy as np

from groundswell.core.locating import unknowns as u
from groundswell.core.locating.budget import TERMS, leading, onto_unresolved
from groundswell.core.locating.channels import Channels
from groundswell.core.locating.finding import Finding
from groundswell.core.locating.fitting import Fit, linearise
from groundswell.core.locating.fix import Emission, Fix, Flag, Surroundings
from groundswell.core.locating.geometry import Spread
from groundswell.core.locating.medians import median
from groundswell.core.locating.unknowns import Part
from groundswell.core.traces import Array

_MISFIT_SDS = 5.0
_TOLD_SHARE = 0.3  # of its prior deviation, below which the shots have told an unknown
_LATE = Part.TRIGGER | Part.LAG | Part.TURNED | Part.RESPONSE


def summarise(found: Finding, receivers_m: Array, channels: Channels, distortion: float) -> Fix:
    solution, fit, live = found.solution, found.solution.fit, channels.live
    spread, placed = fit.problem.spread, np.isfinite(receivers_m[:, 0])
    arrival_s, residual_s = np.full((2, len(placed)), np.nan)
    if placed.sum() > len(live):
        whole = Spread(
            receivers_m[placed], spread.wavelength_m, spread.gradient_per_s, tow_m_s=spread.tow_m_s
        )
        arrival_s[placed] = whole.direct(fit.guess)[0]
    arrival_s[live] = fit.timing.time_s
    residual_s[live[found.timed]] = fit.timing.shift_s[found.timed]
    variance = 1 / (fit.timing.precision + 1e-300) + fit.scatter.total_s**2
    least_s = 0.1 * fit.problem.stride_s
    misfit = found.timed & (fit.timing.shift_s**2 > np.maximum(_MISFIT_SDS**2 * variance, least_s**2))
    flags = channels.flags.copy()
    flags[live] |= (found.flags | misfit * Flag.MISFIT.value).astype(np.uint8)
    notes = (
        [f"{' and '.join(solution.unresolved)} unresolved by this geometry"] if solution.unresolved else []
    )
    if fit.problem.parts & (Part.TRIGGER | Part.LAG):
        notes.append(f"a trigger delay of {1000 * fit.guess[u.DELAY]:.3g} ms was fitted")
    state, covariance, (guess, inverse, prior_sd) = fit.state, solution.covariance, _freed(fit, found)
    terms = np.sqrt(np.einsum("tii->ti", solution.terms).clip(0))
    return Fix(
        np.append(state[:2], max(state[2], spread.surface_m)),
        float(state[3]),
        (covariance + covariance.T) / 2,
        True,
        "; ".join(notes),
        solution.unresolved,
        float(20 * np.log10(found.snr)),
        _trigger_delay_s(fit),
        arrival_s,
        residual_s,
        channels.rms,
        flags,
        budget=dict(zip(TERMS, terms, strict=True)),
        leading_error=leading(solution.terms, onto_unresolved(solution.unresolved, spread.axes[1])),
        emission=_emission(found, guess, inverse, distortion),
        surroundings=_surroundings(fit, guess, inverse, prior_sd),
    )


def _trigger_delay_s(fit: Fit) -> float:
    """The given delay, or none, unless the shot called for a late source.

    The slight lag that any real survey is allowed is mostly noise, traded against depth. The two errors
    cancel in the direct wave but add in an echo from below, so an image must not be shifted by that lag.
    """
    return float(fit.guess[u.DELAY] if fit.problem.parts & _LATE else fit.problem.delay_s or 0.0)


def _freed(fit: Fit, found: Finding) -> tuple[Array, Array, Array]:
    """The unknowns, their covariance and their prior deviations, with all that is to be reported set free."""
    parts = fit.problem.parts | Part.FIELD | Part.WATER | Part.FEATHER
    parts |= Part.NONE if found.matcher is None else Part.RESPONSE
    free = linearise(replace(fit.problem, parts=parts, scatter=fit.scatter), fit.guess, fit.timing)
    inverse = free.inverse()
    return fit.guess + inverse @ free.gradient @ free.basis, inverse, free.prior_sd


def _emission(found: Finding, guess: Array, inverse: Array, distortion: float) -> Emission | None:
    if found.matcher is None:
        return None
    band = found.matcher.band
    response, heard = band.log_response(guess), band.root > 0.5 * median(band.root)
    return Emission(
        float(np.degrees(guess[u.PHASE])),
        float(np.degrees(np.sqrt(inverse[u.PHASE, u.PHASE]))),
        float(guess[u.DELAY]),
        float(np.sqrt(inverse[u.DELAY, u.DELAY])),
        distortion,
        band.turn_per_s[heard] / (2 * np.pi),
        20 / np.log(10) * response.real[heard],
        np.degrees(response.imag[heard]),
    )


def _surroundings(fit: Fit, guess: Array, inverse: Array, prior_sd: Array) -> Surroundings:
    def told(shares: dict[int, float], base: float = 0.0) -> tuple[float, float]:
        weights = np.zeros(u.N_UNKNOWNS)
        weights[list(shares)] = list(shares.values())
        sd = float(np.sqrt(weights @ inverse @ weights))
        known = sd < _TOLD_SHARE * np.linalg.norm(weights * prior_sd)
        return (base + float(weights @ guess), sd) if known else (np.nan, np.nan)

    return Surroundings(
        *told({u.FEATHER: 180 / np.pi, u.CURVE: 90 / np.pi}),
        *told({u.GRADIENT: 1}, fit.problem.spread.gradient_per_s),
        *told({u.BED_Z: 1}),
    )
