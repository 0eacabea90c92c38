"""Searches for the source and a close seabed at once, for receivers that also hear the ghost.

At a low angle the seabed's echo comes with the ghost and half cancels it. A fit that adds one echo at a time
then settles on a weak ghost, or takes an echo of the echo for the seabed.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from groundswell.core.locating import unknowns as u
from groundswell.core.locating.fitting import Fit
from groundswell.core.locating.matching import Matcher
from groundswell.core.locating.paths import IMAGES
from groundswell.core.locating.problem import Problem
from groundswell.core.locating.seabed import LEAST_CHANNELS
from groundswell.core.locating.starts import restarted
from groundswell.core.locating.unknowns import Part
from groundswell.core.traces import Array

_CHANNELS = 24
# In wavelengths: moves of the source, and the seabed's distance below it.
_MOVES, _GAPS = np.arange(-7, 8) / 12, np.arange(1, 31) / 12
_POINTS = 32  # a period
_GHOST = -0.95
_COEFFICIENTS = (0.15, 0.3, 0.45, 0.65)
# The size of each of the first five paths: with no seabed, then with one, without and with its own ghosts.
_SIZES = np.array(
    [(1, _GHOST, 0, 0, 0)]
    + [(1, _GHOST, bed, *[again * bed * _GHOST] * 2) for again in (0, 1) for bed in _COEFFICIENTS],
    np.float32,
)
_LEAST_GAIN = 8.0  # in log likelihood
_MOST_STARTS = 3


def shallow_starts(fit: Fit, matcher: Matcher) -> Iterator[tuple[Problem, Array]]:
    """Guesses near this fit, if a seabed explains the nearest channels better than the ghost alone."""
    spread, centre_m = fit.problem.spread, fit.guess[:3].copy()
    if not spread.submerged or len(spread) < LEAST_CHANNELS:
        return
    if centre_m[2] < 0:  # it fits as well beneath the spread
        centre_m -= 2 * np.multiply(*spread.radial(centre_m))
    near = np.argsort(spread.ranges_m(centre_m))[:_CHANNELS]
    moves_m = spread.wavelength_m * np.stack(np.meshgrid(_MOVES, _MOVES), -1).reshape(-1, 2)
    places_m = centre_m + moves_m @ np.array([spread.axes[0], spread.radial(centre_m)[1]])
    places_m[:, 2] = np.abs(places_m[:, 2])
    beds_m = np.maximum(places_m[:, 2:], spread.receivers_m[near, 2].max()) + spread.wavelength_m * _GAPS
    scores = _scores(fit, matcher, near, places_m, beds_m)
    by_gap = scores[..., 1:].max((0, 2))
    peaks = np.flatnonzero((by_gap >= np.append(by_gap[1:], 0)) & (by_gap > np.append(0, by_gap[:-1])))
    peaks = peaks[by_gap[peaks] > scores[..., 0].max() + _LEAST_GAIN]
    problem = restarted(fit.problem, Part.GHOST | Part.BED)
    for gap in peaks[np.argsort(-by_gap[peaks])[:_MOST_STARTS]]:
        place, kind = np.unravel_index(scores[:, gap].argmax(), scores[:, gap].shape)
        guess = fit.guess.copy()
        guess[:3], guess[u.DELAY], guess[u.PHASE :] = places_m[place], _delay_s(fit), 0
        guess[u.GHOST], guess[u.SURFACE_Z] = _GHOST, 0
        guess[u.BED], guess[u.BED_Z] = _SIZES[kind, 2], beds_m[place, gap]
        guess[u.MULTIPLES] = (_SIZES[kind, 3] != 0) * np.array([1, 1, 0.5, 0, 0])
        yield problem, guess


def _delay_s(fit: Fit) -> float:
    return float(fit.guess[u.DELAY]) if Part.TRIGGER in fit.problem.parts else fit.problem.delay_s or 0.0


def _scores(fit: Fit, matcher: Matcher, near: Array, places_m: Array, beds_m: Array) -> Array:
    """(places, beds, rows of `_SIZES`) log likelihoods, for a source of any one strength and phase."""
    spread, band, step_s = fit.problem.spread, matcher.band, fit.problem.period_s / _POINTS
    reach = min(int(band.half_s / step_s), 12 * _POINTS)
    lags_s = step_s * np.arange(-reach, reach + 1)
    traces, weights = matcher.plain_correlation(near, lags_s)
    pulse = (band.root**2 @ np.cos(np.outer(band.turn_per_s, lags_s[reach:]))).astype(np.float32)
    traces[:, [0, -1]] = pulse[-1] = 0  # what lies beyond the window is read there
    receivers_m = (fit.guess[:3] - spread.offsets_m(fit.guess))[near]
    level_m2: Array = (
        np.sum((places_m[:, None, None, :2] - receivers_m[:, :2]) ** 2, -1) + spread.least_radius_m**2
    )
    first: Array = reach + 0.5 + (_delay_s(fit) - matcher.matched_s[near]) / step_s
    level_m2, source_z, receiver_z, bed_z, first, weights = (
        each.astype(np.float32)
        for each in (
            level_m2,
            places_m[:, 2:, None],
            receivers_m[:, 2],
            beds_m[..., None],
            first,
            weights / weights.max(),
        )
    )
    per_m, rows = float(1 / (fit.guess[u.SPEED] * step_s)), len(lags_s) * np.arange(len(near), dtype=np.int32)
    points, sizes, seen = [], [], []
    for by_source, by_receiver, by_bed, _ in IMAGES[: _SIZES.shape[1]].tolist():
        height_m = by_source * source_z + by_receiver * receiver_z + (by_bed and by_bed * bed_z)
        ranges_m = np.sqrt(level_m2 + height_m**2)
        points.append((first + ranges_m * per_m).clip(0, 2 * reach).astype(np.int32))
        sizes.append(weights * float(spread.wavelength_m) / ranges_m)
        seen.append(np.sum(sizes[-1] * traces.take(rows + points[-1]), -1))
    energy = np.zeros((*beds_m.shape, len(_SIZES)))
    for a, b in combinations_with_replacement(range(len(points)), 2):
        alike = np.sum(sizes[a] * sizes[b] * pulse.take(np.abs(points[a] - points[b]), mode="clip"), -1)
        energy += alike[..., None] * (_SIZES[:, a] * _SIZES[:, b] * (1 + (a != b)))
    stack = np.stack(np.broadcast_arrays(*seen), -1) @ _SIZES.T
    return np.asarray(np.abs(stack) ** 2 / (2 * np.maximum(energy, 1e-12)))
