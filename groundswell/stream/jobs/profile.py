"""The job of a radar or sub-bottom line: track the layers of every channel."""

from pathlib import Path

import msgspec
import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.overview import Overview
from groundswell.core.traces import Array, LineInfo, TraceBlock
from groundswell.core.tracking.fields import N_FIELDS
from groundswell.core.tracking.rows import PICK, RowMaker
from groundswell.core.tracking.tracker import Tracker
from groundswell.drivers.outputs.table import Table
from groundswell.stream.actions import Action, Follow, SetSpeed, SetWindow, UsePulse
from groundswell.stream.jobs.base import Emit, Job
from groundswell.stream.results import Picks, Section
from groundswell.stream.settings import Settings


class ProfileJob(Job):
    """Emits Picks and Alarm, and a "posterior" Section for each channel that is in `posterior_channels`."""

    def __init__(self, info: LineInfo, settings: Settings, folder: Path, emit: Emit) -> None:
        super().__init__(info, settings, folder, emit)
        chosen = msgspec.structs.asdict(settings.track)
        self._trackers = [Tracker(info.n_samples, **chosen) for _ in range(info.n_channels)]
        self._maker = RowMaker(info, settings.depth)
        self._table = Table(folder / "picks.csv", PICK)
        self._overviews = [(Overview(2400), Overview(2400)) for _ in range(min(4, info.n_channels))]
        self._rows = self._found = 0
        self.posterior_channels: set[int] = set()

    def process(self, block: TraceBlock) -> None:
        layers = self.settings.track.layers
        picks = np.empty((len(block), N_FIELDS, layers))
        groups = {
            int(channel): block.headers["channel"] == channel
            for channel in np.unique(block.headers["channel"])
        }
        for channel, own in groups.items():
            picks[own] = self._track(channel, block.samples[own], block.headers["trace"][own])
        rows = self._maker.rows(block.headers, picks)
        self.emit(Picks(rows))
        self._table.add(rows)
        self._rows += len(rows)
        self._found += int(np.isfinite(rows["sample"]).sum())
        for channel, own in groups.items():
            if channel < len(self._overviews):
                self._overviews[channel][0].add(block.samples[own])
                self._overviews[channel][1].add(rows.reshape(-1, layers)[own])

    def _track(self, channel: int, samples: Array, traces: Array) -> Array:
        tracker = self._trackers[channel]
        if channel not in self.posterior_channels:
            return tracker.update_block(samples)
        each = [(tracker.update_block(row[None])[0], tracker.posterior.sum(0)) for row in samples]
        self.emit(Section("posterior", channel, traces, np.array([posterior for _, posterior in each])))
        return np.array([pick for pick, _ in each])

    def act(self, action: Action) -> None:
        if isinstance(action, Follow | UsePulse) and action.channel >= len(self._trackers):
            raise SettingsError(f"there is no channel {action.channel}")
        match action:
            case Follow():
                self._trackers[action.channel].follow(action.sample, action.layer)
            case UsePulse():
                self._trackers[action.channel].use_pulse(np.array(action.pulse))
            case SetWindow():
                for tracker in self._trackers:
                    tracker.set_window(action.window)
            case SetSpeed():
                self._maker.speed_m_s = action.speed_m_s

    def flush(self) -> None:
        self._table.flush()

    def finish(self) -> None:
        self._table.close()

    def draw(self) -> None:
        from groundswell.drivers.outputs.radargram import draw_picks

        kept = {
            n: (samples.rows, rows.rows)
            for n, (samples, rows) in enumerate(self._overviews)
            if len(rows.rows)
        }
        if kept:
            draw_picks(self.folder / "picks.png", self.info, kept)

    def summary(self) -> dict[str, str]:
        return {"found": f"{self._found / max(self._rows, 1):.0%}"}
