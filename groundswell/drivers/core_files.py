"""A table of cores, as a crew types it or a spreadsheet saves it."""

import re
import unicodedata
from pathlib import Path

from groundswell.core.calibration.cores import Core
from groundswell.core.errors import FileError, SettingsError
from groundswell.core.settings import build, may_be_thousands
from groundswell.core.units import FOOT_M
from groundswell.drivers.tables import UNKNOWN, Row, find_table, is_comment
from groundswell.drivers.text import plain_number, read_text

_UNITS_M = {
    **dict.fromkeys(("m", "metres", "meters"), 1.0),
    **{"km": 1000.0, "cm": 0.01, "mm": 0.001},
    **dict.fromkeys(("ft", "feet"), FOOT_M),
    **dict.fromkeys(("in", "inch", "inches"), FOOT_M / 12),
}
_LENGTHS = {"distance": "distance_m", "chainage": "distance_m", "thickness": "thickness_m", "sd": "sd_m"}
_OTHERS = {"layer": "layer", "channel": "channel", "name": "name", "core": "name", "line": "line"}
_SUMS = ("total", "sum", "mean", "average")
_FORM = (
    "head its columns distance_m and thickness_m (or _mm, _cm, _ft, _in), and if need be layer, name and line"
)


def read_cores(path: Path) -> list[Core]:
    lines = read_text(path).split("\n")
    table = find_table(
        path, lines, lambda cells: {"distance_m", "thickness_m"} <= {_role(cell)[0] for cell in cells}
    )
    if table is None:
        raise FileError(f"{path} is not a table of cores; {_FORM}")
    roles = [_role(cell) for cell in table.header]
    for cell, (name, unit_m) in zip(table.header, roles, strict=True):
        if name in _LENGTHS.values() and not unit_m:
            raise FileError(f"{path} does not give the unit of {cell!r}; {_FORM}")
        if name and [role for role, _ in roles].count(name) > 1:
            raise FileError(f"{path} has two columns for {name}; keep one")
    rows = [row for row in table.rows if not is_comment(row.cells[0]) or row.cells[0][1:].isdigit()]
    rows = [row for row in rows if row.cells != table.header and row.cells[0].lower() not in _SUMS]
    if not rows:
        raise FileError(f"{path} lists no core")
    lengths = [cell for row in rows for cell, (_, unit_m) in zip(row.cells, roles, strict=False) if unit_m]
    has_commas = any(re.fullmatch(r"[-+]?\d+,\d+", cell) for cell in lengths)
    return [_core_in(path, row, roles, has_commas) for row in rows]


def _role(heading: str) -> tuple[str, float]:
    words = re.findall(
        "[a-z]+", unicodedata.normalize("NFKC", re.sub("(?<=[a-z])(?=[A-Z])", " ", heading)).lower()
    )
    if len(words) < 4 and (length := next((_LENGTHS[word] for word in words if word in _LENGTHS), "")):
        return "sd_m" if "sd" in words else length, _UNITS_M.get(words[-1], 0.0)
    return _OTHERS.get(words[0], "") if 0 < len(words) < 3 else "", 0.0


def _core_in(path: Path, row: Row, roles: list[tuple[str, float]], has_commas: bool) -> Core:
    """Among decimal commas, the point of 1.250 may well group its digits."""
    place = f"{path}, line {row.line}"
    if any(row.cells[len(roles) :]):
        raise FileError(
            f"{place}, has more cells than there are columns; put quotes round any that holds a comma"
        )
    values: dict[str, float | str] = {}
    for (name, unit_m), cell in zip(roles, row.cells, strict=False):
        if name in ("name", "line"):
            values[name] = cell
        elif name and cell.lower() not in UNKNOWN:
            if may_be_thousands(marked := cell.replace(".", ",") if has_commas else cell):
                readings = f"{marked.replace(',', '')} or {marked.replace(',', '.')}0"
                raise FileError(f"{place}: {cell} is unclear; write {readings}")
            if (value := plain_number(cell)) is None:
                raise FileError(f"{place}: {cell[:30]!r} is not a number; give it with no unit")
            values[name] = round(value * unit_m, 9) if unit_m else value
    if not {"distance_m", "thickness_m"} <= set(values):
        raise FileError(f"{place}, lacks its distance or its thickness")
    try:
        return build(Core, values)
    except SettingsError as error:
        raise FileError(f"{place}: {str(error).removeprefix('setting ')}") from None
