"""Counts a line's faulty stretches in bounded memory."""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from groundswell.core.traces import Array

MOST_LISTED = 12


class Stretch(NamedTuple):
    traces: int
    first: int
    last: int
    from_m: float
    to_m: float


class Stretches:
    """Runs of consecutive traces that share a fault. All are counted, and the longest are kept."""

    def __init__(self) -> None:
        self.count = self.traces = 0
        self._longest: list[Stretch] = []
        self._open: Stretch | None = None

    def add(self, rows: Array) -> None:
        """`rows` are the faulty ones, in order."""
        traces, distance_m = rows["trace"], rows["distance_m"]
        starts = np.flatnonzero(np.diff(traces, prepend=np.nan) != 1).tolist()
        for start, stop in itertools.pairwise([*starts, len(rows)]):
            last = stop - 1
            self.extend(
                Stretch(
                    stop - start, int(traces[start]), int(traces[last]), distance_m[start], distance_m[last]
                )
            )

    def extend(self, stretch: Stretch) -> None:
        self.traces += stretch.traces
        if self._open and self._open.last + 1 == stretch.first:
            self._open = stretch._replace(
                traces=self._open.traces + stretch.traces, first=self._open.first, from_m=self._open.from_m
            )
            return
        self._longest, self._open = self._kept(), stretch
        self.count += 1

    def longest(self) -> list[Stretch]:
        """In their order along the line."""
        return sorted(self._kept(), key=lambda stretch: stretch.first)

    def _kept(self) -> list[Stretch]:
        return heapq.nlargest(MOST_LISTED, self._longest + ([self._open] if self._open else []))
