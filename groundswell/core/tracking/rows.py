"""Joins picks to their traces' headers, as the rows of picks.csv."""

import math

import numpy as np

from groundswell.core.jit import kernel
from groundswell.core.traces import Array, LineInfo
from groundswell.core.tracking import fields
from groundswell.core.tracking.settings import DepthSettings

LIGHT_M_S = 299_792_458.0

# NaN means absent or unknown. `time_s` counts from the start of the record, delay included, and
# `travel_time_s` from the emission; both are two-way. `lag` is how many later traces the pick has seen.
PICK = np.dtype(
    [(name, "i8") for name in ("trace", "channel", "layer")]
    + [(name, "f8") for name in ("sample", "sd_samples", "time_s", "sd_s", "presence", "travel_time_s")]
    + [(name, "f8") for name in ("depth_m", "depth_sd_m", "thickness_m", "thickness_sd_m", "speed_m_s")]
    + [(name, "f8") for name in ("clock_s", "distance_m", "latitude_deg", "longitude_deg", "x_m", "y_m")]
    + [(name, "i8") for name in ("mark", "dead", "clipped", "glitched", "bridged", "lag")]
)


class RowMaker:
    def __init__(self, info: LineInfo, depth: DepthSettings) -> None:
        self._dt_s = info.dt_s or math.nan
        self.speed_m_s = depth.speed_m_s or LIGHT_M_S / math.sqrt(depth.permittivity or math.nan)

    def rows(self, headers: Array, picks: Array, lag: int = 0) -> Array:
        rows = np.empty(len(headers) * picks.shape[2], PICK)
        _fill_rows(headers, picks, self._dt_s, self.speed_m_s, lag, rows)
        return rows


@kernel()
def _fill_rows(headers: Array, picks: Array, dt_s: float, speed_m_s: float, lag: int, rows: Array) -> None:
    layers = picks.shape[2]
    for n in range(len(headers)):
        header, above_m, above_sd_m = headers[n], 0.0, 0.0
        delay_s = 0.0 if math.isnan(header.delay_s) else header.delay_s
        for layer in range(layers):
            row, pick = rows[n * layers + layer], picks[n, :, layer]
            row.trace, row.channel, row.layer, row.mark, row.lag = (
                header.trace,
                header.channel,
                layer,
                header.mark,
                lag,
            )
            row.clock_s, row.distance_m, row.x_m, row.y_m = (
                header.clock_s,
                header.distance_m,
                header.x_m,
                header.y_m,
            )
            row.latitude_deg, row.longitude_deg = header.latitude_deg, header.longitude_deg
            row.sample, row.sd_samples, row.presence = (
                pick[fields.SAMPLE],
                pick[fields.SD],
                pick[fields.PRESENCE],
            )
            row.time_s, row.sd_s = delay_s + row.sample * dt_s, row.sd_samples * dt_s
            flags = int(pick[fields.FLAGS])
            row.dead, row.clipped = flags & fields.DEAD > 0, flags & fields.CLIPPED > 0
            row.glitched, row.bridged = flags & fields.GLITCHED > 0, flags & fields.BRIDGED > 0
            zero = pick[fields.TIME_ZERO]
            row.travel_time_s = row.time_s if math.isnan(zero) else (row.sample - zero) * dt_s
            row.speed_m_s = speed_m_s
            row.depth_m, row.depth_sd_m = speed_m_s * row.travel_time_s / 2, speed_m_s * row.sd_s / 2
            row.thickness_m, row.thickness_sd_m = (
                row.depth_m - above_m,
                math.hypot(row.depth_sd_m, above_sd_m),
            )
            if not math.isnan(row.depth_m):
                above_m, above_sd_m = row.depth_m, row.depth_sd_m
