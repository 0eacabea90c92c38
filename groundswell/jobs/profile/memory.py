"""Refuses a line whose trackers would not fit in this computer."""

import math
import os

import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.traces import LineInfo
from groundswell.core.tracking.footprint import channel_bytes
from groundswell.core.tracking.settings import TrackSettings

_GIB = 1 << 30


def check_room(info: LineInfo, settings: TrackSettings) -> None:
    needed = info.n_channels * channel_bytes(info.n_samples, settings)
    if needed > (limit := _room_bytes(needed)):
        raise SettingsError(
            f"tracking {info.n_channels} channels of {info.n_samples} samples "
            f"needs {needed / _GIB:.1f} GiB, and the "
            f"limit here is {limit / _GIB:.1f} GiB; use method='causal', fewer layers or a shorter lag, "
            "or share the channels among several computers"
        )


def _room_bytes(wanted: int) -> float:
    """Half the computer's memory, or less if the system will not grant `wanted`."""
    half = math.inf
    if hasattr(os, "sysconf"):
        half = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2
    size = int(min(wanted, half))
    while True:
        try:
            np.empty(size, np.uint8)  # never touched, so it costs nothing
        except MemoryError:
            half = size = int(0.9 * size)
        else:
            return half
