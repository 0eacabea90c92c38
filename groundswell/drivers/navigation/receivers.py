"""Receiver positions from a CSV file or a UKOOA P1/90 file."""

import re
from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import MAX_CHANNELS, Array
from groundswell.drivers.columns import LENGTHS, Columns, Quantity, by_position, read_columns
from groundswell.drivers.tables import loose_rows, text_rows
from groundswell.drivers.text import plain_number, read_text

_RECEIVER = "receiver rec rcv rx group hydrophone streamer cable sensor node channel"
_ELSEWHERE = (
    "source src shot sp gun vessel ship boat buoy cdp cmp midpoint water sea seabed seafloor bed floor "
)
_ELSEWHERE += "bottom bathy bathymetry sounder echo tide keel total deg degrees s ms"
_NUMBERED = "number no nr num id index point"
_MEASURES = "x y z easting northing east north depth elevation time date offset spacing interval type name"
_QUANTITIES = {
    "shot": Quantity("shot shotpoint ffid sp", own=_NUMBERED, foreign=_MEASURES),
    "channel": Quantity("channel chan ch receiver group", own=_NUMBERED, foreign=_MEASURES),
    "x": Quantity("x easting east", LENGTHS, _RECEIVER, f"{_ELSEWHERE} y z"),
    "y": Quantity("y northing north", LENGTHS, _RECEIVER, f"{_ELSEWHERE} x z"),
    "z": Quantity("depth z", LENGTHS, f"{_RECEIVER} tow", f"{_ELSEWHERE} x y up"),
}


class Navigation(ABC):
    """Where the receivers were. z is down, and NaN means unknown. `reading` says what was used."""

    most_receivers: int
    reading: str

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
        table = _read_table(path)
        columns, self.reading = {name: table.values(name) for name in table.found}, table.in_words()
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


def _read_table(path: Path) -> Columns:
    text = read_text(path)
    if table := read_columns(path, text, _QUANTITIES, lambda found: "x" in found):
        return table
    rows = loose_rows(text_rows(text))
    if rows and len(rows[0].cells) <= 3 and None not in map(plain_number, rows[0].cells):
        return by_position(path, rows, **{axis: n for n, axis in enumerate("xyz"[: len(rows[0].cells)])})
    cure = "project them to metres, and " if re.search(r"(?i)\blat(itude)?(\b|_)", text[:4096]) else ""
    raise FileError(f"{path} has no x column; {cure}give it a header line such as channel,x_m,y_m,z_m")
