"""What the page is sent of a day: its lines, their map, and where they cross."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from groundswell.core.errors import GroundswellError
from groundswell.core.traces import Array
from groundswell.display.frames import pack
from groundswell.store.review.crossings import Crossing, crossings_of
from groundswell.store.review.cuts import CUTS, read_cuts
from groundswell.store.review.day_file import DAY, read_day
from groundswell.store.review.edit_log import EDITS
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.pick_table import PICKS
from groundswell.store.review.plan import Plan, middle_channel

_MAP_POINTS = 600  # a line
_MOST_CROSSINGS = 500


class _Listed(NamedTuple):
    stamp: object
    fields: dict[str, Any]
    route: Array | None = None


def _stamp(*paths: Path) -> object:
    found = []
    for path in paths:
        with suppress(OSError):
            found.append((path.name, (status := path.stat()).st_size, status.st_mtime_ns))
    return found


class DayFrames:
    """Only lines whose files have changed are read again."""

    def __init__(self, day: Path, open_line: Callable[[str], ReviewedLine]) -> None:
        self._day, self._open = day, open_line
        self._listed: dict[str, _Listed] = {}
        self._crossed: tuple[object, list[Crossing]] = (None, [])

    def frame(
        self, folders: dict[str, Path], recording: set[str], known: str, fields: dict[str, Any]
    ) -> bytes:
        stamps = {
            name: (
                _stamp(self._day / DAY, *(folder / own for own in (PICKS, EDITS, CUTS))),
                name in recording,
            )
            for name, folder in folders.items()
        }
        version = f"{zlib.crc32(repr((stamps, _stamp(self._day / DAY), fields)).encode()):x}"
        if version == known:
            return pack("same", {})
        self._listed = {
            name: old
            if (old := self._listed.get(name)) and old.stamp == stamp
            else self._list(name, stamp, name in recording)
            for name, stamp in stamps.items()
        }
        routes = {name: listed.route for name, listed in self._listed.items() if listed.route is not None}
        plan = Plan([route[:, 0] for route in routes.values()])
        arrays: dict[str, Array] = {}
        for number, name in enumerate(self._listed):
            if (route := routes.get(name)) is not None:
                east_m, north_m = plan.places_m(route[:, 0]).T
                columns = {"east_m": east_m, "north_m": north_m, "trace": route["trace"][:, 0]}
                columns |= {own: route[own] for own in ("thickness_m", "travel_time_s")}
                arrays |= {
                    f"route{number}.{own}": values.astype("<f8").ravel() for own, values in columns.items()
                }
        crossings = self._crossings({name: stamps[name] for name in routes if name not in recording})
        day = {
            "version": version,
            "name": self._day.name.encode(errors="replace").decode(),
            "units": read_day(self._day).units,
            "lines": [listed.fields for listed in self._listed.values()],
            "has_north": plan.has_north,
            "n_crossings": len(crossings),
            "crossings": [_placed(each, plan) for each in crossings[:_MOST_CROSSINGS]],
        }
        return pack("day", fields | day, arrays)

    def _list(self, name: str, stamp: object, is_recording: bool) -> _Listed:
        try:
            line = self._open(name)
            cuts, totals = read_cuts(line.folder), line.totals
        except GroundswellError as error:
            return _Listed(stamp, {"line": name, "name": name, "fault": str(error), "layers": []})
        fields = {
            "line": name,
            "name": cuts.running.name if cuts and cuts.running and is_recording else line.name,
            "revision": line.log.revision,
            "length_m": line.length_m,
            "traces": line.last_trace + 1 - line.first_trace,
            "totals": totals._asdict(),
            "layers": [{"layer": layer, "name": line.layer_name(layer)} for layer in line.layers],
            "recording": is_recording,
            "reviewed": line.is_reviewed,
            "set_aside": line.is_set_aside,
            "is_cut": cuts is not None,
        }
        if line.is_set_aside or cuts:
            return _Listed(stamp, fields)
        rows = middle_channel(line.sketch(), line.n_channels)
        return _Listed(
            stamp,
            fields,
            rows[np.unique(np.linspace(0, len(rows) - 1, min(len(rows), _MAP_POINTS)).astype(int))],
        )

    def _crossings(self, stamps: dict[str, Any]) -> list[Crossing]:
        if self._crossed[0] != stamps:
            self._crossed = (
                stamps,
                crossings_of([self._open(name) for name in stamps]) if len(stamps) > 1 else [],
            )
        return self._crossed[1]


def _placed(crossing: Crossing, plan: Plan) -> dict[str, Any]:
    names = ("latitude_deg", "longitude_deg", "x_m", "y_m")
    row = np.array([tuple(getattr(crossing, name) for name in names)], [(name, "f8") for name in names])
    return {**crossing._asdict(), "place_m": plan.places_m(row)[0]}
