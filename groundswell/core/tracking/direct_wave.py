"""Finds the direct wave, which gives time zero and must not be taken for a layer."""

from typing import NamedTuple

import numpy as np

from groundswell.core.traces import Array

# Recorders put time zero about a tenth of the way down the window.
_LATEST_ONSET_SHARE = 0.18
_LATEST_ONSET_PERIODS = 2.5
_LEAST_SCORE = 25.0


class DirectWave(NamedTuple):
    peak: float
    end: int


def find_direct_wave(mean_filtered: Array, period: float, white_sd: float) -> DirectWave | None:
    """The first arrival of the mean filtered trace, if it is early and loud enough to be the direct wave."""
    size = np.abs(mean_filtered)
    latest = int(max(_LATEST_ONSET_SHARE * len(size), _LATEST_ONSET_PERIODS * period))
    loudest = size[: latest + int(period)].max()
    # The filter reaches ahead of an arrival, by about as far as the arrival takes to build up.
    onset = int(np.argmax(size >= 0.3 * loudest))
    if onset > latest or loudest <= max(_LEAST_SCORE * white_sd, 0.1 * size.max()):
        return None
    peak = onset + int(size[onset : onset + int(1.3 * period) + 1].argmax())
    end = peak + round(0.8 * period)
    if end + period >= len(size):
        return None
    offset = 0.0
    if peak > 0 and (bend := 2 * size[peak] - size[peak - 1] - size[peak + 1]) > 0:
        offset = float(np.clip(0.5 * (size[peak + 1] - size[peak - 1]) / bend, -0.5, 0.5))
    return DirectWave(peak + offset, end)
