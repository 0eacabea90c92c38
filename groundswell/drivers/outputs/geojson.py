"""A table of picks or fixes as GeoJSON points, for a GIS."""

import csv
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import msgspec

from groundswell.core.errors import FileError
from groundswell.drivers.outputs.whole_file import whole_file
from groundswell.drivers.text import GrowingText, number

Row = dict[str, float | str | None]

DEGREES, METRES = ("longitude_deg", "latitude_deg"), ("x_m", "y_m")
_MAX_TITLE_LINES = 20
_MAX_EXACT_INTEGER = 1 << 53


@dataclass(frozen=True)
class PlacedTable:
    """A picks.csv or fixes.csv, and the pair of its columns that places its rows."""

    path: Path
    axes: tuple[str, str]


def placed_table(path: Path) -> PlacedTable | None:
    """Degrees if any row has them, since GeoJSON is defined in them. None if no row has a place."""
    found = None
    for row in _rows(path):
        if _place(row, DEGREES):
            return PlacedTable(path, DEGREES)
        if found is None and _place(row, METRES):
            found = PlacedTable(path, METRES)
            if DEGREES[0] not in row:
                break
    return found


def write_geojson(path: Path, table: PlacedTable) -> int:
    """Write one point for each placed row, with every column as a property, and return their number.

    A row whose layer is absent stays, with nulls, so that a map shows where it was looked for.
    """
    count = 0
    with whole_file(path) as file:
        file.write(b'{"type":"FeatureCollection","features":[')
        for row in _rows(table.path):
            if place := _place(row, table.axes):
                point = {"type": "Point", "coordinates": place}
                feature = msgspec.json.encode({"type": "Feature", "geometry": point, "properties": row})
                file.write((b",\n" if count else b"\n") + feature)
                count += 1
        file.write(b"\n]}\n")
    return count


def _place(row: Row, axes: tuple[str, str]) -> list[float] | None:
    for name in axes:
        if isinstance(text := row.get(name), str) and re.search(r"\d", text):
            raise FileError(f"a cell of {name} reads {text[:20]!r}; save the table with plain numbers")
    place = [value for name in axes if isinstance(value := row.get(name), int | float)]
    return place if len(place) == 2 else None


def _rows(path: Path) -> Iterator[Row]:
    """The table as it was written, or as a spreadsheet saved it again."""
    try:
        lines = GrowingText(path).new_lines(finished=True)
        heading = next(
            (line for line in itertools.islice(lines, _MAX_TITLE_LINES) if "x_m" in line.lower()), ""
        )
        if not heading:
            raise FileError(f"{path} has no x_m column; give a picks.csv or fixes.csv that Groundswell wrote")
        separator = max(",;\t|", key=heading.count)
        table = csv.reader(itertools.chain([heading], lines), delimiter=separator, skipinitialspace=True)
        names = [name.strip().lower() for name in next(table)]
        while not names[-1]:
            names.pop()
        for cells in table:
            if any(cell.strip() for cell in cells[len(names) :]):
                raise FileError(
                    f"{path} has a row with more cells than columns, starting {cells[0][:20]!r}; mend it"
                )
            if len(cells) >= len(names):  # the last row of a running line may be unfinished
                yield {name: _value(cell) for name, cell in zip(names, cells, strict=False) if name}
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None
    except csv.Error as error:
        raise FileError(f"{path} is not a CSV table ({error}); run the line again") from None


def _value(cell: str) -> float | str | None:
    try:
        value = float(cell.replace(",", ".")) if cell else math.nan
    except ValueError:
        is_grouped = re.fullmatch(r"[-+]?\d{1,3}(\W\d{3})*(\W\d+)?", cell) and not re.search(
            "[-/:]", cell[1:]
        )
        return number(cell) if is_grouped else cell.strip() or None
    if not math.isfinite(value):
        return None
    return int(value) if cell.strip().lstrip("-").isdigit() and abs(value) < _MAX_EXACT_INTEGER else value
