"""A table of picks or fixes as GeoJSON points, for a GIS."""

import re
from dataclasses import dataclass
from pathlib import Path

import msgspec

from groundswell.core.errors import FileError
from groundswell.store.tables.result_records import Record, result_records
from groundswell.store.whole_file import whole_file

DEGREES, METRES = ("longitude_deg", "latitude_deg"), ("x_m", "y_m")


@dataclass(frozen=True)
class PlacedTable:
    """A picks.csv or fixes.csv, and the pair of its columns that places its rows."""

    path: Path
    axes: tuple[str, str]


def placed_table(path: Path) -> PlacedTable | None:
    """Degrees if any row has them, since GeoJSON is defined in them. None if no row has a place."""
    found = None
    for row in result_records(path):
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
        for row in result_records(table.path):
            if place := _place(row, table.axes):
                point = {"type": "Point", "coordinates": place}
                feature = msgspec.json.encode({"type": "Feature", "geometry": point, "properties": row})
                file.write((b",\n" if count else b"\n") + feature)
                count += 1
        file.write(b"\n]}\n")
    return count


def _place(row: Record, axes: tuple[str, str]) -> list[float] | None:
    for name in axes:
        if isinstance(text := row.get(name), str) and re.search(r"\d", text):
            raise FileError(f"a cell of {name} reads {text[:20]!r}; save the table with plain numbers")
    place = [value for name in axes if isinstance(value := row.get(name), int | float)]
    if len(place) < 2 or (axes == DEGREES and not (abs(place[0]) <= 180 and abs(place[1]) <= 90)):
        return None
    return place
