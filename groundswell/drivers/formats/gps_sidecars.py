"""GPS sidecar files: fixes by trace number, joined to traces."""

import csv
import math
import re
from abc import ABC, abstractmethod
from array import array
from pathlib import Path

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.drivers.files import read_bytes, refuse_placeholder, sibling
from groundswell.drivers.navigation.fixes import (
    FIX_FIELDS,
    NO_FIX,
    GpsFix,
    Reports,
    between,
    brackets,
    checked_fix,
    nearest,
)
from groundswell.drivers.navigation.nmea import KINDS, parse_time_s, sentences_in
from groundswell.drivers.navigation.times import DAY_S, written_time_s
from groundswell.drivers.reader import Reader
from groundswell.drivers.tables import split_cells
from groundswell.drivers.text import GrowingText, number, plain_number

# A gap in the log this many times as long as those on both sides of it is an outage, and is not bridged.
_OUTAGE_RATIO = 10
_DAMAGED, _WITHOUT_HEIGHT, _GGA_WITHOUT_FIX, _GGA = range(4)
_WIDTH = len(FIX_FIELDS) + 1


class PositionLog(ABC):
    """Gives a trace a position only at a fix or between two fixes that follow each other.

    `names` are the files whose sidecar the log may be, if not only the data file.
    """

    suffix: str
    _holds = f"{KINDS} sentence"

    def __init__(self, file: Reader, *names: Path) -> None:
        self._file = file
        self._names = (file.path, *names)
        self._text: GrowingText | None = None
        self._complete = False
        # The trace numbers lie apart from the places, so that a search needs no copy of them.
        self._traces = array("q")
        self._places = array("d")  # a GpsFix, then its time of day
        self._last_rank = _DAMAGED
        self._reports = Reports()
        self._needs_times = file.settings.positions is not None

    @abstractmethod
    def _parse(self, line: str) -> None: ...

    def fill(self, headers: Array, logged_as: Array | None = None) -> None:
        """`logged_as` gives the numbers that these traces have in the log, if not their own."""
        if (places := self._at(headers["trace"] if logged_as is None else logged_as)) is not None:
            for name, values in zip(FIX_FIELDS, places.T, strict=False):
                headers[name] = values

    def times_s(self, traces: Array) -> Array:
        """By the GPS's clock, since a midnight. They are kept only if the user gives positions."""
        places = self._at(traces)
        return np.full(len(traces), np.nan) if places is None else places[:, -1]

    def _at(self, traces: Array) -> Array | None:
        self._catch_up()
        if not self._traces:
            return None
        numbers, places = (
            np.frombuffer(self._traces, np.int64),
            np.frombuffer(self._places).reshape(-1, _WIDTH),
        )
        before, after, share = brackets(numbers, traces)
        usual_gap = np.maximum(
            numbers[before] - numbers[(before - 1).clip(min=0)],
            numbers[(after + 1).clip(max=len(numbers) - 1)] - numbers[after],
        )
        share[(usual_gap > 0) & (numbers[after] - numbers[before] > _OUTAGE_RATIO * usual_gap)] = np.nan
        start, end = places[before], places[after]
        end[:, -1] = nearest(end[:, -1], start[:, -1], DAY_S)
        return between(start, end, share)

    def _catch_up(self) -> None:
        if self._complete:
            return
        self._complete = not self._file.growing
        if self._text is None:
            path = next(filter(None, (sibling(name, self.suffix) for name in self._names)), None)
            if path is None:
                return
            self._text = GrowingText(path)
        try:
            for line in self._text.new_lines(finished=self._complete):
                self._parse(line.strip())
            if self._complete and not self._traces:
                refuse_placeholder(self._text.path, read_bytes(self._text.path, 0, 512))
        except FileError as error:
            self._file.warn(f"no positions: {error}")
        except OSError as error:
            self._file.warn(f"no positions, as {self._text.path.name} cannot be read: {error.strerror}")
        else:
            if self._complete:
                self._say_what_is_missing(self._text.path.name)

    def _say_what_is_missing(self, name: str) -> None:
        n_traces = -(-self._file.count() // self._file.info.n_channels)
        if doubt := self._reports.doubt():
            outcome = "some traces have no position" if self._reports.placed else "no positions"
            self._file.warn(f"{outcome}: in {name}, {doubt}")
        elif not self._reports.placed:
            self._file.warn(f"no positions: {name} holds no {self._holds}")
        elif not self._traces or self._traces[0] >= n_traces:
            self._file.warn(f"no positions: {name} ties no fix to any of the line's {n_traces} traces")

    def _add_row(self, trace: int, fix: GpsFix, time_s: float | None = None) -> None:
        self._reports.note(fix)
        self._add(trace, fix, time_s, _GGA if fix.is_placed else _GGA_WITHOUT_FIX)

    def _add(self, trace: int, fix: GpsFix, time_s: float | None, rank: int) -> None:
        """Of several reports at one trace, the first of the highest rank holds."""
        traces, row = self._traces, (*fix, math.nan if time_s is None else time_s)
        if not 0 <= trace < 1 << 40:
            return
        if not traces or trace > traces[-1]:
            traces.append(trace)
            self._places.extend(row)
        elif (trace == traces[-1] and rank > self._last_rank) or self._last_is_stray(trace):
            traces[-1], self._places[-_WIDTH:] = trace, array("d", row)
        else:
            return
        self._last_rank = rank

    def _last_is_stray(self, trace: int) -> bool:
        """A number that damage made too large must not shut out every later fix."""
        return (self._traces[-2] if len(self._traces) > 1 else -1) < trace < self._traces[-1]

    def _add_sentence(self, trace: int, text: str) -> None:
        for sentence, fix in sentences_in(text) if "$" in text else ():
            time_s = parse_time_s(sentence) if self._needs_times else None
            if fix is None:
                self._reports.note(None)
                self._add(trace, NO_FIX, None, _DAMAGED)
            elif sentence[3:6].upper() in ("RMC", "GLL"):  # these may repeat a fix that has been lost
                self._reports.note(fix)
                self._add(trace, fix, time_s, _WITHOUT_HEIGHT)
            else:
                self._add_row(trace, fix, time_s)


class _HeadedLog(PositionLog):
    """A heading that names a trace, then the NMEA sentences heard at it."""

    _heading: re.Pattern[str]
    _trace = -1

    def _parse(self, line: str) -> None:
        # A heading may follow a cut sentence with no line end between them.
        text, *rest = self._heading.split(line)
        if text:
            self._add_sentence(self._trace, text + "$" * bool(rest))
        for place in range(0, len(rest), 2):
            self._trace = self._numbered(int(rest[place]))
            self._add_sentence(self._trace, rest[place + 1])

    def _numbered(self, stated: int) -> int:
        return stated


class DzgLog(_HeadedLog):
    suffix = ".dzg"
    _heading = re.compile(r"\$GSSIS\s*,\s*(\d{1,12})", re.IGNORECASE)


class GpsLog(_HeadedLog):
    """Its traces count from 1."""

    suffix = ".gps"
    _heading = re.compile(r"trace\s*#\s*(\d{1,12})", re.IGNORECASE)
    _merged_before = 0

    def _numbered(self, stated: int) -> int:
        if stated == 1 and self._trace > self._merged_before:  # merged lines start their numbers again
            self._merged_before = self._trace + 1
        return self._merged_before + stated - 1


class Gp2Log(PositionLog):
    """CSV rows that start with a trace, from 1, and end with a sentence."""

    suffix = ".gp2"

    def _parse(self, line: str) -> None:
        if found := re.match(r'"?(\d{1,12})"?\s*[,;\t]', line):
            self._add_sentence(int(found[1]) - 1, line)


class CorLog(PositionLog):
    """Rows of a trace, from 1, a date, a time, and decimal degrees with their hemispheres."""

    suffix = ".cor"
    _holds = "row with a trace number and a place"

    def _parse(self, line: str) -> None:
        cells = _cells(line.upper())
        if len(cells) < 3 or not re.fullmatch(r"\d{1,12}([.,]0*)?", cells[0]):
            return
        # Dates and times vary in their number of words, so the hemispheres locate the coordinates.
        north = next((n for n in range(2, len(cells) - 2) if cells[n] in ("N", "S")), None)
        fix = NO_FIX
        if north is not None and cells[north + 2] in ("E", "W"):
            latitude, longitude = number(cells[north - 1]), number(cells[north + 1])
            if latitude is not None and longitude is not None:
                fix = checked_fix(
                    -abs(latitude) if cells[north] == "S" else latitude,
                    -abs(longitude) if cells[north + 2] == "W" else longitude,
                    number("".join(cells[north + 3 : north + 4])),
                )
        trace = int(number(cells[0]) or 0) - 1
        written = next((cell for cell in cells if ":" in cell), "") if self._needs_times else ""
        self._add_row(trace, fix, written_time_s(written) if written else None)


class UsRadarLog(PositionLog):
    """Rows of a count, a trace from 1, signed decimal degrees and a height."""

    suffix = ".gps"
    _holds = "row with a trace number and a place"

    def _parse(self, line: str) -> None:
        separator = next((mark for mark in "\t;|" if mark in line), ",")
        _, trace, latitude, longitude, height_m = map(
            plain_number, (split_cells(line, separator) + [""] * 5)[:5]
        )
        if trace is not None and abs(trace) < 1e12:
            fix = (
                NO_FIX
                if latitude is None or longitude is None
                else checked_fix(latitude, longitude, height_m)
            )
            self._add_row(int(trace) - 1, fix)


def _cells(line: str) -> list[str]:
    """A row as the instrument wrote it, with tabs, or as a spreadsheet saved it again."""
    separator = next((mark for mark in "\t;|" if mark in line), "," if line.count(",") > 5 else " ")
    if separator != " " and '"' not in line:
        return split_cells(line, separator)
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]
