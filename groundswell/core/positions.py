"""Where the sensor was: which positions are to be believed, and how far they lie from it."""

import math
from typing import Any

import numpy as np

from groundswell.core.antenna import AntennaSettings
from groundswell.core.jit import kernel
from groundswell.core.traces import Array
from groundswell.core.units import METRES_A_DEGREE

# Over less, a standing receiver's jitter would pass for a heading.
_FIRST_BASE_M, _BASE_M = 0.2, 1.0
_EAST, _NORTH, _AHEAD_EAST, _AHEAD_NORTH, _IS_SETTLED = range(5)


@kernel(inline="always")
def place_on_globe(header: Any) -> tuple[float, float, float]:
    """A trace's latitude, longitude and height. A driver may write 9999, or zeros, for what it does not know.

    GGA's qualities 0 and 6 to 8 stand for no fix, an estimate, a typed place and a simulation.
    """
    latitude_deg, longitude_deg, height_m = header.latitude_deg, header.longitude_deg, header.height_m
    off_globe = abs(latitude_deg) > 90 or longitude_deg < -180 or longitude_deg > 360
    if (
        off_globe
        or latitude_deg == longitude_deg == 0
        or header.fix_quality == 0
        or 6 <= header.fix_quality <= 8
    ):
        return math.nan, math.nan, math.nan
    if math.isnan(latitude_deg + longitude_deg):
        return math.nan, math.nan, height_m
    return latitude_deg, longitude_deg - 360 * (longitude_deg > 180), height_m


class LeverArm:
    """Moves positions from the GPS antenna to the sensor, which is taken to face the way that it last moved.

    Until it has moved there is no heading, and so no position.
    """

    def __init__(self, settings: AntennaSettings, n_channels: int) -> None:
        self._arm_m = np.array(settings.lever_arm_m, float)
        self._states = np.full((n_channels, 5), np.nan)

    def moved(self, headers: Array) -> Array:
        moved = headers.copy()
        _move(moved, self._arm_m, self._states)
        return moved


@kernel()
def _move(headers: Array, arm_m: Array, states: Array) -> None:
    forward_m, right_m, down_m = arm_m
    for header in headers:
        latitude_deg, longitude_deg, height_m = place_on_globe(header)
        header.height_m = height_m - down_m
        if forward_m == right_m == 0:
            continue
        state, in_degrees = states[header.channel], math.isfinite(latitude_deg)
        east, north = (longitude_deg, latitude_deg) if in_degrees else (header.x_m, header.y_m)
        if not math.isfinite(east + north):
            continue
        north_unit_m = METRES_A_DEGREE if in_degrees else 1.0
        east_unit_m = north_unit_m * math.cos(math.radians(north)) if in_degrees else 1.0
        across = (east - state[_EAST] + 180) % 360 - 180 if in_degrees else east - state[_EAST]
        east_m, north_m = across * east_unit_m, (north - state[_NORTH]) * north_unit_m
        gone_m = math.hypot(east_m, north_m)
        if gone_m >= (_BASE_M if state[_IS_SETTLED] == 1 else _FIRST_BASE_M):
            state[_AHEAD_EAST], state[_AHEAD_NORTH] = east_m / gone_m, north_m / gone_m
        if not gone_m < _BASE_M:
            state[_EAST], state[_NORTH], state[_IS_SETTLED] = east, north, math.isfinite(gone_m)
        east += (forward_m * state[_AHEAD_EAST] + right_m * state[_AHEAD_NORTH]) / east_unit_m
        north += (forward_m * state[_AHEAD_NORTH] - right_m * state[_AHEAD_EAST]) / north_unit_m
        if in_degrees:
            header.longitude_deg, header.latitude_deg = (east + 180) % 360 - 180, north
            header.x_m = header.y_m = math.nan  # a grid's north is not known, so these cannot be moved
        else:
            header.x_m, header.y_m = east, north
