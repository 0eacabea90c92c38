"""SEG-Y and SU traces and their headers. Bytes count from 1, as in the standard."""

import re
from typing import Any

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.drivers.formats import segy_extras as extras
from groundswell.drivers.formats.base import FOOT_M, RecordFile, centred, column, plausible
from groundswell.drivers.formats.segy_layout import IBM, IEEE, INT24, STORED_TYPES, required_layout

_SAMPLE_TYPES = {1: "float32", 5: "float32", 6: "float64", 9: "float64", 7: "int32"}
_USUAL_INTERVAL_STEP_US = 125
# The last phrase is the whole text header of RGPR's radar exports.
_RADAR_WORDS = r"GPR\b|\bradar\b|picosecond|^A reel identification header consisting of"
_ARC_SECONDS, _DEGREES, _DMS = 2, 3, 4


class SegyFile(RecordFile):
    format = "SEG-Y"

    def _open(self) -> None:
        self.layout = layout = required_layout(self.path)
        self.format = "SU" if layout.is_su else "SEG-Y"
        self.data_start, self.record_bytes = layout.data_start, layout.record_bytes
        self._format_code = layout.format_code
        if self.settings.float_format and layout.format_code in (IBM, IEEE):
            self._format_code = IBM if self.settings.float_format == "ibm" else IEEE
        unit = self.settings.length_unit or ("ft" if layout.feet else "m")
        self.unit_m = FOOT_M if unit == "ft" else 1.0
        first = self._records(0, min(1, self.count()))
        self._states_length = bool((self.field(first, 115, "u2") == layout.n_samples).any())
        self._angle_unit = self._find_angle_unit(first)
        bits = 8 * int(STORED_TYPES[layout.format_code][1])
        self._describe(
            n_samples=layout.n_samples,
            sample_type=_SAMPLE_TYPES.get(layout.format_code, f"int{bits}"),
            dt_s=self._interval_s(layout.interval_us or float(self.field(first, 117, "u2").sum())),
            **self._stamped_facts(),
        )

    def _stamped_facts(self) -> dict[str, Any]:
        stamp = self.layout.stamp
        if stamp is None or not stamp.own_trace_headers:
            return {}
        names = ("trace_spacing_m", "trace_rate_hz", "antenna_separation_m", "permittivity")
        facts: dict[str, Any] = {name: plausible(getattr(stamp, name)) for name in names}
        return facts if stamp.shots else {**facts, "n_channels": stamp.n_channels}

    def trace_headers(self, seq: int, count: int) -> Array:
        """The stored headers, as bytes shaped (traces, 240)."""
        return self._records(seq, count)[:, :240].copy()

    def _interval_s(self, stated: float) -> float:
        stamped_s = plausible(self.layout.stamp.dt_s) if self.layout.stamp else None
        # Another program may have resampled the file and kept the stamp.
        if stamped_s and (stated in (extras.short_interval(stamped_s), stamped_s * 1e6)):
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

    def field(self, records: Array, byte: int, dtype: str) -> Array:
        """One trace header field of every record."""
        return column(records, byte - 1, self.layout.order + dtype).astype(np.int64)

    def scaled(self, records: Array, byte: int, scalar_byte: int, dtype: str = "i4") -> Array:
        """A field under its scalar: negative divides, positive multiplies, zero means one."""
        scalar = self.field(records, scalar_byte, "i2")
        value: Array = self.field(records, byte, dtype) * np.maximum(scalar, 1) / np.maximum(-scalar, 1)
        return value

    def _find_angle_unit(self, first: Array) -> int | None:
        """The angular unit of the coordinates, unless their size shows that the header's claim is false."""
        if not len(first):
            return None
        unit = int(self.field(first, 89, "i2")[0])
        if unit not in (_ARC_SECONDS, _DEGREES, _DMS):
            return None
        x, y = (_degrees(self.scaled(first, byte, 71), unit)[0] for byte in (73, 77))
        return unit if abs(x) <= 180 and abs(y) <= 90 else None

    def _decode(self, records: Array, headers: Array) -> Array:
        self._check_lengths(records, headers)
        # Every real header has unused fields, so one with no zeros is filler.
        heads = records[:, :240]
        self._fill_headers(heads * ((heads == 0).sum(1, keepdims=True) >= 24), headers)
        body = records[:, self.layout.header_bytes :].copy()
        if self._format_code == INT24:
            return _int24(body, self.layout.order)
        stored = body.view(self.layout.order + STORED_TYPES[self._format_code])
        return _ibm_floats(stored) if self._format_code == IBM else centred(stored)

    def _fill_headers(self, records: Array, headers: Array) -> None:
        has_time_scalar = self.layout.revision >= 1
        delay_ms = self.scaled(records, 109, 215, "i2") if has_time_scalar else self.field(records, 109, "i2")
        headers["delay_s"] = delay_ms / 1000
        self._fill_clock(records, headers)
        self._fill_places(records, headers)
        if self.layout.stamp and self.layout.stamp.own_trace_headers:
            self._fill_extras(records, headers)

    def _fill_extras(self, records: Array, headers: Array) -> None:
        """Our own files say which values are known, and keep what the standard's fields round away."""
        flags = self.field(records, extras.FLAGS_BYTE, "u4")
        hour, minute, second = (self.field(records, byte, "i2") for byte in (161, 163, 165))
        whole_s = np.where(
            np.isnan(headers["clock_s"]), (hour * 60 + minute) * 60 + second, headers["clock_s"]
        )
        x, y, source_x, source_y = (self.scaled(records, byte, 71) for byte in (81, 85, 73, 77))
        elevation_m = self.scaled(records, 41, 69)
        delay_rest_s = column(records, extras.DELAY_REST_BYTE - 1, ">f4")
        values = {
            "clock_s": {"clock_s": whole_s + flags % (1 << extras.MARK_BIT) / 1e6},
            "distance_m": {"distance_m": self.scaled(records, extras.DISTANCE_BYTE, 201)},
            "delay_s": {"delay_s": headers["delay_s"] + np.nan_to_num(delay_rest_s)},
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

    def _check_lengths(self, records: Array, headers: Array) -> None:
        lengths = self.field(records, 115, "u2")
        other = np.flatnonzero((lengths != self.layout.n_samples) & (lengths != 0))
        if self._states_length and len(other):
            index = int(headers["trace"][other[0]])
            following = self._records(index + 1, 1) if index + 1 < self.count() else records[:0]
            if (self.field(following, 115, "u2") != self.layout.n_samples).any():
                raise FileError(
                    f"{self.path}: trace {index} has {lengths[other[0]]} samples, not "
                    f"{self.layout.n_samples}; export the line again with one trace length"
                )

    def _fill_clock(self, records: Array, headers: Array) -> None:
        year, day, hour, minute, second = (self.field(records, byte, "i2") for byte in range(157, 167, 2))
        year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
        new_year_s = (year - 1970).astype("datetime64[Y]").astype("datetime64[s]").astype(np.int64)
        clock_s = new_year_s + (((day - 1) * 24 + hour) * 60 + minute) * 60 + second
        headers["clock_s"] = np.where((day >= 1) & (day <= 366) & (year < 2200), clock_s, np.nan)

    def _fill_places(self, records: Array, headers: Array) -> None:
        source, group, midpoint = (
            np.stack([self.scaled(records, byte, 71), self.scaled(records, byte + 4, 71)])
            for byte in (73, 81, 181)
        )
        has_midpoint = midpoint.any(0) & (not self.layout.is_su) & (self.layout.revision >= 1)
        place = np.where(
            group.any(0), group, np.where(source.any(0), source, np.where(has_midpoint, midpoint, np.nan))
        )
        if self._angle_unit is not None:
            headers["longitude_deg"], headers["latitude_deg"] = _degrees(place, self._angle_unit)
            return
        headers["x_m"], headers["y_m"] = place * self.unit_m
        headers["source_x_m"], headers["source_y_m"] = (
            np.where(source.any(0) | group.any(0), source, np.nan) * self.unit_m
        )


def _degrees(value: Array, unit: int) -> Array:
    if unit == _DMS:
        size = np.abs(value)
        value = np.sign(value) * (size // 10000 + size // 100 % 100 / 60 + size % 100 / 3600)
    return value / 3600 if unit == _ARC_SECONDS else value


def _ibm_floats(words: Array) -> Array:
    """Sign, a base-16 exponent and a 24-bit fraction, which need not be normalised."""
    exponent = 4 * ((words >> 24 & 0x7F).astype(np.int32) - 64) - 24
    size = np.ldexp((words & 0xFFFFFF).astype(np.float32), exponent)
    return np.where(words >> 31, -size, size)


def _int24(body: Array, order: str) -> Array:
    triples = body.reshape(len(body), body.shape[1] // 3, 3).astype(np.int32)
    low, middle, high = np.moveaxis(triples if order == "<" else triples[..., ::-1], -1, 0)
    samples: Array = (high << 24 | middle << 16 | low << 8) >> 8
    return samples
