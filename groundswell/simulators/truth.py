"""Writes what a scene really held, to score a run against."""

import math
from pathlib import Path

from groundswell.core.traces import Array
from groundswell.drivers.files import read_bytes
from groundswell.store.whole_file import refuse_existing, whole_file


class TruthFile:
    """A CSV row for each trace or shot. What is absent is an empty cell."""

    def __init__(self, path: Path, truth: dict[str, Array]) -> None:
        columns = {name: values.tolist() for name, values in truth.items()}
        if "shot" not in columns:
            columns = {"trace": list(range(len(next(iter(truth.values()))))), **columns}
        rows = (
            ["" if math.isnan(value) else f"{value:.9g}" for value in row]
            for row in zip(*columns.values(), strict=True)
        )
        self.path, self._text = path, "".join(f"{','.join(row)}\n" for row in (columns, *rows)).encode()
        # The same scene in another format shares its truth.
        self._is_written = path.is_file() and read_bytes(path, 0, len(self._text) + 1) == self._text
        if not self._is_written:
            refuse_existing(path)

    def write(self) -> None:
        if not self._is_written:
            with whole_file(self.path) as file:
                file.write(self._text)
