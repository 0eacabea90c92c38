"""Positions that the user gives after the survey: a table, a GPX track or an NMEA log."""

import math
import re
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Literal
from xml.etree import ElementTree

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.drivers.columns import DEGREES, LENGTHS, TIMES, Columns, Quantity, read_columns, words_of
from groundswell.drivers.navigation.fixes import FIX_FIELDS, UNMEASURED, GpsFix, Reports, checked_fix, fuller
from groundswell.drivers.navigation.nmea import POSITION_SENTENCE, parse_time_s, sentences_in
from groundswell.drivers.navigation.times import DAY_S, FIRST_DATED_S, utc_from_gps, written_time_s
from groundswell.drivers.text import plain_number, read_text

PLACE_FIELDS = (*FIX_FIELDS, "x_m", "y_m")
_MOST_BYTES = 256 << 20
_NOT_THE_ROVER = "base origin source geoid antenna layer water offset velocity vel speed"
_QUANTITIES = {
    "trace": Quantity("trace scan ping", own="number no nr index id", foreign="spacing interval rate time"),
    "time": Quantity(
        "utc gpst clock timestamp datetime time", TIMES, "date gps gnss", "travel twt zone week"
    ),
    "date": Quantity("date", own="utc gps"),
    "distance": Quantity("distance chainage dist odometer", LENGTHS),
    "latitude": Quantity("latitude lat", DEGREES, "wgs", _NOT_THE_ROVER),
    "longitude": Quantity("longitude lon long lng", DEGREES, "wgs", _NOT_THE_ROVER),
    "x": Quantity("x easting east", LENGTHS, "utm", f"{_NOT_THE_ROVER} y ecef"),
    "y": Quantity("y northing north", LENGTHS, "utm", f"{_NOT_THE_ROVER} x ecef"),
    "height": Quantity(
        "height elevation altitude elev ele alt z h", LENGTHS, foreign=f"{_NOT_THE_ROVER} ecef"
    ),
    "quality": Quantity("quality", own="fix gga gps"),
}
_HEMISPHERES = {"latitude": ("north", "south"), "longitude": ("east", "west")}
_NO_HEIGHT = (-9999, -99999, -32768)  # what GIS programs write for none
_GPX_QUALITIES = {"none": 0, "2d": 1, "3d": 1, "dgps": 2, "pps": 3}
_WITH_HEMISPHERE = re.compile(
    r"([NSEW]?)\s*([-+]?[\d.,]+)\s*(?:[°º]\s*(?:([\d.,]+)\s*'\s*(?:([\d.,]+)\s*\")?)?)?\s*([NSEW]?)"
)
# No line in metres is this short, and few in degrees are longer.
_LONGEST_LINE_DEG = 0.3
_SPREADSHEET_DAY_OF_1970, _SHORTEST_STEP_S = 25569, 4e-4

Key = Literal["trace", "time", "distance"]


@dataclass(frozen=True)
class PositionFile:
    """`keys` rise. `places` has a row for each, of PLACE_FIELDS. `reading` says how the file was read."""

    key: Key
    keys: Array
    places: Array
    reading: str
    doubt: str = ""


def read_positions(path: Path) -> PositionFile:
    text = read_text(path, _MOST_BYTES)
    if (root := re.search(r"<gpx\b", text[:4096])) is not None:
        found = _from_gpx(path, text[root.start() :])
    elif POSITION_SENTENCE.search(text[: 1 << 16]):
        found = _from_log(text)
    else:
        found = _from_table(path, text)
    keyed = np.abs(found.keys) < 1e15
    keys, places = found.keys[keyed], found.places[keyed]
    if not np.isfinite(places[:, [0, 4]]).any():
        cause = found.doubt or f"no row has both a place and a {found.key}"
        raise FileError(f"{path} gives no position, as {cause}; check what was exported")
    if found.key == "time" and keys.max() < FIRST_DATED_S:
        keys = np.unwrap(keys, period=DAY_S)
    keys, first, which = np.unique(keys, return_index=True, return_inverse=True)
    if found.key == "trace" and (np.abs(places - places[first][which])[:, [0, 1, 4, 5]] > 1e-6).any():
        raise FileError(f"{path} gives one trace two positions; keep the rows of one line and channel")
    repeats = 2 * len(keys) < len(which) and found.key == "time"
    doubt = found.doubt or ("most of its times are repeats, of which the first is used" if repeats else "")
    return PositionFile(found.key, keys, places[first], found.reading, doubt)


