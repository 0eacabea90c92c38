"""Each layer's speed on a line, from all that is known of it, and the depths that follow."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from groundswell.core.calibration.cores import Core
from groundswell.core.calibration.pooling import Speed, pooled, unseen_change
from groundswell.core.traces import Array
from groundswell.core.tracking.measures.rows import ASSUMED_ERROR, fill_depths
from groundswell.core.tracking.settings import DepthSettings
from groundswell.core.units import LIGHT_M_S
from groundswell.store.review.core_checks import CoreCheck, check_of, readings_at, typical, usable
from groundswell.store.review.day_file import Measured
from groundswell.store.review.standing import Standing


class LayerSpeed(NamedTuple):
    """`error` is relative. `basis` says in a word or three where the speed is from."""

    layer: int
    speed_m_s: float
    error: float
    basis: str


class Recorded(NamedTuple):
    """How a line's table got its depths. `typed_m_s` are speeds that the operator gave on the way."""

    depth: DepthSettings
    n_channels: int
    separation_m: float
    permittivity: float | None
    typed_m_s: Sequence[float]


class Calibration:
    """For each layer the first of these counts: its cores and hyperbolas, a speed given in review, the day's
    measurements, the speed that it was recorded with, and that of the layer above.

    `rows_near` gives the patched rows round a core, and `sketch` some from all along the line.
    `measured` is what this line has to offer the day, and `of_day` what the other lines have offered.
    """

    def __init__(
        self,
        standing: Standing,
        recorded: Recorded,
        of_day: Sequence[Measured],
        rows_near: Callable[[Core], Array],
        sketch: Array,
    ) -> None:
        self.layers: list[LayerSpeed] = []
        self.cores: list[CoreCheck] = []
        self.measured: list[Measured] = []
        self._standing, self._recorded, self._of_day = standing, recorded, of_day
        self._new: dict[int, Array] = {}  # by column: speed, error and whether assumed, for each channel
        self._typed_m_s = recorded.typed_m_s if tuple(standing.cores) == recorded.depth.all_cores else ()
        for column, layer in enumerate(standing.layers):
            found = self._measure(column, layer, rows_near) or self._unmeasured(
                column, layer, sketch[:, column]
            )
            self.layers.append(found)
        unplaced = (core for core in standing.cores if core.layer not in standing.layers)
        self.cores += [CoreCheck(core, objection=f"there is no layer {core.layer}") for core in unplaced]

    @property
    def key(self) -> bytes:
        """Empty if it leaves the table's speeds as they are."""
        return b"".join(bytes([column]) + speeds.tobytes() for column, speeds in self._new.items())

    def apply(self, rows: Array, touched: Array) -> Array:
        """Give `rows` their speeds and depths, in place."""
        unstated = np.isnan(rows["speed_sd_m_s"])  # as in an older table
        rows["speed_sd_m_s"][unstated] = rows["speed_m_s"][unstated] * self._recorded.depth.speed_error
        self._set_speeds(rows)
        if self._new:
            fill_depths(rows.reshape(-1), rows.shape[1], self._recorded.separation_m)
        elif touched.any():
            fill_depths((changed := rows[touched]).reshape(-1), rows.shape[1], self._recorded.separation_m)
            rows[touched] = changed
        return rows

    def _set_speeds(self, rows: Array) -> Array:
        for column, speeds in self._new.items():
            own = rows[:, column]
            free = ~np.isin(own["speed_m_s"], np.round(self._typed_m_s, 2))
            speed_m_s, error, assumed = speeds.take(own["channel"][free], axis=0, mode="clip").T
            own["speed_m_s"][free], own["speed_sd_m_s"][free] = speed_m_s, speed_m_s * error
            own["speed_assumed"][free] = assumed
        return rows

    def _measure(self, column: int, layer: int, rows_near: Callable[[Core], Array]) -> LayerSpeed | None:
        standing, recorded = self._standing, self._recorded
        cores = [core for core in standing.cores if core.layer == layer]
        readings = [
            readings_at(core, self._set_speeds(rows_near(core)), column, recorded.separation_m)
            for core in cores
        ]
        good = {n: found for n, core in enumerate(cores) if (found := usable(core, readings[n]))}
        by_core = {n: typical(found).speed for n, found in good.items()}
        fitted = [Speed(each.speed_m_s, each.error) for each in standing.hyperbolas if column == 0]
        shared = self._shared(layer) if "calibrates_day" in standing.switches else []
        for n, core in enumerate(cores):
            others = [speed for other, speed in by_core.items() if other != n]
            self.cores.append(check_of(core, readings[n], others + fitted + shared))
        if not (own := [*by_core.values(), *fitted]):
            return None
        self.measured += [Measured(layer, *speed) for speed in own]
        by_channel = [
            pooled(
                [found[c].speed if c in found else by_core[n] for n, found in good.items()] + fitted + shared
            )
            for c in range(recorded.n_channels)
        ]
        if fitted or shared:
            self._typed_m_s = ()
        kinds = [name for name, found in (("cores", by_core), ("hyperbolas", fitted)) if found]
        change = unseen_change(own + shared, recorded.depth.speed_error)
        return self._take(column, by_channel, "day" if shared else " and ".join(kinds), change)

    def _shared(self, layer: int) -> list[Speed]:
        return [Speed(each.speed_m_s, each.error) for each in self._of_day if each.layer == layer]

    def _unmeasured(self, column: int, layer: int, sketch: Array) -> LayerSpeed:
        depth, stated = self._recorded.depth, self._recorded.permittivity
        if given := self._standing.speeds.get(layer):
            self._typed_m_s = ()
            return self._take(column, [given], "given")
        by_plate = bool(depth.plate_amplitude) and column == 0
        if (shared := self._shared(layer)) and not by_plate:
            return self._take(column, [pooled(shared)], "day", unseen_change(shared, depth.speed_error))
        known = sketch[np.isfinite(sketch["speed_m_s"])]
        if depth.all_cores and not by_plate:  # the table has a core's speed from where that was passed
            known = known[:0]
            if speeds := depth.speed_m_s or (depth.permittivity and LIGHT_M_S / np.sqrt(depth.permittivity)):
                speed_m_s = float(np.atleast_1d(speeds).take(layer, mode="clip"))
                return self._take(column, [Speed(speed_m_s, depth.speed_error)], "given")
        is_given = not known["speed_assumed"].all()
        if not is_given and column - 1 in self._new and math.isfinite((above := self.layers[-1]).speed_m_s):
            return self._take(column, [Speed(above.speed_m_s, max(above.error, ASSUMED_ERROR))], "assumed")
        if len(known):
            error = np.nan_to_num(
                np.median(known["speed_sd_m_s"] / known["speed_m_s"]), nan=depth.speed_error
            )
            basis = "plate" if by_plate else "given" if is_given else "assumed"
            return LayerSpeed(layer, float(np.median(known["speed_m_s"])), float(error), basis)
        if not depth.all_cores:
            return LayerSpeed(layer, math.nan, math.nan, "none")
        if stated and 1 <= stated <= 1000:
            speed = Speed(LIGHT_M_S / math.sqrt(stated), depth.speed_error or ASSUMED_ERROR)
            return self._take(column, [speed], "assumed")
        return self._take(column, [Speed(math.nan, math.nan)], "none")

    def _take(self, column: int, by_channel: list[Speed], basis: str, more_error: float = 0.0) -> LayerSpeed:
        speeds = np.array(
            [(s.speed_m_s, math.hypot(s.error, more_error), basis == "assumed") for s in by_channel]
        )
        self._new[column] = speeds
        speed_m_s, error, _ = np.median(speeds, axis=0).tolist()
        return LayerSpeed(self._standing.layers[column], speed_m_s, error, basis)
