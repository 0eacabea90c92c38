"""SEG-Y and SU traces and their headers. Bytes count from 1, as in the standard."""

import copy
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.core.units import FOOT_M
from groundswell.drivers.files import file_size, read_bytes
from groundswell.drivers.formats import segy_extras as extras
from groundswell.drivers.formats.records import RecordFile, column, plausible
from groundswell.drivers.formats.segd_layout import SEGD_SUFFIXES, first_record
from groundswell.drivers.formats.segy_layout import TRACE_HEADER_BYTES, find_layout, required_layout
from groundswell.drivers.formats.segy_places import Places
from groundswell.drivers.formats.segy_samples import FORMATS, IBM, IEEE, UNSTATED, decode_samples, may_be_ieee

_USUAL_INTERVAL_STEP_US = 125
# The last phrase is the whole text header of RGPR's radar exports.
_RADAR_WORDS = r"GPR\b|radar\b|picosecond|^A reel identification header consisting of"
_TRACES_TO_JUDGE_PLACES = 64
_DIVIDING_SCALARS = (-10, -100, -1000, -10000)


class SegyFile(RecordFile):
    format = "SEG-Y"
    suffixes = (".sgy", ".segy", ".seg", ".su")
    _kept_headers: list[Array] | None = None
    _interval_is_doubted = False

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        """SEG-Y and SEG-D have no signature, so a name that the first bytes agree with settles it."""
        is_segd = first_record(path) is not None
        if path.suffix.lower() in (SEGD_SUFFIXES if is_segd else cls.suffixes):
            return not is_segd
        return bool(find_layout(path))

    def _open(self) -> None:
        self.layout = layout = required_layout(self.path, growing=self.growing)
        self.format = "SU" if layout.is_su else "SEG-Y"
        self.data_start, self.record_bytes = layout.data_start, layout.record_bytes
        self._format_code = self._chosen_format()
        unit = self.settings.length_unit or ("ft" if layout.feet else "m")
        self.unit_m = FOOT_M if unit == "ft" else 1.0
        self.is_ours = bool(layout.stamp and layout.stamp.own_trace_headers)
        first = self._first_headers()[:1]
        self._states_length = bool((self.field(first, 115, "u2") == layout.n_samples).any())
        dt_s = self._interval_s(layout.interval_us or float(self.field(first, 117, "u2").sum()))
        self._short_intervals = {0, round(dt_s * 1e6), int(dt_s * 1e6), extras.short_interval(dt_s)}
        self._check_intervals(first)
        self._is_radar = extras.is_radar(self.settings.dt_s or dt_s)
        self._judge_places()
        self._describe(
            n_samples=layout.n_samples,
            sample_type=FORMATS[layout.format_code][1],
            dt_s=dt_s,
            notes={"coordinates": self._places.remark},
            **self._stamped_facts(),
        )

    def _data_bytes(self) -> int:
        return max(0, super()._data_bytes() - self.layout.trailer_bytes)

    def field(self, records: Array, byte: int, dtype: str) -> Array:
        """One trace header field of every record."""
        return self.layout.field(records, byte, dtype)

    def scaled(self, records: Array, byte: int, scalar_byte: int, dtype: str = "i4") -> Array:
        """A field under its scalar: negative divides, positive multiplies, zero means one."""
        scalar = self.field(records, scalar_byte, "i2")
        value: Array = self.field(records, byte, dtype) * np.maximum(scalar, 1) / np.maximum(-scalar, 1)
        return value

    def trace_headers(self, seq: int, count: int) -> Array:
        """The stored headers, as bytes shaped (traces, 240), in the order of `read`, which may sort them."""
        keeper = copy.copy(self)
        keeper._kept_headers = []
        keeper.read(seq, count)
        return np.concatenate(keeper._kept_headers)

    def _first_headers(self) -> Array:
        starts = (self.data_start + n * self.record_bytes for n in range(_TRACES_TO_JUDGE_PLACES))
        raw = (read_bytes(self.path, start, TRACE_HEADER_BYTES) for start in starts)
        whole = b"".join(header for header in raw if len(header) == TRACE_HEADER_BYTES)
        return _without_filler(np.frombuffer(whole, np.uint8).reshape(-1, TRACE_HEADER_BYTES))

    def _judge_places(self) -> None:
        first = self._first_headers()
        self._places = Places(self.layout, first, self.unit_m, self.settings.grid_bytes, self._is_radar)
        self._places_are_judged = len(first) == _TRACES_TO_JUDGE_PLACES or not self.growing

    def _chosen_format(self) -> int:
        stated, chosen = self.layout.format_code, self.settings.float_format
        if chosen and stated in (UNSTATED, IBM, IEEE):
            return IBM if chosen == "ibm" else IEEE
        if stated == UNSTATED:
            code, name = (IEEE, "IEEE") if self._may_be_ieee() else (IBM, "IBM")
            self.warn(
                f"no sample format is stated, so {name} floats are assumed; --float-format overrides it"
            )
            return code
        if stated == IBM and self._may_be_ieee():
            self.warn(
                "the samples are read as IBM floats, as the header says, but look like IEEE ones; "
                "if the amplitudes seem wrong, give --float-format ieee"
            )
        return stated

    def _may_be_ieee(self) -> bool:
        count = min(self.count(), 1 + (1 << 16) // self.record_bytes)
        body = self._records(0, count)[:, self.layout.header_bytes :].copy()
        return may_be_ieee(body.view(self.layout.order + "u4").ravel())

    def _stamped_facts(self) -> dict[str, Any]:
        stamp = self.layout.stamp
        if stamp is None or not self.is_ours:
            return {}
        names = ("trace_spacing_m", "trace_rate_hz", "antenna_separation_m", "permittivity")
        facts: dict[str, Any] = {name: plausible(getattr(stamp, name)) for name in names}
        return facts if stamp.shots else {**facts, "n_channels": stamp.n_channels}

    def _interval_s(self, stated: float) -> float:
        stamped_s = plausible(self.layout.stamp.dt_s) if self.layout.stamp else None
        # Another program may have resampled the file and kept the stamp.
        if stamped_s and stated in (extras.short_interval(stamped_s), stamped_s * 1e6):
            return stamped_s
        if self.settings.dt_s or stated == 0 or stated != int(stated):
            return stated / 1e6
        if re.search(_RADAR_WORDS, self.layout.text, re.IGNORECASE):
            self.warn(
                f"the text header speaks of radar, so the interval {stated:g} is read as picoseconds; "
                "--dt (dt_s) overrides it"
            )
            return stated / 1e12
        if stated % _USUAL_INTERVAL_STEP_US:
            self.warn(
                f"the interval {stated:g} is read as microseconds; if it is false, or radar picoseconds "
                f"({stated / 1e12:g} s), give the right one with --dt (dt_s)"
            )
        return stated / 1e6

    def _decode(self, records: Array, headers: Array) -> Array:
        if self._kept_headers is not None:
            self._kept_headers.append(records[:, :TRACE_HEADER_BYTES])
        self._check_lengths(records, headers)
        heads = _without_filler(records[:, :TRACE_HEADER_BYTES])
        self._check_intervals(heads)
        self._fill_headers(heads, headers)
        return decode_samples(records[:, self.layout.header_bytes :], self._format_code, self.layout.order)

    def _check_lengths(self, records: Array, headers: Array) -> None:
        """One odd count is damage; if the next header does not land either, the length has changed."""
        lengths = self.field(records, 115, "u2")
        other = np.flatnonzero((lengths != self.layout.n_samples) & (lengths != 0))
        if self._states_length and len(other):
            seq = int(headers["trace"][other[0]] * self.info.n_channels + headers["channel"][other[0]])
            if self._length_changes(seq, length := int(lengths[other[0]])):
                raise FileError(
                    f"{self.path}: trace {seq} has {length} samples, not {self.layout.n_samples}, or the "
                    "header's format or count is false; export the line again with one trace length"
                )

    def _length_changes(self, seq: int, length: int) -> bool:
        if seq + 1 < self.count():
            return bool(self.field(self._records(seq + 1, 1), 115, "u2")[0] != self.layout.n_samples)
        # No header follows at the usual place, so see whether the trace's own length leads to one.
        start = self.data_start + seq * self.record_bytes
        end = start + replace(self.layout, n_samples=length).record_bytes
        own_interval, next_interval = (read_bytes(self.path, header + 116, 2) for header in (start, end))
        return end == file_size(self.path) or (any(own_interval) and own_interval == next_interval)

    def _check_intervals(self, heads: Array) -> None:
        """An echo sounder changes its interval with its range, and a resampled file may keep a stale one."""
        if self._interval_is_doubted or self.settings.dt_s:
            return
        if others := set(self.field(heads, 117, "u2").tolist()) - self._short_intervals:
            self._interval_is_doubted = True
            self.warn(
                f"some trace headers give another interval, {min(others)}, which is not used; "
                "for the times of those traces give it with --dt (dt_s)"
            )

    def _fill_headers(self, records: Array, headers: Array) -> None:
        scalar = self.field(records, 215, "i2")
        # The time scalar came with revision 1. Older files hold anything there, and so may newer ones.
        is_scalar = np.isin(-np.abs(scalar) if self.layout.revision else scalar, _DIVIDING_SCALARS)
        delay = np.where(is_scalar, self.scaled(records, 109, 215, "i2"), self.field(records, 109, "i2"))
        # Where picoseconds stand for microseconds, nanoseconds stand for milliseconds.
        headers["delay_s"] = delay / (1e9 if self._is_radar else 1e3)
        self._fill_clock(records, headers)
        if self.is_ours:
            self._fill_extras(records, headers)
            return
        if not self._places_are_judged:
            self._judge_places()
        self._places.fill(records, headers)

    def _fill_clock(self, records: Array, headers: Array) -> None:
        year, day, hour, minute, second = (self.field(records, byte, "i2") for byte in range(157, 167, 2))
        year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
        new_year_s = (year - 1970).astype("datetime64[Y]").astype("datetime64[s]").astype(np.int64)
        clock_s = new_year_s + (((day - 1) * 24 + hour) * 60 + minute) * 60 + second
        possible = (day >= 1) & (day <= 366) & (year >= 1950) & (year < 2200)
        headers["clock_s"] = np.where(possible, clock_s, np.nan)

    def _fill_extras(self, records: Array, headers: Array) -> None:
        """Our own files say which values are known, and keep what the standard's fields round away."""
        flags = self.field(records, extras.FLAGS_BYTE, "u4")
        hour, minute, second = (self.field(records, byte, "i2") for byte in (161, 163, 165))
        dated_s = headers["clock_s"]
        whole_s = np.where(np.isnan(dated_s), (hour * 60 + minute) * 60 + second, dated_s)
        x, y, source_x, source_y = (self.scaled(records, byte, 71) for byte in (81, 85, 73, 77))
        elevation_m = self.scaled(records, 41, 69)
        delay_rest_s = np.nan_to_num(column(records, extras.DELAY_REST_BYTE - 1, ">f4"))
        values = {
            "clock_s": {"clock_s": whole_s + flags % (1 << extras.MARK_BIT) / 1e6},
            "distance_m": {"distance_m": self.scaled(records, extras.DISTANCE_BYTE, 201)},
            "delay_s": {"delay_s": headers["delay_s"] + delay_rest_s},
            "latitude_deg": {"longitude_deg": x / 3600, "latitude_deg": y / 3600},
            "height_m": {"height_m": elevation_m},
            "x_m": {"x_m": x, "y_m": y},
            "z_m": {"z_m": -elevation_m},
            "source_x_m": {"source_x_m": source_x, "source_y_m": source_y},
            "source_z_m": {"source_z_m": self.scaled(records, 49, 69)},
        }
        for flag, bit in extras.KNOWN_BITS.items():
            for name, value in values[flag].items():
                headers[name] = np.where(flags >> bit & 1, value, np.nan)
        headers["mark"] = flags >> extras.MARK_BIT & 1
        if self.layout.stamp and not self.layout.stamp.shots:  # a lost range must not shift the channels
            headers["trace"] = (self.field(records, 9, "i4") - 1).clip(min=0)
            headers["channel"] = (self.field(records, 13, "i4") - 1).clip(0, self.info.n_channels - 1)


def _without_filler(heads: Array) -> Array:
    """Every real header has unused fields, so one with hardly any zeros is filler."""
    kept: Array = heads * ((heads == 0).sum(1, keepdims=True) >= 24)
    return kept
