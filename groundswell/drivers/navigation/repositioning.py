"""Lays a file of positions over a stored line's own, and says where the two do not fit."""

from pathlib import Path

import msgspec
import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.core.units import METRES_A_DEGREE
from groundswell.drivers.navigation.fixes import between, brackets, nearest
from groundswell.drivers.navigation.position_files import PLACE_FIELDS, read_positions
from groundswell.drivers.navigation.times import DAY_S, FIRST_DATED_S, usual_offset
from groundswell.drivers.source import POSITIONS_NOTE, InputSettings, TraceSource

_PROBES = 33
_OUTAGE_RATIO = 10
_FARTHEST_CORRECTION_M = 15.0
_LEAST_COMPARED_M, _LENGTHS_AGREE = 10.0, (0.7, 1.4)


def reposition(source: TraceSource, settings: InputSettings) -> None:
    """From now on the source gives the positions of `settings.positions`, and none of its own."""
    if settings.positions is None:
        return
    if source.info.kind == "shots":
        raise FileError(f"--positions places a profile, and {source.path} holds shots; give --receivers")
    source.require_traces()
    join = _Join(source, Path(settings.positions).expanduser(), settings.clock_offset_s)
    notes = {**source.info.notes, POSITIONS_NOTE: join.reading[:1000]}
    source.info, source.place = msgspec.structs.replace(source.info, notes=notes), join.place


