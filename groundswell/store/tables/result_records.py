"""Finds a line's picks.csv and fixes.csv, and reads them back row by row."""

import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.drivers.tables import TRUTHS, UNKNOWN, find_table
from groundswell.drivers.text import GrowingText, number

Record = dict[str, float | str | None]

_TABLE_NAMES = ("fixes.csv", "picks.csv")
_MAX_EXACT_INTEGER = 1 << 53
_CHUNK_ROWS = 8192


def tables_of(source: Path) -> list[Path]:
    """The result tables in a line's folder, or `source` itself if it is one."""
    if source.suffix.lower() == ".csv" and source.is_file():
        return [source]
    return [source / name for name in _TABLE_NAMES if (source / name).is_file()]


def result_records(path: Path) -> Iterator[Record]:
    """A picks.csv or fixes.csv of any length, by column name. An empty cell is None."""
    try:
        lines = GrowingText(path).new_lines(finished=True)
        table = find_table(path, lines, lambda cells: any("x_m" in cell.lower() for cell in cells))
        if table is None:
            raise FileError(f"{path} has no x_m column; give a picks.csv or fixes.csv that Groundswell wrote")
        names = [name.lower() for name in table.header]
        while not names[-1]:
            names.pop()
        for _, cells in table.rows:
            if any(cells[len(names) :]):
                raise FileError(
                    f"{path} has a row with more cells than columns, starting {cells[0][:20]!r}; mend it"
                )
            if len(cells) >= len(names):  # the last row of a running line may be unfinished
                yield {name: _value(cell) for name, cell in zip(names, cells, strict=False) if name}
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None


def chunks_of(
    path: Path, figures: tuple[str, ...], needed: int, words: tuple[str, ...] = ()
) -> Iterator[Array]:
    """Records of some columns. The first `needed` must be there; an empty or absent figure is NaN."""
    dtype = np.dtype([(name, "f8") for name in figures] + [(name, "O") for name in words])
    rows = (row for row in result_records(path) if isinstance(row.get(figures[0], 0), int | float))
    while chunk := list(itertools.islice(rows, _CHUNK_ROWS)):
        if absent := [name for name in figures[:needed] if name not in chunk[0]]:
            raise FileError(f"{path} has no {absent[0]} column; put back the table that Groundswell wrote")
        records = np.empty(len(chunk), dtype)
        for name in figures:
            records[name] = [_figure(path, name, row.get(name)) for row in chunk]
        for name in words:
            records[name] = [row.get(name) or "" for row in chunk]
        yield records


def _figure(path: Path, name: str, cell: Any) -> float:
    if not isinstance(cell, str):
        return math.nan if cell is None else cell
    if cell.lower() in TRUTHS:
        return TRUTHS[cell.lower()]
    if cell.lower() in UNKNOWN:
        return math.nan
    raise FileError(f"{path} has {cell[:30]!r} in its {name} column; make it a plain number, or empty")


def _value(cell: str) -> float | str | None:
    try:
        value = float(cell.replace(",", ".")) if cell else math.nan
    except ValueError:
        is_grouped = re.fullmatch(r"[-+]?\d{1,3}(\W\d{3})*(\W\d+)?", cell) and not re.search(
            "[-/:]", cell[1:]
        )
        return number(cell) if is_grouped else cell
    if not math.isfinite(value):
        return None
    return int(value) if cell.lstrip("-").isdigit() and abs(value) < _MAX_EXACT_INTEGER else value
