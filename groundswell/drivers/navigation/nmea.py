"""Positions from NMEA sentences."""

import re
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


def parse_time_s(sentence: str) -> float | None:
    """The seconds since midnight UTC that a GGA or RMC sentence states."""
    found = re.match(r"[^,]*,([01]\d|2[0-3])([0-5]\d)([0-6]\d(?:\.\d*)?),", sentence, re.ASCII)
    return 3600 * int(found[1]) + 60 * int(found[2]) + float(found[3]) if found else None


class SentenceCutter:
    """Finds whole sentences in a receiver's bytes, among noise and binary messages."""

    _SENTENCE = re.compile(rb"\$[ -#%-~]{6,200}(?=[\r\n$])")
    _CHECKSUM = re.compile(r"\*[0-9A-Fa-f]{2}$")
    _LONGEST = 202

    def __init__(self) -> None:
        self._unfinished = b""
        self._has_checksums = False

    def cut(self, data: bytes) -> list[str]:
        data, sentences = self._unfinished + data, []
        for found in self._SENTENCE.finditer(data):
            sentence = found[0].decode().strip()
            checked = self._CHECKSUM.search(sentence) is not None
            self._has_checksums |= checked
            # Without its checksum a sentence may have lost digits, unless this receiver never sends one.
            if checked or not (self._has_checksums or data[found.end()] == ord("$")):
                sentences.append(sentence)
        rest = data[max(data.rfind(end) for end in (b"\r", b"\n")) + 1 :]
        self._unfinished = rest[max(0, rest.rfind(b"$")) :][: self._LONGEST]
        return sentences

    def reset(self) -> None:
        self._unfinished = b""
