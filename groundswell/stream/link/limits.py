"""Limits on what drivers may ask of a processor. Each is far above real use."""

from collections.abc import Iterable

from groundswell.core.limits import MAX_SCAN_SAMPLES
from groundswell.core.traces import LineInfo

MAX_MESSAGE_BYTES = 64 << 20
MAX_START_BYTES = 4 << 20  # its actions take far more memory than bytes
MAX_OPEN_LINES = 128
_LARGEST_LINES_AT_ONCE = 2


def has_room(open_lines: Iterable[LineInfo], another: LineInfo) -> bool:
    shares = [
        info.n_samples * info.n_channels / MAX_SCAN_SAMPLES[info.kind] for info in (*open_lines, another)
    ]
    return len(shares) <= MAX_OPEN_LINES and sum(shares) <= _LARGEST_LINES_AT_ONCE
