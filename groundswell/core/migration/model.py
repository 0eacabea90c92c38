"""A two-dimensional velocity model."""

from dataclasses import dataclass

import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.traces import Array

# Below any compressional wave in the ground, and above any speed in km/s or kft/s.
SLOWEST_M_S = 30.0
FASTEST_M_S = 3e8


@dataclass(frozen=True)
class VelocityModel:
    """`speeds_m_s[i, k]` holds at x = `x0_m` + i `dx_m` and depth k `dz_m`."""

    speeds_m_s: Array
    dx_m: float
    dz_m: float
    x0_m: float = 0.0

    def __post_init__(self) -> None:
        speeds = self.speeds_m_s
        if speeds.ndim != 2 or min(speeds.shape) < 2:
            raise SettingsError(
                f"the velocity model is shaped {speeds.shape}; give at least 2 by 2, as (x, z)"
            )
        unusable = ~((speeds > 0) & (speeds <= FASTEST_M_S))
        if unusable.any():
            i, k = np.unravel_index(unusable.argmax(), speeds.shape)
            raise SettingsError(
                f"the velocity model holds {speeds[i, k]:g} in column {i}, row {k}; "
                "give a positive speed in m/s in every cell"
            )
        check_speed(float(speeds.min()))

    @property
    def x_range_m(self) -> tuple[float, float]:
        return self.x0_m, self.x0_m + (len(self.speeds_m_s) - 1) * self.dx_m

    @property
    def depth_m(self) -> float:
        return float((self.speeds_m_s.shape[1] - 1) * self.dz_m)

    def holds(self, x_m: Array, z_m: Array) -> Array:
        first_m, last_m = self.x_range_m
        slack_m = 1e-6 * self.dx_m
        inside: Array = (
            (x_m >= first_m - slack_m) & (x_m <= last_m + slack_m) & (z_m >= 0) & (z_m <= self.depth_m)
        )
        return inside

    def extent(self) -> str:
        first_m, last_m = self.x_range_m
        return f"x {first_m:.10g} to {last_m:.10g} m, depth 0 to {self.depth_m:g} m"


def check_speed(speed_m_s: float) -> None:
    if not SLOWEST_M_S <= speed_m_s <= FASTEST_M_S:
        raise SettingsError(
            f"a speed of {speed_m_s:g} is no wave speed in m/s; if it is in km/s, multiply by 1000"
        )
