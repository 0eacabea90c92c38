"""Writes located sources as UKOOA P1/90: header records, then a type 1 `S` record for each shot."""

import math
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.utm import EQUATOR_M, INVERSE_FLATTENING, Zone
from groundswell.outputs.navigation.located import Located
from groundswell.store.whole_file import whole_file

_RECORD = 80
# A clock below this (1973) counts from midnight or from the line's start, and has no date.
_FIRST_DATED_S, _LAST_DATED_S = 1e8, 7e9


def write_p190(path: Path, line: str, sources: list[list[Located]], zone: Zone | None) -> int:
    """`sources` has the shots of each vibrator. With no `zone`, latitude and longitude are left blank."""
    order = {fix.shot: place for place, fix in enumerate(sources[0])}
    shots = [(fix, number) for number, fixes in enumerate(sources, 1) for fix in fixes]
    shots.sort(key=lambda entry: order.get(entry[0].shot, len(order)))
    records = [*_headers(line, sources, zone), *(_source(line, number, fix, zone) for fix, number in shots)]
    with whole_file(path) as file:
        for record in records:
            file.write(f"{record:{_RECORD}.{_RECORD}}\n".encode("ascii", "replace"))
    return len(shots)


def _headers(line: str, sources: list[list[Located]], zone: Zone | None) -> list[str]:
    dates = [date for fix in sources[0] if (date := _date(fix.clock_s))]
    datum = (
        f"{'WGS-84':12}{'WGS-84':12}{EQUATOR_M:12.3f}{INVERSE_FLATTENING:12.7f}"
        if zone
        else "AS THE RECEIVERS"
    )
    unit = f"1{'METRES':24}{1:15.12f}"
    cards = [
        ("0100", "SURVEY AREA", line),
        *(("0103", "SOURCE DETAILS", f"{f'SOURCE {n}':24}{1:4}{n:4}") for n in range(1, len(sources) + 1)),
        ("0200", "SURVEY DATE", f"{min(dates):%Y%m%d}" if dates else "N/A"),
        ("0202", "TAPE VERSION", "UKOOA P1/90"),
        ("0600", "POSITIONING PROCESSING", "GROUNDSWELL"),
        ("0700", "POSITIONING SYSTEM", "DIRECT WAVE ON THE RECEIVERS"),
        ("0800", "SHOTPOINT POSITION", "CENTRE OF SOURCE AT THE TRIGGER"),
        ("1000", "CLOCK TIME", "GMT"),
        ("1400", "GEODETIC DATUM AS SURVEYED", datum),
        ("1500", "GEODETIC DATUM AS PLOTTED", datum),
        ("1700", "VERTICAL DATUM", f"{'SEA LEVEL':24}CENTRE OF SOURCE"),
        (
            "1800",
            "PROJECTION TYPE",
            f"00{2 - zone.north} UNIVERSAL TRANSVERSE MERCATOR" if zone else "999 AS THE RECEIVERS",
        ),
    ]
    if zone:
        cards.append(
            (
                "1900",
                "PROJECTION ZONE",
                f"{zone.number} {'NORTHERN' if zone.north else 'SOUTHERN'} HEMISPHERE",
            )
        )
    cards += [
        ("2000", "GRID UNITS", unit),
        ("2001", "HEIGHT UNITS", unit),
        ("2002", "ANGULAR UNITS", "1DEGREES"),
    ]
    if zone:
        side = "E" if zone.meridian_deg > 0 else "W"
        cards.append(("2200", "CENTRAL MERIDIAN", f"{abs(zone.meridian_deg):3.0f} 0 0.000{side}"))
    notes = ["COLUMNS 65-70 HOLD THE DEPTH OF THE SOURCE, NOT OF THE WATER", "SHOTS WITH NO FIX ARE LEFT OUT"]
    if assumed := sum(fix.crossline_assumed for fixes in sources for fix in fixes):
        notes.append(f"THE CROSS-LINE POSITION OF {assumed} SHOTS IS ASSUMED, NOT MEASURED")
    return [f"H{kind}{label:27}{_plain(text)}" for kind, label, text in cards] + [
        f"H2600{note}" for note in notes
    ]


def _source(line: str, number: int, fix: Located, zone: Zone | None) -> str:
    angles = " " * 21
    if zone:
        longitude_deg, latitude_deg = zone.to_degrees(np.array([fix.x_m, fix.y_m]))
        angles = _angle(latitude_deg, 2, "NS") + _angle(longitude_deg, 3, "EW")
    date = _date(fix.clock_s)
    fields = (
        f"S{_plain(line):12.12}   1{number} ",
        _fitted(f"{fix.shot:6}", 6, "number", fix),
        angles,
        _fitted(f"{fix.x_m:9.1f}", 9, "easting", fix),
        _fitted(f"{fix.y_m:9.1f}", 9, "northing", fix),
        _fitted(f"{fix.z_m:6.1f}" if math.isfinite(fix.z_m) else " " * 6, 6, "depth", fix),
        f"{date.timetuple().tm_yday:3}{date:%H%M%S}" if date else "",
    )
    return "".join(fields)


def _angle(degrees: float, width: int, sides: str) -> str:
    """Rounded first, so that the seconds never read 60."""
    minutes, hundredths = divmod(round(abs(degrees) * 360_000), 6000)
    return f"{minutes // 60:{width}}{minutes % 60:02}{hundredths / 100:05.2f}{sides[bool(degrees < 0)]}"


def _date(clock_s: float) -> datetime | None:
    dated = _FIRST_DATED_S <= clock_s < _LAST_DATED_S
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=clock_s) if dated else None


def _fitted(text: str, width: int, what: str, fix: Located) -> str:
    if len(text) > width:
        raise FileError(
            f"shot {fix.shot}: its {what}, {text}, overflows P1/90's {width} columns; use fixes.csv"
        )
    return text


def _plain(text: str) -> str:
    return "".join(letter if " " <= letter <= "~" else "_" for letter in text)
