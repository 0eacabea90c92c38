"""Finds the direct wave, which gives time zero and must not be taken for a layer."""

from typing import NamedTuple

import numpy as np

from groundswell.core.traces import Array

_LEAST_SCORE = 25.0


class DirectWave(NamedTuple):
    peak: int
    sign: float
    end: int


def latest_onset(n_samples: int, period: float) -> int:
    """Recorders put time zero about a tenth of the way down the window."""
    return int(max(0.18 * n_samples, min(2.5 * period, 0.25 * n_samples)))


def find_direct_wave(mean_filtered: Array, period: float, white_sd: float) -> DirectWave | None:
    """The first arrival of the mean filtered trace, if it is early and loud enough to be the direct wave."""
    size, latest = np.abs(mean_filtered), latest_onset(len(mean_filtered), period)
    loudest = size[: latest + int(period)].max()
    # The filter reaches ahead of an arrival, by about as far as the arrival takes to build up.
    onset = int(np.argmax(size >= 0.3 * loudest))
    if onset > latest or loudest <= max(_LEAST_SCORE * white_sd, 0.1 * size.max()):
        return None
    peak = max(1, onset + int(size[onset : onset + int(1.3 * period) + 1].argmax()))
    end = peak + round(0.8 * period)
    return DirectWave(peak, float(np.sign(mean_filtered[peak])), end) if end + period < len(size) else None
