"""SEG-2, as engineering seismographs and US Radar write it: a table of traces, each with its own texts."""

import re
import struct
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import MAX_SAMPLES, Array, blank_headers
from groundswell.core.units import FOOT_M
from groundswell.drivers.files import file_size, read_bytes
from groundswell.drivers.formats.gps_sidecars import UsRadarLog
from groundswell.drivers.formats.lost_bytes import misplaced_in_words
from groundswell.drivers.formats.records import IndexedFile, plausible
from groundswell.drivers.formats.segd import unpack_20_bits
from groundswell.drivers.formats.shot_index import OWN_NUMBERS
from groundswell.drivers.navigation.times import written_time_s
from groundswell.drivers.text import NUMBER, number

_ORDERS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
_TRACE_ID, _FIXED_BYTES, _PACKED = 0x4422, 32, 3
# By format code: the stored type, and the bits of a sample.
_FORMATS = {1: ("i2", 16), 2: ("i4", 32), _PACKED: ("i2", 20), 4: ("f4", 32), 5: ("f8", 64)}
_SAMPLE_TYPES = {1: "int16", 2: "int32", _PACKED: "int32", 4: "float32", 5: "float64"}
_UNITS_M = {"METERS": 1.0, "METRES": 1.0, "FEET": FOOT_M, "INCHES": 0.0254, "CENTIMETERS": 0.01}
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905


