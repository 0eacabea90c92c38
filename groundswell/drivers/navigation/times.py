"""Clocks: GPS time against UTC, and times as people write them."""

import re
from datetime import UTC, datetime

import numpy as np

from groundswell.core.traces import Array

DAY_S = 86400.0
FIRST_DATED_S = 1e8  # a clock below this (1973) counts from midnight, or from the line's start
# The months at whose start GPS time gained a second on UTC.
_LEAPS = "1981-07 1982-07 1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 "
_LEAPS += "1999-01 2006-01 2009-01 2012-07 2015-07 2017-01"
_LEAPS_S = np.array(_LEAPS.split(), "datetime64[s]").astype(np.int64) + np.arange(1, 19)
GPS_LEAD_S = len(_LEAPS_S)
_TIME_OF_DAY = re.compile(
    r"(?<![\d:])(\d\d?):([0-5]\d)(?::([0-6]\d(?:[.,]\d*)?))?\s*([AP]M)?\s*(?:Z|UTC|GMT)?(?:([-+])(\d\d):?(\d\d)?)?$",
    re.IGNORECASE | re.ASCII,
)
_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?!\d)", re.ASCII)


def utc_from_gps(clock_s: Array) -> Array:
    """A time with no date is taken to be a recent one."""
    lead_s: Array = np.where(clock_s < FIRST_DATED_S, GPS_LEAD_S, np.searchsorted(_LEAPS_S, clock_s, "right"))
    return clock_s - lead_s


def written_time_s(text: str) -> float | None:
    """Seconds since 1970 if the date begins with its year, and otherwise since midnight: 01/02 is unclear."""
    found = _TIME_OF_DAY.search(text.strip()[:80])
    if found is None or int(found[1]) > 23:
        return None
    hour = int(found[1]) % 12 + 12 * (found[4].upper() == "PM") if found[4] else int(found[1])
    time_s = 3600 * hour + 60 * int(found[2]) + float((found[3] or "0").replace(",", "."))
    if found[5]:
        time_s -= int(f"{found[5]}1") * (3600 * int(found[6]) + 60 * int(found[7] or 0))
    try:
        date = _DATE.match(text.strip())
        return time_s + (
            datetime(int(date[1]), int(date[2]), int(date[3]), tzinfo=UTC).timestamp() if date else 0
        )
    except ValueError:
        return None


def usual_offset(least_s: float, most_s: float) -> str:
    """What would explain a clock that is ahead of UTC by between these, as advice. Empty if nothing does."""
    if least_s <= GPS_LEAD_S <= most_s:
        return f"a clock on GPS time needs --clock-offset {GPS_LEAD_S}"
    hours = round((least_s + most_s) / 3600) / 2
    for zone in (round(hours), hours):
        if zone and abs(zone) <= 14 and least_s <= 3600 * zone <= most_s:
            return f"a clock on local time, UTC{zone:+g}, needs --clock-offset {3600 * zone:.0f}"
    return ""
