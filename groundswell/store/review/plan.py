"""Puts a day's lines on one plane, in metres east and north."""

import math
from collections.abc import Sequence

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.units import METRES_A_DEGREE


class Plan:
    """In degrees if any line has them, and else on the lines' own grid. It is flat, so for short reaches."""

    def __init__(self, sketches: Sequence[Array]) -> None:
        located = (rows[np.isfinite(rows["latitude_deg"] + rows["longitude_deg"])] for rows in sketches)
        first = next((rows[0] for rows in located if len(rows)), None)
        self._origin_deg = None if first is None else (first["latitude_deg"], first["longitude_deg"])

    @property
    def has_north(self) -> bool:
        return self._origin_deg is not None

    def places_m(self, rows: Array) -> Array:
        """(rows, 2), with NaN where there is no position."""
        if self._origin_deg is None:
            return np.column_stack([rows["x_m"], rows["y_m"]])
        latitude_deg, longitude_deg = self._origin_deg
        east_deg = ((rows["longitude_deg"] - longitude_deg + 180) % 360 - 180) * math.cos(
            math.radians(latitude_deg)
        )
        return np.column_stack(
            [METRES_A_DEGREE * east_deg, METRES_A_DEGREE * (rows["latitude_deg"] - latitude_deg)]
        )


def middle_channel(rows: Array, n_channels: int) -> Array:
    """It stands for an array of antennas."""
    return rows.compress(rows["channel"][:, 0] == (n_channels - 1) // 2, axis=0)
