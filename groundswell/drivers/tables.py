"""CSV tables as Groundswell wrote them, as a spreadsheet saved them again, or as someone typed them."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from groundswell.core.errors import FileError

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
            if is_header(header := split_cells(line.strip(" "), separator)):
                return Table(header, _rows_below(path, lines, separator, count))
    return None


def split_cells(line: str, separator: str) -> list[str]:
    """A space stands for any run of white space."""
    if separator == " ":
        line = line.replace("\t", " ").strip()
    elif '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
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


def is_comment(line: str) -> bool:
    """A spreadsheet's #DIV/0! or #N/A is a cell."""
    return re.match(r'[ "]*(%|#(?![A-Z/0]+[!?]|N/A))', line) is not None


def text_rows(text: str, *, comments: bool = False) -> list[tuple[int, str]]:
    """The lines that hold anything, with their numbers."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    lines = [(n, line) for n, line in lines if not line.lstrip(' "').lower().startswith("sep=")]
    return [(n, line) for n, line in lines if comments or not is_comment(line)]


def loose_rows(lines: list[tuple[int, str]]) -> list[Row]:
    """The cells of a table with no header, whose last lines show the separator."""
    last = [line for _, line in lines[-3:]]
    separator = next((mark for mark in ";\t|," if all(mark in line for line in last)), " ")
    if separator == "," and all(re.search(r"\d +[-+\d]", line) for line in last):
        separator = " "
    rows = [Row(n, split_cells(line, separator)) for n, line in lines]
    width = max((place + 1 for _, cells in rows for place, cell in enumerate(cells) if cell), default=0)
    return [Row(n, cells[:width]) for n, cells in rows]
