"""The ways by which sound reaches each receiver: straight, and by the sea surface and a near seabed.

Each echo comes from a mirror image of the source.
"""

from dataclasses import dataclass

import numpy as np

from groundswell.core.locating import unknowns as u
from groundswell.core.locating.geometry import Spread
from groundswell.core.locating.unknowns import Part
from groundswell.core.traces import Array

# Two causes of change that are not unknowns: the level distance, and one receiver's own depth.
DISTANCE, RECEIVER_Z = -1, -2
# A path's height, unfolded, in multiples of the z of the source, the receiver, the seabed and the surface.
IMAGES = np.array(
    [
        [1, -1, 0, 0],  # the direct wave
        [1, 1, 0, -2],  # the ghost
        [-1, -1, 2, 0],  # the seabed
        [-1, 1, 2, -2],  # the seabed, then the surface
        [1, -1, 2, -2],
        [1, 1, 2, -4],
        [-1, -1, 4, -2],
        [-1, 1, 4, -4],
    ],
    float,
)
_BED_LOSS = 0.01  # of a sediment, as the imaginary share of its slowness
_NUDGE = 1e-5


@dataclass(frozen=True, slots=True)
class Paths:
    """(receivers, paths) arrays, with the direct wave first. `size` is complex, and 1 for that wave.

    `rate` is how fast a path's time grows during the sweep, and `rate_per_s` how fast that grows for all.
    The `_slopes` are (receivers, causes, paths), by each of `causes`: an unknown, or one of the two above.
    """

    lag_s: Array
    size: Array
    rate: Array
    rate_per_s: Array
    causes: list[int]
    lag_slopes: Array
    size_slopes: Array


