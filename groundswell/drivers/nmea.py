"""Positions from NMEA sentences."""

from typing import NamedTuple

import pynmea2

from groundswell.drivers.text import number


class GpsFix(NamedTuple):
    """A receiver's report. The coordinates are NaN when it says that it has no fix."""

    latitude_deg: float
    longitude_deg: float
    height_m: float = float("nan")


NO_FIX = GpsFix(float("nan"), float("nan"))


def checked_fix(latitude_deg: float, longitude_deg: float, height_m: float | None) -> GpsFix:
    """A fix, unless it is off the globe or at (0, 0), which receivers write when they know nothing."""
    if not (abs(latitude_deg) <= 90 and abs(longitude_deg) <= 180) or latitude_deg == longitude_deg == 0:
        return NO_FIX
    return GpsFix(latitude_deg, longitude_deg, float("nan") if height_m is None else height_m)


def parse_position(sentence: str) -> GpsFix | None:
    """The fix in a GGA or RMC sentence of any talker. None for other sentences and damaged ones."""
    if sentence[3:6].upper() not in ("GGA", "RMC"):
        return None
    try:
        message = pynmea2.parse(sentence)
        if isinstance(message, pynmea2.GGA):
            # Some loggers cut the sentence after the longitude, so only a stated 0 means no fix.
            valid, height_m = message.gps_qual != 0, number("".join(message.data[8:9]))
        else:
            valid, height_m = message.status == "A", None
        if not (valid and message.lat_dir in ("N", "S") and message.lon_dir in ("E", "W")):
            return NO_FIX
        return checked_fix(message.latitude, message.longitude, height_m)
    except (ValueError, AttributeError, TypeError):
        return None
