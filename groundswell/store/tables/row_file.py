"""CSV files that gain a few rows a second and may hold text of our own."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any


class RowFile:
    """One thread may `add` while another calls `flush`. None is an empty cell, and a truth value 1 or 0."""

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self._file = path.open("wb", buffering=0)
        self._waiting: list[bytes] = []
        self._unwritten = bytearray()
        self.add([columns])

    def add(self, rows: Iterable[Iterable[Any]]) -> None:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
        self._waiting.append(text.getvalue().encode())

    def flush(self) -> None:
        """After an OSError the text is kept, and the next call tries again."""
        count = len(self._waiting)
        self._unwritten += b"".join(self._waiting[:count])
        del self._waiting[:count]
        while self._unwritten:
            del self._unwritten[: self._file.write(self._unwritten)]

    def close(self) -> None:
        with self._file:
            self.flush()


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.4f}" if abs(value) >= 100 else f"{value:.7g}"
    return int(value) if isinstance(value, bool) else value


def as_cell(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    plain = "".join(letter if letter.isprintable() else " " for letter in text).strip()
    return f"'{plain}" if plain.startswith(tuple("=+-@")) else plain
