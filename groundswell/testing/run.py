"""A finished line's results, and their comparison with a stored run."""

import math
import os
import shutil
from pathlib import Path

import numpy as np

from groundswell.core.traces import Array
from groundswell.drivers.tables import TRUTHS, find_table
from groundswell.drivers.text import number, read_text

Columns = dict[str, Array]


class Run:
    """`picks` and `fixes` give their table's columns by name, as floats; an empty cell is NaN."""

    def __init__(self, folder: Path, stores: bool = False) -> None:
        self.folder, self._stores = folder, stores

    @property
    def picks(self) -> Columns:
        return _numbers(self.folder / "picks.csv")

    @property
    def fixes(self) -> Columns:
        return _numbers(self.folder / "fixes.csv")

    @property
    def alarms(self) -> list[str]:
        """The name of each alarm that was raised, in order."""
        return [
            row["name"]
            for row in _rows(self.folder / "alarms.csv")
            if row["active"] == "1" != row["acknowledged"]
        ]

    def assert_matches(
        self,
        stored: "str | os.PathLike[str] | Run",
        *,
        samples: float = 0.1,
        metres: float = 0.1,
        outliers: float = 0.0,
    ) -> None:
        """Compare with a CSV file, a line's folder or another run.

        A pick may differ by `samples` and a fix by `metres`; the share `outliers` may differ by more, or be
        present in only one. Under --groundswell-store a CSV file is written instead.
        """
        __tracebackhide__ = True
        of_shots = (self.folder / "fixes.csv").exists()
        table = "fixes.csv" if of_shots else "picks.csv"
        path = stored.folder if isinstance(stored, Run) else Path(stored)
        if path.is_dir():
            path /= table
        elif self._stores:
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(self.folder / table, path)
        if not path.is_file():
            raise AssertionError(f"no stored run at {path}; make it with pytest --groundswell-store")
        keys, values = (
            (("shot",), ("x_m", "y_m", "z_m")) if of_shots else (("trace", "channel", "layer"), ("sample",))
        )
        ours, theirs = (_by_key(where, keys, values) for where in (self.folder / table, path))
        tolerance = metres if of_shots else samples
        wrong = [
            key
            for key in sorted(ours.keys() | theirs.keys())
            if not _agree(ours.get(key), theirs.get(key), tolerance)
        ]
        if len(wrong) > outliers * max(len(ours), len(theirs)):
            where = ", ".join(f"{name} {value:g}" for name, value in zip(keys, wrong[0], strict=True))
            raise AssertionError(
                f"{len(wrong)} of {len(theirs)} rows of {path} differ by more than {tolerance:g}. "
                f"The first is {where}: {', '.join(values)} is {ours.get(wrong[0], 'missing')}, "
                f"and was {theirs.get(wrong[0], 'missing')}"
            )


def _rows(path: Path) -> list[dict[str, str]]:
    table = find_table(path, read_text(path).split("\n"), any)
    if table is None:
        return []
    empty = dict.fromkeys(table.header, "")
    return [empty | dict(zip(table.header, cells, strict=False)) for _, cells in table.rows]


def _value(cell: str) -> float:
    value = TRUTHS.get(cell.lower(), number(cell))
    return math.nan if value is None else value


def _numbers(path: Path) -> Columns:
    rows = _rows(path)
    return {name: np.array([_value(row[name]) for row in rows]) for name in (rows[0] if rows else ()) if name}


def _by_key(
    path: Path, keys: tuple[str, ...], values: tuple[str, ...]
) -> dict[tuple[float, ...], list[float]]:
    columns = _numbers(path)
    if columns and (missing := {*keys, *values} - columns.keys()):
        raise AssertionError(f"{path} has no column {min(missing)}; store the run again")
    rows = np.column_stack([columns[name] for name in keys + values]).tolist() if columns else []
    return {tuple(row[: len(keys)]): row[len(keys) :] for row in rows if not math.isnan(row[0])}


def _agree(ours: list[float] | None, theirs: list[float] | None, tolerance: float) -> bool:
    if ours is None or theirs is None or (np.isnan(ours) != np.isnan(theirs)).any():
        return False
    return bool(np.linalg.norm(np.nan_to_num(np.subtract(ours, theirs))) <= tolerance)