class _Join:
    def __init__(self, source: TraceSource, path: Path, clock_offset_s: float | None) -> None:
        self._source, self._path, self._file = source, path, read_positions(path)
        self._keys, self._offset_s = self._file.keys, clock_offset_s or 0.0
        self._longest_gap = np.inf
        self.reading = f"{path.name}: {self._file.reading}"
        spread = np.unique(np.linspace(0, source.count() - 1, _PROBES).astype(int))
        probes = np.concatenate([source.read(int(seq), 1).headers for seq in spread])
        self._by_gps_log = self._file.key == "time" and bool(np.isfinite(source.gps_time_s(probes)).any())
        if self._file.key == "time":
            self._choose_clock(probes, clock_offset_s is not None)
        elif self._file.key == "trace" and (self._keys[0], self._keys[-1]) == (1, probes["trace"][-1] + 1):
            self._keys = self._keys - 1
            self.reading += "; its traces count from 1"
        elif self._file.key == "distance" and np.isnan(probes["distance_m"]).all():
            raise FileError(
                f"{source.path} has no distances to match {path}; give positions by trace or time"
            )
        if self._file.doubt:
            source.warn(f"in {path.name}, {self._file.doubt}")
        self._check_overlap(self._wanted(probes))
        self._check_agreement(probes)

    def _choose_clock(self, probes: Array, has_offset: bool) -> None:
        if len(self._keys) > 2:
            self._longest_gap = _OUTAGE_RATIO * float(np.median(np.diff(self._keys)))
        if self._by_gps_log:
            self.reading += "; matched by the times in the line's GPS file"
            return
        from_start = bool(probes["clock_s"][0] == 0 and self._keys[0] > 1 and not has_offset)
        if from_start or np.isnan(probes["clock_s"]).all():
            cure = (
                ", or the line's start as --clock-offset, in seconds after midnight UTC, negated" * from_start
            )
            raise FileError(
                f"{self._source.path} has no time of day to match {self._path}; "
                f"give positions by trace or distance{cure}"
            )
        clock = f"{self._offset_s:g} s ahead of UTC" if self._offset_s else "UTC"
        self.reading += f"; matched by the traces' clock, taken as {clock}"
        if self._source.info.notes.get("clock", "").startswith("local") and not has_offset:
            self._source.warn("its clock is on local time, but is taken as UTC; give --clock-offset")

    def _wanted(self, headers: Array) -> Array:
        if self._file.key != "time":
            return headers["trace" if self._file.key == "trace" else "distance_m"].astype(float)
        time_s = (
            self._source.gps_time_s(headers) if self._by_gps_log else headers["clock_s"]
        ) - self._offset_s
        by_time_of_day = nearest(time_s, (self._keys[0] + self._keys[-1]) / 2, DAY_S)
        return np.where((time_s < FIRST_DATED_S) | (self._keys[0] < FIRST_DATED_S), by_time_of_day, time_s)

    def place(self, headers: Array) -> None:
        before, after, share = brackets(self._keys, self._wanted(headers))
        share[self._keys[after] - self._keys[before] > self._longest_gap] = np.nan
        places = between(self._file.places[before], self._file.places[after], share)
        for name, values in zip(PLACE_FIELDS, places.T, strict=True):
            headers[name] = values
        headers["source_x_m"] = headers["source_y_m"] = np.nan

    def _check_overlap(self, wanted: Array) -> None:
        first, last, key = np.nanmin(wanted), np.nanmax(wanted), self._file.key
        if key == "time" and self._keys[-1] - self._keys[0] > DAY_S and self._by_gps_log:
            self._source.warn(
                f"{self._path.name} spans more than a day, and the line has no date; cut it to one"
            )
        early, late = self._keys[0] - first, last - self._keys[-1]
        if early <= 0 and late <= 0:
            return
        outcome = (
            "no trace has a" if first > self._keys[-1] or last < self._keys[0] else "some traces have no"
        )
        spans = [f"{_shown(a, key)} to {_shown(b, key)}" for a, b in ((first, last), self._keys[[0, -1]])]
        advice = ""
        if key == "time":
            advice = usual_offset(
                min(late, -early) + self._offset_s - 1, max(late, -early) + self._offset_s + 1
            )
            advice = f"; {advice or 'if the clock was not on UTC, give --clock-offset'}"
        self._source.warn(
            f"the line runs from {key} {spans[0]}, and {self._path.name} from {spans[1]}, "
            f"so {outcome} position{advice}"
        )

    def _check_agreement(self, probes: Array) -> None:
        """A clock that is off can still lie inside a long log, and only the line itself can show that."""
        placed = probes.copy()
        self.place(placed)
        cure = "check that it is this line's" + (", and --clock-offset" if self._file.key == "time" else "")
        moved_m = _apart_m(placed, probes, grid=False)
        if np.isfinite(moved_m).any() and (usual_m := np.nanmedian(moved_m)) > _FARTHEST_CORRECTION_M:
            self._source.warn(f"{self._path.name} lies {usual_m:.0f} m from the line's own positions; {cure}")
        legs_m = np.array(
            [_apart_m(placed[1:], placed[:-1], grid=True), np.abs(np.diff(probes["distance_m"]))]
        )
        gone_m, rolled_m = legs_m[:, np.isfinite(legs_m).all(0)].sum(1)
        if rolled_m > _LEAST_COMPARED_M and not _LENGTHS_AGREE[0] < gone_m / rolled_m < _LENGTHS_AGREE[1]:
            self._source.warn(
                f"{self._path.name} covers {gone_m:.0f} m where the line's wheel has {rolled_m:.0f} m; {cure}"
            )


def _apart_m(one: Array, other: Array, *, grid: bool) -> Array:
    """With `grid`, x and y serve where there are no degrees."""
    north_deg = one["latitude_deg"] - other["latitude_deg"]
    east_deg = nearest(one["longitude_deg"] - other["longitude_deg"], 0.0, 360)
    apart_m: Array = METRES_A_DEGREE * np.hypot(north_deg, east_deg * np.cos(np.radians(one["latitude_deg"])))
    if grid:
        return np.where(
            np.isnan(apart_m), np.hypot(one["x_m"] - other["x_m"], one["y_m"] - other["y_m"]), apart_m
        )
    return apart_m


def _shown(value: float, key: str) -> str:
    if key != "time" or not abs(value) < 1e11:
        return f"{value:g}"
    written = str(np.datetime64(round(value), "s")).replace("T", " ")
    return written if value >= FIRST_DATED_S else written[-8:]
