"""CSV tables as Groundswell wrote them, as a spreadsheet saved them again, or as someone typed them."""

import csv
import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from groundswell.core.errors import FileError
from groundswell.drivers.text import read_text

IsHeader = Callable[[list[str]], bool]

# Cells, in lower case, that stand for no value and for a number.
UNKNOWN = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
TRUTHS = {"true": 1.0, "false": 0.0}
HEADER_WITHIN_LINES = 20
_MAX_LINE_LETTERS = 10_000


class Row(NamedTuple):
    """Lines count from 1. Cells have no space around them."""

    line: int
    cells: list[str]


class Table(NamedTuple):
    """`rows` are those below the header that hold anything, whatever their width."""

    header: list[str]
    rows: Iterator[Row]


def find_table(path: Path, lines: Iterable[str], is_header: IsHeader) -> Table | None:
    """Titles may stand above the header, which shows the separator. None if there is no header."""
    lines = iter(lines)
    for count, line in enumerate(itertools.islice(lines, HEADER_WITHIN_LINES), 1):
        for separator in (*sorted(",;\t|", key=line.count, reverse=True), " "):
            if is_header(header := _split(line.strip(" "), separator)):
                return Table(header, _rows_below(path, lines, separator, count))
    return None


def _split(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line[:_MAX_LINE_LETTERS]], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _rows_below(path: Path, lines: Iterator[str], separator: str, above: int) -> Iterator[Row]:
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield Row(above + reader.line_num, cells)
    except csv.Error as error:
        raise FileError(
            f"{path} is not a CSV table near line {above + reader.line_num} ({error}); "
            "mend it, or run the line again"
        ) from None


def loose_rows(path: Path, is_header: IsHeader) -> list[Row]:
    """All but the comments of a table that may have no header, so that its last lines show the separator."""
    lines = [(n, line) for n, line in enumerate(read_text(path).split("\n"), 1) if line.strip(" \t,;")]
    lines = [(n, line) for n, line in lines if not line.lstrip().lower().startswith(("#", "sep="))]
    last = [line for _, line in lines[-3:]]
    separator = next((mark for mark in ";\t|," if all(mark in line for line in last)), None)
    spaced_header = bool(lines) and "," not in lines[0][1] and is_header(lines[0][1].split())
    if separator is None or (separator == "," and spaced_header):
        return [Row(n, [cell.strip('"') for cell in line.split()]) for n, line in lines]
    return [Row(n, _split(line, separator)) for n, line in lines]
