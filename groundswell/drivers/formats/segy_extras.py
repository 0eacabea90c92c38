"""What Groundswell keeps in SEG-Y's spare bytes, so that its own files read back exactly.

Other programs need none of it. Bytes count from 1.
"""

import struct
from typing import NamedTuple

import numpy as np

from groundswell.core.traces import Array

STAMP_BYTE = 3401
_SIGNATURE = b"GROUNDSWELL1"
_STAMP = struct.Struct(">12s??B?I5d")
LARGEST_SIGNED, LARGEST_SHORT = 32767, 65535

# The flags hold the clock's microseconds, then the mark, then a bit for each known value, since the standard
# cannot tell zero from unknown. The next four bytes hold what the standard's delay field rounds away.
# Revision 2 reserves bytes 233-240, where version 0 kept them, so version 1 uses the roll switch's fields.
VERSION = 1
FLAGS_BYTE_BY_VERSION = (233, 171)
QUALITY_BYTE, DISTANCE_BYTE, INTERVAL_BYTE, LENGTH_BYTE = 179, 197, 219, 223
MARK_BIT = 20
KNOWN_BITS = {
    name: MARK_BIT + 1 + place
    for place, name in enumerate(
        (
            "clock_s",
            "distance_m",
            "delay_s",
            "latitude_deg",
            "height_m",
            "x_m",
            "z_m",
            "source_x_m",
            "source_z_m",
            "fix_quality",
        )
    )
}


class Stamp(NamedTuple):
    """Facts of the whole line. Zero means unknown. Shots are numbered from 1 unless `keeps_numbers`."""

    own_trace_headers: bool = False
    shots: bool = False
    version: int = VERSION
    keeps_numbers: bool = False
    n_channels: int = 1
    dt_s: float = 0
    trace_spacing_m: float = 0
    trace_rate_hz: float = 0
    antenna_separation_m: float = 0
    permittivity: float = 0

    def packed(self) -> bytes:
        return _STAMP.pack(_SIGNATURE, *self)

    @property
    def flags_byte(self) -> int:
        return FLAGS_BYTE_BY_VERSION[min(self.version, VERSION)]


def find_stamp(head: bytes) -> Stamp | None:
    signature, *fields = _STAMP.unpack_from(head, STAMP_BYTE - 1)
    return Stamp(*fields) if signature == _SIGNATURE else None


def is_radar(dt_s: float) -> bool:
    return 0 < dt_s < 0.5e-6


def short_intervals(dt_s: Array, *, radar: bool) -> Array:
    """The 16-bit interval field: microseconds, or picoseconds for radar. Zero if it does not fit.

    Only revision 2 reads it as unsigned, and there picoseconds have the exact field instead.
    """
    values = np.rint(dt_s * (1e12 if radar else 1e6))
    return np.where(values <= (LARGEST_SIGNED if radar else LARGEST_SHORT), values, 0)


def short_interval(dt_s: float) -> int:
    return int(short_intervals(np.array(dt_s), radar=is_radar(dt_s)))
