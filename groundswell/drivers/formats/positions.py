"""GPS sidecar files: fixes by trace number, joined to traces."""

import csv
import re
from abc import ABC, abstractmethod
from array import array
from pathlib import Path

import numpy as np

from groundswell.core.traces import Array
from groundswell.drivers.formats.base import RecordFile, sibling
from groundswell.drivers.nmea import NO_FIX, GpsFix, checked_fix, parse_position
from groundswell.drivers.text import GrowingText, number


class PositionLog(ABC):
    """Gives a trace a position only at a fix or between two fixes that follow each other."""

    suffix: str

    def __init__(self, file: RecordFile) -> None:
        self._file = file
        self._text: GrowingText | None = None
        self._path: Path | None = None
        self._looked = False
        self._rows = array("d")  # trace, latitude, longitude, height
        self._renumbering = 0

    @abstractmethod
    def _parse(self, line: str) -> None: ...

    def fill(self, headers: Array, logged_as: Array | None = None) -> None:
        """`logged_as` gives the numbers that these traces have in the log, if not their own."""
        self._catch_up()
        if not self._rows:
            return
        rows = np.frombuffer(self._rows).reshape(-1, 4)
        numbers, traces = rows[:, 0], headers["trace"] if logged_as is None else logged_as
        after = np.searchsorted(numbers, traces).clip(max=len(rows) - 1)
        before = np.where(numbers[after] == traces, after, (after - 1).clip(min=0))
        share = (traces - numbers[before]) / np.maximum(numbers[after] - numbers[before], 1)
        share[(traces < numbers[0]) | (traces > numbers[-1])] = np.nan
        change = rows[after, 1:] - rows[before, 1:]
        change[:, 1] -= 360 * np.round(change[:, 1] / 360)  # the short way over the date line
        place = rows[before, 1:] + share[:, None] * change
        place[:, 1] -= 360 * np.round(place[:, 1] / 360)
        headers["latitude_deg"], headers["longitude_deg"], headers["height_m"] = place.T

    def _catch_up(self) -> None:
        if self._text is None and (self._file.growing or not self._looked):
            self._looked = True
            self._path = sibling(self._file.path, self.suffix)
            self._text = GrowingText(self._path) if self._path else None
        if self._text is not None:
            try:
                for line in self._text.new_lines(finished=not self._file.growing):
                    self._parse(line)
            except OSError as error:
                self._file.warn(f"no positions, as {self._path} cannot be read: {error.strerror}")

    def _add(self, trace: int, fix: GpsFix) -> None:
        if not 0 <= trace < 1 << 40:
            return
        last = self._rows[-4] if self._rows else -1
        if trace + self._renumbering < last:
            if trace > 1:
                return  # a damaged or out-of-order record
            self._renumbering = int(last) + 1 - trace  # merged lines start their numbers again
        trace += self._renumbering
        if trace > last:
            self._rows.extend((trace, *fix))
        elif np.isnan(fix).sum() <= np.isnan(self._rows[-3:]).sum():
            self._rows[-3:] = array("d", fix)


class _SentenceLog(PositionLog):
    """A line that names a trace, then the NMEA sentences heard at it."""

    heading: re.Pattern[str]
    first_number: int
    _trace: int | None = None

    def _parse(self, line: str) -> None:
        if found := self.heading.search(line):
            self._trace = int(found[1]) - self.first_number
        elif self._trace is not None and (fix := parse_position(line)) is not None:
            self._add(self._trace, fix)


class DzgLog(_SentenceLog):
    suffix, heading, first_number = ".dzg", re.compile(r"\$GSSIS,\s*(\d{1,12})", re.IGNORECASE), 0


class GpsLog(_SentenceLog):
    suffix, heading, first_number = ".gps", re.compile(r"trace\s*#\s*(\d{1,12})", re.IGNORECASE), 1


class Gp2Log(PositionLog):
    suffix = ".gp2"

    def _parse(self, line: str) -> None:
        try:
            cells = next(csv.reader([line]))
        except csv.Error:
            return
        trace = number(cells[0])
        if trace is not None and (fix := parse_position(",".join(cells[4:]).strip())) is not None:
            self._add(int(trace) - 1, fix)


class CorLog(PositionLog):
    suffix = ".cor"

    def _parse(self, line: str) -> None:
        cells = line.upper().replace(";", " ").split()
        if len(cells) < 7 or (trace := number(cells[0])) is None:
            return
        latitude, longitude, fix = number(cells[3]), number(cells[5]), NO_FIX
        if latitude is not None and longitude is not None and cells[4] in "NS" and cells[6] in "EW":
            fix = checked_fix(
                -abs(latitude) if cells[4] == "S" else latitude,
                -abs(longitude) if cells[6] == "W" else longitude,
                number("".join(cells[7:8])),
            )
        self._add(max(0, int(trace) - 1), fix)
