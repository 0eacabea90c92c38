"""The job of a line of shots: locate the source of each, and check its channels."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.locating.fix import Flag
from groundswell.core.locating.locator import Locator
from groundswell.core.locating.settings import SweepSettings
from groundswell.core.locating.sweep import described_sweep
from groundswell.core.overview import Overview
from groundswell.core.traces import LineInfo, TraceBlock
from groundswell.jobs.base import Emit, Job
from groundswell.jobs.shots.alarms import ShotAlarms
from groundswell.jobs.shots.assembly import Shot, ShotAssembler
from groundswell.jobs.shots.fixing import ShotFixer
from groundswell.jobs.shots.results import COLUMNS, ShotFix
from groundswell.jobs.shots.shot_queue import ShotQueue
from groundswell.settings.tables import Settings
from groundswell.store.actions import Action, CloseShot, Mark
from groundswell.store.tables.row_file import RowFile

_NUMERIC = COLUMNS[: COLUMNS.index("unresolved")]
_PICTURED_SHOTS = 600


class ShotsJob(Job):
    """Emits ShotFix and Alarm from its own thread."""

    def __init__(self, info: LineInfo, settings: Settings, folder: Path, emit: Emit) -> None:
        super().__init__(info, settings, folder, emit)
        self._fixer = ShotFixer(info, settings.locate, settings.input.utm_zone)
        self._assembler, self._alarms = ShotAssembler(info), ShotAlarms(settings.locate)
        self._queue = ShotQueue(self._locate)
        self._fixes = RowFile(folder / "fixes.csv", COLUMNS)
        self._faults = RowFile(folder / "channels.csv", ("shot", "channel", "rms", "residual_s", "faults"))
        self._others = [
            RowFile(folder / f"fixes-{n + 2}.csv", COLUMNS) for n in range(len(settings.locate.neighbours))
        ]
        self._history, self._rms = Overview(_PICTURED_SHOTS), Overview(_PICTURED_SHOTS)
        self._latest: ShotFix | None = None
        self._example: ShotFix | None = None
        self._shots = self._fixed = self._missed = 0
        self._unchanged: dict[int, tuple[int, float]] = {}

    def process(self, block: TraceBlock) -> None:
        self._submit(self._assembler.add(block))

    def act(self, action: Action) -> None:
        if isinstance(action, CloseShot):
            self._submit(self._assembler.close(action.shot))
        elif not isinstance(action, Mark):
            raise SettingsError("that applies to a profile; a line of shots takes only marks")

    def overdue(self, now_s: float) -> Action | None:
        """Close the oldest open shot once none of its channels has come for the timeout."""
        self._unchanged = {
            shot: before if (before := self._unchanged.get(shot)) and before[0] == count else (count, now_s)
            for shot, count in self._assembler.waiting.items()
        }
        for shot, (_, since_s) in self._unchanged.items():
            return CloseShot(shot) if now_s - since_s >= self.settings.locate.shot_timeout_s else None
        return None

    @property
    def held_bytes(self) -> int:
        return self._queue.held_bytes + sum(
            table.held_bytes for table in (self._fixes, self._faults, *self._others)
        )

    def flush(self) -> None:
        for table in (self._fixes, self._faults, *self._others):
            table.flush()

    def finish(self) -> None:
        with ExitStack() as tables:
            for table in (*self._others, self._faults, self._fixes):
                tables.callback(table.close)
            self._submit(self._assembler.finish())
            self._queue.close()

    def draw(self) -> None:
        from groundswell.outputs.pictures.fixes import Example, draw_fixes

        if not self._shots:
            return
        example, shown = None, self._example
        if shown is not None and (view := shown.view) is not None:
            example = Example(
                shown.shot, shown.fix, shown.receivers_m, view.gather, view.channels, view.t0_s, view.dt_s
            )
        history = dict(zip((*_NUMERIC, "depth_open"), self._history.rows.T, strict=True))
        draw_fixes(self.folder / "fixes.png", self.info.name, history, self._rms.rows, example)

    def summary(self) -> dict[str, str]:
        facts = {"fixes": f"{self._fixed} of {self._shots} shots", **self._fixer.readings}
        if (latest := self._example or self._latest) is not None:
            fix = latest.fix
            if fix.ok:
                facts["source"] = "x {:.1f}, y {:.1f}, z {:.1f} m".format(*fix.position_m)
                facts["sound speed"] = f"{fix.speed_m_s:.1f} m/s"
                facts["near offset"] = f"{latest.near_offset_m:.1f} m"
                facts["closest range"] = f"{latest.closest_range_m:.1f} m"
                facts["leading error"] = fix.leading_error
            if fix.reason:
                facts["note"] = fix.reason
        counts = {
            "missing shots": self._missed,
            "late or repeated traces": self._assembler.dropped,
        }
        return facts | {label: str(count) for label, count in counts.items() if count}

    def _submit(self, shots: list[Shot]) -> None:
        for shot in shots:
            self._queue.put(shot)

    def _locate(self, shot: Shot) -> None:
        result = self._fixer.fix(shot)
        fix, row = result.fix, result.row()
        self._fixes.add([row.values()])
        for table, other in zip(self._others, result.neighbours, strict=False):
            table.add([other.row().values()])
        self._faults.add(
            (
                result.shot,
                channel,
                *(
                    float(value) if np.isfinite(value) else None
                    for value in (fix.rms[channel], fix.residual_s[channel])
                ),
                " ".join(str(flag.name).lower() for flag in Flag(int(fix.flags[channel]))),
            )
            for channel in np.flatnonzero((fix.flags != 0) & (fix.flags != Flag.UNPLACED)).tolist()
        )
        self._history.add(np.array([[*(row[name] for name in _NUMERIC), "depth" in fix.unresolved]], float))
        self._rms.add(fix.rms[None].astype(np.float32))
        self._shots, self._fixed = self._shots + 1, self._fixed + fix.ok
        self._missed += result.missed_shots
        self._latest = result
        if result.view is not None and (fix.ok or not self._fixed):
            self._example = result
        self.emit(result)
        for alarm in self._alarms.changes(result):
            self.emit(alarm)


def warm_up_shots(settings: Settings) -> None:
    """Compile or load the locator's kernels, so that the first shot does not wait for them."""
    dt_s, receivers_m = 0.002, 12.5 * np.arange(16)
    sweep = described_sweep(SweepSettings(20.0, 100.0, 1.0), dt_s)
    assert sweep is not None
    gather = np.random.default_rng(0).normal(0, 0.1, (len(receivers_m), 800))
    for trace, range_m in zip(gather, np.hypot(receivers_m - 50, 100), strict=True):
        first = round(range_m / settings.locate.speed_m_s / dt_s) % 300
        trace[first : first + len(sweep)] += sweep
    for signal in (sweep, None):
        Locator(receivers_m, dt_s, signal, speed_m_s=settings.locate.speed_m_s).update(gather)
