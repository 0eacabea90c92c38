"""Joins picks to their traces' headers and turns times into depths, as the rows of picks.csv."""

import math
from typing import Any

import numpy as np

from groundswell.core.calibration.cores import possible_speeds_m_s
from groundswell.core.jit import kernel
from groundswell.core.positions import place_on_globe
from groundswell.core.traces import Array, LineInfo
from groundswell.core.tracking import fields
from groundswell.core.tracking.settings import DepthSettings
from groundswell.core.units import LIGHT_M_S

WHOLE_LINE = -1
ASSUMED_ERROR = 0.1  # of a speed that only the instrument's setting gives

# NaN means absent or unknown. `time_s` counts from the start of the record, delay included, and
# `travel_time_s` from time zero; both are two-way. `lag` is how many later traces the pick has seen.
PICK = np.dtype(
    [(name, "i8") for name in ("trace", "channel", "layer")]
    + [(name, "f8") for name in ("sample", "sd_samples", "time_s", "sd_s", "presence", "travel_time_s")]
    + [(name, "f8") for name in ("depth_m", "depth_sd_m", "thickness_m", "thickness_sd_m", "speed_m_s")]
    + [(name, "f8") for name in ("clock_s", "distance_m", "latitude_deg", "longitude_deg", "x_m", "y_m")]
    + [(name, "i8") for name in ("mark", "dead", "clipped", "glitched", "bridged", "lag")]
    + [(name, "f8") for name in ("height_m", "layer_elevation_m", "fix_quality")]
    + [(name, "i8") for name in ("clipped_below", "guided", "drawn", "accepted", "speed_assumed")]
    + [(name, "f8") for name in ("speed_sd_m_s", "time_zero_s")]
)
# The top layer's speed on one channel, as a plate or a core gives it.
_CALIBRATION = np.dtype(
    [(name, "f8") for name in ("speed_m_s", "error", "surface", "surface_variance", "count", "core_offset_m")]
)
_DT_S, _SEPARATION_M, _SPEED_ERROR, _PLATE, _CORE_DISTANCE_M, _CORE_THICKNESS_M = range(6)
_SLOWEST_M_S, _FASTEST_M_S, _ASSUMED_M_S = range(6, 9)
_SURFACE_RATE = 0.05


def separation_of(info: LineInfo, depth: DepthSettings) -> float:
    """A plate is for an antenna in the air, whose time zero is the surface echo."""
    return 0.0 if depth.plate_amplitude else info.antenna_separation_m or 0.0


class RowMaker:
    def __init__(self, info: LineInfo, depth: DepthSettings, layers: int) -> None:
        given = depth.speed_m_s or LIGHT_M_S / np.sqrt(depth.permittivity or math.nan)
        self._speeds_m_s = np.atleast_1d(given).take(range(layers), mode="clip").astype(float)
        core = next((core for core in depth.all_cores if core.layer == 0), None)
        stated = info.permittivity if info.permittivity and 1 <= info.permittivity <= 1000 else math.nan
        self._constants = np.array(
            [
                *(info.dt_s, separation_of(info, depth), depth.speed_error, depth.plate_amplitude),
                *((core.distance_m, core.thickness_m) if core else (None, None)),
                *possible_speeds_m_s(info.dt_s or math.nan),
                LIGHT_M_S / math.sqrt(stated),
            ],
            float,
        )
        self._calibrations = np.full(info.n_channels, np.nan, _CALIBRATION)
        self._calibrations["count"] = 0

    def set_speed(self, speed_m_s: float) -> None:
        """The operator's word on the top layer, over any calibration."""
        self._speeds_m_s[np.isnan(self._speeds_m_s)] = self._speeds_m_s[0] = speed_m_s
        self._constants[[_PLATE, _CORE_DISTANCE_M]] = self._calibrations["speed_m_s"] = np.nan

    def rows(self, headers: Array, moves: Array, picks: Array, lag: int = 0) -> Array:
        rows = np.empty(len(headers) * picks.shape[2], PICK)
        _fill_rows(headers, moves, picks, self._constants, self._speeds_m_s, self._calibrations, lag, rows)
        return rows


@kernel()
def _calibrate_by_plate(calibration: Any, surface: float, plate: float) -> None:
    """The surface reflects (1 - v/c) / (1 + v/c) of what a metal plate does."""
    if not 0 < surface < plate:
        return
    calibration.count += 1
    if calibration.count == 1:
        calibration.surface, calibration.surface_variance = surface, 0.0
    rate, surprise = max(1 / calibration.count, _SURFACE_RATE), surface - calibration.surface
    calibration.surface += rate * surprise
    calibration.surface_variance += rate * (surprise**2 - calibration.surface_variance)
    share = calibration.surface / plate
    calibration.speed_m_s = LIGHT_M_S * (1 - share) / (1 + share)
    calibration.error = 2 * math.sqrt(rate / 2 * calibration.surface_variance) / plate / (1 - share**2)


