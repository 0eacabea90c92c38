"""Sensors & Software DT1, with its HD header and positions from GPS or GP2."""

import re
import struct

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import MAX_SAMPLES, Array
from groundswell.core.units import FOOT_M
from groundswell.drivers.files import file_size, header_beside, read_bytes
from groundswell.drivers.formats.gps_sidecars import Gp2Log, GpsLog
from groundswell.drivers.formats.lost_bytes import first_misplaced, misplaced_in_words
from groundswell.drivers.formats.records import RecordFile, column, plausible
from groundswell.drivers.text import KeyedHeader

_TRACE_HEADER_BYTES = 128
_DAY_S = 86400
_UNIT_NAMES = {
    r"m|met(er|re)s?": 1.0,
    r"cm|centi\w+": 0.01,
    r"mm|milli\w+": 0.001,
    r"ft|feet|foot": FOOT_M,
    r"in|inch(es)?": 0.0254,
}


class Dt1File(RecordFile):
    format = "Sensors & Software DT1"
    suffixes = (".dt1",)

    def _open(self) -> None:
        header = KeyedHeader(header_beside(self.path, ".hd"))
        first = read_bytes(self.path, 0, _TRACE_HEADER_BYTES)
        if len(first) < _TRACE_HEADER_BYTES:
            raise FileError(f"{self.path} ends inside its first trace; copy it from the instrument again")
        self.stated_count = header.whole("NUMBER OF TRACES") or 0
        n_samples, sample_bytes = self._layout(first, header)
        self.record_bytes = _TRACE_HEADER_BYTES + n_samples * sample_bytes
        self._misplaced = None
        if not self.growing and (size := file_size(self.path)) % self.record_bytes:
            self._misplaced = first_misplaced(self.path, 0, size, self.record_bytes, mark_at=8)
        self._first_clock_s = struct.unpack_from("<f", first, 92)[0]
        self._unit_m = self._length_unit_m(self.settings.length_unit or header.text("POSITION UNITS"))
        window_ns, separation = header.positive("TOTAL TIME WINDOW"), header.positive("ANTENNA SEPARATION")
        step = plausible(abs(header.number("STEP SIZE USED") or 0))  # negative on a line walked backwards
        stated_samples = header.whole("NUMBER OF PTS/TRC")
        if window_ns and stated_samples not in (None, n_samples) and not self.settings.dt_s:
            self.warn(
                f"the traces have {n_samples} samples, not the header's {stated_samples}; they are taken to "
                "fill its time window, and --dt (dt_s) overrides that"
            )
        frequency_mhz = header.positive("NOMINAL FREQUENCY")
        self._describe(
            n_samples=n_samples,
            sample_type="int16" if sample_bytes == 2 else "float32",
            dt_s=window_ns and window_ns / n_samples / 1e9,
            trace_spacing_m=step and step * self._unit_m,
            antenna_separation_m=separation and separation * self._unit_m,
            notes={
                "antenna": f"{frequency_mhz:g} MHz" if frequency_mhz else "",
                "created": next(
                    (line for line in header.lines if re.fullmatch(r"\w+([-/])\w+\1\d+", line)), ""
                ),
            },
        )
        # Reversing a profile leaves its GPS file numbered in the order of acquisition.
        self._reversed = sum("PROFILE REVERSED" in line.upper() for line in header.lines) % 2 == 1
        self._logs = (GpsLog(self), Gp2Log(self))

    def count(self) -> int:
        return self._misplaced - 1 if self._misplaced else super().count()

    def finish(self) -> None:
        if self._misplaced:
            self.warn(misplaced_in_words(self._misplaced, self._misplaced * self.record_bytes))
        else:
            super().finish()

    def _length_unit_m(self, unit: str) -> float:
        for names, unit_m in _UNIT_NAMES.items():
            if re.match(rf"({names})\b", unit, re.IGNORECASE):
                return unit_m
        self.warn("no known POSITION UNITS, so metres are assumed; for feet give --length-unit ft")
        return 1.0

    def _layout(self, first: bytes, header: KeyedHeader) -> tuple[int, int]:
        """Samples a trace and bytes a sample: the pair that finds the second header, or fits the size."""
        own_count, own_bytes = struct.unpack_from("<f8xf", first, 8)
        counts = [own_count, header.whole("NUMBER OF PTS/TRC") or 0]
        layouts = [
            (int(count), size)
            for count in counts
            if 1 <= count <= MAX_SAMPLES and count == int(count)
            for size in ((4, 2) if own_bytes == 4 else (2, 4))
        ]
        if not layouts:
            raise FileError(
                f"{self.path} states no sample count; add NUMBER OF PTS/TRC to {header.path.name}"
            )
        for count, size in layouts:
            second = read_bytes(self.path, _TRACE_HEADER_BYTES + count * size, 24)
            if own_count and second[8:12] == first[8:12] and second[20:24] == first[20:24]:
                return count, size
        agreed = len(set(counts) - {0}) == 1 and own_bytes in (2, 4)
        longest = _TRACE_HEADER_BYTES + max(count * size for count, size in layouts)
        if self.growing and not agreed and file_size(self.path) < longest + 24:
            raise FileError(f"{self.path} is too short as yet to show its layout; wait for a second trace")
        record_bytes = file_size(self.path) / self.stated_count if self.stated_count else 0
        fitting = (
            (count, size) for count, size in layouts if _TRACE_HEADER_BYTES + count * size == record_bytes
        )
        return next(fitting, layouts[0])

    def gps_time_s(self, headers: Array) -> Array:
        found: Array = np.fmin.reduce([log.times_s(self._logged_as(headers)) for log in self._logs])
        return found

    def _logged_as(self, headers: Array) -> Array:
        if not self._reversed:
            return headers["trace"]
        logged = round(file_size(self.path) / self.record_bytes) if self._misplaced else self.count()
        backwards: Array = logged - 1 - headers["trace"]
        return backwards

    def _decode(self, records: Array, headers: Array) -> Array:
        position_m = column(records, 4, "<f4").astype(float) * self._unit_m
        headers["distance_m"] = np.where(np.isfinite(position_m), position_m, np.nan)
        headers["mark"] = column(records, 96, "<f4") > 0
        clock_s = column(records, 92, "<f4").astype(float)
        if 0 < self._first_clock_s <= _DAY_S:
            # Seconds since midnight: a line that crosses it carries on counting.
            days = np.round((self._first_clock_s - clock_s) / _DAY_S)
            known = (clock_s > 0) & (clock_s <= _DAY_S)
            headers["clock_s"] = np.where(known, clock_s + days * _DAY_S, np.nan)
        for log in self._logs:
            log.fill(headers, self._logged_as(headers))
        return records[:, _TRACE_HEADER_BYTES:].copy().view(self.info.dtype)
