"""What only the user knows about a deliverable."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import msgspec

from groundswell.core.errors import SettingsError
from groundswell.core.settings import nearest_hint
from groundswell.core.units import FOOT_M

_UNITS_M = {"": 1.0, "m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": FOOT_M, "in": FOOT_M / 12}
_LENGTH = re.compile(r"(-?)(\d+\+(?=\d\d))?(\d+\.?\d*|\.\d+)(e-?\d{1,2})? *([a-z]*)")
_LONGEST_M = 1e8
_MOST_LETTERS = 200


class Chainage(msgspec.Struct, frozen=True):
    """The chainage of a line's first trace. With no `line`, it is that of every line that has none."""

    start_m: float
    falls: bool = False
    line: str | None = None


class Brief(msgspec.Struct, frozen=True):
    """None leaves the choice to the data, or to what the lines were recorded and reviewed with."""

    job: str = ""
    client: str = ""
    operator: str = ""
    units: str | None = None
    stations_m: float | None = None
    chainages: tuple[Chainage, ...] = ()
    crs: str | None = None
    grid_crs: str | None = None
    layer: int | None = None
    limit_m: float | None = None
    channel_spacing_m: float | None = None
    reach_m: float | None = None

    def chainage_of(self, *names: str) -> Chainage | None:
        own = [chainage for chainage in self.chainages if chainage.line in names]
        return next(iter(own or [chainage for chainage in self.chainages if chainage.line is None]), None)

    def check_lines(self, names: Sequence[str]) -> None:
        named = [chainage.line for chainage in self.chainages]
        for name in named:
            if named.count(name) > 1:
                raise SettingsError(f"--chainage is given twice for {name or 'all lines'}; give one")
            if name is not None and name not in names:
                raise SettingsError(f"--chainage names no line {name!r}: {nearest_hint(name, names)}")


def _length_m(text: str) -> float:
    """Metres unless a unit follows. A plus sign stands for nothing, as in 1+250 and 12+50ft."""
    plain = text.strip().lower()
    if re.search(r"[1-9]\d*,\d{3}(?!\d)", plain):
        raise SettingsError(f"the comma in {text!r} could mean two things; write it with a point, or none")
    found = _LENGTH.fullmatch(plain.replace(",", "."))
    if not found or found[5] not in _UNITS_M:
        raise SettingsError(f"{text!r} is not a length; write it as 10, 100mm, 25ft, 4in or 1+250")
    value_m = float("".join(found.groups("")[:4]).replace("+", "")) * _UNITS_M[found[5]]
    if not (math.isfinite(value_m) and abs(value_m) < _LONGEST_M):
        raise SettingsError(f"{text!r} is longer than any survey")
    return value_m


def _positive_m(text: str) -> float:
    if (value_m := _length_m(text)) < 1e-4:
        raise SettingsError(f"{text!r} is too short; give a length above zero")
    return value_m


def _chainage(text: str) -> Chainage:
    """From `[LINE=]START[,down]`."""
    line, named, rest = text.rpartition("=")
    direction = re.search(r"[, ]+(up|down)$", rest.strip().lower())
    start = rest.strip()[: direction.start()] if direction else rest
    return Chainage(_length_m(start), bool(direction and direction[1] == "down"), line if named else None)


def _words(text: str) -> str:
    if len(text) > _MOST_LETTERS:
        raise SettingsError(f"it is over {_MOST_LETTERS} letters long; shorten it")
    return " ".join(text.encode(errors="replace").decode().split())


def _units(text: str) -> str:
    if text.lower() not in (choices := ("metric", "imperial")):
        raise SettingsError(f"{text!r} is neither {' nor '.join(choices)}")
    return text.lower()


def _layer(text: str) -> int:
    if not re.fullmatch("[0-9]{1,3}", text.strip()):
        raise SettingsError(f"{text!r} is not a layer's number; they count from 0")
    return int(text)


_WISHES: dict[str, tuple[str, Callable[[Any], object]]] = {
    **{name: (name, _words) for name in ("job", "client", "operator", "crs", "grid_crs")},
    **{name: (f"{name}_m", _positive_m) for name in ("stations", "channel_spacing", "reach")},
    "min_thickness": ("limit_m", _positive_m),
    "units": ("units", _units),
    "layer": ("layer", _layer),
    "chainage": ("chainages", lambda texts: tuple(map(_chainage, texts))),
}


def parse_brief(wishes: Mapping[str, str | Sequence[str]]) -> Brief:
    """From what was typed, by the names of the flags. An empty one was not given."""
    fields: dict[str, Any] = {}
    for name, typed in wishes.items():
        field, parse = _WISHES[name]
        try:
            if typed:
                fields[field] = parse(typed)
        except SettingsError as error:
            raise SettingsError(f"--{name.replace('_', '-')}: {error}") from None
    return Brief(**fields)
