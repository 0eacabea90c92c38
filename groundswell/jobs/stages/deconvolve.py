"""Reflectivity for the display, from a sample of each live profile's traces; and a pulse for the tracker."""

import math
from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from groundswell.core.deconvolution.conditioning import LINE_TRACES
from groundswell.core.deconvolution.line import RunningDeconvolver
from groundswell.core.deconvolution.result import RHAT_LIMIT
from groundswell.core.deconvolution.settings import DeconvolveSettings
from groundswell.core.results import Section
from groundswell.core.traces import Array, TraceBlock
from groundswell.jobs.stages.base import Stage, StageLine
from groundswell.store.actions import TimedAction, UsePulse

_WIDEST_COLUMN = 64  # traces
_LONGEST_HALF_PULSE = 2048  # what a UsePulse can carry


class _Outcome(NamedTuple):
    section: Section
    trusted_pulse: Array | None


class _Channel:
    """`waiting` belongs to the stage's calls, and the deconvolver to its tasks."""

    def __init__(self, settings: DeconvolveSettings) -> None:
        self.waiting: dict[int, Array] = {}
        self.pulse_settled = not settings.share_pulse
        self._every = min(settings.live_every, _WIDEST_COLUMN)
        self._deconvolver = RunningDeconvolver(settings)

    def deconvolve(self, number: int, batch: dict[int, Array]) -> _Outcome:
        part = self._deconvolver.update(np.array(list(batch.values())))
        values = part.images()[0].clip(-3e38, 3e38).astype(np.float32)
        pulse, agreed = self._deconvolver.pulse, np.mean(part.quality["rhat"] > RHAT_LIMIT) < 0.5
        # To be seen, a sampled trace stands for those since the last, and a spike is a few samples thick.
        values = gaussian_filter1d(values, max(0.5, values.shape[1] / 400), mode="constant")
        traces = np.add.outer(list(batch), np.arange(1 - self._every, 1)).ravel()
        section = Section(
            "reflectivity", number, traces[traces >= 0], values.repeat(self._every, 0)[traces >= 0]
        )
        return _Outcome(section, pulse.wavelet if pulse and agreed else None)


class DeconvolveStage(Stage):
    settings_type = DeconvolveSettings
    patience_s = math.inf

    def __init__(self, settings: DeconvolveSettings) -> None:
        super().__init__(settings)
        self._lines: dict[str, defaultdict[int, _Channel]] = {}

    def line_started(self, line: StageLine) -> None:
        if line.info.kind == "profile":
            self._lines[line.id] = defaultdict(partial(_Channel, self.settings))
            # A replay brings the recorded pulse. A second one, at another trace, would change its picks.
            for timed in line.planned:
                self.action_applied(line, timed)

    def traces_arrived(self, line: StageLine, block: TraceBlock, picks: Array | None) -> None:
        if (channels := self._lines.get(line.id)) is None:
            return
        for row in np.flatnonzero(block.headers["trace"] % self.settings.live_every == 0):
            number = int(block.headers["channel"][row])
            channels[number].waiting[int(block.headers["trace"][row])] = block.samples[row].copy()
            if len(channels[number].waiting) == LINE_TRACES:
                self._submit(line, number, channels[number])

    def action_applied(self, line: StageLine, timed: TimedAction) -> None:
        if isinstance(timed.action, UsePulse) and line.id in self._lines:
            self._lines[line.id][timed.action.channel].pulse_settled = True

    def line_ended(self, line: StageLine, complete: bool) -> None:
        for number, channel in self._lines.pop(line.id, {}).items():
            if channel.waiting:
                self._submit(line, number, channel)

    def _submit(self, line: StageLine, number: int, channel: _Channel) -> None:
        batch, channel.waiting = channel.waiting, {}
        line.submit(partial(_show, line, number, channel, batch))


def _show(line: StageLine, number: int, channel: _Channel, batch: dict[int, Array]) -> None:
    section, pulse = channel.deconvolve(number, batch)
    if pulse is not None and not channel.pulse_settled:
        channel.pulse_settled = True
        excess = max(0, len(pulse) // 2 - _LONGEST_HALF_PULSE)
        unit = pulse[excess : len(pulse) - excess] / np.abs(pulse).max()
        line.act(UsePulse(tuple(unit.tolist()), number))
    line.show(section)
