"""Finds the stretches of a layer that most need a person's eye."""

import heapq
from typing import NamedTuple

import numpy as np

from groundswell.core.traces import Array

SURE = 0.9  # the presence from which a pick is not in doubt
_GAP_DOUBT = 0.5  # the chance that there is a layer where none was picked
_JOINED_TRACES = 8  # fewer sure picks than this do not end a stretch
_LEAST_TRACES = 4
_LONGEST_TRACES = 100  # about as far as one click mends
_SHORTEST_SPLIT = 16  # traces; a longer stretch also ends at a jump, or where its doubt changes
_CHANGE = 0.15
_JUMP_SAMPLES, _JUMP_STEPS = 10.0, 3.0  # a jump is longer than this many samples and last steps together
_WRONG_AT_A_JUMP = 3.0  # the picks on one side of it are probably on another echo


class Doubt(NamedTuple):
    """Traces `first` to `last` of a layer, of which about `likely_wrong` are wrong or missed."""

    layer: int
    first: int
    last: int
    likely_wrong: float

    @property
    def urgency(self) -> float:
        """Deep doubt ranks above long, mild doubt."""
        return float(self.likely_wrong / (self.last - self.first + 1 + _JOINED_TRACES * 2))


class DoubtFinder:
    """Takes one layer's picks in order, in blocks of any size. It keeps the `most` worst stretches."""

    def __init__(self, layer: int, most: int = 1 << 20) -> None:
        self._layer, self._most = layer, most
        self._worst: list[tuple[float, int, Doubt]] = []
        self._open: Doubt | None = None
        self._count = self._jumps = self._least = 0  # in the open stretch
        self._before = np.full((2, 2), np.nan)  # the last two traces, and their samples
        self.traces = 0  # in doubt

    def add(self, traces: Array, presence: Array, samples: Array) -> None:
        """`samples` is NaN where there is no pick."""
        picked, jumps = np.isfinite(samples), self._find_jumps(traces, samples)
        unsure = ~(picked & (presence >= SURE))
        doubts = np.where(picked, 1 - presence, _GAP_DOUBT)
        self.traces += int(unsure.sum())
        for trace, doubt, jumps_here in zip(
            *(column[unsure].tolist() for column in (traces.astype(int), doubts, jumps)), strict=True
        ):
            old = self._open
            if old and self._goes_on(old, trace, doubt, jumps_here):
                self._open = Doubt(self._layer, old.first, trace, old.likely_wrong + doubt)
            else:
                is_split = bool(old and trace - old.last <= _JOINED_TRACES)
                self._jumps += is_split and jumps_here
                self._close(self._worst)
                self._least = 1 if is_split else _LEAST_TRACES
                self._open, self._count, self._jumps = Doubt(self._layer, trace, trace, doubt), 0, 0
            self._count, self._jumps = self._count + 1, self._jumps + jumps_here

    def _find_jumps(self, traces: Array, samples: Array) -> Array:
        """Also true where picks begin or end."""
        along, path = joined = np.hstack([self._before, [traces, samples]])
        self._before, steps = joined[:, -2:], np.abs(np.diff(path))
        leaps = steps[1:] > _JUMP_SAMPLES + _JUMP_STEPS * np.nan_to_num(steps[:-1])
        return np.asarray((leaps | np.diff(np.isnan(path))[1:]) & (np.diff(along)[1:] == 1))

    def _goes_on(self, old: Doubt, trace: int, doubt: float, jumps_here: bool) -> bool:
        changes = jumps_here or abs(doubt - old.likely_wrong / self._count) > _CHANGE
        longest = _SHORTEST_SPLIT if changes else _LONGEST_TRACES
        return 0 < trace - old.last <= _JOINED_TRACES and trace - old.first < longest

    def _close(self, worst: list[tuple[float, int, Doubt]]) -> None:
        if (doubt := self._open) and (length := doubt.last - doubt.first + 1) >= self._least:
            wrong = min(doubt.likely_wrong + _WRONG_AT_A_JUMP * min(self._jumps, 2), length)
            doubt = doubt._replace(likely_wrong=float(wrong))
            push = heapq.heappush if len(worst) < self._most else heapq.heappushpop
            push(worst, (doubt.urgency, -doubt.first, doubt))

    def ranked(self) -> list[Doubt]:
        """The worst first."""
        self._close(worst := self._worst.copy())
        return [doubt for _, _, doubt in sorted(worst, reverse=True)]