class _Trace(NamedTuple):
    start: int
    text_bytes: int
    n_samples: int
    code: int

    @property
    def sample_bytes(self) -> int:
        count = -(-self.n_samples // 4) * 4 if self.code == _PACKED else self.n_samples
        return count * _FORMATS[self.code][1] // 8


class Seg2File(IndexedFile):
    """A plain list of traces as stored, or with `kind = "shots"` one gather in millivolts."""

    format = "SEG-2"
    suffixes = (".sg2", ".seg2")
    shared_suffixes = (".dat", ".rad", ".ra1", ".ra2")

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        order = _ORDERS.get(head[:2])
        if order is None or len(head) < 9:
            return False
        revision, table_bytes, count, terminator = struct.unpack_from(order + "3HB", head, 2)
        return bool(revision <= 2 and 4 * count <= table_bytes and terminator <= 2 and table_bytes % 4 == 0)

    def _open(self) -> None:
        head = read_bytes(self.path, 0, _FIXED_BYTES)
        if head[:2] not in _ORDERS or len(head) < _FIXED_BYTES:
            raise FileError(f"{self.path} is not SEG-2, or ends inside its header; copy it again")
        self._order = _ORDERS[head[:2]]
        self._traces: list[_Trace] = []
        self._damage = ""
        self._longest, self._most, self._was_followed = MAX_SAMPLES, 1 << 16, self.growing
        if not self.count():
            raise FileError(f"{self.path} is SEG-2, but holds no whole trace; check that it was copied whole")
        texts_start = _FIXED_BYTES + struct.unpack_from(self._order + "H", head, 4)[0]
        size = min(max(0, self._traces[0].start - texts_start), 1 << 16)
        self._texts = texts = self._parse(read_bytes(self.path, texts_start, size))
        first, self._shots = self._own_texts(self._traces[0]), self.settings.kind == "shots"
        self._longest = max(trace.n_samples for trace in self._traces)
        unit = {"m": "METERS", "ft": "FEET", None: texts.get("UNITS", "").upper()}[self.settings.length_unit]
        self._unit_m = _UNITS_M.get(unit, 1.0)
        self._is_us_radar = "SPR_SAMPLING_INTERVAL" in first
        self._dt_s, self._clock_s = self._interval_s(first), _clock_s(texts)
        self._shot = int(abs(number(first.get("SHOT_SEQUENCE_NUMBER")) or 0) % 1e9)
        types = {_SAMPLE_TYPES[trace.code] for trace in self._traces}
        by_wheel = "TIME" not in first.get("SPR_TRIGGER_MODE", "").upper()
        spacing = plausible(number(first.get("SPR_SHAFT_INTERVAL"))) if by_wheel else None
        permittivity = number(first.get("SPR_MEDIUM_DIELECTRIC")) or 0
        self._describe(
            n_samples=self._longest,
            sample_type="float32" if self._shots else types.pop() if len(types) == 1 else "float64",
            dt_s=self._dt_s,
            trace_spacing_m=spacing and spacing * self._unit_m,
            permittivity=permittivity if 1 <= permittivity < 1000 else None,
            notes={
                "instrument": texts.get("INSTRUMENT", ""),
                "created": f"{texts.get('ACQUISITION_DATE', '')} {texts.get('ACQUISITION_TIME', '')}".strip(),
                "assumed": "SPR_SAMPLING_INTERVAL is in picoseconds" * self._is_us_radar,
                **(OWN_NUMBERS if self._shots else {}),
            },
            **({"kind": "shots", "n_channels": max(len(self._traces), self._listed)} if self._shots else {}),
        )
        self._positions = UsRadarLog(self) if self._is_us_radar else None

    def count(self) -> int:
        size, head = file_size(self.path), read_bytes(self.path, 6, 2).ljust(2, b"\0")
        self._listed: int = struct.unpack(self._order + "H", head)[0]
        unread = max(0, min(self._listed, self._most) - len(self._traces))
        table = read_bytes(self.path, _FIXED_BYTES + 4 * len(self._traces), 4 * unread)
        for start in np.frombuffer(table, self._order + "u4", len(table) // 4).tolist():
            fixed = read_bytes(self.path, start, 13)
            if len(fixed) < 13:
                break
            mark, text_bytes, _, n_samples, code = struct.unpack(self._order + "2H2IB", fixed)
            if (
                mark != _TRACE_ID
                or code not in _FORMATS
                or text_bytes < _FIXED_BYTES
                or not 0 < n_samples <= self._longest
            ):
                self._damage = f"the header of trace {len(self._traces)} is damaged, or not at byte {start}"
                if mark != _TRACE_ID and len(self._traces) > 1 and not self._was_followed:
                    self._damage = misplaced_in_words(len(self._traces), start)
                    self._traces.pop()
                    self._most = len(self._traces)
                break
            trace = _Trace(start, text_bytes, n_samples, code)
            if start + text_bytes + trace.sample_bytes > size:
                break
            self._traces.append(trace)
            self._damage = ""
        return len(self._traces)

    def finish(self) -> None:
        self.growing = False
        if self.count() < self._listed:
            self.warn(
                f"{self._damage or 'cut inside a trace'}; {self.count()} of {self._listed} traces are read"
            )

    def _read(self, seq: int, count: int) -> tuple[Array, Array]:
        samples = np.zeros((count, self.info.n_samples), self.info.dtype)
        headers = blank_headers(seq, count, self.info.n_channels)
        for row, header, trace in zip(samples, headers, self._traces[seq : seq + count], strict=True):
            raw = read_bytes(self.path, trace.start, trace.text_bytes + trace.sample_bytes)
            if len(raw) < trace.text_bytes + trace.sample_bytes:
                raise FileError(f"{self.path} shrank while it was being read; open it again")
            texts = self._texts | self._parse(raw[_FIXED_BYTES : trace.text_bytes])
            stored = np.frombuffer(raw, self._order + _FORMATS[trace.code][0], offset=trace.text_bytes)
            if trace.code == _PACKED:
                stored = unpack_20_bits(stored[None], (0, 4, 8, 12))[0, : trace.n_samples]
            row[: trace.n_samples] = (
                stored * (number(texts.get("DESCALING_FACTOR")) or 1) if self._shots else stored
            )
            self._fill(header, texts, trace)
        if self._shots:
            headers["trace"] = self._shot
        elif self.info.trace_spacing_m:
            headers["distance_m"] = headers["trace"] * self.info.trace_spacing_m
        if self._positions:
            self._positions.fill(headers)
        return samples, headers

    def _fill(self, header: Array, texts: dict[str, str], trace: _Trace) -> None:
        if (dt_s := self._interval_s(texts)) not in (None, self._dt_s) and not self.settings.dt_s:
            header["dt_s"] = dt_s
        if trace.n_samples < self.info.n_samples:
            header["n_samples"] = trace.n_samples
        if (delay_s := number(texts.get("DELAY"))) is not None:
            header["delay_s"] = delay_s
        header["mark"] = texts.get("SPR_MARKER", "0").strip("0 ") != ""
        header["clock_s"] = np.nan if self._is_us_radar else self._clock_s
        for key, prefix in (("RECEIVER_LOCATION", ""), ("SOURCE_LOCATION", "source_")):
            place = [number(word) or 0 for word in NUMBER.findall(texts.get(key, ""))[:2]]
            if place and max(map(abs, place)) < 1e15:
                header[f"{prefix}x_m"], header[f"{prefix}y_m"] = np.multiply([*place, 0][:2], self._unit_m)

    def _interval_s(self, texts: dict[str, str]) -> float | None:
        picoseconds = plausible(number(texts.get("SPR_SAMPLING_INTERVAL")))
        return picoseconds / 1e12 if picoseconds else plausible(number(texts.get("SAMPLE_INTERVAL")))

    def _own_texts(self, trace: _Trace) -> dict[str, str]:
        raw = read_bytes(self.path, trace.start + _FIXED_BYTES, trace.text_bytes - _FIXED_BYTES)
        return self._texts | self._parse(raw)

    def _parse(self, raw: bytes) -> dict[str, str]:
        """Each text is its own length, then a keyword and a value."""
        texts, place = {}, 0
        while place + 2 <= len(raw) and (size := struct.unpack_from(self._order + "H", raw, place)[0]) > 2:
            key, *value = raw[place + 2 : place + size].split(b"\0")[0].decode("latin-1").split(None, 1) or [
                ""
            ]
            texts[key.upper()], place = "".join(value).strip(), place + size
        return texts


def _clock_s(texts: dict[str, str]) -> float:
    """NaN unless the date names its month, as the standard asks."""
    date = re.fullmatch(r"(\d\d?)\W([A-Z]{3})\W(\d{4})", texts.get("ACQUISITION_DATE", "").upper(), re.ASCII)
    time_s = written_time_s(texts.get("ACQUISITION_TIME", ""))
    if date is None or time_s is None:
        return np.nan
    try:
        return (
            datetime(int(date[3]), _MONTHS.index(date[2]) + 1, int(date[1]), tzinfo=UTC).timestamp() + time_s
        )
    except ValueError:
        return np.nan
