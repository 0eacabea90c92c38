"""The shape of a receiver spread, and the time that the direct wave takes to reach it."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from groundswell.core.locating.unknowns import (
    BEND,
    CURVE,
    DELAY,
    FEATHER,
    GRADIENT,
    N_UNKNOWNS,
    SPEED,
    TOW,
    Z,
)
from groundswell.core.traces import Array

# In wavelengths.
_NARROW, _DEEP, _THICK, _THIN, _LEAST_RADIUS = 0.6, 2.0, 0.12, 0.004, 0.002
_LEAST_CABLED = 12
_DOWN = np.array([0.0, 0.0, 1.0])


class Spread:
    """Receivers in their own frame. `axes` are along, across and down; `extent_m` is the RMS on each.

    A `narrow` spread is one cable, which tells the distance from itself far better than the direction.
    A wide one is taken as a sheet, unless it is `solid`. "Radial" is away from that cable or sheet.
    `tow_m_s` is the receivers' level velocity, where it is known.
    """

    def __init__(
        self,
        receivers_m: Array,
        wavelength_m: float,
        gradient_per_s: float = 0.0,
        free_surface: bool = True,
        tow_m_s: Array | None = None,
    ) -> None:
        self.receivers_m, self.wavelength_m = np.ascontiguousarray(receivers_m), wavelength_m
        self.gradient_per_s, self.tow_m_s = gradient_per_s, np.zeros(2) if tow_m_s is None else tow_m_s
        self.centre_m, self.least_radius_m = receivers_m.mean(0), _LEAST_RADIUS * wavelength_m
        offsets_m = receivers_m - self.centre_m
        variances, directions = np.linalg.eigh(offsets_m.T @ offsets_m / len(offsets_m))
        along, down = directions[:, 2], directions[:, 0] * (1 if directions[2, 0] >= 0 else -1)
        along = along * np.sign(along[np.abs(along).argmax()])
        self.narrow = bool(variances[1] < min((_NARROW * wavelength_m) ** 2, variances[2] / 9))
        if self.narrow:
            down = _DOWN - along[2] * along if abs(along[2]) < 0.99 else np.cross(along, (0, 1, 0))
            down = down / np.linalg.norm(down)
        self.axes = np.array([along, _cross(down, along), down])
        self.local_m = offsets_m @ self.axes.T
        self.extent_m = self.local_m.std(0)
        self.thick = self.extent_m > _THICK * min(wavelength_m, 2 * self.extent_m[0])
        self.straight = bool(self.extent_m[1:].max() < _THIN * wavelength_m)
        self.solid = bool(not self.narrow and self.thick[2] and self.extent_m[2] > self.extent_m[1] / 20)
        self.surface_m = min(0.0, float(receivers_m[:, 2].min())) if free_surface else -np.inf
        self.submerged = bool(self.surface_m == 0 and self.centre_m[2] > _THIN * wavelength_m)

    def __len__(self) -> int:
        return len(self.receivers_m)

    def only(self, rows: Array) -> "Spread":
        free_surface = self.surface_m > -np.inf
        return Spread(
            self.receivers_m[rows], self.wavelength_m, self.gradient_per_s, free_surface, self.tow_m_s
        )

    @cached_property
    def cable_direction(self) -> Array | None:
        """The level direction of several cables side by side, or None for any other spread."""
        if self.narrow or len(self) < _LEAST_CABLED:
            return None
        level_m = self.receivers_m[:, :2]
        steps_m = level_m[KDTree(self.receivers_m).query(self.receivers_m, 2)[1][:, 1]] - level_m
        steps = steps_m / _lengths(steps_m, self.least_radius_m)[:, None]
        shares, directions = np.linalg.eigh(steps.T @ steps / len(steps))
        return np.asarray(directions[:, 1]) if shares[1] > 0.95 else None

    def radial(self, position_m: Array) -> tuple[float, Array]:
        """The distance from the cable or sheet, and the unit vector that points away from it."""
        normal = self.axes[1:] if self.narrow else self.axes[2:]
        offset_m = (normal @ (position_m - self.centre_m)) @ normal
        distance_m = float(np.sqrt(offset_m @ offset_m))
        return distance_m, offset_m / distance_m if distance_m > 1e-6 * self.least_radius_m else self.axes[2]

    def basis(self, outward: Array) -> Array:
        """Rows: along, sideways, and `outward`."""
        return np.array([self.axes[0], _cross(outward, self.axes[0]), outward])

    def likely_side(self, distance_m: float, hint_m: Array | None) -> Array:
        """Where to assume the source: towards the hint, else below a towed cable and above a deep one."""
        deep = self.surface_m > -np.inf and self.centre_m[2] > _DEEP * self.wavelength_m
        side = self.axes[2] * (-1 if deep else 1)
        if hint_m is not None and (hinted := self.radial(hint_m))[0] > 0.25 * distance_m:
            side = hinted[1]
        in_water = self.centre_m[2] + distance_m * side[2] >= self.surface_m - 0.1 * distance_m
        return np.asarray(side if in_water else self.axes[2])

    def ranges_m(self, position_m: Array) -> Array:
        return _lengths(position_m - self.receivers_m, self.least_radius_m)

    def offsets_m(self, guess: Array) -> Array:
        """From each receiver to the source, once the cables have swung by the guess's feather."""
        offsets_m: Array = guess[:3] - self.receivers_m
        if (guess[FEATHER] or guess[CURVE]) and self.cable_direction is not None:
            aft, behind_m, half_turn = self._cables(guess)
            swung_m = behind_m * (np.sinc(half_turn / np.pi) * np.exp(1j * (guess[FEATHER] + half_turn)) - 1)
            offsets_m[:, 0] -= (swung_m * aft).real
            offsets_m[:, 1] -= (swung_m * aft).imag
        return offsets_m

    def _cables(self, guess: Array) -> tuple[complex, Array, Array]:
        """Aft as x + iy, each receiver's distance from the head, and half its cable's turn up to there.

        Unless the tow says otherwise, the head is the end nearer the source.
        """
        direction = self.cable_direction
        assert direction is not None
        ahead = self.tow_m_s if self.tow_m_s.any() else (guess[:2] - self.centre_m[:2])
        aft = -direction if direction @ ahead > 0 else direction
        behind_m = self.receivers_m[:, :2] @ aft
        behind_m -= behind_m.min()
        return complex(*aft), behind_m, guess[CURVE] / 2 * behind_m / behind_m.max()

    def direct(self, guess: Array) -> tuple[Array, Array]:
        """The direct wave's times, and their derivatives by each unknown, (receivers, N_UNKNOWNS)."""
        offsets_m, speed_m_s, receiver_z = self.offsets_m(guess), guess[SPEED], self.receivers_m[:, 2]
        ranges_m = _lengths(offsets_m, self.least_radius_m)
        time_s = self._ray_s(ranges_m, speed_m_s, guess[Z], receiver_z)
        slopes = np.zeros((len(time_s), N_UNKNOWNS))
        slopes[:, :3] = offsets_m * (time_s / ranges_m**2)[:, None]
        slopes[:, SPEED], slopes[:, DELAY] = -time_s / speed_m_s, 1
        slopes[:, Z] += self.gradient_per_s / 2 * slopes[:, SPEED]
        # A fitted gradient turns about the path's mean depth, so it leaves the speed as that path's.
        slopes[:, GRADIENT] = slopes[:, SPEED] * (receiver_z - self.centre_m[2]) / 2
        slopes[:, BEND] = -(time_s**3) / 24
        # A receiver moves on while the sound is under way.
        slopes[:, TOW] = -slopes[:, :2] * time_s[:, None]
        if self.cable_direction is not None:
            aft, behind_m, half_turn = self._cables(guess)
            swing_m = 1j * aft * behind_m * np.exp(1j * (guess[FEATHER] + half_turn))
            slopes[:, FEATHER] = -slopes[:, 0] * swing_m.real - slopes[:, 1] * swing_m.imag
            slopes[:, CURVE] = slopes[:, FEATHER] * behind_m / (2 * behind_m.max())
        slight_s = slopes[:, GRADIENT:FEATHER] @ guess[GRADIENT:FEATHER] + slopes[:, TOW] @ guess[TOW]
        return time_s + slight_s + guess[DELAY], slopes

    def _ray_s(self, range_m: Array, speed_m_s: float, one_z: float, other_z: Array) -> Array:
        """Where the speed changes linearly with depth, a ray is an arc of a circle."""
        if (gradient := self.gradient_per_s) == 0:
            return range_m / speed_m_s
        speeds = np.abs((speed_m_s + gradient * one_z) * (speed_m_s + gradient * other_z)) + 1e-300
        return np.asarray(2 / gradient * np.arcsinh(gradient * range_m / (2 * np.sqrt(speeds))))


def _cross(one: Array, other: Array) -> Array:
    (a, b, c), (d, e, f) = one, other
    return np.array([b * f - c * e, c * d - a * f, a * e - b * d])


def _lengths(offsets_m: Array, least_m: float) -> Array:
    return np.asarray(np.sqrt(np.einsum("...i,...i", offsets_m, offsets_m) + (least_m / 50) ** 2))
