"""The shape of a receiver spread, and the time that sound takes to reach it."""

import numpy as np

from groundswell.core.traces import Array

# The unknowns: position, sound speed at the surface, trigger delay, the surface's reflection coefficient,
# and the ghost's lag as a multiple of the one that the geometry predicts.
X, Y, Z, SPEED, DELAY, GHOST, LAG = range(7)
N_UNKNOWNS = 7

_NARROW_M = 15.0
_DEEP_M = 100.0
_DOWN = np.array([0.0, 0.0, 1.0])


def unknowns(position_m: Array, speed_m_s: float, delay_s: float = 0.0) -> Array:
    return np.array([*position_m, speed_m_s, delay_s, 0.0, 1.0])


class Spread:
    """Receivers in their own frame. `axes` are along, across and down; `extent_m` is the RMS on each.

    A `narrow` spread is one cable, which tells the distance from itself far better than the direction.
    A wide one is taken as a sheet. "Radial" is away from that cable or sheet.
    """

    def __init__(self, receivers_m: Array, gradient_per_s: float = 0.0) -> None:
        self.receivers_m, self._gradient = np.ascontiguousarray(receivers_m), gradient_per_s
        self.centre_m = receivers_m.mean(0)
        offsets_m = receivers_m - self.centre_m
        variances, directions = np.linalg.eigh(offsets_m.T @ offsets_m / len(offsets_m))
        along, down = directions[:, 2], directions[:, 0] * (1 if directions[2, 0] >= 0 else -1)
        self.narrow = bool(variances[1] < _NARROW_M**2)
        if self.narrow:
            down = _DOWN - along[2] * along if abs(along[2]) < 0.99 else np.cross(along, (0, 1, 0))
            down = down / np.linalg.norm(down)
        self.axes = np.array([along, np.cross(down, along), down])
        self.local_m = offsets_m @ self.axes.T
        self.extent_m = self.local_m.std(0)
        self.surface_m = min(0.0, float(receivers_m[:, 2].min()))
        self.submerged = bool(self.surface_m == 0 and self.centre_m[2] > 0.1)

    def __len__(self) -> int:
        return len(self.receivers_m)

    def radial(self, position_m: Array) -> tuple[float, Array]:
        """The distance from the cable or sheet, and the unit vector that points away from it."""
        normal = self.axes[1:] if self.narrow else self.axes[2:]
        offset_m = (normal @ (position_m - self.centre_m)) @ normal
        distance_m = float(np.sqrt(offset_m @ offset_m))
        return distance_m, offset_m / distance_m if distance_m > 1e-9 else self.axes[2]

    def basis(self, outward: Array) -> Array:
        """Rows: along, sideways, and `outward`."""
        (a, b, c), (d, e, f) = outward, self.axes[0]
        return np.array([self.axes[0], (b * f - c * e, c * d - a * f, a * e - b * d), outward])

    def likely_side(self, distance_m: float, hint_m: Array | None) -> Array:
        """Where to assume the source: towards the hint, else below a towed cable and above a deep one."""
        side = self.axes[2] * (-1 if self.centre_m[2] > _DEEP_M else 1)
        if hint_m is not None and (hinted := self.radial(hint_m))[0] > 0.25 * distance_m:
            side = hinted[1]
        in_water = self.centre_m[2] + distance_m * side[2] >= self.surface_m - 0.1 * distance_m
        return np.asarray(side if in_water else self.axes[2])

    def ranges_m(self, position_m: Array) -> Array:
        return _lengths(position_m - self.receivers_m)

    def direct(self, guess: Array) -> tuple[Array, Array]:
        """The direct wave's times, and their derivatives by each unknown, (receivers, N_UNKNOWNS)."""
        offsets_m = guess[:3] - self.receivers_m
        ranges_m = _lengths(offsets_m)
        time_s = self.ray_s(ranges_m, guess[SPEED], guess[Z], self.receivers_m[:, 2])
        slopes = self._slopes(offsets_m, ranges_m, time_s, guess[SPEED])
        slopes[:, DELAY] = 1
        return time_s + guess[DELAY], slopes

    def ghost(self, guess: Array) -> tuple[Array, Array]:
        """The same for the echo from the sea surface, which seems to come from the source's mirror image."""
        source_z, receiver_z = abs(guess[Z]), self.receivers_m[:, 2]
        offsets_m = guess[:3] - self.receivers_m * (1, 1, -1)
        ranges_m, share = _lengths(offsets_m), source_z / (source_z + receiver_z + 1e-9)
        time_s = self.ray_s(ranges_m * share, guess[SPEED], source_z, 0.0)
        time_s += self.ray_s(ranges_m * (1 - share), guess[SPEED], 0.0, receiver_z)
        slopes = self._slopes(offsets_m, ranges_m, time_s, guess[SPEED])
        slopes[:, DELAY] = 1
        return time_s + guess[DELAY], slopes

    def ray_s(self, range_m: Array, speed_m_s: float, one_z: Array | float, other_z: Array | float) -> Array:
        """Where the speed changes linearly with depth, a ray is an arc of a circle."""
        if self._gradient == 0:
            return range_m / speed_m_s
        speeds = np.abs((speed_m_s + self._gradient * one_z) * (speed_m_s + self._gradient * other_z))
        return np.asarray(2 / self._gradient * np.arcsinh(self._gradient * range_m / (2 * np.sqrt(speeds))))

    def _slopes(self, offsets_m: Array, ranges_m: Array, time_s: Array, speed_m_s: float) -> Array:
        slopes = np.zeros((len(time_s), N_UNKNOWNS))
        slopes[:, :3] = offsets_m * (time_s / ranges_m**2)[:, None]
        slopes[:, SPEED] = -time_s / speed_m_s
        slopes[:, Z] += self._gradient / 2 * slopes[:, SPEED]
        return slopes


def _lengths(offsets_m: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("...i,...i", offsets_m, offsets_m) + 1e-6))
