"""Demultiplexed SEG-D: one record a shot, and any number of records a file."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array, TraceBlock, blank_headers
from groundswell.drivers.files import file_size, read_bytes
from groundswell.drivers.formats.records import RecordFile
from groundswell.drivers.formats.segd_layout import (
    SEGD_SUFFIXES,
    SEISMIC,
    ChannelSet,
    ShotRecord,
    first_astray,
    first_record,
    read_record,
)
from groundswell.drivers.formats.segy_samples import IBM, IEEE, decode_samples
from groundswell.drivers.formats.shot_index import OWN_NUMBERS, ShotNumbers, channel_notes

_SEGY_CODES = {"8036": 7, "8038": 2, "8048": IBM, "8058": IEEE}


@dataclass(frozen=True)
class _Run:
    """A channel set, whose first trace is number `seq` of the file and `channel` of its shot."""

    seq: int
    shot: int
    channel: int
    record: ShotRecord
    traces: ChannelSet


class SegdFile(RecordFile):
    """A plain list of traces as stored, or with `kind = "shots"` gathers in millivolts."""

    format = "SEG-D"
    suffixes = SEGD_SUFFIXES

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return super().recognises(path, head) or first_record(path) is not None

    def _open(self) -> None:
        start = first_record(self.path)
        record = None if start is None else read_record(self.path, start)
        if start is None or record is None or not record.sets or (self.growing and record.end is None):
            raise FileError(
                f"{self.path} is not SEG-D, or ends inside its headers; check that it was copied whole"
            )
        self._main = main = max(record.sets, key=lambda found: (found.kind == SEISMIC, found.count))
        self.data_start, self.record_bytes = record.sets[0].start, main.trace_bytes
        self._code, self._shots = record.code, self.settings.kind == "shots"
        self._runs: list[_Run] = []
        self._next, self._numbers, self._total = start, ShotNumbers(), 0
        self._unfinished: list[_Run] = []
        self._damage = ""
        kinds = np.concatenate(
            [np.full(found.count, found.kind) for found in record.sets if found.dt_s == main.dt_s]
        )
        self._channels = len(kinds) if record.end is not None else record.n_channels
        auxiliary = np.flatnonzero(kinds != SEISMIC) if SEISMIC in kinds else kinds[:0]
        as_shots = {
            "kind": "shots",
            "n_channels": self._channels,
            "notes": channel_notes(auxiliary, kinds[:0]) | OWN_NUMBERS,
        }
        whole_numbers = record.code in ("8036", "8038") and not self._shots
        self._describe(
            n_samples=main.n_samples,
            sample_type="int32" if whole_numbers else "float32",
            dt_s=main.dt_s,
            **(as_shots if self._shots else {}),
        )

    def count(self) -> int:
        size = file_size(self.path)
        while self._next < size and not self._damage and self._index_record(size):
            pass
        return self._total + sum(
            min(max(size - run.traces.start, 0) // run.traces.trace_bytes, run.traces.count)
            for run in self._unfinished
        )

    def _index_record(self, size: int) -> bool:
        """Whether the next record is whole."""
        try:
            record = read_record(self.path, self._next)
            if record is not None and record.code != self._code:
                raise FileError("another format")
        except FileError:
            self._damage = (
                f"what follows byte {self._next} is not a SEG-D record like the first, and is not read"
            )
            return False
        if record is None:
            return False
        shot = (
            self._unfinished[0].shot
            if self._unfinished
            else self._numbers.take(record.number)
            if record.sets
            else 0
        )
        runs, channel = [], 0
        for found in self._sound_sets(record, size):
            if found.dt_s != self._main.dt_s or (self._shots and channel + found.count > self._channels):
                self.warn(
                    "channel sets with another sample interval, or beyond the first record's, are not read"
                )
                continue
            if found.n_samples > self._main.n_samples:
                self.warn(f"longer traces are cut to {self._main.n_samples} samples")
            runs.append(_Run(self._total + channel, shot, channel, record, found))
            channel += found.count
        if record.end is None or record.end > size or self._damage:
            self._unfinished = runs
            return False
        self._runs += runs
        self._unfinished, self._total, self._next = [], self._total + channel, record.end
        return True

    def _sound_sets(self, record: ShotRecord, size: int) -> list[ChannelSet]:
        """The record's channel sets, up to a trace that has lost or gained bytes."""
        if (astray := first_astray(self.path, record, size)) is None:
            return record.sets
        good, start = astray
        seq = self._total + good
        self._damage = (
            f"the header of trace {seq} is not at byte {start}, so bytes were lost or added in trace "
            f"{seq - 1}; only the {seq - 1} traces before that are read, so copy the file again"
        )
        befores = accumulate((found.count for found in record.sets), initial=0)
        return [
            replace(found, count=min(found.count, good - 1 - before))
            for found, before in zip(record.sets, befores, strict=False)
            if before < good - 1
        ]

    def finish(self) -> None:
        self.growing, count = False, self.count()
        if self._damage:
            self.warn(self._damage)
        elif self._next < file_size(self.path):
            self.warn(f"cut inside a record; all {count} whole traces are read")

    def read(self, seq: int, count: int) -> TraceBlock:
        if seq + count > self.count():
            raise FileError(f"{self.path} shrank while it was being read; open it again")
        samples, headers = np.zeros((count, self.info.n_samples), self.info.dtype), blank_headers(seq, count)
        runs, done = self._runs + self._unfinished if self._unfinished else self._runs, 0
        while done < count:
            run = runs[bisect_right(runs, seq + done, key=lambda run: run.seq) - 1]
            found, first = run.traces, seq + done - run.seq
            rows = slice(done, min(count, done + found.count - first))
            size = (rows.stop - done) * found.trace_bytes
            raw = read_bytes(self.path, found.start + first * found.trace_bytes, size)
            if len(raw) < size:
                raise FileError(f"{self.path} shrank while it was being read; open it again")
            body = np.frombuffer(raw, np.uint8).reshape(-1, found.trace_bytes)[:, found.header_bytes :]
            length = min(found.n_samples, self.info.n_samples)
            with np.errstate(invalid="ignore", over="ignore"):
                samples[rows, :length] = self._decode(body, headers[rows])[:, :length]
                if self._shots:
                    samples[rows] *= found.scale
                    headers["trace"][rows], headers["channel"][rows] = (
                        run.shot,
                        run.channel + first + np.arange(len(body)),
                    )
            headers["clock_s"][rows], headers["delay_s"][rows] = run.record.clock_s, found.delay_s
            done = rows.stop
        return self._placed(TraceBlock(seq, samples, headers))

    def _decode(self, records: Array, headers: Array) -> Array:
        if self._code in _SEGY_CODES:
            return decode_samples(records, _SEGY_CODES[self._code], ">")
        values: Array = unpack_20_bits(records.copy().view(">i2"), (12, 8, 4, 0)) / 2**15
        return values


def unpack_20_bits(words: Array, shifts: tuple[int, ...]) -> Array:
    """Each five words are four 4-bit exponents, at these `shifts`, then four one's-complement numbers."""
    groups = words.reshape(len(words), words.shape[1] // 5, 5).astype(np.int32)
    exponents, numbers = groups[..., :1] >> np.array(shifts, np.int32) & 15, groups[..., 1:]
    values: Array = (numbers + (numbers < 0)) << exponents
    return values.reshape(len(words), 4 * groups.shape[1])
