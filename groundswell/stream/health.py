"""The processor's view of itself: rate, latency, queues, losses, disk and silence."""

import shutil
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from groundswell.stream.lines.fault_alarms import CLOCK_JUMP_S
from groundswell.stream.lines.live_line import LiveLine

_LATENCIES_KEPT = 2048


class Health:
    """The processor adds to `traces` and `latencies_s`, and calls `measure` about once a second."""

    def __init__(
        self,
        lines: Mapping[str, LiveLine],
        counts: Counter[str],
        queues: Mapping[str, Callable[[], int]],
        disk_free_bytes: int | None,
    ) -> None:
        self.traces = 0
        self.latencies_s: deque[float] = deque(maxlen=_LATENCIES_KEPT)
        self.disk_free_bytes = disk_free_bytes
        self._lines, self._counts, self._queues = lines, counts, queues
        self._rate_hz = 0.0
        self._measured_s = time.monotonic()
        self._clock_offset_s = time.time() - self._measured_s

    def measure(self) -> None:
        now_s = time.monotonic()
        self._rate_hz = self.traces / max(now_s - self._measured_s, 1e-3)
        self.traces, self._measured_s = 0, now_s
        offset_s = time.time() - time.monotonic()
        back_s, self._clock_offset_s = self._clock_offset_s - offset_s, offset_s
        for line in self._lines.values():
            if back_s > CLOCK_JUMP_S:
                line.faults.note_clock_jump("this computer's", back_s, now_s)
            if self.disk_free_bytes is not None:
                line.faults.note_disk_free(self.disk_free_bytes)

    def report(self) -> dict[str, Any]:
        lines, now_s = list(self._lines.values()), time.monotonic()
        recorders = [line.intake.recorder for line in lines]
        p50, p99 = (1e3 * np.percentile(self.latencies_s or [0.0], [50, 99])).round(3).tolist()
        state = "stalled" if any(recorder.stalled for recorder in recorders) else "ok"
        return {
            "rate_hz": round(self._rate_hz, 1),
            "latency_ms": {"p50": p50, "p99": p99},
            "queues": {
                "recording": sum(recorder.waiting for recorder in recorders),
                **{name: depth() for name, depth in self._queues.items()},
            },
            "counts": dict(self._counts),
            "disk_free_bytes": self.disk_free_bytes or 0,
            "recording": "failed" if any(recorder.error for recorder in recorders) else state,
            "lines": [
                {
                    "id": line.id,
                    "name": line.info.name,
                    "received": line.received,
                    "processed": line.processing.processed,
                    "stored": line.intake.stored,
                    "lost": line.intake.lost,
                    "silent_s": round(now_s - line.faults.heard_s, 1),
                }
                for line in lines
            ],
        }


def free_bytes(folder: Path) -> int | None:
    """On the disk that holds the folder, or will hold it."""
    try:
        return shutil.disk_usage(next(path for path in (folder, *folder.parents) if path.exists())).free
    except (OSError, StopIteration):
        return None
