"""NumPy arrays shaped (traces, samples). A cube is read as its lines, one after another."""

import io
import math
import warnings
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy_format

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.drivers.files import read_bytes
from groundswell.drivers.formats.records import RecordFile, centred

_MAX_HEADER_BYTES = 1 << 14
_LEAST_TO_JUDGE, _MOST_TO_JUDGE = 24, 512


class NpyFile(RecordFile):
    format = "NumPy array"
    suffixes = (".npy",)

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return head.startswith(b"\x93NUMPY") or super().recognises(path, head)

    def _open(self) -> None:
        head = io.BytesIO(read_bytes(self.path, 0, _MAX_HEADER_BYTES))
        try:
            with warnings.catch_warnings(action="ignore"):  # NumPy remarks on old and odd headers
                first_version = npy_format.read_magic(head) == (1, 0)
                parse = (
                    npy_format.read_array_header_1_0 if first_version else npy_format.read_array_header_2_0
                )
                self.shape, self._column_order, self._stored = parse(head)
        except (ValueError, LookupError, SyntaxError, TypeError, TokenError, RecursionError, MemoryError):
            raise FileError(f"{self.path} is not a .npy file; write it with numpy.save") from None
        possible = self.shape and self.shape[-1] and all(0 <= size < 1 << 40 for size in self.shape)
        if self._stored.kind not in "iuf" or not possible:
            raise FileError(
                f"{self.path} holds {self._stored} shaped {self.shape}; save numbers as (traces, samples)"
            )
        if self.settings.transpose:  # the same bytes, in the other order
            self.shape, self._column_order = self.shape[::-1], not self._column_order
            if not self.shape[-1]:
                raise FileError(f"{self.path} holds no samples; save it again")
        self.data_start, self.stated_count = head.tell(), math.prod(self.shape[:-1])
        self.record_bytes = self.shape[-1] * self._stored.itemsize
        if self._column_order and self.count() < self.stated_count:
            raise FileError(f"{self.path} is cut, and in column order no trace is whole; save it again")
        kind, bits = self._stored.kind, 8 * self._stored.itemsize
        sample_type = "float64" if bits > 32 else "float32" if kind == "f" else f"int{bits}"
        self._describe(n_samples=self.shape[-1], sample_type=sample_type, dt_s=None)
        if len(self.shape) == 2 and not self.settings.transpose and not self.growing and self._looks_turned():
            self.warn(
                f"read as {self.shape[0]} traces of {self.shape[1]} samples, but its layers run the other "
                "way; if it is stored as (samples, traces), give --transpose"
            )

    def _looks_turned(self) -> bool:
        """Layers show in the mean trace. In a turned array they show in each trace's mean instead."""
        if min(self.shape) < _LEAST_TO_JUDGE or self.count() < self.stated_count:
            return False
        whole = np.memmap(
            self.path, self._stored, "r", self.data_start, self.shape, "F" if self._column_order else "C"
        )
        with np.errstate(invalid="ignore", over="ignore"):
            part = np.nan_to_num(
                whole[:_MOST_TO_JUDGE, :: -(-self.shape[1] // 128)].astype(np.float32), posinf=0, neginf=0
            )
        part = part.astype(float) - part.mean(dtype=float)
        by_trace, by_sample = part.mean(1), part.mean(0)
        # Unlike a drifting level, a pulse is smooth over a few samples, and yet swings within some tens.
        near, far = (np.mean(np.diff(by_trace[::step]) ** 2) / 2 for step in (1, 8))
        is_pulse = near < 0.5 * by_trace.var() and near < 0.5 * far
        return bool(is_pulse and by_trace.var() > max(10 * by_sample.var(), 0.05 * part.var()))

    def count(self) -> int:
        stored = super().count()
        return min(stored, self.stated_count) if self._column_order else stored

    def _records(self, seq: int, count: int) -> Array:
        if not (self._column_order and count):
            return super()._records(seq, count)
        whole = np.memmap(
            self.path, self._stored, "r", self.data_start, (*self.shape[:-1], 1, self.shape[-1]), "F"
        )
        rows = whole[np.unravel_index(np.arange(seq, seq + count), whole.shape[:-1])]
        return np.ascontiguousarray(rows).view(np.uint8)

    def _decode(self, records: Array, headers: Array) -> Array:
        if len(self.shape) > 2 and self.shape[-2]:
            headers["y_m"], headers["x_m"] = np.divmod(headers["trace"], self.shape[-2])
        return centred(records.view(self._stored))
