"""The times in SEG-Y trace headers, and all that Groundswell wrote in its own. Bytes count from 1."""

import numpy as np

from groundswell.core.traces import Array
from groundswell.drivers.formats import segy_extras as extras
from groundswell.drivers.formats.records import column
from groundswell.drivers.formats.segy_layout import SegyLayout
from groundswell.drivers.navigation.times import utc_from_gps

_DIVIDING_SCALARS = (-10, -100, -1000, -10000)
_TIME_BASIS_BYTE, _LOCAL, _GPS = 167, 1, 5


def fill_times(layout: SegyLayout, heads: Array, headers: Array, *, radar: bool) -> None:
    delay = layout.field(heads, 109, "i2")
    if delay.any():
        scalar = layout.field(heads, 215, "i2")
        # The time scalar came with revision 1. Older files hold anything there, and so may newer ones.
        is_scalar = np.isin(-np.abs(scalar) if layout.revision else scalar, _DIVIDING_SCALARS)
        delay = np.where(is_scalar, layout.scaled(heads, 109, 215, "i2"), delay)
    # Where picoseconds stand for microseconds, nanoseconds stand for milliseconds.
    headers["delay_s"] = delay / (1e9 if radar else 1e3)
    if not heads[:, 158:160].any():
        return
    year, day, hour, minute, second = (layout.field(heads, byte, "i2") for byte in range(157, 167, 2))
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    new_year_s = (year - 1970).astype("datetime64[Y]").astype("datetime64[s]").astype(np.int64)
    clock_s = new_year_s + (((day - 1) * 24 + hour) * 60 + minute) * 60 + second
    if (on_gps := layout.field(heads, _TIME_BASIS_BYTE, "i2") == _GPS).any():
        clock_s = np.where(on_gps, utc_from_gps(clock_s), clock_s)
    possible = (day >= 1) & (day <= 366) & (year >= 1950) & (year < 2200)
    headers["clock_s"] = np.where(possible, clock_s, np.nan)


def clock_note(layout: SegyLayout, heads: Array) -> str:
    bases = set(layout.field(heads, _TIME_BASIS_BYTE, "i2")[layout.field(heads, 159, "i2") > 0].tolist())
    if _GPS in bases:
        return "GPS time, which is turned into UTC"
    return "local time; --clock-offset gives its lead on UTC" if _LOCAL in bases else ""


def fill_own(layout: SegyLayout, stamp: extras.Stamp, heads: Array, headers: Array) -> None:
    """Our own files say which values are known, and keep what the standard's fields round away."""
    flags = layout.field(heads, stamp.flags_byte, "u4")
    hour, minute, second = (layout.field(heads, byte, "i2") for byte in (161, 163, 165))
    dated_s = headers["clock_s"]
    whole_s = np.where(np.isnan(dated_s), (hour * 60 + minute) * 60 + second, dated_s)
    x, y, source_x, source_y = (layout.scaled(heads, byte, 71) for byte in (81, 85, 73, 77))
    elevation_m = layout.scaled(heads, 41, 69)
    delay_rest_s = np.nan_to_num(column(heads, stamp.flags_byte + 3, ">f4"))
    values = {
        "clock_s": {"clock_s": whole_s + flags % (1 << extras.MARK_BIT) / 1e6},
        "distance_m": {"distance_m": layout.scaled(heads, extras.DISTANCE_BYTE, 201)},
        "delay_s": {"delay_s": headers["delay_s"] + delay_rest_s},
        "latitude_deg": {"longitude_deg": x / 3600, "latitude_deg": y / 3600},
        "height_m": {"height_m": elevation_m},
        "x_m": {"x_m": x, "y_m": y},
        "z_m": {"z_m": -elevation_m},
        "source_x_m": {"source_x_m": source_x, "source_y_m": source_y},
        "source_z_m": {"source_z_m": layout.scaled(heads, 49, 69)},
        "fix_quality": {"fix_quality": layout.field(heads, extras.QUALITY_BYTE, "i2")},
    }
    for flag, bit in extras.KNOWN_BITS.items():
        for name, value in values[flag].items():
            headers[name] = np.where(flags >> bit & 1, value, np.nan)
    headers["mark"] = flags >> extras.MARK_BIT & 1
    if (length := layout.field(heads, extras.LENGTH_BYTE, "u2")).any():
        headers["n_samples"] = np.where(length > 0, length, np.nan)
    if not stamp.shots:  # a lost range must not shift the channels
        headers["trace"] = (layout.field(heads, 9, "i4") - 1).clip(min=0)
        headers["channel"] = (layout.field(heads, 13, "i4") - 1).clip(0, max(0, stamp.n_channels - 1))


def own_intervals_s(heads: Array) -> Array:
    """In our own files, the interval of each trace that does not have the line's; otherwise NaN."""
    stored = column(heads, extras.INTERVAL_BYTE - 1, ">f4")
    if not stored.any():
        return np.full(len(heads), np.nan)
    values, which = np.unique(stored, return_inverse=True)
    typed = values.astype(str).astype(float)  # 3e-10, not 2.9999999e-10
    return np.where((typed > 1e-18) & (typed < 1e18), typed, np.nan)[which]
