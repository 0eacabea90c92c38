"""Denoised traces for the display, from a block that slides along each live profile."""

import math
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from groundswell.core.denoising.section import Denoiser
from groundswell.core.denoising.settings import DenoiseSettings
from groundswell.core.results import Section
from groundswell.core.traces import Array, TraceBlock, rows_by_key
from groundswell.jobs.stages.base import Stage, StageLine

_HISTORY_TRACES = 128


class Step(NamedTuple):
    """Traces numbered `due` are to be denoised among those numbered `around`, which `blocks` hold."""

    blocks: tuple[TraceBlock, ...]
    around: range
    due: range


class SlidingBlock:
    """Moves on by half the delay, once the other half has arrived too. It copies no samples.

    Steps end on fixed trace numbers, so how the traces were batched changes nothing.
    """

    def __init__(self, n_channels: int, delay_traces: int) -> None:
        self._stride = delay_traces // 2 * n_channels
        self._history = _HISTORY_TRACES * n_channels
        self._blocks: deque[TraceBlock] = deque()
        self._done = 0

    def add(self, block: TraceBlock) -> Iterator[Step]:
        if self._blocks and block.seq != self._blocks[-1].end:
            yield from self.flush()  # nothing is smeared across lost traces
        if not self._blocks:
            self._done = block.seq
        self._blocks.append(block)
        while (stop := (self._done // self._stride + 1) * self._stride) + self._stride <= block.end:
            yield self._step(stop, stop + self._stride)

    def flush(self) -> Iterator[Step]:
        if self._blocks:
            yield self._step(self._blocks[-1].end, self._blocks[-1].end)
            self._blocks.clear()

    def _step(self, stop: int, end: int) -> Step:
        while self._blocks[0].end <= self._done - self._history:
            self._blocks.popleft()
        around = range(max(self._blocks[0].seq, self._done - self._history), end)
        step, self._done = Step(tuple(self._blocks), around, range(self._done, stop)), stop
        return step


def denoised_sections(step: Step, settings: DenoiseSettings) -> list[Section]:
    """One for each channel. The noise is learnt afresh from the block, so it follows the line."""
    first = step.blocks[0].seq
    around = slice(step.around.start - first, step.around.stop - first)
    samples = np.concatenate([block.samples for block in step.blocks])[around]
    channels, traces = (
        np.concatenate([block.headers[name] for block in step.blocks])[around]
        for name in ("channel", "trace")
    )
    sections = []
    for channel, rows in rows_by_key(channels):
        due = (rows >= step.due.start - step.around.start) & (rows < step.due.stop - step.around.start)
        if due.any():
            values = Denoiser(samples[rows], settings).apply(samples[rows])[due]
            with np.errstate(over="ignore"):
                sections.append(Section("denoised", channel, traces[rows[due]], values.astype(np.float32)))
    return sections


class DenoiseStage(Stage):
    settings_type = DenoiseSettings
    patience_s = math.inf

    def __init__(self, settings: DenoiseSettings) -> None:
        super().__init__(settings)
        self._sliding: dict[str, SlidingBlock] = {}

    def line_started(self, line: StageLine) -> None:
        if line.info.kind == "profile":
            self._sliding[line.id] = SlidingBlock(line.info.n_channels, self.settings.delay_traces)

    def traces_arrived(self, line: StageLine, block: TraceBlock, picks: Array | None) -> None:
        if sliding := self._sliding.get(line.id):
            self._submit(line, sliding.add(block))

    def line_ended(self, line: StageLine, complete: bool) -> None:
        if sliding := self._sliding.pop(line.id, None):
            self._submit(line, sliding.flush())

    def _submit(self, line: StageLine, steps: Iterator[Step]) -> None:
        for step in steps:
            line.submit(partial(_show, line, step, self.settings))


def _show(line: StageLine, step: Step, settings: DenoiseSettings) -> None:
    for section in denoised_sections(step, settings):
        line.show(section)