@kernel()
def _calibrate_by_core(calibration: Any, row: Any, constants: Array, separation_m: float) -> None:
    """Take the first pick at or past the core, from whichever side the line comes."""
    offset_m = row.distance_m - constants[_CORE_DISTANCE_M]
    if not math.isnan(calibration.speed_m_s) or math.isnan(offset_m + row.travel_time_s):
        return
    if (offset_m == 0 or offset_m * calibration.core_offset_m < 0) and row.travel_time_s > 0:
        speed_m_s = math.hypot(2 * constants[_CORE_THICKNESS_M], separation_m) / row.travel_time_s
        if constants[_SLOWEST_M_S] <= speed_m_s <= constants[_FASTEST_M_S]:
            calibration.speed_m_s, calibration.error = speed_m_s, row.sd_s / row.travel_time_s
    calibration.core_offset_m = offset_m


@kernel()
def _copy_facts(header: Any, pick: Array, dt_s: float, row: Any) -> None:
    row.trace, row.channel, row.mark, row.clock_s = header.trace, header.channel, header.mark, header.clock_s
    row.x_m, row.y_m = header.x_m, header.y_m
    row.latitude_deg, row.longitude_deg, row.height_m = place_on_globe(header)
    row.fix_quality = header.fix_quality
    row.sample, row.sd_samples, row.presence = pick[fields.SAMPLE], pick[fields.SD], pick[fields.PRESENCE]
    row.time_s = (0.0 if math.isnan(header.delay_s) else header.delay_s) + row.sample * dt_s
    row.sd_s = row.sd_samples * dt_s
    row.guided = row.drawn = row.accepted = 0
    flags = int(pick[fields.FLAGS])
    row.dead, row.clipped = flags & fields.DEAD > 0, flags & fields.CLIPPED > 0
    row.clipped_below = flags & fields.CLIPPED_BELOW > 0
    row.glitched, row.bridged = flags & fields.GLITCHED > 0, flags & fields.BRIDGED > 0


@kernel()
def _fill_rows(
    headers: Array,
    moves: Array,
    picks: Array,
    constants: Array,
    speeds_m_s: Array,
    calibrations: Array,
    lag: int,
    rows: Array,
) -> None:
    layers = picks.shape[2]
    for n in range(len(headers)):
        dt_s = headers[n].dt_s if 0 < headers[n].dt_s < math.inf else constants[_DT_S]
        calibration, zero = calibrations[headers[n].channel], picks[n, fields.TIME_ZERO, 0]
        separation_m = 0.0 if math.isnan(zero) else constants[_SEPARATION_M]
        if not int(picks[n, fields.FLAGS, 0]) & fields.UNUSABLE:
            _calibrate_by_plate(calibration, picks[n, fields.SURFACE, 0], constants[_PLATE])
        delay_s = 0.0 if math.isnan(headers[n].delay_s) else headers[n].delay_s
        for layer in range(layers):
            row = rows[n * layers + layer]
            _copy_facts(headers[n], picks[n, :, layer], dt_s, row)
            row.layer, row.lag, row.distance_m = layer, lag, moves[n, fields.DISTANCE]
            # The direct wave has already crossed from one antenna to the other, through the air.
            row.travel_time_s = (
                row.time_s if math.isnan(zero) else (row.sample - zero) * dt_s + separation_m / LIGHT_M_S
            )
            row.time_zero_s = delay_s + zero * dt_s - separation_m / LIGHT_M_S
            if layer == 0:
                _calibrate_by_core(calibration, row, constants, separation_m)
            row.speed_m_s, error = speeds_m_s[layer], constants[_SPEED_ERROR]
            if not math.isnan(calibration.speed_m_s) and (layer == 0 or math.isnan(row.speed_m_s)):
                row.speed_m_s, error = calibration.speed_m_s, math.hypot(calibration.error, error)
            row.speed_assumed = math.isnan(row.speed_m_s) and not math.isnan(constants[_ASSUMED_M_S])
            if row.speed_assumed:
                row.speed_m_s, error = constants[_ASSUMED_M_S], error or ASSUMED_ERROR
            row.speed_sd_m_s = error * row.speed_m_s
    fill_depths(rows, layers, constants[_SEPARATION_M])


@kernel(nogil=True)
def fill_depths(rows: Array, layers: int, separation_m: float) -> None:
    """From each row's times and speed. Every trace has `layers` rows, from the top down."""
    for first in range(0, len(rows), layers):
        above_m = above_s = above_sd_s = above_error_m = 0.0
        for n in range(first, first + layers):
            row = rows[n]
            apart_m = 0.0 if math.isnan(row.time_zero_s) else separation_m
            vertical_s = np.sqrt(row.travel_time_s**2 - (apart_m / row.speed_m_s) ** 2)
            sd_s = row.sd_s * row.travel_time_s / vertical_s
            row.thickness_m = row.speed_m_s * (vertical_s - above_s) / 2
            row.depth_m = above_m + row.thickness_m
            error_m = row.thickness_m * row.speed_sd_m_s / row.speed_m_s
            row.layer_elevation_m = row.height_m - row.depth_m
            row.thickness_sd_m = math.hypot(row.speed_m_s * math.hypot(sd_s, above_sd_s) / 2, error_m)
            row.depth_sd_m = math.hypot(row.speed_m_s * sd_s / 2, above_error_m + error_m)
            if not math.isnan(row.depth_m):
                above_m, above_s, above_sd_s = row.depth_m, vertical_s, sd_s
                above_error_m += error_m
