"""Turns an instrument's time stamps into this computer's time."""

import math
from collections import deque

_MEMORY_S = 30.0


class ClockMatch:
    """A message is never early, so the least delay of the last half minute gives the clocks' offset."""

    def __init__(self) -> None:
        self._least: deque[tuple[float, float]] = deque()  # arrival and offset, both rising
        self._last_stamp_s = -math.inf

    def local_s(self, stamp_s: float, arrival_s: float) -> float:
        """When a message would have come with no queueing on its way."""
        if not math.isfinite(stamp_s):
            return arrival_s
        if stamp_s <= self._last_stamp_s:  # the clock was set back, passed midnight, or ticks too coarsely
            self._least.clear()
        self._last_stamp_s, offset_s = stamp_s, arrival_s - stamp_s
        while self._least and self._least[-1][1] >= offset_s:
            self._least.pop()
        self._least.append((arrival_s, offset_s))
        while self._least[0][0] < arrival_s - _MEMORY_S:
            self._least.popleft()
        return stamp_s + self._least[0][1]
