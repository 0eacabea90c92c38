"""The base of the scorers, which hold a batch of traces and give each delay a score in units of the noise."""

import math
from abc import ABC, abstractmethod
from collections import deque

import numpy as np

from groundswell.core.jit import bind
from groundswell.core.traces import Array
from groundswell.core.tracking.cues.matched_filter import score_traces
from groundswell.core.tracking.fields import BACKGROUND, BATCH, ECHO, FLAGS, N_FIELDS, TEMPER, UNUSABLE
from groundswell.core.tracking.recognition.levels import AS_IS
from groundswell.core.tracking.recognition.quality import MEMORY_EXTRA
from groundswell.core.tracking.recognition.signal import Signal
from groundswell.core.tracking.settings import TrackSettings

WARM_UP_COUNTS = frozenset((1, 2, 3, 4, 8, 16))
EAGER_BATCHES = 8
_MEDIAN_BATCHES = 9


class Scorer(ABC):
    """It learns only at fixed trace counts, so batching changes no result."""

    amplitude: (
        float  # the chain's; negative if it must be read from each echo, 0 if scores cannot refine a pick
    )
    period: float
    learns = True

    def __init__(self, n_samples: int, settings: TrackSettings) -> None:
        self.rows = np.zeros((4, BATCH, n_samples), np.float32)
        self.raw, self.readied, self.filtered, self.scores = self.rows
        self.facts = np.zeros((BATCH, N_FIELDS))
        self.facts[:, :FLAGS] = math.nan
        self.curves = np.zeros((4, max(n_samples, 2)), np.float32)
        self.curves[TEMPER] = 1
        self.signal = Signal("waveform", AS_IS)
        self.mute = 0
        self.clutter: Array | None = None  # what is to be taken from each readied trace
        self.row = self.batches = 0
        self.calibrations = 0
        self.learns_every = 1  # batches, once the first few are past
        self.warming = self.learns
        self.room = 1 if self.warming else BATCH  # how many traces the next `load` may take
        self._direct = math.nan  # the direct wave's sample, signed by its polarity
        self._memory = np.zeros(n_samples + MEMORY_EXTRA, np.float32)
        self._medians: deque[Array] | None = (
            deque(maxlen=_MEDIAN_BATCHES) if settings.clutter == "median" else None
        )

    def load(self, traces: Array, count: int) -> int:
        """Score traces, and return the row of the first. Call `advance` once the scores have been used."""
        row = self.row
        if count == 1:
            self.raw[row] = traces
        else:
            self.raw[row : row + count] = traces
        self._score(row, row + count, True)
        if self.warming and row + 1 in WARM_UP_COUNTS and row in self.usable(row + 1):
            self._calibrate(row + 1)
            self._score(row, row + 1, False)
        return row

    def advance(self, count: int) -> None:
        if count < self.room:
            self.row, self.room = self.row + count, self.room - count
            return
        if self.warming and self.row not in self.usable(self.row + 1):
            return  # the first batch is made of good traces only
        self.row = (self.row + count) % BATCH
        if self.row == 0:
            is_due = self.batches < EAGER_BATCHES or self.batches % self.learns_every == 0
            if (self.learns and is_due) or self._medians is not None:
                self._calibrate(BATCH)
            self.batches, self.warming = self.batches + 1, False
        self.room = 1 if self.warming else BATCH - self.row

    def usable(self, count: int) -> list[int]:
        flags = self.facts[:count, FLAGS].tolist()
        return [row for row in range(count) if not (flags[row] and int(flags[row]) & UNUSABLE)]

    def rows_of(self, trace: Array) -> Array:
        """For a trace out of turn. Nothing is learnt from it."""
        row = self.row
        held = self.rows[:, row].copy(), self.facts[row].copy()
        self.raw[row] = trace
        self._score(row, row + 1, False)
        rows: Array = self.rows[:, row].copy()
        self.rows[:, row], self.facts[row] = held
        return rows

    def unmute(self, sample: float) -> None:  # noqa: B027
        """The user wants a layer at `sample`, so nothing there is a direct wave."""

    def _use_filter(self, wavelet: Array, pulse: Array, rectifies: bool = False) -> None:
        self.wavelet = wavelet
        padded = np.zeros(self.raw.shape[1] + len(wavelet), np.float32)
        arrays = (self.rows, self.facts, self.curves, self._memory, padded, wavelet)
        self._score_traces = bind(
            score_traces, *arrays, self.signal.knee, rectifies, examples=(0.0, 0.0, 0, 0, True)
        )
        shape = np.correlate(wavelet, pulse, "full")[len(wavelet) - 1 :][: self.curves.shape[1]]
        self.curves[ECHO] = 0
        self.curves[ECHO, : len(shape)] = shape / shape[0]

    def _score(self, first: int, stop: int, are_new: bool) -> None:
        self._score_traces(self._direct, self.period if self.learns else 0.0, first, stop, are_new)

    def _calibrate(self, count: int) -> None:
        good = self.usable(count)
        if good:
            self._learn(slice(count) if len(good) == count else np.array(good))
            self.calibrations += 1

    def _learn_background(self, good: slice | Array) -> None:
        """Yu and Fang's clutter removal: the median trace, here of the last few hundred."""
        if self._medians is not None and len(self.raw[good]) >= BATCH // 2:
            self._medians.append(np.median([self.readied[good], self.filtered[good]], axis=1))
            self.clutter, self.curves[BACKGROUND, : self.raw.shape[1]] = np.median(self._medians, axis=0)

    @abstractmethod
    def _learn(self, good: slice | Array) -> None:
        """Learn from these rows."""
