"""Finds the direct wave, which gives time zero and must not be taken for a layer."""

import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.ndimage import maximum_filter1d

from groundswell.core.traces import Array, LineInfo
from groundswell.core.tracking.settings import TrackSettings

_LEAST_SCORE, _LOUD_SCORE = 5.0, 25.0
_LIKE_LOBE = 0.95
_FAINT_LEAD = 1.5  # over all that lies below it
_TRACES_TO_LOOK_BELOW = 8
_PROBATION_BATCHES = 32
_PULSE_SHARE = 0.05  # of the record, within which a transmit pulse peaks
_LATE_SHARE = 0.02  # of the record
_LONGEST_RADAR_INTERVAL_S = 1e-6  # a radar's file may give, as its delay, where time zero lies


class DirectWave(NamedTuple):
    peak: int
    sign: float
    end: int
    size: float
    loud: bool


def begins_late(info: LineInfo, delay_s: float) -> bool:
    """Whether the record begins so long after the pulse that it cannot hold the direct wave."""
    dt_s = info.dt_s or math.nan
    return bool(dt_s > _LONGEST_RADAR_INTERVAL_S and delay_s > _LATE_SHARE * info.n_samples * dt_s)


def as_recorded(settings: TrackSettings, info: LineInfo, delay_s: float) -> TrackSettings:
    late = settings.direct_wave == "auto" and begins_late(info, delay_s)
    return replace(settings, direct_wave="keep") if late else settings


def latest_onset(n_samples: int, period: float) -> int:
    """Recorders put time zero about a tenth of the way down the window."""
    return int(max(0.18 * n_samples, min(2.5 * period, 0.25 * n_samples)))


def transmit_pulse_end(traces: Array, one_sided: bool, period: float) -> int:
    """Where a sounder's own pulse has fallen to half, or 0 if the record does not open with one."""
    size = np.median(traces if one_sided else np.abs(traces), axis=0)
    size = size - np.median(size) if one_sided else maximum_filter1d(size, int(period) | 1)
    top = int(size[: int(_PULSE_SHARE * len(size)) + 1].argmax())
    quiet = np.flatnonzero(size[top:] < 0.5 * size[top])
    is_pulse = (
        size[top] > 0.8 * size.max() and len(quiet) and top + quiet[0] < latest_onset(len(size), period)
    )
    return int(top + quiet[0]) if is_pulse else 0


def _early_arrival(mean_filtered: Array, latest: int, period: float, white_sd: float) -> DirectWave | None:
    """The first arrival of the mean filtered trace, if it is early and clear enough to be the direct wave."""
    size = np.abs(mean_filtered)
    loudest = size[: latest + int(period)].max()
    # The filter reaches ahead of an arrival, by about as far as the arrival takes to build up.
    onset = int(np.argmax(size >= 0.3 * loudest))
    if onset > latest or loudest <= max(_LEAST_SCORE * white_sd, 0.1 * size.max()):
        return None
    # Of two lobes of about one size, the later may be swollen by a shallow layer.
    lobes = size[onset : onset + int(1.3 * period) + 1]
    rising = int(np.argmax(lobes >= _LIKE_LOBE * lobes.max()))
    peak = max(1, onset + rising + int(lobes[rising : rising + int(period / 4) + 1].argmax()))
    end = peak + round(0.8 * period)
    if end + period >= len(size):
        return None
    sign, loud = float(np.sign(mean_filtered[peak])), bool(loudest > _LOUD_SCORE * white_sd)
    return DirectWave(peak, sign, end, float(size[peak]), loud)


def _echo_below(arrival: DirectWave, filtered: Array, period: float, white_sd: float) -> float:
    """The size of the strongest echo well below the arrival: 0 if there is only noise, NaN if unknown."""
    below = filtered[:, arrival.end + int(1.5 * period) :]
    if len(below) < _TRACES_TO_LOOK_BELOW or not below.size:
        return math.nan
    strongest = math.sqrt(np.square(below, dtype=float).mean(0).max())
    return strongest if strongest > (1 + 5 / math.sqrt(2 * len(below))) * white_sd else 0.0


class DirectWaveJudge:
    """A loud early arrival is the direct wave. A faint one is too, if it is flat and an echo lies below it.

    Where several layers are wanted, a faint one is left to be the first of them.
    """

    def __init__(self, settings: TrackSettings) -> None:
        self.wave: DirectWave | None = None
        self._is_alone = False  # a faint early arrival has only noise below it
        self._opens_quietly = False  # only noise lies where a direct wave or a surface would be
        self._first: DirectWave | None = None
        self._takes_faint, self._from_the_air = settings.layers == 1, settings.direct_wave == "surface"

    @property
    def finds_none(self) -> bool:
        """Whether even the loudest arrival is a layer."""
        return self._opens_quietly or self._is_alone

    def hear(
        self, mean: Array, filtered: Array, period: float, white_sd: float, batches: int, picked_share: float
    ) -> None:
        """`mean` is the mean of a batch's `filtered` traces, but with the direct wave still in it."""
        latest = len(mean) // 2 if self._from_the_air else latest_onset(len(mean), period)
        arrival = _early_arrival(mean, latest, period, white_sd)
        if batches == 0:
            top = np.abs(mean[: len(mean) // 3 + 1])
            self._opens_quietly = bool(np.median(top) > 0 and top.max() < 0.3 * np.abs(mean).max())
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
        if first.loud or wave:
            self.wave = arrival
        elif young:
            echo = _echo_below(arrival, filtered, period, white_sd)
            self._is_alone = echo == 0
            if self._takes_faint and 0 < echo < arrival.size / _FAINT_LEAD:
                self.wave = arrival
