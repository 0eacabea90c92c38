"""Reads fixes.csv back, also after a spreadsheet has saved it or a user has written their own."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from groundswell.core.errors import FileError
from groundswell.drivers.tables import UNKNOWN, find_table
from groundswell.drivers.text import number, read_text

_NEEDED = ("shot", "x_m", "z_m")
_NUMERIC = re.compile(r"[-+]?(?:\d{1,3}(?:[.,' \u202f\u2019]\d{3})+|\d*)(?:[.,]\d*)?(?:[eE][-+]?\d+)?")
_TRUE, _FALSE = ("true", "yes", "y", "wahr", "vrai"), ("false", "no", "n", "falsch", "faux")


class StoredFix(NamedTuple):
    """`position_m` is NaN unless the fix is good. `y_m` alone is NaN if the file has no such column."""

    shot: int
    position_m: tuple[float, float, float]
    trigger_delay_s: float
    depth_assumed: bool


def read_fixes(path: Path) -> list[StoredFix]:
    """Needs the columns shot, x_m and z_m. It uses y_m, ok, trigger_delay_s and unresolved where they are."""
    if path.is_dir():
        path /= "fixes.csv"
    lines = read_text(path).split("\n")
    table = find_table(path, lines, lambda cells: set(_NEEDED) <= set(_names(cells)))
    if table is None:
        raise FileError(f"{path} has no header with shot, x_m and z_m; give the fixes.csv that locate wrote")
    names, fixes = _names(table.header), []
    for line, cells in table.rows:
        row = dict(zip(names, cells, strict=False))
        if not any(row.values()) or cells[0].startswith("#") or _names(cells) == names:
            continue
        try:
            if any(cells[len(names) :]):
                raise ValueError("it has more cells than the header; quote a number that holds a comma")
            if len(cells) < len(names) and line == len(lines):
                raise ValueError("it is cut short; wait for locate to finish, or copy the file again")
            fixes.append(_fix(dict.fromkeys(names, "") | row))
        except ValueError as error:
            raise FileError(f"{path}, line {line}: {error}") from None
    return fixes


def _names(cells: list[str]) -> list[str]:
    return ["_".join(re.findall(r"[a-z]+", cell.lower())) for cell in cells]


def _fix(row: dict[str, str]) -> StoredFix:
    shot = _value(row, "shot")
    if not shot.is_integer():
        raise ValueError(f"the shot is {row['shot'][:30]!r}; give a whole number")
    word = row.get("ok", "true").lower()
    ok = word in _TRUE or (word not in _FALSE and _value(row, "ok") > 0)
    x_m, y_m, z_m = (_value(row, f"{axis}_m") if ok else math.nan for axis in "xyz")
    if math.isnan(x_m + z_m):
        return StoredFix(int(shot), (math.nan,) * 3, math.nan, False)
    return StoredFix(
        int(shot), (x_m, y_m, z_m), _value(row, "trigger_delay_s"), "depth" in row.get("unresolved", "")
    )


def _value(row: dict[str, str], name: str) -> float:
    cell = row.get(name, "")
    if cell.lower() in UNKNOWN:
        return math.nan
    value = number(cell) if _NUMERIC.fullmatch(cell) else None
    if value is None:
        raise ValueError(f"{name} is {cell[:30]!r}; give a plain number")
    return value
