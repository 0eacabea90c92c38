"""What Groundswell keeps in SEG-Y's unassigned bytes, so that its own files read back exactly.

Other programs need none of it. Bytes count from 1.
"""

import struct
from typing import NamedTuple

STAMP_BYTE = 3401
_SIGNATURE = b"GROUNDSWELL1"
_STAMP = struct.Struct(">12s??2xI5d")
_LARGEST_SHORT = 65535

# Trace bytes 233-236 hold the clock's microseconds, then the mark, then a bit for each known value, since the
# standard cannot tell zero from unknown. Bytes 237-240 hold what the standard's delay field rounds away.
FLAGS_BYTE, DELAY_REST_BYTE, DISTANCE_BYTE = 233, 237, 197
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
        )
    )
}


class Stamp(NamedTuple):
    """Facts of the whole line. Zero means unknown."""

    own_trace_headers: bool = False
    shots: bool = False
    n_channels: int = 1
    dt_s: float = 0
    trace_spacing_m: float = 0
    trace_rate_hz: float = 0
    antenna_separation_m: float = 0
    permittivity: float = 0

    def packed(self) -> bytes:
        return _STAMP.pack(_SIGNATURE, *self)


def find_stamp(head: bytes) -> Stamp | None:
    signature, *fields = _STAMP.unpack_from(head, STAMP_BYTE - 1)
    return Stamp(*fields) if signature == _SIGNATURE else None


def is_radar(dt_s: float) -> bool:
    return 0 < dt_s < 0.5e-6


def short_interval(dt_s: float) -> int:
    """The 16-bit interval field: microseconds, or picoseconds for radar. Zero if it does not fit."""
    value = round(dt_s * (1e12 if is_radar(dt_s) else 1e6))
    return value if value <= _LARGEST_SHORT else 0
