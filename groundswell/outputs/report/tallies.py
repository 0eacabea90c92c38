"""Sums up a table of any length in bounded memory."""

import heapq
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.overview import Overview
from groundswell.core.traces import Array
from groundswell.drivers.tables import TRUTHS, UNKNOWN
from groundswell.store.tables.result_records import result_records

MOST_LISTED = 12
_CHUNK_ROWS = 8192
_SAMPLED_VALUES = 100_000


def chunks_of(
    path: Path, figures: tuple[str, ...], needed: int, words: tuple[str, ...] = ()
) -> Iterator[Array]:
    """Records of some columns. The first `needed` must be there; an empty or absent figure is NaN."""
    dtype = np.dtype([(name, "f8") for name in figures] + [(name, "O") for name in words])
    rows = (row for row in result_records(path) if isinstance(row.get(figures[0], 0), int | float))
    while chunk := list(itertools.islice(rows, _CHUNK_ROWS)):
        if absent := [name for name in figures[:needed] if name not in chunk[0]]:
            raise FileError(f"{path} has no {absent[0]} column; put back the table that Groundswell wrote")
        records = np.empty(len(chunk), dtype)
        for name in figures:
            records[name] = [_figure(path, name, row.get(name)) for row in chunk]
        for name in words:
            records[name] = [row.get(name) or "" for row in chunk]
        yield records


def _figure(path: Path, name: str, cell: Any) -> float:
    if not isinstance(cell, str):
        return math.nan if cell is None else cell
    if cell.lower() in TRUTHS:
        return TRUTHS[cell.lower()]
    if cell.lower() in UNKNOWN:
        return math.nan
    raise FileError(f"{path} has {cell[:30]!r} in its {name} column; make it a plain number, or empty")


class Spread:
    """The count, mean and extremes are exact. Percentiles come from an even sample of a very long line."""

    def __init__(self) -> None:
        self.count, self.least, self.most = 0, math.nan, math.nan
        self._sum = 0.0
        self._sample = Overview(_SAMPLED_VALUES)

    def add(self, values: Array) -> None:
        if len(known := values[np.isfinite(values)]):
            self.count += len(known)
            self._sum += known.sum()
            self.least, self.most = np.fmin(self.least, known.min()), np.fmax(self.most, known.max())
            self._sample.add(known)

    @property
    def mean(self) -> float:
        return self._sum / self.count if self.count else math.nan

    def percentile(self, percent: float) -> float:
        return float(np.percentile(self._sample.rows, percent)) if self.count else math.nan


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
