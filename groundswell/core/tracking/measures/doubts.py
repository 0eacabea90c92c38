"""Finds the stretches of a layer that most need a person's eye."""

import heapq
from typing import NamedTuple

import numpy as np

from groundswell.core.traces import Array

SURE = 0.9  # the presence from which a pick is not in doubt
_GAP_DOUBT = 0.5  # the chance that there is a layer where none was picked
_JOINED_TRACES = 8  # fewer sure picks than this do not end a stretch
_LEAST_TRACES = 4
_LONGEST_TRACES = 200  # about as far as one click mends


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
        self.traces = 0  # in doubt

    def add(self, traces: Array, presence: Array, picked: Array) -> None:
        unsure = ~(picked & (presence >= SURE))
        doubts = np.where(picked, 1 - presence, _GAP_DOUBT)
        self.traces += int(unsure.sum())
        for trace, doubt in zip(traces[unsure].astype(int).tolist(), doubts[unsure].tolist(), strict=True):
            old = self._open
            if old and 0 < trace - old.last <= _JOINED_TRACES and trace - old.first < _LONGEST_TRACES:
                self._open = Doubt(self._layer, old.first, trace, old.likely_wrong + doubt)
            else:
                self._close(self._worst)
                self._open = Doubt(self._layer, trace, trace, doubt)

    def _close(self, worst: list[tuple[float, int, Doubt]]) -> None:
        if (doubt := self._open) and doubt.last - doubt.first + 1 >= _LEAST_TRACES:
            push = heapq.heappush if len(worst) < self._most else heapq.heappushpop
            push(worst, (doubt.urgency, -doubt.first, doubt))

    def ranked(self) -> list[Doubt]:
        """The worst first."""
        self._close(worst := self._worst.copy())
        return [doubt for _, _, doubt in sorted(worst, reverse=True)]
