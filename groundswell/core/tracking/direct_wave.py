"""Finds the direct wave, which gives time zero and must not be taken for a layer."""

import math
from typing import NamedTuple

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.settings import TrackSettings

_LEAST_SCORE, _LOUD_SCORE = 5.0, 25.0
_FAINT_LEAD = 1.5  # over all that lies below it
_TRACES_TO_LOOK_BELOW = 8
_PROBATION_BATCHES = 32


class DirectWave(NamedTuple):
    peak: int
    sign: float
    end: int
    size: float
    loud: bool


def latest_onset(n_samples: int, period: float) -> int:
    """Recorders put time zero about a tenth of the way down the window."""
    return int(max(0.18 * n_samples, min(2.5 * period, 0.25 * n_samples)))


def _early_arrival(mean_filtered: Array, latest: int, period: float, white_sd: float) -> DirectWave | None:
    """The first arrival of the mean filtered trace, if it is early and clear enough to be the direct wave."""
    size = np.abs(mean_filtered)
    loudest = size[: latest + int(period)].max()
    # The filter reaches ahead of an arrival, by about as far as the arrival takes to build up.
    onset = int(np.argmax(size >= 0.3 * loudest))
    if onset > latest or loudest <= max(_LEAST_SCORE * white_sd, 0.1 * size.max()):
        return None
    peak = max(1, onset + int(size[onset : onset + int(1.3 * period) + 1].argmax()))
    end = peak + round(0.8 * period)
    if end + period >= len(size):
        return None
    sign, loud = float(np.sign(mean_filtered[peak])), bool(loudest > _LOUD_SCORE * white_sd)
    return DirectWave(peak, sign, end, float(size[peak]), loud)


def _outshines_an_echo(arrival: DirectWave, filtered: Array, period: float, white_sd: float) -> bool:
    """Whether these traces hold a weaker echo well below the arrival."""
    below = filtered[:, arrival.end + int(1.5 * period) :]
    if len(below) < _TRACES_TO_LOOK_BELOW or not below.size:
        return False
    strongest = math.sqrt(np.square(below, dtype=float).mean(0).max())
    return (1 + 5 / math.sqrt(2 * len(below))) * white_sd < strongest < arrival.size / _FAINT_LEAD


class DirectWaveJudge:
    """A loud early arrival is the direct wave. A faint one is too, if it is flat and an echo lies below it.

    Where several layers are wanted, a faint one is left to be the first of them.
    """

    def __init__(self, settings: TrackSettings) -> None:
        self.wave: DirectWave | None = None
        self._first: DirectWave | None = None
        self._takes_faint, self._from_the_air = settings.layers == 1, settings.direct_wave == "surface"

    def hear(
        self, mean: Array, filtered: Array, period: float, white_sd: float, batches: int, picked_share: float
    ) -> None:
        """`mean` is the mean of a batch's `filtered` traces, but with the direct wave still in it."""
        latest = len(mean) // 2 if self._from_the_air else latest_onset(len(mean), period)
        arrival = _early_arrival(mean, latest, period, white_sd)
        if batches == 0:
            self._first, self.wave = arrival, None
        first, wave, young = self._first, self.wave, batches < _PROBATION_BATCHES
        if first is None or arrival is None:
            return
        if wave and abs(arrival.peak - wave.peak) < period and arrival.sign != wave.sign:
            return  # another lobe of the same wave; time zero must not hop
        wanders = abs(arrival.peak - first.peak) > 0.3 * period
        if wanders and young and (picked_share < 0.2 or not first.loud):
            self._first = self.wave = None  # it is a layer after all
            return
        may_be_faint = young and self._takes_faint
        if first.loud or wave or (may_be_faint and _outshines_an_echo(arrival, filtered, period, white_sd)):
            self.wave = arrival
