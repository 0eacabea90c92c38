"""Writes what a scene really held, to score a run against."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from groundswell.core.traces import Array
from groundswell.drivers.files import read_bytes
from groundswell.store.whole_file import refuse_existing, whole_file

_ROWS_AT_A_TIME = 4096


class TruthFile:
    """A CSV row for each trace or shot. What is absent is an empty cell."""

    def __init__(self, path: Path, truth: dict[str, Array]) -> None:
        self.path, self._truth = path, truth
        # The same scene in another format shares its truth.
        self._is_written = path.is_file() and self._is_same()
        if not self._is_written:
            refuse_existing(path)

    def write(self) -> None:
        if not self._is_written:
            with whole_file(self.path) as file:
                file.writelines(self._texts())

    def _is_same(self) -> bool:
        offset = 0
        for text in self._texts():
            if read_bytes(self.path, offset, len(text)) != text:
                return False
            offset += len(text)
        return not read_bytes(self.path, offset, 1)

    def _texts(self) -> Iterator[bytes]:
        columns, count = self._truth, len(next(iter(self._truth.values())))
        if "shot" not in columns:
            columns = {"trace": np.arange(count), **columns}
        yield f"{','.join(columns)}\n".encode()
        for first in range(0, count, _ROWS_AT_A_TIME):
            rows = zip(
                *(values[first : first + _ROWS_AT_A_TIME].tolist() for values in columns.values()),
                strict=True,
            )
            cells = (["" if math.isnan(value) else f"{value:.9g}" for value in row] for row in rows)
            yield "".join(f"{','.join(row)}\n" for row in cells).encode()
