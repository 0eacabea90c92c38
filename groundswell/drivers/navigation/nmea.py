"""Positions from NMEA sentences."""

import math
import re
from functools import reduce
from operator import xor

from groundswell.drivers.navigation.fixes import NO_FIX, GpsFix, checked_fix
from groundswell.drivers.text import number

KINDS = "GGA, RMC, GLL or GNS"
# It ends at its checksum, or where the next begins, as loggers cut sentences short.
POSITION_SENTENCE = re.compile(r'\$[A-Z]{2}(GGA|RMC|GLL|GNS)[^"$*]*(?:\*\w{0,2})?', re.IGNORECASE)
# By kind, the fields of the latitude, the time, the status and the mode.
_FIELDS = {"GGA": (1, 0, None, None), "RMC": (2, 0, 1, 11), "GLL": (0, 4, 5, 6), "GNS": (1, 0, None, 5)}
# The GGA quality of each mode letter, the best first. GNS has a letter for each constellation.
_QUALITIES = {"R": 4, "F": 5, "D": 2, "P": 3, "A": 1, "E": 6, "M": 7, "S": 8, "N": 0}
_CODES = {str(code): code for code in range(10)}
_ANGLE = re.compile(r"(\d{0,3})([0-5]\d(?:\.\d*)?|60(?:\.0*)?)", re.ASCII)
_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-6]\d(?:\.\d*)?)", re.ASCII)


def parse_position(sentence: str) -> GpsFix | None:
    """The report in a position sentence of any talker. None for other sentences and damaged ones."""
    kind = sentence[3:6].upper()
    body, star, checksum = sentence[1:].partition("*")
    if kind not in _FIELDS or sentence[6:7] != ",":
        return None
    if star and checksum.strip().upper() != f"{reduce(xor, body.encode(errors='replace'), 0):02X}":
        return None
    fields = body[6:].upper().replace(" ", "").split(",") + [""] * 12
    first, _, status, mode = _FIELDS[kind]
    # Some loggers cut the sentence after the longitude, so only what is stated can rule a fix out.
    if status is not None and fields[status] == "V":
        quality = 0.0
    elif mode is not None:
        quality = next((code for letter, code in _QUALITIES.items() if letter in fields[mode]), math.nan)
    else:
        quality = _CODES.get(fields[5], math.nan)
    latitude, north, longitude, east = fields[first : first + 4]
    has_height = kind in ("GGA", "GNS") and ("*" in sentence or sentence.count(",") > 9)
    height_m = number(fields[8]) if has_height else None
    fix = checked_fix(_degrees(latitude, north, "NS"), _degrees(longitude, east, "EW"), height_m, quality)
    return NO_FIX._replace(quality=fix.quality) if kind == "RMC" and fields[1] != "A" else fix


def sentences_in(line: str) -> list[tuple[str, GpsFix | None]]:
    """Each position sentence in a line of a log, and its report: None if it is damaged or cut short."""
    return [
        (
            found[0],
            None
            if "*" not in found[0] and line[found.end() :][:1] == "$"
            else parse_position(found[0].strip()),
        )
        for found in POSITION_SENTENCE.finditer(line)
    ]


def _degrees(angle: str, side: str, sides: str) -> float:
    found = _ANGLE.fullmatch(angle)
    if found is None or len(side) != 1 or side not in sides:
        return math.nan
    return (int(found[1] or 0) + float(found[2]) / 60) * (1 if side == sides[0] else -1)


def parse_time_s(sentence: str) -> float | None:
    """The seconds since midnight UTC that a position sentence states."""
    place = _FIELDS.get(sentence[3:6].upper(), (0, 0))[1] + 1
    found = _TIME.fullmatch("".join(sentence.partition("*")[0].split(",", place + 1)[place : place + 1]))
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
