"""UKOOA P1/90 navigation: 80-column records, a source record and then its receiver records for each shot."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.drivers.files import read_bytes
from groundswell.drivers.navigation.receivers import Navigation
from groundswell.drivers.text import number, wide_encoding

_RECORD = 80
_GROUP = 26

_Shots = dict[int, tuple[int, Array]]  # where its receiver records begin, and its source


def is_p190(path: Path) -> bool:
    head = read_bytes(path, 0, 1 << 14)
    text = head.decode(wide_encoding(head) or "latin-1", "replace")
    return bool(re.search(r"(?:^\W{0,3}|^ï»¿|[\r\n])(?:H\d{4}|R[ \d]{3}\d[ \d.-]{18})", text))


class P190File(Navigation):
    """Channels run through the streamers in the order of their names, and by group number within each.

    Only each shot's place in the file is kept, as a 3-D line's file can be larger than memory.
    """

    def __init__(self, path: Path, line: str | None = None, data_name: str = "") -> None:
        """Of several lines that share shot numbers, `line` is read, or else that in `data_name`."""
        self._path = path
        head = read_bytes(path, 0, 4 * _RECORD)
        self._encoding = wide_encoding(head) or "latin-1"
        self._has_line_ends = b"\n" in head or b"\r" in head
        self._grid_m = self._height_m = 1.0
        self._shots: _Shots = {}
        self._slots: dict[tuple[str, int], int] = {}
        self._index(line, data_name)

    def _records(self, start: int = 0) -> Iterator[tuple[int, str]]:
        """Each record from `start` on, with the place at which the next begins if it is a source record."""
        with self._path.open(encoding=self._encoding, errors="replace") as file:
            file.seek(start)
            while line := file.readline(1024) if self._has_line_ends else file.read(_RECORD):
                line = line.removeprefix("ï»¿").rstrip("\n\x1a").ljust(_RECORD)
                yield file.tell() if line[0] == "S" else 0, line

    def _index(self, wanted: str | None, data_name: str) -> None:
        shots: dict[str, _Shots] = {}
        groups: dict[str, set[tuple[str, int]]] = {}
        name, last, repeated = "", None, set()
        for after, line in self._records():
            if line.startswith("H2000"):
                self._grid_m = _unit_m(line)
            elif line.startswith("H2001"):
                self._height_m = _unit_m(line)
            elif line[0] == "S" and (shot := number(line[19:25])) is not None:
                name = line[1:13].strip()
                source_m = [_value(line[46:55]) * self._grid_m, _value(line[55:64]) * self._grid_m, np.nan]
                if int(shot) in shots.setdefault(name, {}) and last != (name, shot):
                    repeated.add(name)
                shots[name].setdefault(int(shot), (after, np.array(source_m)))
                last = name, shot
            elif line[0] == "R":
                groups.setdefault(name, set()).update(key for key, _ in _groups(line))
        names = self._chosen(shots, wanted, data_name)
        self._shots = {shot: place for name in names for shot, place in shots[name].items()}
        used = {key for name in names for key in groups.get(name, ())}
        if not self._shots or not used:
            raise FileError(f"{self._path} needs both S and R records; export the P1/90 with receiver groups")
        self._slots = {key: slot for slot, key in enumerate(sorted(used))}
        self.most_receivers = len(used)
        self.reading = f"P1/90 line {_listed(names)}"
        if repeated & set(names):
            self.reading += "; some shot numbers come twice, and the first of each is used"

    def _chosen(self, shots: dict[str, _Shots], wanted: str | None, data_name: str) -> list[str]:
        if wanted is not None and shots:
            if names := [name for name in shots if name.casefold() == wanted.strip()[:12].casefold()]:
                return names
            raise FileError(f"{self._path} has no line {wanted!r}; choose from {_listed(shots)}")
        if len({shot for own in shots.values() for shot in own}) == sum(map(len, shots.values())):
            return list(shots)
        if names := [name for name in shots if name and name.casefold() == data_name.casefold()]:
            return names
        # A bare number in a file's name may be anything.
        pattern = r"(?i)(?<![a-z\d]){}(?![a-z\d])"
        names = [
            n for n in shots if n and not n.isdigit() and re.search(pattern.format(re.escape(n)), data_name)
        ]
        if len(names) == 1:
            return names
        raise FileError(
            f"{self._path} holds several lines with the same shot numbers ({_listed(shots)}); "
            "name this one with --receivers-line (locate.geometry.line)"
        )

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


def _listed(names: Iterable[str]) -> str:
    return ", ".join(name or "(no name)" for name in names)[:300]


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
