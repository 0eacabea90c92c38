"""Reads a table of measurements by its header: the most specific column for each quantity, in its unit."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.core.units import FOOT_M
from groundswell.drivers.tables import UNKNOWN, Row, is_comment, split_cells, text_rows
from groundswell.drivers.text import plain_number


def _units(**spellings: float) -> dict[str, float]:
    return {word: scale for words, scale in spellings.items() for word in words.split("_")}


LENGTHS = _units(
    m_metre_metres_meter_meters=1.0,
    km=1000.0,
    dm=0.1,
    cm=0.01,
    mm=0.001,
    ft_feet_foot=FOOT_M,
    usft_ftus=1200 / 3937,
    inch_inches=FOOT_M / 12,
    yd_yards=3 * FOOT_M,
    mi_mile_miles=5280 * FOOT_M,
    nmi=1852.0,
    fathom_fathoms=6 * FOOT_M,
)
TIMES = _units(
    s_sec_secs_second_seconds=1.0, ms_msec_millisecond_milliseconds=1e-3, us_usec_microseconds=1e-6, ns=1e-9
)
DEGREES = _units(deg_degree_degrees_dd=1.0, rad_radians=180 / np.pi)

# A column with one of these words says how good a value is, and is not the value.
_DOUBT_WORDS = {"sd", "std", "stdev", "sigma", "rms", "err", "error", "accuracy", "acc", "uncertainty", "var"}
_FILLER_WORDS = {"in", "of", "the", "coord", "coordinate", "pos", "position"}
_MAY_BE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_DECIMALS = re.compile(
    r"[-+]?(?:\d+|\d{1,3}(?:(?:,\d{3})+(?=\.)|(?:\.\d{3})+(?=,)))([.,])\d+(?:[eE][-+]?\d+)?"
)
_MOST_OTHER_WORDS = 2
_HEADER_WITHIN_LINES = 60


@dataclass(frozen=True)
class Quantity:
    """Words, with spaces between them. An earlier of `names` is preferred.

    A column is more surely this quantity with a word of `own`, and is not it with a word of `foreign`.
    """

    names: str
    units: Mapping[str, float] = field(default_factory=dict)
    own: str = ""
    foreign: str = ""


class Column(NamedTuple):
    """`scale` is None if the header states no unit."""

    place: int
    title: str
    scale: float | None
    rank: tuple[int, ...]


@dataclass(frozen=True)
class Columns:
    """`found` is by the quantity's name. `header` is empty for a table that has none."""

    path: Path
    header: list[str]
    found: dict[str, Column]
    rows: list[Row]

    def __contains__(self, name: str) -> bool:
        return name in self.found

    def cells(self, name: str) -> list[str]:
        place = self.found[name].place
        return [cells[place] if place < len(cells) else "" for _, cells in self.rows]

    def values(self, name: str, parse: Callable[[str], float | None] = plain_number) -> Array:
        """In SI units. NaN stands for an empty cell."""
        values = np.full(len(self.rows), np.nan)
        for n, cell in enumerate(self._ungrouped(name) if parse is plain_number else self.cells(name)):
            if cell.lower() not in UNKNOWN:
                if (value := parse(cell)) is None:
                    raise FileError(
                        f"{self.path}, line {self.rows[n].line}: cannot read {cell[:30]!r} as "
                        f"{self.found[name].title or name}; write a plain number"
                    )
                values[n] = value
        values *= self.found[name].scale or 1.0
        return values

    def _ungrouped(self, name: str) -> list[str]:
        """The mark in 1,025 or 1.025 groups digits if the table has the other as its decimal mark."""
        cells = self.cells(name)
        unclear = [n for n, cell in enumerate(cells) if _MAY_BE_GROUPED.fullmatch(cell)]
        if not unclear:
            return cells
        others = (cell for _, row in self.rows for cell in row if not _MAY_BE_GROUPED.fullmatch(cell))
        decimal_marks = {found[1] for cell in others if (found := _WITH_DECIMALS.fullmatch(cell))}
        for n in unclear:
            mark = cells[n][-4]
            if decimal_marks and mark not in decimal_marks:
                cells[n] = cells[n].replace(mark, "")
            elif mark == "," and not decimal_marks:
                raise FileError(
                    f"{self.path}, line {self.rows[n].line}: {cells[n]} is unclear; "
                    f"write {cells[n].replace(',', '')} or {cells[n].replace(',', '.')}"
                )
        return cells

    def in_words(self) -> str:
        """Which columns were used, and which were not."""
        used = [
            f"{name} from {column.title or f'column {column.place + 1}'}"
            for name, column in self.found.items()
        ]
        places = {column.place for column in self.found.values()}
        unused = [title for place, title in enumerate(self.header) if title and place not in places]
        return ", ".join(used) + (f"; not used: {', '.join(unused)}"[:200] if unused else "")


