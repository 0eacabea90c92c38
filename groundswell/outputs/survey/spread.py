"""Sums up any number of values in bounded memory."""

import math

import numpy as np

from groundswell.core.overview import Overview
from groundswell.core.traces import Array

_SAMPLED_VALUES = 100_000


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