def trace_paths(spread: Spread, guess: Array, parts: Part, spreading: float) -> Paths:
    """Amplitude falls as range to the power `spreading`."""
    offsets_m, speed_m_s, velocity_m_s = spread.offsets_m(guess), guess[u.SPEED], guess[u.VELOCITY]
    count, level_m2 = (
        len(spread),
        offsets_m[:, :1] ** 2 + offsets_m[:, 1:2] ** 2 + (spread.least_radius_m / 50) ** 2,
    )
    ghost, bed = Part.GHOST in parts, Part.BED in parts
    images = IMAGES[: None if bed else 2] if ghost else IMAGES[: 1 + 2 * bed : 2]
    receiver_z, (source_z, bed_z, surface_z) = spread.receivers_m[:, 2:], guess[[u.Z, u.BED_Z, u.SURFACE_Z]]
    height_m = receiver_z * images[:, 1] + images @ (source_z, 0, bed_z, surface_z)
    ranges_m = np.sqrt(level_m2 + height_m**2)
    rate = offsets_m[:, :2] @ velocity_m_s[:2, None] + height_m * (images[:, 0] * velocity_m_s[2])
    rate /= ranges_m * speed_m_s
    rate_per_s = (velocity_m_s @ velocity_m_s / speed_m_s - rate[:, 0] ** 2 * speed_m_s) / ranges_m[:, 0]
    if not ghost and not bed:
        none = np.zeros((count, 0, 1))
        return Paths(
            np.zeros((count, 1)), np.ones((count, 1), complex), rate, rate_per_s, [], none, none + 0j
        )

    # Each path has the speed of its own mean depth, and each of its legs is bent by the gradient.
    moment_m2 = receiver_z**2 * images[:, 1] + images @ (source_z**2, 0, bed_z**2, surface_z**2)
    mean_z = moment_m2 / (2 * np.maximum(height_m, spread.least_radius_m))
    mean_z[:, :1] = (source_z + receiver_z) / 2
    given, gradient = spread.gradient_per_s, spread.gradient_per_s + guess[u.GRADIENT]
    speeds_m_s = speed_m_s + given * mean_z + guess[u.GRADIENT] * (mean_z - mean_z[:, :1])
    speeds_m_s = np.maximum(speeds_m_s, speed_m_s / 4)
    time_s, bounces = ranges_m / speeds_m_s, (images[:, 2] - images[:, 3]) / 2
    first_m = np.where(images[:, 0] > 0, source_z - surface_z, bed_z - source_z)
    last_m = np.where(images[:, 1] > 0, receiver_z - surface_z, bed_z - receiver_z)
    cubes_m3 = first_m**3 + last_m**3 + (bounces - 1) * (bed_z - surface_z) ** 3
    bent = np.clip(cubes_m3 / np.maximum(height_m, spread.least_radius_m) ** 3, 0, 1)
    bent[:, 0] = 1
    per_m = 1 / (ranges_m * speeds_m_s)
    along_m = offsets_m @ spread.axes[0][:, None]
    by_slope = -along_m * per_m * images[:, 2] * (bed_z - source_z)
    time_s = time_s - gradient**2 / 24 * time_s**3 * bent + guess[u.BED_SLOPE] * by_slope
    lags = {
        DISTANCE: np.sqrt(level_m2) * per_m,
        u.Z: height_m * per_m * images[:, 0],
        RECEIVER_Z: height_m * per_m * images[:, 1],
        u.GRADIENT: -time_s / speeds_m_s * (mean_z - mean_z[:, :1]) - gradient / 12 * time_s**3 * bent,
    }

    fade, surfaces = (ranges_m[:, :1] / ranges_m) ** spreading, -images[:, 3] / 2
    own = np.append((1, 1, 1), guess[u.MULTIPLES])[: len(images)]
    by_surface, sizes = guess[u.GHOST] ** surfaces, {}
    by_bed: Array = np.ones(1, complex)
    if bed:
        cosine, fast = np.abs(height_m) / ranges_m, Part.FAST_BED in parts

        def off_bed(coefficient: float, speed_ratio: float) -> Array:
            once = reflected(cosine, coefficient, speed_ratio) if fast else np.array(coefficient + 0j)
            return np.choose((images[:, 2] // 2).astype(int), [1, once, once**2 / max(1, abs(coefficient))])

        by_bed = off_bed(guess[u.BED], guess[u.BED_SPEED])
        rest = fade * own * by_surface / _NUDGE
        sizes[u.BED] = rest * (off_bed(guess[u.BED] + _NUDGE, guess[u.BED_SPEED]) - by_bed)
        if fast:
            sizes[u.BED_SPEED] = rest * (off_bed(guess[u.BED], guess[u.BED_SPEED] + _NUDGE) - by_bed)
        lags |= {u.BED_Z: height_m * per_m * images[:, 2], u.BED_SLOPE: by_slope}
        for path in range(3, len(images)):
            sizes[u.MULTIPLES.start + path - 3] = (
                fade * by_surface * by_bed * (np.arange(len(images)) == path)
            )
    if ghost:
        sizes[u.GHOST] = fade * own * by_bed * surfaces * guess[u.GHOST] ** np.maximum(surfaces - 1, 0)
        lags[u.SURFACE_Z] = height_m * per_m * images[:, 3]
    lag_slopes = np.zeros((count, len(lags) + len(sizes), len(images)))
    size_slopes = lag_slopes.astype(complex)
    lag_slopes[:, : len(lags)] = np.stack(list(lags.values()), 1)
    size_slopes[:, len(lags) :] = np.stack(list(sizes.values()), 1)
    return Paths(
        time_s - time_s[:, :1],
        fade * own * by_surface * by_bed,
        rate,
        rate_per_s,
        [*lags, *sizes],
        lag_slopes - lag_slopes[..., :1],
        size_slopes,
    )


def reflected(cosine: Array, coefficient: float, speed_ratio: float) -> Array:
    """Rayleigh's coefficient of a fluid seabed that has `coefficient` straight down."""
    slowness = (1 - 1j * _BED_LOSS) / speed_ratio
    density = (1 + coefficient) / (1 - coefficient) / speed_ratio
    below = np.sqrt(slowness**2 - 1 + cosine**2)
    return np.asarray((density * cosine - below) / (density * cosine + below))
