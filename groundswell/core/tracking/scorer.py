"""The base of all that turns traces into evidence for each delay."""

import math
from abc import ABC, abstractmethod
from collections import deque

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.fields import BACKGROUND, FLAGS, N_FIELDS, TEMPER, UNUSABLE
from groundswell.core.tracking.quality import MEMORY_EXTRA, inspect
from groundswell.core.tracking.settings import TrackSettings

BATCH = 32  # traces scored between calibrations
_WARM_UP_COUNTS = frozenset((1, 2, 3, 4, 8, 16))
_MEDIAN_BATCHES = 9


class Scorer(ABC):
    """Holds the last BATCH traces. It learns only at fixed trace counts, so batching changes no result."""

    amplitude: float  # the chain's; negative if it must be read from each echo, 0 if scores are log ratios
    period: float
    learns = True

    def __init__(self, n_samples: int, settings: TrackSettings) -> None:
        self.rows = np.zeros((3, BATCH, n_samples), np.float32)
        self.traces, self.filtered, self.scores = self.rows
        self.facts = np.zeros((BATCH, N_FIELDS))
        self.facts[:, :FLAGS] = math.nan
        self.curves = np.zeros((4, max(n_samples, 2)), np.float32)
        self.curves[TEMPER] = 1
        self.mute = 0
        self.row = self.batches = 0
        self.calibrations = 0
        self.warming = self.learns
        self.room = 1 if self.warming else BATCH  # how many traces the next `load` may take
        self._memory = np.zeros(n_samples + MEMORY_EXTRA, np.float32)
        self._medians: deque[Array] | None = (
            deque(maxlen=_MEDIAN_BATCHES) if settings.clutter == "median" else None
        )

    def load(self, traces: Array, count: int) -> int:
        """Score traces, and return the row of the first. Call `advance` once the scores have been used."""
        row = self.row
        if count == 1:
            self.traces[row] = traces
        else:
            self.traces[row : row + count] = traces
        if warming := self.warming:
            self.facts[row, FLAGS] = inspect(
                self.traces[row], True, self.amplitude < 0, self._memory, self.scores[row]
            )
            if row + 1 in _WARM_UP_COUNTS and row in self._usable(row + 1):
                self._calibrate(row + 1)
        self._score(row, row + count, not warming)
        return row

    def rescore(self, row: int) -> Array:
        row %= BATCH
        self._score(row, row + 1, False)
        return np.asarray(self.scores[row])

    def advance(self, count: int) -> None:
        if count < self.room:
            self.row, self.room = self.row + count, self.room - count
            return
        if self.warming and self.row not in self._usable(self.row + 1):
            return  # the first batch is made of good traces only
        self.row = (self.row + count) % BATCH
        if self.row == 0:
            if self.learns or self._medians is not None:
                self._calibrate(BATCH)
            self.batches, self.warming = self.batches + 1, False
        self.room = 1 if self.warming else BATCH - self.row

    def _usable(self, count: int) -> list[int]:
        flags = self.facts[:count, FLAGS].tolist()
        return [row for row in range(count) if not (flags[row] and int(flags[row]) & UNUSABLE)]

    def _calibrate(self, count: int) -> None:
        good = self._usable(count)
        if good:
            self._learn(slice(count) if len(good) == count else np.array(good))
            self.calibrations += 1

    def _learn_background(self, filtered: Array) -> None:
        """Yu and Fang's clutter removal: the median trace, here of the last few hundred."""
        if self._medians is not None and len(filtered) >= BATCH // 2:
            self._medians.append(np.median(filtered, axis=0))
            self.curves[BACKGROUND, : filtered.shape[1]] = np.median(self._medians, axis=0)

    def unmute(self, sample: float) -> None:
        """The user wants a layer at `sample`, so nothing there is a direct wave."""
        if sample < self.mute:
            self.mute = 0

    @abstractmethod
    def _score(self, first: int, stop: int, inspects: bool) -> None:
        """Fill these rows of `scores` and `facts` from the same rows of `traces`."""

    @abstractmethod
    def _learn(self, good: slice | Array) -> None:
        """Learn from these rows."""
