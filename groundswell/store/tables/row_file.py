"""CSV files that gain a few rows a second and may hold text of our own."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from groundswell.store.growing_file import GrowingFile


class RowFile:
    """One thread may `add` while another calls `flush`. None is an empty cell, and a truth value 1 or 0."""

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self._file = GrowingFile.at(path)
        self.add([columns])

    @property
    def held_bytes(self) -> int:
        return self._file.held_bytes

    def add(self, rows: Iterable[Iterable[Any]]) -> None:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
        self._file.add(text.getvalue().encode())

    def flush(self) -> None:
        """After an OSError the text is kept, and the next call tries again."""
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.4f}" if abs(value) >= 100 else f"{value:.7g}"
    return int(value) if isinstance(value, bool) else value


def as_cell(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    plain = "".join(letter if letter.isprintable() else " " for letter in text).strip()
    return f"'{plain}" if plain.startswith(tuple("=+-@")) else plain