def _timed(times_s: list[float], fixes: list[GpsFix], reading: str, reports: Reports) -> PositionFile:
    places = np.column_stack([np.reshape(fixes, (-1, len(FIX_FIELDS))), np.full((len(fixes), 2), np.nan)])
    return PositionFile("time", np.array(times_s, float), places, reading, reports.doubt())


def _from_log(text: str) -> PositionFile:
    times_s: list[float] = []
    fixes: list[GpsFix] = []
    reports = Reports()
    for line in text.split("\n"):
        for sentence, fix in sentences_in(line):
            reports.note(fix)
            if fix is None or (time_s := parse_time_s(sentence)) is None:
                continue
            if times_s[-1:] == [time_s]:
                fixes[-1] = fuller(fixes[-1], fix)
            else:
                times_s.append(time_s)
                fixes.append(fix)
    return _timed(times_s, fixes, "an NMEA log", reports)


def _from_gpx(path: Path, text: str) -> PositionFile:
    """`text` is from the root on, so that no entity is defined."""
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise FileError(f"{path} is cut or damaged GPX ({error}); export it again") from None
    times_s, fixes, reports = [], [], Reports()
    for point in root.findall(".//{*}trkpt") or root.findall(".//{*}rtept") or root.findall(".//{*}wpt"):
        latitude, longitude = (plain_number(point.get(name, "")) for name in ("lat", "lon"))
        quality = _GPX_QUALITIES.get(point.findtext("{*}fix", "").strip(), math.nan)
        fixes.append(
            checked_fix(
                math.nan if latitude is None else latitude,
                math.nan if longitude is None else longitude,
                plain_number(point.findtext("{*}ele", "")),
                quality,
            )
        )
        reports.note(fixes[-1])
        time_s = written_time_s(point.findtext("{*}time", ""))
        times_s.append(math.nan if time_s is None else time_s)
    return _timed(times_s, fixes, "a GPX track", reports)


def _is_enough(found: set[str]) -> bool:
    return found >= {"latitude", "longitude"} or found >= {"x", "y"}


def _from_table(path: Path, text: str) -> PositionFile:
    table = read_columns(path, text, _QUANTITIES, _is_enough)
    keys: list[Key] = ["trace", "time", "distance"]
    key = next((name for name in keys if table and name in table and any(table.cells(name))), None)
    if table is None or key is None:
        raise FileError(
            f"{path} is not GPX, NMEA or a table of positions; give it a header with trace, time or "
            "distance_m, and with latitude_deg,longitude_deg or x_m,y_m"
        )
    unused = {*keys, "date"} - {key, "date" * (key == "time")}
    if "quality" in table and not all(
        re.fullmatch(r"(\d([.,]0*)?)?", cell) for cell in table.cells("quality")
    ):
        unused.add("quality")
    found = {name: column for name, column in table.found.items() if name not in unused}
    table, places = Columns(path, table.header, found, table.rows), np.full((len(table.rows), 6), np.nan)
    for place, name in enumerate(("latitude", "longitude", "height", "quality", "x", "y")):
        if name in table:
            places[:, place] = table.values(name, _angle if place < 2 else plain_number)
    reading = table.in_words()
    for place, (name, sides) in enumerate(_HEMISPHERES.items()):
        if name in table and (negative := _in_hemisphere(table, name, *sides)).any():
            places[negative, place] = -np.abs(places[negative, place])
            reading += f"; a {name} marked {sides[1]} is negative"
    places[np.isin(places[:, 2], _NO_HEIGHT), 2] = np.nan
    places[
        np.isnan(places[:, 4:]).any(1) | ~places[:, 4:].any(1) & (np.abs(places[:, 4:]) > 1e5).any(), 4:
    ] = np.nan
    if "latitude" not in table and table.found["x"].scale is None and _may_be_degrees(places[:, 4:]):
        places[:, :2], places[:, 4:] = places[:, :3:-1], np.nan
        reading += "; x and y are taken for longitude and latitude"
    places[:, 1] -= 360 * (places[:, 1] > 180) * (places[:, 1] <= 360)
    if len(off := np.flatnonzero((np.abs(places[:, :2]) > (90, 180)).any(1))):
        raise FileError(
            f"{path}, line {table.rows[off[0]].line}: the place is off the globe; give decimal degrees, "
            "or name the columns x_m and y_m"
        )
    unmeasured = np.isin(places[:, 3], list(UNMEASURED))
    places[unmeasured | np.isnan(places[:, :2]).any(1) | ~places[:, :2].any(1), :2] = np.nan
    places[unmeasured, 4:] = places[np.isnan(places[:, [0, 4]]).all(1), 2] = np.nan
    if key != "time":
        return PositionFile(key, table.values(key), places, reading)
    times_s = _times_s(table)
    if table.found["time"].scale is None and _are_spreadsheet_days(times_s):
        times_s = np.round((times_s - _SPREADSHEET_DAY_OF_1970) * DAY_S, 3)
        reading += "; the times are taken for a spreadsheet's days since 1900"
    if "gpst" in words_of(table.found["time"].title):
        return PositionFile(key, utc_from_gps(times_s), places, f"{reading}; GPS time is turned into UTC")
    return PositionFile(key, times_s, places, reading)