def read_columns(
    path: Path, text: str, quantities: Mapping[str, Quantity], is_enough: Callable[[set[str]], bool]
) -> Columns | None:
    """None if no line is a header that names enough. Titles and comments may stand above the header."""
    lines = text_rows(text, comments=True)
    best: tuple[tuple[bool, int], int, str, list[str]] | None = None
    for index, (_, line) in enumerate(lines[:_HEADER_WITHIN_LINES]):
        for separator in ";\t|, ":
            header = split_cells(line.lstrip("#% "), separator)
            if len(header) == 1 and any(mark in header[0] for mark in ";\t|,"):
                continue
            below = [split_cells(row, separator) for _, row in lines[index + 1 : index + 3]]
            has_units = bool(below) and _is_row_of_units(below[0], quantities)
            if has_units:
                units = below.pop(0) + [""] * len(header)
                header = [f"{title} {unit}".strip() for title, unit in zip(header, units, strict=False)]
            found = {name: columns[0] for name, columns in _candidates(header, quantities).items()}
            if is_enough(set(found)):
                score = bool(below) and _fits(below[0], header, separator), len(found)
                if best is None or score > best[0] or (score == best[0] and index > best[1]):
                    best = score, index + has_units, separator, header
    if best is None:
        return None
    _, index, separator, header = best
    again = lines[index][1]
    rows = [
        Row(number, _cells_under(header, line, separator))
        for number, line in lines[index + 1 :]
        if not is_comment(line) and line != again
    ]
    if wide := next((row for row in rows if any(row.cells[len(header) :])), None):
        raise FileError(
            f"{path}, line {wide.line} has more cells than the header; with decimal commas, "
            "separate the cells with semicolons"
        )
    return Columns(path, header, _chosen(path, header, quantities), [row for row in rows if any(row.cells)])


def by_position(path: Path, rows: list[Row], **places: int) -> Columns:
    return Columns(path, [], {name: Column(place, "", None, ()) for name, place in places.items()}, rows)


def words_of(title: str) -> list[str]:
    title = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", title.replace("\u00b5", "u").replace("\u03bc", "u"))
    title = re.sub(r"(?i)[(\[]in[)\]]|_in$", " inch", title)
    return re.findall(r"[a-z]+", re.sub(r"\bus[ _-]?(survey[ _-]?)?f(ee|oo)?t", "usft", title.lower()))


def _cells_under(header: list[str], line: str, separator: str) -> list[str]:
    cells = split_cells(line, separator)
    if separator == " " and len(cells) > len(header):  # a date and its time are one value
        for place in range(len(cells) - 1):
            if re.fullmatch(r"\d+[-/.]\d+[-/.]\d+", cells[place]) and ":" in cells[place + 1]:
                return [*cells[:place], f"{cells[place]} {cells[place + 1]}", *cells[place + 2 :]]
    return cells


def _fits(cells: list[str], header: list[str], separator: str) -> bool:
    """Whether these are values, cut where the header is."""
    uncut = len(header) == 1 and any(mark in cell for cell in cells for mark in ";\t|")
    is_as_wide = len(header) - 1 <= len(cells) <= len(header) + (separator == " ") or not any(
        cells[len(header) :]
    )
    return (
        is_as_wide
        and not uncut
        and (len(cells) > 1 or len(header) == 1)
        and any(re.match(r"[-+]?[.,]?\d", cell) for cell in cells)
    )


def _is_row_of_units(cells: list[str], quantities: Mapping[str, Quantity]) -> bool:
    units = {unit for quantity in quantities.values() for unit in quantity.units}
    words = [words_of(cell) for cell in cells]
    has_unit = any(len(each) == 1 and each[0] in units for each in words)
    return has_unit and not any(re.search(r"\d", cell) for cell in cells)


def _candidates(header: list[str], quantities: Mapping[str, Quantity]) -> dict[str, list[Column]]:
    """For each quantity the columns that may hold it, the most specific first."""
    found: dict[str, list[Column]] = {}
    for place, title in enumerate(header):
        words = words_of(title)
        readings = [
            (column, name) for name, q in quantities.items() if (column := _as(q, place, title, words))
        ]
        if readings:
            column, name = min(readings, key=lambda reading: reading[0].rank)
            found.setdefault(name, []).append(column)
    return {name: sorted(found[name], key=lambda column: column.rank) for name in quantities if name in found}


def _as(quantity: Quantity, place: int, title: str, words: list[str]) -> Column | None:
    names, own = quantity.names.split(), set(quantity.own.split())
    order = next((n for n, name in enumerate(names) if name in words), None)
    unit = next((word for word in reversed(words) if word in quantity.units), None)
    others = set(words) - set(names) - own - _FILLER_WORDS - {unit}
    if (
        order is None
        or len(others) > _MOST_OTHER_WORDS
        or others & {*quantity.foreign.split(), *_DOUBT_WORDS}
    ):
        return None
    scale = None if unit is None else quantity.units[unit]
    return Column(place, title, scale, (len(others), not own & set(words), order, scale != 1))


def _chosen(path: Path, header: list[str], quantities: Mapping[str, Quantity]) -> dict[str, Column]:
    candidates = _candidates(header, quantities)
    for name, (first, *others) in candidates.items():
        if others and others[0].rank == first.rank:
            raise FileError(
                f"{path}: both {first.title!r} and {others[0].title!r} could be the {name}; "
                f"remove one, or name the right one just {quantities[name].names.split()[0]}"
            )
    return {name: columns[0] for name, columns in candidates.items()}
