"""Places as far from the spread as the fit's that might fit as well: round a cable, or across a sheet."""

import numpy as np

from groundswell.core.locating.fitting import SIDEWAYS, Fit, weighed
from groundswell.core.locating.unknowns import DELAY, GHOST, SPEED, Part
from groundswell.core.traces import Array

_RING = np.radians(np.arange(10, 360, 10))[:, None]
_APART = 0.3  # in wavelengths; nearer, a doubt about the surface's height could hide the difference
_GHOST_SDS = 8.0


def _ghost_tells_the_side(fit: Fit, radius_m: float) -> bool:
    """Across a sheet the direct wave would be the same, but its ghost would not."""
    problem = fit.problem
    if (
        Part.GHOST not in problem.parts
        or fit.scatter.shaped
        or radius_m < _APART * problem.spread.wavelength_m
    ):
        return False
    return bool(fit.guess[GHOST] < -_GHOST_SDS * np.sqrt(fit.inverse()[GHOST, GHOST]))


def other_sides(fit: Fit) -> tuple[Array, Array]:
    """For each: the change in x, y, z, speed and delay once refitted there, and the rise in chi-squared."""
    problem, spread, guess = fit.problem, fit.problem.spread, fit.guess
    radius_m, outward = spread.radial(guess[:3])
    sides = -outward[None]
    if spread.narrow and not problem.in_plane:
        sides = np.cos(_RING) * outward + np.sin(_RING) * fit.basis[SIDEWAYS, :3]
    places_m = guess[:3] + radius_m * (sides - outward)
    allowed = places_m[:, 2] >= spread.surface_m
    if problem.hint_m is not None and spread.radial(problem.hint_m)[0] > 0.25 * radius_m:
        allowed &= sides @ spread.likely_side(radius_m, problem.hint_m) > 0
    elif problem.in_plane and spread.straight and spread.surface_m == -np.inf:
        allowed[:] = False  # with nothing to tell up from down, z is the distance from the line
    if not spread.narrow and _ghost_tells_the_side(fit, radius_m):
        allowed[:] = False
    if not len(sides := sides[allowed]):
        return np.empty((0, 5)), np.empty(0)
    # Squared paths are linear in the along-line position, the squared radius, the squared slowness and
    # the delay. All of them are in wavelengths here.
    unit_m, speed_m_s = spread.wavelength_m, guess[SPEED]
    local, sides = spread.local_m / unit_m, np.vstack([outward, sides])
    path = (spread.ranges_m(guess[:3]) + speed_m_s * fit.timing.shift_s * (fit.weights > 0)) / unit_m
    level = 1 if spread.narrow else 2
    design = np.column_stack([np.sum(local**2, 1), np.ones(len(path)), -2 * local[:, :level], 2 * path])
    wanted = path**2 + 2 * radius_m / unit_m * sides @ spread.axes.T[:, level:] @ local[:, level:].T
    wanted -= design[:, :2] @ (1, (np.sum((guess[:3] - spread.centre_m) ** 2) / unit_m**2))
    rows = np.column_stack([design, wanted.T]) * (unit_m / (2 * speed_m_s * np.maximum(path, 0.04)))[:, None]
    products, count = rows.T @ weighed(rows, fit.weights, fit.scatter.together_s), level + 3
    normal, pulls, chi2 = products[:count, :count], products[:count, count:], np.diag(products)[count:]
    firmness = (speed_m_s / (2 * problem.speed_sd_m_s)) ** 2
    normal[0, 0], pulls[0] = (
        normal[0, 0] + firmness,
        pulls[0] + firmness * ((speed_m_s / problem.speed_m_s) ** 2 - 1),
    )
    normal[-1, -1] += 1 / (fit.prior_sd[DELAY] * speed_m_s / unit_m + 1e-9) ** 2
    scale = (np.diag(normal)[:, None] + 1e-300) ** -0.5
    terms = (scale * np.linalg.solve(normal * scale * scale.T + 1e-14 * np.eye(count), pulls * scale)).T
    chi2 = chi2 - np.sum(terms * pulls.T, 1)
    squared_slowness = np.maximum(1 + terms[:, :1], 0.1)
    level_m = terms[:, 2:-1] / squared_slowness * unit_m
    distance_m2 = (
        np.sum((guess[:3] - spread.centre_m) ** 2) + (terms[:, 1:2] + terms[:, -1:] ** 2) * unit_m**2
    )
    radii_m = np.sqrt(np.maximum(distance_m2 / squared_slowness - np.sum(level_m**2, 1, keepdims=True), 0))
    found = np.hstack(
        [
            level_m @ spread.axes[:level] + radii_m * sides,
            speed_m_s / np.sqrt(squared_slowness),
            terms[:, -1:] * unit_m / speed_m_s,
        ]
    )
    return found[1:] - found[0], chi2[1:] - chi2[0]
