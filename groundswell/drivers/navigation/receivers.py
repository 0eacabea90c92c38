"""Receiver positions from a CSV file or a UKOOA P1/90 file."""

import re
from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import MAX_CHANNELS, Array
from groundswell.core.units import FOOT_M
from groundswell.drivers.tables import HEADER_WITHIN_LINES, UNKNOWN, loose_rows
from groundswell.drivers.text import NUMBER, number

_NAMES = {
    "shot": ("shot", "shotpoint", "ffid", "sp"),
    "channel": ("channel", "chan", "ch", "receiver", "group"),
    "x": ("x", "easting", "east"),
    "y": ("y", "northing", "north"),
    "z": ("z", "depth"),
}


class Navigation(ABC):
    """Where the receivers were. z is down, and NaN means unknown."""

    most_receivers: int

    @abstractmethod
    def receivers_m(self, shot: int) -> Array | None:
        """(receivers, 3) in channel order, or None if the file does not have this shot."""

    def source_m(self, shot: int) -> Array | None:
        return None


class ReceiverTable(Navigation):
    """Columns x, and optionally y, z, channel and shot. Without a header line they are x, y and z.

    Channels count from 0 if the file has a channel 0, and otherwise from 1.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        columns = self._read_columns()
        count = len(columns["x"])
        if count == 0:
            raise FileError(f"{path} has no receivers; write one a line, under the header x_m,y_m,z_m")
        places = np.column_stack([columns.get(axis, np.zeros(count)) for axis in "xyz"])
        for name in ("shot", "channel"):
            if name in columns and not (columns[name] % 1 == 0).all():
                raise FileError(f"{path}: every {name} must be a whole number; fill in or remove that column")
        channels = columns.get("channel")
        if channels is not None:
            if not 0 <= channels.min() <= channels.max() <= MAX_CHANNELS:
                raise FileError(f"{path}: channels must lie from 0 to {MAX_CHANNELS}; renumber them")
            channels = channels.astype(int) - (channels.min() > 0)
        self._by_shot = "shot" in columns
        shots = columns.get("shot", np.zeros(count))
        order = np.argsort(shots, kind="stable")
        self._places = {
            int(shots[rows[0]]): places[rows]
            if channels is None
            else self._ordered(places[rows], channels[rows])
            for rows in np.split(order, np.flatnonzero(np.diff(shots[order])) + 1)
        }
        self.most_receivers = max(map(len, self._places.values()))

    def receivers_m(self, shot: int) -> Array | None:
        return self._places.get(shot if self._by_shot else 0)

    def _ordered(self, places: Array, channels: Array) -> Array:
        ordered = np.full((channels.max() + 1, 3), np.nan)
        ordered[channels] = places
        if not np.array_equal(ordered[channels], places, equal_nan=True):
            raise FileError(f"{self._path} gives one channel two positions; remove one, or add a shot column")
        return ordered

    def _read_columns(self) -> dict[str, Array]:
        rows = loose_rows(self._path, _is_header)
        header = next(
            (n for n, (_, cells) in enumerate(rows[:HEADER_WITHIN_LINES]) if _is_header(cells)), None
        )
        if header is not None:
            width, places, rows = len(rows[header][1]), _header(rows[header][1]), rows[header + 1 :]
            if wide := [line for line, cells in rows if any(cells[width:])]:
                raise FileError(
                    f"{self._path}, line {wide[0]} has more cells than the header; with decimal commas, "
                    "separate the cells with semicolons"
                )
        elif rows and len(rows[0][1]) in (1, 2, 3) and all(map(NUMBER.fullmatch, rows[0][1])):
            places = {axis: (n, 1.0) for n, axis in enumerate("xyz"[: len(rows[0][1])])}
        else:
            raise FileError(
                f"{self._path} has no x column; give it a header line such as channel,x_m,y_m,z_m"
            )
        return {
            name: np.array([self._value(line, cells, place) for line, cells in rows]) * unit_m
            for name, (place, unit_m) in places.items()
        }

    def _value(self, line: int, cells: list[str], place: int) -> float:
        cell = cells[place] if place < len(cells) else ""
        if cell.lower() in UNKNOWN:
            return np.nan
        value = number(cell) if NUMBER.fullmatch(cell) else None
        if value is None:
            raise FileError(f"{self._path}, line {line}: {cell[:30]!r} is not a plain number; correct it")
        return value


def _is_header(cells: list[str]) -> bool:
    return "x" in _header(cells)


def _header(cells: list[str]) -> dict[str, tuple[int, float]]:
    """Each known column's place, and its unit in metres."""
    found: dict[str, tuple[int, float]] = {}
    for place, cell in enumerate(cells):
        words = re.findall(r"[a-z]+", cell.lower())
        name = next((name for name in ("x", "y", "z", "shot", "channel") if {*words} & {*_NAMES[name]}), None)
        if name and len(words) <= 3 and "source" not in words:
            found.setdefault(name, (place, FOOT_M if {"ft", "feet"} & {*words} else 1.0))
    return found
