"""Raises a line's alarms that concern its driver, its clocks and its disk."""

import numpy as np

from groundswell.core.results import Alarm
from groundswell.core.traces import Array, joined_records
from groundswell.core.units import MB
from groundswell.stream.lines.intake import Intake
from groundswell.stream.lines.processing import RESULTS, TABLES, Processing

SILENT, LOST, CLOCK, DISK, LOW_DISK = "silent driver", "lost traces", "clock", "disk", "low disk"
# Processing a recording again does not raise these, so a resumed line takes them from its alarms.csv.
CARRIED_OVER = frozenset({SILENT, LOST, CLOCK, DISK, LOW_DISK, TABLES, RESULTS})

LOW_DISK_BYTES = 500 * MB
_SILENT_S = {"profile": 5.0, "shots": 60.0}
# A clock that is being kept right steps by less, a leap second included, and needs nothing from the crew.
CLOCK_JUMP_S = 2.0
_CLOCK_ALARM_S = 10.0


class FaultAlarms:
    """The line appends each block's `headers`, which are looked at off the path of the picks."""

    def __init__(self, intake: Intake, processing: Processing, now_s: float) -> None:
        self.headers: list[Array] = []
        self.heard_s = now_s
        self._intake, self._outlet, self._set = intake, processing.outlet, processing.set_alarm
        self._n_channels = processing.info.n_channels
        self._of_shots = processing.info.kind == "shots"
        self._silent_s = processing.settings.link.silent_s or _SILENT_S[processing.info.kind]
        self._expected = 0
        self._clock_s = self._last_step_s = np.nan
        self._jumped_s = now_s

    def note_lost(self, seq: int, end: int) -> None:
        text = f"traces {seq} to {end - 1} were lost by the driver; {self._intake.lost} are lost in all"
        if self._of_shots:
            shots = (end - 1) // self._n_channels - seq // self._n_channels + 1
            text = f"the driver lost {end - seq} channels of {shots} {'shot' if shots == 1 else 'shots'}"
        self._outlet.emit(Alarm(LOST, True, text, seq // self._n_channels))

    def note_clock_jump(self, whose: str, back_s: float, now_s: float, trace: int | None = None) -> None:
        self._jumped_s = now_s
        text = f"{whose} clock went back by {back_s:.6g} s; check its time, though traces stay in their order"
        self._set(CLOCK, text, trace)

    def note_disk_free(self, free_bytes: int) -> None:
        low = free_bytes < LOW_DISK_BYTES * (1.1 if LOW_DISK in self._outlet.alarms else 1)
        self._set(LOW_DISK, f"only {free_bytes // MB} MB are left on the disk" if low else None)

    def check(self, now_s: float, ended: bool) -> None:
        if self._intake.inbox.expected != self._expected or ended:
            self._expected, self.heard_s = self._intake.inbox.expected, now_s
        silence = f"no trace for {self._silent_s:g} s; check the instrument and the link"
        self._set(SILENT, silence if now_s - self.heard_s > self._silent_s else None)
        trouble = self._intake.disk_trouble()
        self._set(DISK, trouble and f"{trouble}; results go on, and the driver keeps its traces")
        if self.headers:
            self._check_clock(now_s)
        if now_s - self._jumped_s > _CLOCK_ALARM_S:
            self._set(CLOCK, None)

    def _check_clock(self, now_s: float) -> None:
        headers = joined_records(self.headers)
        self.headers.clear()
        timed = np.flatnonzero((headers["channel"] == 0) & np.isfinite(headers["clock_s"]))
        clock_s = np.concatenate([[self._clock_s], headers["clock_s"][timed]])
        self._clock_s = clock_s[-1]
        steps_s = np.diff(clock_s)
        moved = np.flatnonzero(np.abs(steps_s) > 0)
        moves_s = np.concatenate([[self._last_step_s], steps_s[moved]])
        self._last_step_s = moves_s[-1]
        # On a line that was turned round the clock runs backwards all the way, which is no jump.
        if len(back := moved[(moves_s[1:] < -CLOCK_JUMP_S) & (moves_s[:-1] > 0)]):
            trace = int(headers["trace"][timed[back[0]]])
            self.note_clock_jump("the instrument's", -float(steps_s[back[0]]), now_s, trace)
