"""Raises a line's alarms that concern its driver, its clocks and its disk."""

from typing import TYPE_CHECKING

import numpy as np

from groundswell.core.traces import HEADER, Array
from groundswell.stream.link.settings import MB
from groundswell.stream.results import Alarm

if TYPE_CHECKING:
    from groundswell.stream.line import LiveLine

SILENT, LOST, CLOCK, DISK, LOW_DISK, TABLES, PROCESSING = (
    "silent driver", "lost traces", "clock", "disk", "low disk", "tables", "processing",
)  # fmt: skip
NAMES = frozenset({SILENT, LOST, CLOCK, DISK, LOW_DISK, TABLES})

LOW_DISK_BYTES = 500 * MB
_SILENT_S = {"profile": 5.0, "shots": 60.0}
_CLOCK_JITTER_S = 0.05
_CLOCK_ALARM_S = 10.0


class Watch:
    """The line appends each block's `headers`, which are looked at off the path of the picks."""

    def __init__(self, line: "LiveLine", now_s: float) -> None:
        self.headers: list[Array] = []
        self.heard_s = now_s
        self._line = line
        self._expected = 0
        self._clock_s = np.nan
        self._jumped_s = now_s

    def set(self, name: str, trouble: str | None, trace: int | None = None) -> None:
        """Turn an alarm on, or with None off, unless it is so already."""
        line = self._line
        if (name in line.alarms) != (trouble is not None):
            trace = line.received // line.info.n_channels if trace is None else trace
            line.emit(Alarm(name, trouble is not None, trouble or f"{name}: cleared", trace))

    def note_lost(self, seq: int, end: int) -> None:
        text = f"traces {seq} to {end - 1} were lost by the driver; {self._line.lost} are lost in all"
        self._line.emit(Alarm(LOST, True, text, seq // self._line.info.n_channels))

    def note_clock_jump(self, whose: str, back_s: float, now_s: float, trace: int | None = None) -> None:
        self._jumped_s = now_s
        self.set(CLOCK, f"{whose} clock went back by {back_s:.6g} s; traces stay in their order", trace)

    def note_disk_free(self, free_bytes: int) -> None:
        low = free_bytes < LOW_DISK_BYTES * (1.1 if LOW_DISK in self._line.alarms else 1)
        self.set(LOW_DISK, f"only {free_bytes // MB} MB are left on the disk" if low else None)

    def disk_trouble(self) -> str | None:
        recorder = self._line.recorder
        if recorder.error is not None:
            return f"the disk refuses the recording: {recorder.error}"
        return "the disk has stalled" if recorder.stalled else None

    def check(self, now_s: float) -> None:
        line = self._line
        if line.inbox.expected != self._expected or line.ended:
            self._expected, self.heard_s = line.inbox.expected, now_s
        limit_s = line.settings.link.silent_s or _SILENT_S[line.info.kind]
        silent = now_s - self.heard_s > limit_s
        self.set(SILENT, f"no trace for {limit_s:g} s; check the instrument and the link" if silent else None)
        trouble = self.disk_trouble()
        self.set(DISK, trouble and f"{trouble}; results go on, and the driver keeps its traces")
        if self.headers:
            self._check_clock(now_s)
        if now_s - self._jumped_s > _CLOCK_ALARM_S:
            self.set(CLOCK, None)

    def _check_clock(self, now_s: float) -> None:
        headers = np.frombuffer(b"".join([block.tobytes() for block in self.headers]), HEADER)
        self.headers.clear()
        timed = np.flatnonzero((headers["channel"] == 0) & np.isfinite(headers["clock_s"]))
        clock_s = np.concatenate([[self._clock_s], headers["clock_s"][timed]])
        self._clock_s = clock_s[-1]
        if len(back := np.flatnonzero(clock_s[1:] < clock_s[:-1] - _CLOCK_JITTER_S)):
            before_s, after_s = clock_s[back[0] : back[0] + 2].tolist()
            trace = int(headers["trace"][timed[back[0]]])
            self.note_clock_jump("the instrument's", before_s - after_s, now_s, trace)