def _in_hemisphere(table: Columns, name: str, positive: str, negative: str) -> Array:
    """The rows that the column's title, or a column of hemispheres, puts in the negative one."""
    spellings = {negative, negative[0]}
    for place in range(len(table.header)):
        cells = ("".join(row.cells[place : place + 1]).lower() for row in table.rows)
        sides = list(takewhile({"", positive, positive[0], *spellings}.__contains__, cells))
        if len(sides) == len(table.rows) and any(sides):
            return np.isin(sides, list(spellings))
    words = set(words_of(table.found[name].title))
    return np.full(len(table.rows), bool(words & spellings) and not words & {positive, positive[0]})


def _times_s(table: Columns) -> Array:
    if not any(":" in cell for cell in table.cells("time")[:100]):
        return table.values("time")
    if cut := next(
        (row for row, cell in zip(table.rows, table.cells("time"), strict=True) if cell.count(":") == 1), None
    ):
        raise FileError(
            f"{table.path}, line {cut.line}: the time lacks its hours or seconds; write 09:30:05.2"
        )
    times_s = table.values("time", written_time_s) / (table.found["time"].scale or 1.0)
    if "date" in table and not (times_s > FIRST_DATED_S).any():
        times_s += [written_time_s(f"{cell[:10]} 00:00") or 0 for cell in table.cells("date")]
    return times_s


def _are_spreadsheet_days(times: Array) -> bool:
    """They look like seconds since midnight, but as such would come faster than any receiver's fixes."""
    steps = np.diff(known := np.unique(times[np.isfinite(times)]))
    is_dated = len(steps) > 0 and _SPREADSHEET_DAY_OF_1970 < known[0] < known[-1] < DAY_S
    return bool(is_dated and np.median(steps) < _SHORTEST_STEP_S)


def _angle(cell: str) -> float | None:
    """Decimal degrees, or degrees, minutes and seconds with their signs, perhaps with a hemisphere."""
    if (value := plain_number(cell)) is not None or (
        found := _WITH_HEMISPHERE.fullmatch(cell.upper())
    ) is None:
        return value
    parts = [plain_number(part or "0") for part in found.group(2, 3, 4)]
    if None in parts:
        return None
    size = sum(abs(part or 0) / 60**place for place, part in enumerate(parts))
    return -size if "-" in found[2] or {found[1], found[5]} & {"S", "W"} else size


def _may_be_degrees(pairs: Array) -> bool:
    pairs = pairs[np.isfinite(pairs).all(1)]
    return len(pairs) > 1 and bool(
        (np.abs(pairs) <= (180, 90)).all() and np.ptp(pairs, axis=0).max() < _LONGEST_LINE_DEG
    )
