"""SEG-Y and SU traces and their headers. Bytes count from 1, as in the standard."""

from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import MAX_VENDOR_FILE_BYTES, Array, TraceBlock, Vendor, blank_headers
from groundswell.core.units import FOOT_M
from groundswell.drivers.files import file_size, read_bytes
from groundswell.drivers.formats import segy_extras as extras
from groundswell.drivers.formats.records import RecordFile, plausible
from groundswell.drivers.formats.segd_layout import SEGD_SUFFIXES, first_record
from groundswell.drivers.formats.segy_fields import clock_note, fill_own, fill_times, own_intervals_s
from groundswell.drivers.formats.segy_index import TraceIndex, spread
from groundswell.drivers.formats.segy_layout import (
    FILE_HEADER_BYTES,
    TRACE_HEADER_BYTES,
    find_layout,
    required_layout,
)
from groundswell.drivers.formats.segy_places import Places
from groundswell.drivers.formats.segy_samples import FORMATS, IBM, IEEE, UNSTATED, decode_samples, may_be_ieee
from groundswell.drivers.formats.segy_wave import judge_wave
from groundswell.drivers.formats.segy_zond import ZondPlaces, is_zond

_TRACES_TO_JUDGE_PLACES = 64


class SegyFile(RecordFile):
    """Traces of several lengths are filled up with zeros, to the longest that was there at opening."""

    format = "SEG-Y"
    suffixes = (".sgy", ".segy", ".seg", ".su")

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
        self._traces = TraceIndex(self.path, layout)
        self._traces.update(growing=self.growing)
        self._n_samples = max(run.n_samples for run in self._traces.runs)
        self.data_start, self.record_bytes = layout.data_start, layout.bytes_of(self._n_samples)
        self._format_code = self._chosen_format()
        unit = self.settings.length_unit or ("ft" if layout.feet else "m")
        self.unit_m = FOOT_M if unit == "ft" else 1.0
        self.stamp = layout.stamp if layout.stamp and layout.stamp.own_trace_headers else None
        first, along = (
            self._first_headers(),
            _without_filler(self._traces.headers(spread(self._traces.count))),
        )
        self._is_zond = not self.stamp and is_zond(layout, np.concatenate([first, along]))
        self._is_radar = False
        self._judge_places(first)
        dt_s = self._interval_s(first)
        self._judge_intervals(dt_s, first, along)
        if extras.is_radar(self.settings.dt_s or dt_s):
            self._is_radar = True
            self._judge_places(first)
        self._describe(
            n_samples=self._n_samples,
            sample_type=FORMATS[layout.format_code][1],
            dt_s=dt_s,
            notes={
                "coordinates": self._places.remark,
                "assumed": "" if self.stamp else self._places.assumption,
                "clock": clock_note(layout, first),
            },
            **self._stamped_facts(),
        )
        self.info = msgspec.structs.replace(self.info, vendor=self._vendor())
        if layout.count_wrapped:
            self.warn(
                f"the traces have {layout.n_samples} samples, which overflowed the headers' 16-bit count "
                f"to {layout.n_samples % 65536}"
            )

    def _vendor(self) -> Vendor:
        layout = self.layout
        size = layout.data_start - layout.start
        head = read_bytes(
            self.path, layout.start, size if size <= MAX_VENDOR_FILE_BYTES else FILE_HEADER_BYTES
        )
        if self.settings.length_unit and head:
            code = 2 if self.settings.length_unit == "ft" else 1
            head = head[:3254] + np.array(code, layout.order + "u2").tobytes() + head[3256:]
        return Vendor(
            "su" if layout.is_su else "zond" if self._is_zond else "segy",
            "<" if layout.order == "<" else ">",
            head,
        )

    def count(self) -> int:
        """A trace that is longer than `info` allows waits for the file to be opened again."""
        self._traces.update(growing=self.growing)
        longer = (run.seq for run in self._traces.runs if run.n_samples > self._n_samples)
        return min(next(longer, self._traces.count), self._traces.count)

    def finish(self) -> None:
        self.growing = False
        count, lengths = self.count(), sorted({run.n_samples for run in self._traces.runs})
        if len(lengths) > 1:
            self.warn(
                f"the traces have {lengths[0]} to {lengths[-1]} samples, changing first at trace "
                f"{self._traces.runs[1].seq}; zeros fill up the shorter ones"
            )
        if self._traces.damage:
            self.warn(self._traces.damage)
        elif count == self._traces.count:
            super().finish()

    def _spare_bytes(self) -> int:
        return max(0, file_size(self.path) - self.layout.trailer_bytes - self._traces.end)

    def ends_in_file(self, seq: int, count: int) -> Array:
        return self._traces.starts(seq + 1, count)

    def read(self, seq: int, count: int) -> TraceBlock:
        records = self._records(seq, count)
        block = self._decoded(seq, records)
        if len(self._traces.runs) > 1:
            for rows, run in self._traces.parts(seq, count):
                if run.n_samples < self._n_samples:
                    block.samples[rows, run.n_samples :] = 0
                    block.headers["n_samples"][rows] = run.n_samples
        block.vendor = records[:, :TRACE_HEADER_BYTES].copy()
        return block

    def _records(self, seq: int, count: int) -> Array:
        if len(self._traces.runs) == 1:
            return super()._records(seq, count)
        records = np.zeros((count, self.record_bytes), np.uint8)
        for rows, run in self._traces.parts(seq, count):
            raw = read_bytes(self.path, run.start, size := (rows.stop - rows.start) * run.record_bytes)
            if len(raw) < size or run.record_bytes > self.record_bytes:
                raise FileError(f"{self.path} changed while it was being read; open it again")
            records[rows, : run.record_bytes] = np.frombuffer(raw, np.uint8).reshape(-1, run.record_bytes)
        return records

    def _first_headers(self) -> Array:
        return _without_filler(
            self._traces.headers(np.arange(min(_TRACES_TO_JUDGE_PLACES, self._traces.count + 1)))
        )

    def _judge_places(self, first: Array) -> None:
        self._places: Places | ZondPlaces = (
            ZondPlaces(self.layout, first, self.unit_m)
            if self._is_zond
            else Places(self.layout, first, self.unit_m, self.settings.grid_bytes, self._is_radar)
        )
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
        if (stamp := self.stamp) is None:
            return {}
        names = ("trace_spacing_m", "trace_rate_hz", "antenna_separation_m", "permittivity")
        facts: dict[str, Any] = {name: plausible(getattr(stamp, name)) for name in names}
        return facts if stamp.shots else {**facts, "n_channels": stamp.n_channels}

    def _interval_s(self, first: Array) -> float:
        layout = self.layout
        stated = layout.interval_us or float(layout.field(first[:1], 117, "u2").sum())
        stamped_s = plausible(layout.stamp.dt_s) if layout.stamp else None
        # Another program may have resampled the file and kept the stamp.
        if stamped_s and stated in (extras.short_interval(stamped_s), stamped_s * 1e6):
            return stamped_s
        if self.settings.dt_s or stated == 0 or stated != int(stated):
            return stated / 1e6
        places = blank_headers(0, len(first))
        if not self._places.remark:
            self._places.fill(first, places)
        verdict = judge_wave(layout, first, places, int(stated), self.settings.wave, self._is_zond)
        if verdict.doubt:
            self.warn(verdict.doubt)
        return stated / (1e12 if verdict.is_radar else 1e6)

    def _judge_intervals(self, dt_s: float, first: Array, along: Array) -> None:
        """A sounder changes its interval with its range. One that every trace repeats may only be stale."""
        self._steps_a_second = 1e12 if extras.is_radar(dt_s) else 1e6
        self._line_intervals = {0, round(dt_s * 1e6), int(dt_s * 1e6), round(dt_s * self._steps_a_second)}
        stated = set(self.layout.field(np.concatenate([first, along]), 117, "u2").tolist()) - {0}
        if len(stated) == 1 and not stated <= self._line_intervals and not self.settings.dt_s:
            self.warn(
                f"the trace headers give another interval, {min(stated)}, which is not used; "
                "if that is the right one, give it with --dt (dt_s)"
            )
        if len(stated) == 1:
            self._line_intervals |= stated

    def _decode(self, records: Array, headers: Array) -> Array:
        heads = _without_filler(records[:, :TRACE_HEADER_BYTES])
        self._fill_intervals(heads, headers)
        self._fill_headers(heads, headers)
        return decode_samples(records[:, self.layout.header_bytes :], self._format_code, self.layout.order)

    def _fill_intervals(self, heads: Array, headers: Array) -> None:
        stated = self.layout.field(heads, 117, "u2")
        others = set(stated.tolist()) - self._line_intervals
        exact_s = own_intervals_s(heads) if self.stamp else None
        if not others and (exact_s is None or np.isnan(exact_s).all()):
            return
        if self.settings.dt_s:
            self.warn("the interval changes along the line, but --dt (dt_s) is used for every trace")
            return
        headers["dt_s"] = np.where(np.isin(stated, list(others)), stated / self._steps_a_second, np.nan)
        if exact_s is not None:
            headers["dt_s"] = np.where(np.isnan(exact_s), headers["dt_s"], exact_s)
        self._note_own_intervals()

    def _note_own_intervals(self) -> None:
        if not self.stamp:
            self.warn(
                "the interval changes along the line, and each trace's own is used unless --dt is given"
            )

    def _fill_headers(self, records: Array, headers: Array) -> None:
        fill_times(self.layout, records, headers, radar=self._is_radar)
        if self.stamp:
            fill_own(self.layout, self.stamp, records, headers)
            return
        if not self._places_are_judged:
            self._judge_places(self._first_headers())
        self._places.fill(records, headers)


def _without_filler(heads: Array) -> Array:
    """Every real header has unused fields, so one with hardly any zeros is filler."""
    is_real = (heads == 0).sum(1, keepdims=True, dtype=np.uint8) >= 24
    kept: Array = heads.copy() if is_real.all() else heads * is_real
    return kept
