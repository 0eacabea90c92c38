"""GPS sidecar files: fixes by trace number, joined to traces."""

import csv
import math
import re
from abc import ABC, abstractmethod
from array import array
from pathlib import Path

import numpy as np

from groundswell.core.traces import Array
from groundswell.drivers.files import sibling
from groundswell.drivers.formats.records import RecordFile
from groundswell.drivers.navigation.nmea import NO_FIX, GpsFix, checked_fix, parse_position
from groundswell.drivers.text import GrowingText, number

# A gap in the log this many times as long as those on both sides of it is an outage, and is not bridged.
_OUTAGE_RATIO = 10
_POSITION_SENTENCE = re.compile(r"\$[A-Z]{2}(GGA|RMC)[^\"]*", re.IGNORECASE)
_DAMAGED, _RMC, _GGA_WITHOUT_FIX, _GGA = range(4)


class PositionLog(ABC):
    """Gives a trace a position only at a fix or between two fixes that follow each other.

    `names` are the files whose sidecar the log may be, if not only the data file.
    """

    suffix: str

    def __init__(self, file: RecordFile, *names: Path) -> None:
        self._file = file
        self._names = (file.path, *names)
        self._text: GrowingText | None = None
        self._complete = False
        # The trace numbers lie apart from the places, so that a search needs no copy of them.
        self._traces = array("q")
        self._places = array("d")  # latitude, longitude, height
        self._last_rank = _DAMAGED

    @abstractmethod
    def _parse(self, line: str) -> None: ...

    def fill(self, headers: Array, logged_as: Array | None = None) -> None:
        """`logged_as` gives the numbers that these traces have in the log, if not their own."""
        self._catch_up()
        if not self._traces:
            return
        numbers, places = np.frombuffer(self._traces, np.int64), np.frombuffer(self._places).reshape(-1, 3)
        traces, last = headers["trace"] if logged_as is None else logged_as, len(numbers) - 1
        after = np.searchsorted(numbers, traces).clip(max=last)
        before = np.where(numbers[after] == traces, after, (after - 1).clip(min=0))
        gap = numbers[after] - numbers[before]
        usual_gap = np.maximum(
            numbers[before] - numbers[(before - 1).clip(min=0)],
            numbers[(after + 1).clip(max=last)] - numbers[after],
        )
        outage = (usual_gap > 0) & (gap > _OUTAGE_RATIO * usual_gap)
        share = (traces - numbers[before]) / np.maximum(gap, 1)
        share[(traces < numbers[0]) | (traces > numbers[-1]) | outage] = np.nan
        change = places[after] - places[before]
        change[:, 1] -= 360 * np.round(change[:, 1] / 360)  # the short way over the date line
        place = places[before] + share[:, None] * change
        place[:, 1] -= 360 * np.round(place[:, 1] / 360)
        headers["latitude_deg"], headers["longitude_deg"], headers["height_m"] = place.T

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
        except OSError as error:
            self._file.warn(f"no positions, as {self._text.path.name} cannot be read: {error.strerror}")

    def _add(self, trace: int, fix: GpsFix, rank: int = _GGA) -> None:
        """Of several reports at one trace, the first of the highest rank holds."""
        traces = self._traces
        if not 0 <= trace < 1 << 40:
            return
        if not traces or trace > traces[-1]:
            traces.append(trace)
            self._places.extend(fix)
        elif (trace == traces[-1] and rank > self._last_rank) or self._last_is_stray(trace):
            traces[-1], self._places[-3:] = trace, array("d", fix)
        else:
            return
        self._last_rank = rank

    def _last_is_stray(self, trace: int) -> bool:
        """A number that damage made too large must not shut out every later fix."""
        return (self._traces[-2] if len(self._traces) > 1 else -1) < trace < self._traces[-1]

    def _add_sentence(self, trace: int, text: str) -> None:
        if found := _POSITION_SENTENCE.search(text):
            fix = parse_position(found[0].strip())
            if fix is None:
                self._add(trace, NO_FIX, _DAMAGED)
            elif found[1].upper() == "RMC":  # it has no height, and may repeat a fix that has been lost
                self._add(trace, fix, _RMC)
            else:
                self._add(trace, fix, _GGA_WITHOUT_FIX if math.isnan(fix.latitude_deg) else _GGA)


class DzgLog(PositionLog):
    """A line that names a scan, then the NMEA sentences heard at it."""

    suffix = ".dzg"
    _heading = re.compile(r"\$GSSIS\s*,\s*(\d{1,12})", re.IGNORECASE)
    _trace = -1

    def _parse(self, line: str) -> None:
        if found := self._heading.search(line):
            self._trace = int(found[1])
        self._add_sentence(self._trace, line)


class GpsLog(PositionLog):
    """A line that names a trace, from 1, then the NMEA sentences heard at it."""

    suffix = ".gps"
    _heading = re.compile(r"trace\s*#\s*(\d{1,12})", re.IGNORECASE)
    _trace = -1
    _merged_before = 0

    def _parse(self, line: str) -> None:
        if found := self._heading.search(line):
            own = int(found[1]) - 1
            if own == 0 and self._trace > self._merged_before:  # merged lines start their numbers again
                self._merged_before = self._trace + 1
            self._trace = self._merged_before + own
        self._add_sentence(self._trace, line)


class Gp2Log(PositionLog):
    """CSV rows that start with a trace, from 1, and end with a sentence."""

    suffix = ".gp2"

    def _parse(self, line: str) -> None:
        if found := re.match(r'"?(\d{1,12})"?\s*[,;\t]', line):
            self._add_sentence(int(found[1]) - 1, line)


class CorLog(PositionLog):
    """Rows of a trace, from 1, a date, a time, and decimal degrees with their hemispheres."""

    suffix = ".cor"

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
        self._add(trace, fix, _GGA_WITHOUT_FIX if math.isnan(fix.latitude_deg) else _GGA)


def _cells(line: str) -> list[str]:
    """A row as the instrument wrote it, with tabs, or as a spreadsheet saved it again."""
    separator = next((mark for mark in "\t;|" if mark in line), "," if line.count(",") > 5 else " ")
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]
