"""The method of Kusano, Yatabe and Oikawa (2018) as published, and the bound that it is judged by.

The source lies beneath the cable, every channel has the same weight, and there is no ghost.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from groundswell.core.locating.budget import GEOMETRY, NOISE, TERMS
from groundswell.core.locating.channels import Channels
from groundswell.core.locating.compression import Compressed, Compressor, Record
from groundswell.core.locating.finding import Finding, implausible
from groundswell.core.locating.fitting import at_radius, linearise, timed
from groundswell.core.locating.geometry import Spread
from groundswell.core.locating.interpolation import read_at
from groundswell.core.locating.matching import Matcher
from groundswell.core.locating.problem import Problem
from groundswell.core.locating.resolution import Solution
from groundswell.core.locating.unknowns import N_UNKNOWNS, SPEED
from groundswell.core.traces import Array

_MOMENTUM = 0.9
_MOST_STEPS = 600
_RESTARTS = 40
_GLOBAL_SHARE = 0.6
_LEAST_SDS = 7.0


def radon(record: Record, spread: Spread, guess: Array) -> tuple[float, Array]:
    """The sum of the traces along the guess's hyperbola, and its gradient by every unknown."""
    time_s, slopes = spread.direct(guess)
    value, slope = read_at(record.traces, record.places(time_s))
    return float(value.sum()), slope @ slopes / record.dt_s


def ascend(record: Record, spread: Spread, guess: Array, curvature: float, peaks: Array) -> Array:
    """Nesterov's ascent, with the gradient taken where the momentum leads:

        v <- mu v + alpha grad R(theta + mu v);  theta <- theta + v

    The paper's print closes that bracket too early. Each unknown's alpha is set by its own curvature.
    """
    directions = _in_plane(spread, guess)
    alpha = 1 / (3 * curvature * peaks @ (spread.direct(guess)[1] @ directions.T) ** 2 + 1e-300)
    velocity, units = np.zeros(len(directions)), _units(spread, guess)
    for _ in range(_MOST_STEPS):
        gradient = directions @ radon(record, spread, guess + _MOMENTUM * velocity @ directions)[1]
        velocity = _MOMENTUM * velocity + alpha * gradient
        guess = guess + velocity @ directions
        if (np.maximum(np.abs(velocity), np.abs(alpha * gradient)) < 1e-7 * units).all():
            break
    return guess


def published_fit(
    problem: Problem, compressed: Compressed, compressor: Compressor, channels: Channels, start: Array
) -> Finding | None:
    """Climb from `start`, and from ever farther round it until the sum nears that of the traces' maxima."""
    rms = channels.rms[channels.live]
    spread, rng, gain = problem.spread, np.random.default_rng(0), (rms / np.median(rms)).astype(np.float32)
    record = replace(compressed.record, traces=compressed.record.traces * gain[:, None])
    peaks = record.traces[:, : record.length].max(1).astype(np.float64)
    radius_m = max(spread.radial(start[:3])[0], 0.04 * spread.wavelength_m)
    start = at_radius(spread, start, radius_m, spread.likely_side(radius_m, start[:3]))
    for restart in range(_RESTARTS):
        guess = start + 5 * np.sqrt(restart) * rng.normal(size=3) * _units(spread, start) @ _in_plane(
            spread, start
        )
        guess = ascend(record, spread, guess, compressor.curvature, peaks)
        if radon(record, spread, guess)[0] > _GLOBAL_SHARE * peaks.sum():
            break
    else:
        return None
    radius_m = spread.radial(guess[:3])[0]
    guess = at_radius(spread, guess, radius_m, spread.likely_side(radius_m, start[:3]))
    matcher = Matcher(compressed, compressor, channels)
    matcher.measure(problem, guess)
    matcher.learn_noise()
    timing = matcher.measure(problem, guess)
    noise, directions = matcher.noise * gain, _in_plane(spread, guess)
    value, design = matcher.amplitudes.seen * noise, timing.slopes @ directions.T
    inverse = np.linalg.pinv(design.T @ (design * value[:, None]))
    local = inverse @ design.T @ (design * noise[:, None] ** 2) @ inverse / compressor.curvature
    terms = np.zeros((len(TERMS), 4, 4))
    terms[NOISE] = directions[:, :4].T @ local @ directions[:, :4]
    terms[GEOMETRY, :3, :3] = radius_m**2 / 2 * np.outer(spread.axes[1], spread.axes[1])
    fit = linearise(problem, guess, timed(timing.time_s, timing.slopes, timing.shift_s, timing.precision))
    solution, snr = Solution(fit, terms, ("cross-line",)), value.sum() / np.linalg.norm(noise)
    if snr < _LEAST_SDS or implausible(solution):
        return None
    return Finding(solution, float(snr), matcher.amplitudes.seen > 3, np.zeros(len(rms), int))


def cramer_rao(
    spread: Spread, truth: Array, amplitudes: Array, sweep: Array, dt_s: float, noise_sd: float
) -> Array:
    """The least covariance of along-line position, distance from the cable and speed, in white noise."""
    size = 2 * len(sweep)
    slope_energy = (
        2 / size * np.sum(np.abs(2 * np.pi * fft.rfftfreq(size, dt_s) * fft.rfft(sweep, size)) ** 2)
    )
    design = amplitudes[:, None] * spread.direct(truth)[1] @ _in_plane(spread, truth).T
    return np.asarray(np.linalg.inv(design.T @ design) * noise_sd**2 / slope_energy)


def _units(spread: Spread, guess: Array) -> Array:
    """A metre and a metre a second of the paper's scene, at this scene's scale."""
    return np.array([spread.wavelength_m / 25, spread.wavelength_m / 25, guess[SPEED] / 1500])


def _in_plane(spread: Spread, guess: Array) -> Array:
    directions = np.zeros((3, N_UNKNOWNS))
    directions[0, :3], directions[1, :3], directions[2, SPEED] = (
        spread.axes[0],
        spread.radial(guess[:3])[1],
        1,
    )
    return directions
