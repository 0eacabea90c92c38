"""What our file formats share. Most are equal records, read on demand from a file that may be growing."""

import os
from abc import abstractmethod
from collections.abc import Iterable
from pathlib import Path
from typing import Any, ClassVar

import msgspec
import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array, LineInfo, TraceBlock, blank_headers
from groundswell.drivers.files import file_size, read_bytes
from groundswell.drivers.reader import Reader
from groundswell.drivers.source import InputSettings


class OurFile(Reader):
    """A format of our own. A file with one of `shared_suffixes` is a line only if its content says so."""

    shared_suffixes: ClassVar[tuple[str, ...]] = ()

    def __init__(self, path: Path, settings: InputSettings, *, growing: bool = False) -> None:
        super().__init__(path, settings, growing=growing)
        self._open()
        if not growing:
            self.finish()

    @classmethod
    def is_line(cls, path: Path) -> bool:
        """Whether a file that it recognises holds traces, where the format is a general one."""
        return True

    @abstractmethod
    def _open(self) -> None:
        """Find the layout, and set `info`."""

    def _describe(self, *, dt_s: float | None, **fields: Any) -> None:
        """Set `info`, with the user's interval before the file's."""
        dt_s = self.settings.dt_s or plausible(dt_s)
        if dt_s is None:
            self.warn("no sample interval is stated, so times are left empty; give it with --dt (dt_s)")
        notes = {key: text[:200] for key, text in fields.pop("notes", {}).items() if text}
        name = os.fsencode(self.path.stem).decode(errors="replace")
        fields = {"name": name, "dt_s": dt_s, "notes": notes, **fields}
        try:
            self.info = msgspec.convert(fields, LineInfo)
        except msgspec.ValidationError as error:
            raise FileError(f"{self.path} has a damaged {self.format} header: {error}") from None

    def _optional(self, *doubts: str) -> None:
        """One warning for all the optional metadata that could not be used."""
        if any(doubts):
            self.warn(f"ignored {', '.join(filter(None, doubts))}")


class IndexedFile(OurFile):
    """A file whose traces are found through an index or a library, not by their size."""

    @abstractmethod
    def _read(self, seq: int, count: int) -> tuple[Array, Array]:
        """The samples and the headers."""

    def read(self, seq: int, count: int) -> TraceBlock:
        with np.errstate(invalid="ignore", over="ignore"):
            return self._placed(TraceBlock(seq, *self._read(seq, count)))


class RecordFile(OurFile):
    """A file of equal records, one a trace. A subclass sets `data_start` and `record_bytes`, and decodes."""

    data_start = 0
    record_bytes: int
    stated_count = 0  # what a header claims: only ever a cross-check

    @abstractmethod
    def _decode(self, records: Array, headers: Array) -> Array:
        """Return the samples of `records`, bytes shaped (traces, record_bytes), and fill in `headers`."""

    def finish(self) -> None:
        """Take the file as complete, and warn if it ends inside a trace."""
        self.growing = False
        if spare := self._spare_bytes():
            self.warn(
                f"cut inside a trace; all {self.count()} whole traces are read, {spare} bytes left over"
            )
        elif self.count() < self.stated_count:
            self.warn(
                f"the header says {self.stated_count} traces, but the file holds {self.count()}; "
                "check that it was copied whole"
            )
        elif not self.count():
            self.warn("no trace follows the header; check that it was copied whole")

    def count(self) -> int:
        return self._data_bytes() // self.record_bytes

    @property
    def framing(self) -> tuple[int, ...]:
        return self.data_start, self.record_bytes

    def ends_in_file(self, seq: int, count: int) -> Array:
        return self.data_start + self.record_bytes * np.arange(seq + 1, seq + count + 1)

    def read(self, seq: int, count: int) -> TraceBlock:
        return self._decoded(seq, self._records(seq, count))

    def _decoded(self, seq: int, records: Array) -> TraceBlock:
        headers = blank_headers(seq, len(records), self.info.n_channels)
        if self.info.trace_spacing_m:
            headers["distance_m"] = headers["trace"] * self.info.trace_spacing_m
        # Damaged headers and samples hold signalling NaNs and huge values; both become "unknown" later.
        with np.errstate(invalid="ignore", over="ignore"):
            samples = np.require(self._decode(records, headers), self.info.dtype, ["C", "W"])
        return self._placed(TraceBlock(seq, samples, headers))

    def _records(self, seq: int, count: int) -> Array:
        raw = read_bytes(self.path, self.data_start + seq * self.record_bytes, count * self.record_bytes)
        if len(raw) < count * self.record_bytes:
            raise FileError(f"{self.path} shrank while it was being read; open it again")
        return np.frombuffer(raw, np.uint8).reshape(count, self.record_bytes)

    def _spare_bytes(self) -> int:
        return self._data_bytes() - self.count() * self.record_bytes

    def _data_bytes(self) -> int:
        return max(0, file_size(self.path) - self.data_start)


class MarkList:
    """Marked traces from a sidecar, looked up in time that does not grow with the line."""

    def __init__(self, traces: Iterable[float | None]) -> None:
        usable = (int(trace) for trace in traces if trace is not None and 0 <= trace < 1e15)
        self._sorted = np.array(sorted({*usable, 1 << 62}))

    def holds(self, traces: Array) -> Array:
        found: Array = self._sorted[np.searchsorted(self._sorted, traces)] == traces
        return found


def as_typed(value: float) -> float:
    """The decimal number that a 32-bit float stands for: 9.6, not 9.600000381."""
    return float(str(np.float32(value)))


def plausible(value: float | None) -> float | None:
    """`value` if it is a usable positive quantity."""
    return float(value) if value is not None and 1e-18 < value < 1e18 else None


def column(records: Array, offset: int, dtype: str) -> Array:
    """One binary field of every record."""
    return records[:, offset : offset + np.dtype(dtype).itemsize].copy().view(dtype)[:, 0]


def centred(samples: Array) -> Array:
    """Unsigned samples as signed ones about zero; any other kind unchanged."""
    if samples.dtype.kind != "u":
        return samples
    size = samples.dtype.itemsize
    signed: Array = (samples.astype(f"u{size}") ^ (1 << (8 * size - 1))).view(f"i{size}")
    return signed
