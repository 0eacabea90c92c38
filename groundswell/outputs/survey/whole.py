"""A line or a day, read once and made ready for any deliverable."""

import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO

import numpy as np

from groundswell.core.errors import FileError, SettingsError
from groundswell.core.traces import Array
from groundswell.outputs.survey.brief import Brief
from groundswell.outputs.survey.classes import Classes
from groundswell.outputs.survey.frame import Frame, Grid, epsg_system, utm_zone
from groundswell.outputs.survey.lines import SurveyLine
from groundswell.outputs.survey.tracks import Track, span_of
from groundswell.outputs.survey.units import Measure, Units, counted, round_up
from groundswell.store.review.crossings import Crossing, crossings_of
from groundswell.store.review.line import ReviewedLine

TRACES_A_STATION = 100  # on a line with no distances
_USUAL_STATIONS = 100
_LONGEST_USUAL_STATION = 100.0
_MOST_NAMED = 4
_RTK = 4  # GGA's code
_CLASSED_VALUES = 20_000


class Survey:
    """`frame` is the system that was asked for. `plane` is the same, unless that is in degrees.

    `centre_deg` is (longitude, latitude), or None if no line has a place on the globe.
    """

    def __init__(
        self,
        name: str,
        reviewed: Sequence[ReviewedLine],
        brief: Brief,
        spool: IO[bytes],
        advance: Callable[[int], None],
    ) -> None:
        self.name, self.brief = brief.job or name, brief
        brief.check_lines([name for line in reviewed for name in (line.name, line.folder.name)])
        if brief.layer is not None and not any(brief.layer in line.layers for line in reviewed):
            raise SettingsError(f"no line has a layer {brief.layer}; layers count from 0")
        grid = Grid(brief.grid_crs) if brief.grid_crs else None
        crs = epsg_system(brief.crs, "--crs") if brief.crs else grid.crs if grid else None
        lines = [SurveyLine(line, brief, grid, spool, advance) for line in reviewed]
        self.lines = [line for line in lines if line.tracks]
        if not self.lines:
            raise FileError(f"the picks.csv of {name} has no rows; replay or track the line again")
        self.units = Units((brief.units or reviewed[0].units) == "imperial")
        places_deg = sorted(place for line in lines for place in line.places_deg)
        self.centre_deg = places_deg[len(places_deg) // 2] if places_deg else None
        if brief.crs and not self.centre_deg and any(line.has("x_m") for line in lines):
            raise SettingsError(
                f"{name} has only its own x and y, which stay local; leave out --crs, "
                "or say which system they are in with --grid-crs EPSG:N"
            )
        self.frame = Frame(crs or utm_zone(*self.centre_deg) if self.centre_deg else None)
        self.plane = (
            Frame(utm_zone(*self.centre_deg)) if self.centre_deg and self.frame.is_geographic else self.frame
        )
        self.interval_m = brief.stations_m or self._usual_interval_m()
        self.notes = self._notes(lines)

    def is_placed(self, line: SurveyLine) -> bool:
        return line.has("latitude_deg" if self.centre_deg else "x_m")

    @property
    def placed_lines(self) -> list[SurveyLine]:
        return list(filter(self.is_placed, self.lines))

    @property
    def tracks(self) -> Iterator[tuple[SurveyLine, Track]]:
        return ((line, track) for line in self.lines for track in line.tracks)

    @property
    def layers(self) -> dict[int, str]:
        """Each layer's name, from the top down. Where lines name it differently, each name is given."""
        names: dict[int, dict[str, None]] = {}
        for line, track in self.tracks:
            names.setdefault(track.layer, {})[line.layer_name(track.layer)] = None
        given = {layer: [name for name in own if name != f"layer {layer}"] for layer, own in names.items()}
        return {layer: " / ".join(own[:_MOST_NAMED]) or f"layer {layer}" for layer, own in given.items()}

    def interval(self, line: SurveyLine) -> float:
        return self.interval_m if line.has_distance else TRACES_A_STATION

    def measure(self, line: SurveyLine | None = None) -> Measure:
        """That of the whole survey, unless `line` lacks it."""
        whole = self.units.measure(*(_most(self.lines, name) for name in ("thickness_m", "travel_time_s")))
        if line is None or whole.column == "sample" or line.has(whole.column):
            return whole
        return self.units.measure(math.nan, _most([line], "travel_time_s"))

    @property
    def thickness(self) -> Measure:
        """For cores, which have a thickness even where the picks have none."""
        return whole if (whole := self.measure()).is_thickness else self.units.measure(0.0, math.nan)

    def classes(self, layer: int) -> Classes:
        own = [(line, track) for line, track in self.tracks if track.layer == layer]
        measure, limits_m = (
            self.measure(),
            {line.limit_m(layer) for line, _ in own if line.has("thickness_m")},
        )
        values: list[Array] = [
            track.sketch(_CLASSED_VALUES // len(own) + 2)[measure.column].copy() for _, track in own
        ]
        return Classes(
            np.concatenate([np.empty(0), *values]), measure, limits_m.pop() if len(limits_m) == 1 else None
        )

    @cached_property
    def crossings(self) -> list[tuple[Crossing, SurveyLine, SurveyLine]]:
        """Worst first."""
        lines = {line.reviewed.folder.name: line for line in self.lines}
        found = crossings_of([line.reviewed for line in self.lines]) if len(lines) > 1 else []
        return [(crossing, lines[crossing.folders[0]], lines[crossing.folders[1]]) for crossing in found]

    @property
    def coordinates(self) -> str:
        if not self.placed_lines:
            return "None: no trace has a position"
        return self.frame.name if self.centre_deg else "Local grid: the survey's own x and y, in metres"

    def heights(self, line: SurveyLine | None = None) -> str:
        """Which height the elevations are."""
        lines = [each for each in ([line] if line else self.lines) if each.has("height_m")]
        if not lines:
            return "None were recorded."
        on_globe = any(each.has("latitude_deg") for each in lines)
        datum = ": from a GPS receiver, above mean sea level by its own geoid" if on_globe else ""
        arms_m = sorted({each.reviewed.settings.antenna.lever_arm_m[2] for each in lines})
        below = f"{' or '.join(map(self.units.with_unit, arms_m))} below" if any(arms_m) else "at"
        return (
            f"As recorded, not converted{datum}. The surface is taken to lie {below} the positioning antenna."
        )

    def note_of(self, lines: Sequence[SurveyLine], text: str) -> list[str]:
        """`text`, after the names of the lines that it is true of."""
        if not lines:
            return []
        if len(lines) == len(self.lines) and list(lines) == self.lines:
            return [text[0].upper() + text[1:]]
        who = (
            ", ".join(line.name for line in lines)
            if len(lines) <= _MOST_NAMED
            else counted(len(lines), "line")
        )
        return [f"{who}: {text}"]

    def _usual_interval_m(self) -> float:
        longest = span_of(np.array([line.length_m for line in self.lines]))[1] / self.units.length_m
        usual = round_up(max(longest, 1) / _USUAL_STATIONS) if math.isfinite(longest) else math.inf
        return min(usual, _LONGEST_USUAL_STATION) * self.units.length_m

    def _notes(self, all_lines: list[SurveyLine]) -> list[str]:
        lacking: dict[str, list[SurveyLine]] = {}
        for line in all_lines:
            for lack in self._lacks(line) if line.tracks else ["picks.csv has no rows."]:
                lacking.setdefault(lack, []).append(line)
        notes = [note for lack, lines in lacking.items() for note in self.note_of(lines, lack)]
        return notes + (self.frame.check(*self.centre_deg) if self.centre_deg else [])

    def _lacks(self, line: SurveyLine) -> Iterator[str]:
        speeds = [speed for speed in line.reviewed.calibration.layers if speed.basis != "none"]
        if not line.has("travel_time_s"):
            yield "there is no thickness or time, for want of picks or of a sample interval."
        elif not line.has("thickness_m"):
            yield "there is no wave speed, so no thickness or depth. A core or a speed would give them."
        if any(speed.basis == "assumed" for speed in speeds):
            yield "a wave speed is assumed, not measured."
        if any(not speed.error > 0 for speed in speeds):
            yield "a wave speed has no stated error, so the intervals cover the picks alone."
        if not line.has_distance:
            yield f"there are no distances, so a station is {TRACES_A_STATION} traces."
        if not self.is_placed(line):
            local = "positions are on a local grid, and are left off the other lines' map."
            yield local if line.has("x_m") else "there are no positions, so no coordinates and no map."
            return
        if not line.has("height_m"):
            yield "there are no heights, so no elevations."
        elif line.spans["fix_quality"][0] < _RTK:
            yield "some positions are from GPS without RTK, whose heights can be metres off."
        if line.channels_coincide:
            yield "all channels have the same position. For an array, give --channel-spacing."


def _most(lines: Sequence[SurveyLine], column: str) -> float:
    return span_of(np.array([line.spans[column] for line in lines]))[1]


def rows_in(lines: Sequence[ReviewedLine]) -> int:
    """About how many, without reading them."""
    return sum(
        (line.last_trace - line.first_trace + 1) * line.n_channels * len(line.layers) for line in lines
    )


@contextmanager
def open_survey(
    source: Path, lines: Sequence[ReviewedLine], brief: Brief, out: Path, advance: Callable[[int], None]
) -> Iterator[Survey]:
    """The picks are set aside on the disk of `out`, as the system's own temporary folder may be in memory."""
    folder = next(folder for folder in out.absolute().parents if folder.is_dir())
    name = lines[0].name if len(lines) == 1 else source.resolve().name
    try:
        with tempfile.TemporaryFile(dir=folder) as spool:
            yield Survey(name, lines, brief, spool, advance)
    except OSError as error:
        raise FileError(f"cannot write {out}: {error.strerror}; choose another --out") from None
