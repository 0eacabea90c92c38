"""A table of picks or fixes as GeoJSON points, for a GIS."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import msgspec

from groundswell.core.errors import FileError
from groundswell.store.tables.result_blocks import Cell, result_blocks
from groundswell.store.whole_file import whole_file

DEGREES, METRES = ("longitude_deg", "latitude_deg"), ("x_m", "y_m")
_NUMBERS = (int, float)


@dataclass(frozen=True)
class PlacedTable:
    """A picks.csv or fixes.csv, and the pair of its columns that places its rows."""

    path: Path
    axes: tuple[str, str]


class _Point(msgspec.Struct, tag="Point", gc=False):
    coordinates: tuple[Cell, Cell]


class _Feature(msgspec.Struct, tag="Feature", gc=False):
    geometry: _Point
    properties: Any


def placed_table(path: Path) -> PlacedTable | None:
    """Degrees if any row has them, since GeoJSON is defined in them. None if no row has a place."""
    found = None
    for names, rows in result_blocks(path):
        if _placed(names, rows, DEGREES):
            return PlacedTable(path, DEGREES)
        if found is None and _placed(names, rows, METRES):
            found = PlacedTable(path, METRES)
            if DEGREES[0] not in names:
                break
    return found


def write_geojson(path: Path, table: PlacedTable) -> int:
    """Write one point for each placed row, with every column as a property, and return their number.

    A row whose layer is absent stays, with nulls, so that a map shows where it was looked for.
    """
    count, encode = 0, msgspec.json.Encoder().encode_lines
    with whole_file(path) as file:
        file.write(b'{"type":"FeatureCollection","features":[')
        for names, rows in result_blocks(table.path):
            if placed := _placed(names, rows, table.axes):
                (x, y), properties = map(names.index, table.axes), _properties(names)
                text = encode([_Feature(_Point((row[x], row[y])), properties(*row)) for row in placed])
                file.write((b",\n" if count else b"\n") + text[:-1].replace(b"\n", b",\n"))
                count += len(placed)
        file.write(b"\n]}\n")
    return count


@lru_cache(8)
def _properties(names: tuple[str, ...]) -> Callable[..., Any]:
    """Makes a row into something that is encoded as its dictionary would be, and is made far faster."""
    if any(re.search(r'["\\\x00-\x1f]', name) for name in names):  # no field may have such a name
        return lambda *row: dict(zip(names, row, strict=True))
    fields = {f"f{n}": name for n, name in enumerate(names)}
    return msgspec.defstruct("Properties", list(fields), rename=fields, gc=False)


def _placed(names: tuple[str, ...], rows: list[Any], axes: tuple[str, str]) -> list[Any]:
    columns = {name: [row[n] for row in rows] for n, name in enumerate(names) if name in axes}
    for name, cells in columns.items():
        for text in cells if str in set(map(type, cells)) else ():
            if isinstance(text, str) and re.search(r"\d", text):
                raise FileError(f"a cell of {name} reads {text[:20]!r}; save the table with plain numbers")
    if len(columns) < 2:
        return []
    most_x, most_y = (180, 90) if axes == DEGREES else (math.inf, math.inf)
    return [
        row
        for row, x, y in zip(rows, columns[axes[0]], columns[axes[1]], strict=True)
        if type(x) in _NUMBERS and type(y) in _NUMBERS and abs(x) <= most_x and abs(y) <= most_y
    ]
