"""How far each trace is from the last, in the terms that the chain needs."""

import math

import numpy as np

from groundswell.core.jit import kernel
from groundswell.core.positions import place_on_globe
from groundswell.core.traces import Array, LineInfo
from groundswell.core.tracking.fields import DISTANCE, SHIFT, STRIDE
from groundswell.core.units import METRES_A_DEGREE

_STATE = np.dtype(
    [
        (name, "f8")
        for name in (
            "trace",
            "distance_m",
            "spacing_m",
            "moves",
            "rolled_m",
            "delay_s",
            "east_m",
            "north_m",
            "travelled_m",
        )
    ]
)
_STRIDE_STEPS = 8  # strides are rounded to eighths, so that an even line gives exactly 1
_LEAST_STRIDE, _MOST_STRIDE = 1 / 8, 1024.0
_LEAST_MOVE_M = 1.0  # less is a standing receiver's jitter


class Odometer:
    def __init__(self, info: LineInfo, spacing_m: float | None) -> None:
        self._dt_s = info.dt_s or math.nan
        self._states = np.full(info.n_channels, np.nan, _STATE)
        self._states["spacing_m"] = spacing_m or info.trace_spacing_m or math.nan
        self._states["moves"] = math.inf if spacing_m or info.trace_spacing_m else 0
        self._states["travelled_m"] = self._states["rolled_m"] = 0

    def moves(self, headers: Array) -> Array:
        """For each trace: its stride, the record's shift in samples, and its distance along the line."""
        moves = np.empty((len(headers), 3))
        _measure(headers, self._dt_s, self._states, moves)
        return moves


@kernel()
def _measure(headers: Array, dt_s: float, states: Array, moves: Array) -> None:
    for n in range(len(headers)):
        header = headers[n]
        state = states[header.channel]
        stride, moved_m = abs(header.trace - state.trace), abs(header.distance_m - state.distance_m)
        if math.isfinite(moved_m):
            state.rolled_m += moved_m
            if moved_m > 0 and state.moves < math.inf:  # no spacing was stated, so follow the usual one
                state.moves += 1
                usual_m = moved_m if state.moves == 1 else state.spacing_m
                state.spacing_m = usual_m + max(1 / state.moves, 0.01) * (min(moved_m, 4 * usual_m) - usual_m)
            if state.spacing_m > 0 and state.rolled_m > 0:  # a wheel that has never turned is not connected
                stride = np.rint(_STRIDE_STEPS * moved_m / state.spacing_m) / _STRIDE_STEPS
        moves[n, STRIDE] = min(max(stride, _LEAST_STRIDE), _MOST_STRIDE) if math.isfinite(stride) else 1.0
        shift = np.rint((state.delay_s - header.delay_s) / (header.dt_s if header.dt_s > 0 else dt_s))
        moves[n, SHIFT] = shift if abs(shift) < 1e9 else 0.0
        state.trace, state.distance_m, state.delay_s = header.trace, header.distance_m, header.delay_s

        # With no wheel, the distance is read from the positions.
        east_m, north_m = header.x_m, header.y_m
        latitude_deg, longitude_deg, _ = place_on_globe(header)
        if math.isfinite(latitude_deg):
            east_m, north_m = METRES_A_DEGREE * longitude_deg, METRES_A_DEGREE * latitude_deg
        across_m = east_m - state.east_m
        if math.isfinite(latitude_deg):
            across_m -= 360 * METRES_A_DEGREE * np.rint(across_m / (360 * METRES_A_DEGREE))
            across_m *= math.cos(math.radians(latitude_deg))
        gone_m = math.hypot(across_m, north_m - state.north_m)
        if math.isfinite(east_m + north_m) and not gone_m < _LEAST_MOVE_M:
            state.travelled_m += gone_m if math.isfinite(gone_m) else 0.0
            state.east_m, state.north_m, gone_m = east_m, north_m, 0.0
        moves[n, DISTANCE] = (
            header.distance_m if math.isfinite(header.distance_m) else state.travelled_m + gone_m
        )
