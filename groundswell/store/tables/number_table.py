"""CSV files of numbers, written as a line runs. Python's formatting would cost more than the tracking."""

import math
from pathlib import Path
from typing import IO, Any

import numpy as np

from groundswell.core.jit import kernel
from groundswell.core.traces import Array, joined_records
from groundswell.store.growing_file import GrowingFile

_WHOLE, _SCIENTIFIC = -1, -2
_SIGNIFICANT_DECIMALS = 6
_CELL_BYTES = 24
_ZERO, _POINT, _MINUS, _COMMA, _NEWLINE, _E = b"0.-,\ne"


def _decimals(name: str, kind: str) -> int:
    """Enough for the unit that ends the name. Times range from picoseconds to seconds."""
    if kind == "i":
        return _WHOLE
    if name == "clock_s":
        return 6
    if name == "fix_quality":
        return 0
    if name.endswith("_m_s"):
        return 2
    return (
        _SCIENTIFIC
        if name.endswith("_s")
        else 8
        if name.endswith("_deg")
        else 5
        if name.endswith("_m")
        else 4
    )


class Table:
    """Rows are records whose fields are all int64 or float64. NaN is an empty cell.

    One thread may `add` while another calls `flush`.
    """

    def __init__(self, path: Path, dtype: np.dtype[Any]) -> None:
        self._names = dtype.names or ()
        self._decimals = np.array([_decimals(name, dtype[name].kind) for name in self._names])
        self._waiting: list[Array] = []
        self._added_bytes = self._formatted_bytes = 0
        self._file = GrowingFile.at(path)
        self._file.add((",".join(self._names) + "\n").encode())

    @property
    def held_bytes(self) -> int:
        return self._added_bytes - self._formatted_bytes + self._file.held_bytes

    @property
    def unwritten(self) -> list[Array]:
        """The rows that have been added since a `flush` that succeeded."""
        return list(self._waiting)

    def go_on(self, file: IO[bytes], size: int) -> None:
        """Keep the first `size` bytes of an earlier run's file, in place of beginning a new one."""
        self._file = GrowingFile.after(file, size)

    def add(self, rows: Array) -> None:
        self._added_bytes += rows.nbytes
        self._waiting.append(rows)

    def flush(self) -> None:
        """After an OSError the text is kept, and the next call tries again."""
        self._format()
        self._file.flush()

    def close(self) -> None:
        self._format()
        self._file.close()

    def _format(self) -> None:
        if count := len(self._waiting):
            cells = joined_records(self._waiting[:count]).view(np.float64)
            del self._waiting[:count]
            self._file.add(format_rows(cells.reshape(-1, len(self._names)), self._decimals).tobytes())
            self._formatted_bytes += cells.nbytes


@kernel(_nrt=False)
def _put_digits(text: Array, end: int, value: int, decimals: int) -> int:
    """Write value / 10**decimals, and return the new end."""
    if value < 0:
        text[end] = _MINUS
        end += 1
    rest, digits, limit = np.uint64(abs(value)), 1, np.uint64(10)
    while digits < 19 and rest >= limit:
        digits, limit = digits + 1, limit * np.uint64(10)
    digits = max(digits, decimals + 1)
    stop = place = end + digits + (decimals > 0)
    for digit in range(digits):
        if digit == decimals > 0:
            place -= 1
            text[place] = _POINT
        place -= 1
        text[place] = _ZERO + np.uint8(rest % np.uint64(10))
        rest //= np.uint64(10)
    return stop


@kernel(_nrt=False)
def _put_scientific(text: Array, end: int, value: float, tens: Array) -> int:
    exponent = min(max(math.floor(math.log10(abs(value))), -290), 290) if value else 0
    scaled = value * tens[300 + _SIGNIFICANT_DECIMALS - exponent] if abs(value) < 1e290 else 0.0
    end = _put_digits(text, end, round(scaled), _SIGNIFICANT_DECIMALS)
    text[end] = _E
    return _put_digits(text, end + 1, exponent, 0)


_TENS = 10.0 ** np.arange(-300, 301)


@kernel(nogil=True)
def format_rows(cells: Array, decimals: Array) -> Array:
    text, end, whole = np.empty(cells.size * _CELL_BYTES, np.uint8), 0, cells.view(np.int64)
    for n in range(len(cells)):
        for k in range(len(decimals)):
            value, places = cells[n, k], decimals[k]
            if places == _WHOLE:
                end = _put_digits(text, end, whole[n, k], 0)
            elif places >= 0 and abs(value) * _TENS[300 + places] < 9e18:
                end = _put_digits(text, end, round(value * _TENS[300 + places]), places)
            elif math.isfinite(value):
                end = _put_scientific(text, end, value, _TENS)
            text[end] = _COMMA
            end += 1
        text[end - 1] = _NEWLINE
    return text[:end]
