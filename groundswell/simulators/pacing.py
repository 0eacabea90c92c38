"""Plays a stored line as its instrument would have: at the recorded pace, a given rate, or flat out."""

import math
import threading
import time
from collections.abc import Iterator

import numpy as np

from groundswell.core.traces import Array, LineInfo, TraceBlock
from groundswell.drivers.source import TraceSource

_USUAL_RATE_HZ = {"profile": 100.0, "shots": 1.0}
_LONGEST_PAUSE_S = {"profile": 1.0, "shots": 10.0}


def paced(
    source: TraceSource, rate_hz: float | None, stop: threading.Event, seq: int = 0
) -> Iterator[TraceBlock]:
    """Yield traces from `seq` on as they fall due, until `stop` is set.

    `rate_hz` counts scans or shots; None means the recorded pace, and infinity flat out.
    """
    last: Array | None = None
    last_due_s = time.monotonic()
    for block in source.blocks(seq):
        headers = np.concatenate([block.headers[:1] if last is None else last, block.headers])
        due_s = last_due_s + np.cumsum(pauses_s(source.info, headers, rate_hz))
        last, last_due_s, done = block.headers[-1:], due_s[-1], 0
        while done < len(block):
            if stop.wait(max(0.0, due_s[done] - time.monotonic())):
                return
            ready = max(done + 1, int(np.searchsorted(due_s, time.monotonic(), "right")))
            yield block.rows(done, ready)
            done = ready


def pauses_s(info: LineInfo, headers: Array, rate_hz: float | None) -> Array:
    """The wait between each trace and the next. A reversed profile's clock runs backward."""
    moves_on = np.diff(headers["trace"]) != 0
    pause_s = np.abs(np.diff(headers["clock_s"]))
    known = np.isfinite(pause_s)
    if rate_hz is not None or not pause_s[known].any():
        pause_s = np.full(len(moves_on), 1 / (rate_hz or info.trace_rate_hz or _USUAL_RATE_HZ[info.kind]))
    else:
        pause_s = np.where(known, pause_s, pause_s[known].mean())
    longest_s = math.inf if rate_hz else _LONGEST_PAUSE_S[info.kind]
    waits: Array = np.where(moves_on, np.minimum(pause_s, longest_s), 0.0)
    return waits
