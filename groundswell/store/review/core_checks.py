"""What each core says about the speed, given the picks beside it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groundswell.core.calibration.cores import Core, objection, speed_through
from groundswell.core.calibration.pooling import Speed, pooled
from groundswell.core.traces import Array

_PLACE = ("latitude_deg", "longitude_deg", "x_m", "y_m")


class CoreCheck(NamedTuple):
    """`misfit_m` is the line's thickness less the core's, and `left_out_m` that when the others calibrate.

    `objection` says why a core is not used.
    """

    core: Core
    trace: int = -1
    speed_m_s: float = math.nan
    error: float = math.nan
    misfit_m: float = math.nan
    left_out_m: float = math.nan
    objection: str = ""
    latitude_deg: float = math.nan
    longitude_deg: float = math.nan
    x_m: float = math.nan
    y_m: float = math.nan


class Reading(NamedTuple):
    """One channel's pick at a core. `above_s` is the vertical time to the layer's top."""

    row: np.void
    above_s: float
    separation_m: float
    speed: Speed

    def thickness_m(self, speed_m_s: float) -> float:
        vertical_s2 = float(self.row["travel_time_s"]) ** 2 - (self.separation_m / speed_m_s) ** 2
        return speed_m_s * (math.sqrt(max(vertical_s2, 0.0)) - self.above_s) / 2


def readings_at(core: Core, rows: Array, column: int, separation_m: float) -> dict[int, Reading]:
    """By channel. `rows` lie near the core, and their upper layers have their speeds already."""
    rows = rows[np.isfinite(rows["travel_time_s"][:, column])]
    rows = rows[np.argsort(np.abs(rows["distance_m"][:, 0] - core.distance_m), kind="stable")]
    channels, nearest = np.unique(rows["channel"][:, 0], return_index=True)
    return {
        channel: _reading(core, rows[place], column, separation_m)
        for channel, place in zip(channels.tolist(), nearest, strict=True)
        if core.channel in (None, channel)
    }


def _reading(core: Core, layers: Array, column: int, separation_m: float) -> Reading:
    row, above_s, above_sd_s = layers[column], 0.0, 0.0
    apart_m = 0.0 if math.isnan(row["time_zero_s"]) else separation_m
    for upper in layers[:column]:
        if math.isfinite(upper["travel_time_s"]):
            slant_s = np.nan_to_num(apart_m / upper["speed_m_s"])
            above_s, above_sd_s = math.sqrt(max(upper["travel_time_s"] ** 2 - slant_s**2, 0)), upper["sd_s"]
    travel_s = float(row["travel_time_s"])
    timing = math.hypot(row["sd_s"], above_sd_s) / max(travel_s - above_s, 1e-30)
    speed_m_s = speed_through(core.thickness_m, travel_s, above_s, apart_m)
    return Reading(row, above_s, apart_m, Speed(speed_m_s, math.hypot(timing, core.sd_m / core.thickness_m)))


def usable(core: Core, readings: dict[int, Reading]) -> dict[int, Reading]:
    return {channel: each for channel, each in readings.items() if not _objection(core, each)}


def _objection(core: Core, reading: Reading) -> str:
    # With no stated interval, a travel time tells radar from sound as well as an interval does.
    row = reading.row
    dt_s = row["sd_s"] / row["sd_samples"] if row["sd_samples"] > 0 else row["travel_time_s"] / 100
    return objection(core, reading.speed.speed_m_s, float(dt_s))


def typical(readings: dict[int, Reading]) -> Reading:
    return sorted(readings.values(), key=lambda each: each.speed)[(len(readings) - 1) // 2]


def check_of(core: Core, readings: dict[int, Reading], others: Sequence[Speed]) -> CoreCheck:
    if not readings:
        return CoreCheck(
            core, objection=f"layer {core.layer} has no pick with a travel time at that distance"
        )
    reading = typical(usable(core, readings) or readings)
    found = CoreCheck(core, int(reading.row["trace"]))._replace(
        **{name: reading.row[name].item() for name in _PLACE}
    )
    if reason := _objection(core, reading):
        return found._replace(objection=reason)
    misfit_m, left_out_m = (
        reading.thickness_m(pooled(speeds).speed_m_s) - core.thickness_m if speeds else math.nan
        for speeds in ([*others, reading.speed], others)
    )
    speed_m_s, error = reading.speed
    return found._replace(speed_m_s=speed_m_s, error=error, misfit_m=misfit_m, left_out_m=left_out_m)
