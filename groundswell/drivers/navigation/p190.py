"""UKOOA P1/90 navigation: 80-column records, a source record and then its receiver records for each shot."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.drivers.files import read_bytes
from groundswell.drivers.navigation.receivers import Navigation
from groundswell.drivers.text import number, wide_encoding

_RECORD = 80
_GROUP = 26


def is_p190(path: Path) -> bool:
    head = read_bytes(path, 0, 1 << 14)
    text = head.decode(wide_encoding(head) or "latin-1", "replace")
    return bool(re.search(r"(?:^\W{0,3}|^ï»¿|[\r\n])(?:H\d{4}|R[ \d]{3}\d[ \d.-]{18})", text))


class P190File(Navigation):
    """Channels run through the streamers in the order of their names, and by group number within each.

    Only each shot's place in the file is kept, as a 3-D line's file can be larger than memory.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        head = read_bytes(path, 0, 4 * _RECORD)
        self._encoding = wide_encoding(head) or "latin-1"
        self._has_line_ends = b"\n" in head or b"\r" in head
        self._grid_m = self._height_m = 1.0
        self._shots: dict[int, tuple[int, Array]] = {}
        self._slots: dict[tuple[str, int], int] = {}
        self._index()

    def _records(self, start: int = 0) -> Iterator[tuple[int, str]]:
        """Each record from `start` on, with the place at which the next begins if it is a source record."""
        with self._path.open(encoding=self._encoding, errors="replace") as file:
            file.seek(start)
            while line := file.readline(1024) if self._has_line_ends else file.read(_RECORD):
                line = line.removeprefix("ï»¿").rstrip("\n\x1a").ljust(_RECORD)
                yield file.tell() if line[0] == "S" else 0, line

    def _index(self) -> None:
        groups: set[tuple[str, int]] = set()
        for after, line in self._records():
            if line.startswith("H2000"):
                self._grid_m = _unit_m(line)
            elif line.startswith("H2001"):
                self._height_m = _unit_m(line)
            elif line[0] == "S" and (shot := number(line[19:25])) is not None:
                source_m = [_value(line[46:55]) * self._grid_m, _value(line[55:64]) * self._grid_m, np.nan]
                self._shots.setdefault(int(shot), (after, np.array(source_m)))
            elif line[0] == "R":
                groups.update(key for key, _ in _groups(line))
        if not self._shots or not groups:
            raise FileError(f"{self._path} needs both S and R records; export the P1/90 with receiver groups")
        self._slots = {key: slot for slot, key in enumerate(sorted(groups))}
        self.most_receivers = len(groups)

    def receivers_m(self, shot: int) -> Array | None:
        if shot not in self._shots:
            return None
        places, begun = np.full((len(self._slots), 3), np.nan), False
        for _, line in self._records(self._shots[shot][0]):
            if line[0] == "S" and (begun or number(line[19:25]) != shot):
                break
            for key, text in _groups(line) if line[0] == "R" else ():
                begun = True
                if key in self._slots:
                    places[self._slots[key]] = _value(text[4:13]), _value(text[13:22]), abs(_value(text[22:]))
        return np.asarray(places * (self._grid_m, self._grid_m, self._height_m))

    def source_m(self, shot: int) -> Array | None:
        return self._shots[shot][1] if shot in self._shots else None


def _groups(line: str) -> Iterator[tuple[tuple[str, int], str]]:
    for first in range(1, 3 * _GROUP, _GROUP):
        if line[first : first + 4].strip().isdecimal():
            yield (
                (line[_RECORD - 1].strip() or "1", int(line[first : first + 4])),
                line[first : first + _GROUP],
            )


def _value(text: str) -> float:
    value = number(text)
    return np.nan if value is None else value


def _unit_m(line: str) -> float:
    """The record ends with the unit's length in metres."""
    factor = number(line[57:])
    return factor if factor is not None and factor > 0 else 1.0
