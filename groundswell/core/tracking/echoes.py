"""Scorers: what turns traces into evidence for each delay. One knows its model; the other learns it."""

import math
from abc import ABC, abstractmethod

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking import clutter
from groundswell.core.tracking.direct_wave import DirectWave, find_direct_wave
from groundswell.core.tracking.fields import FLAGS, N_FIELDS, TIME_ZERO
from groundswell.core.tracking.pulse import PulseEstimate, as_filter, period_of
from groundswell.core.tracking.scoring import filter_traces, score_traces
from groundswell.core.tracking.settings import TrackModel, TrackSettings

BATCH = 32  # traces scored between calibrations
_SLOW_EVERY = 8  # calibrations between looks at the spectrum, once the line is under way


class Scorer(ABC):
    """Holds the last BATCH traces. It learns only at fixed trace counts, so batching changes no result."""

    amplitude: float  # the chain's `amplitude`; negative if it must be read from each echo
    period: float
    learns = True

    def __init__(self, n_samples: int) -> None:
        self.traces = np.zeros((BATCH, n_samples), np.float32)
        self.scores = np.zeros((BATCH, n_samples), np.float32)
        self.facts = np.full((BATCH, N_FIELDS), np.nan)
        self.temper = np.ones(n_samples, np.float32)
        self.mute = 0

    @abstractmethod
    def score(self, first: int, stop: int) -> None:
        """Fill these rows of `scores` and `live` from the same rows of `traces`."""

    @abstractmethod
    def calibrate(self, count: int, batches: int, picked: Array) -> None:
        """Learn from the first `count` traces held, which follow `batches` whole batches."""


class KnownEcho(Scorer):
    learns = False

    def __init__(self, n_samples: int, model: TrackModel, sign: int) -> None:
        super().__init__(n_samples)
        wavelet = np.array(model.wavelet)
        size = float(np.linalg.norm(wavelet))
        self.amplitude, self.period = size / model.noise_sd, period_of(wavelet)
        self.wavelet = (sign * wavelet / size).astype(np.float32)
        self._gain = np.full(n_samples, 1 / model.noise_sd, np.float32)
        self._padded = np.zeros(n_samples + len(wavelet), np.float32)

    def score(self, first: int, stop: int) -> None:
        score_traces(
            self.traces, first, stop, self.wavelet, self._gain, False, self._padded, self.scores, self.facts
        )

    def calibrate(self, count: int, batches: int, picked: Array) -> None:
        """A fixed model learns nothing."""


class LearntEcho(Scorer):
    amplitude = -1.0

    def __init__(self, n_samples: int, settings: TrackSettings) -> None:
        super().__init__(n_samples)
        self._pulse = PulseEstimate(n_samples)
        self._sign = np.float32(-1 if settings.polarity == "negative" else 1)
        self._levels = np.zeros((2, n_samples), np.float32)
        self._gain = np.zeros(n_samples, np.float32)
        self._mutes = settings.direct_wave == "auto"
        self._first_direct: DirectWave | None = None
        self._given: Array | None = None
        self._adopt_pulse()
        if settings.pulse is not None:
            self.use_pulse(np.array(settings.pulse))

    def use_pulse(self, pulse: Array) -> None:
        """Match this pulse from now on, centred on its main lobe, in place of the learnt one."""
        lobe = int(np.abs(pulse).argmax())
        half = max(lobe, len(pulse) - 1 - lobe, 1)
        self._given = np.pad(pulse * np.sign(pulse[lobe]), (half - lobe, half + 1 + lobe - len(pulse)))
        self._adopt_pulse()

    def _adopt_pulse(self) -> None:
        given = self._given
        self.wavelet = self._sign * (self._pulse.wavelet if given is None else as_filter(given))
        self.period = self._pulse.period if given is None else period_of(given)
        self._padded = np.zeros(self.traces.shape[1] + len(self.wavelet), np.float32)

    def score(self, first: int, stop: int) -> None:
        score_traces(
            self.traces, first, stop, self.wavelet, self._gain, True, self._padded, self.scores, self.facts
        )

    def calibrate(self, count: int, batches: int, picked: Array) -> None:
        live = self.facts[:count, FLAGS] == 0
        traces = self.traces[:count] if live.all() else self.traces[:count][live]
        if not len(traces):
            return
        new_period = False
        if slow := batches < _SLOW_EVERY or batches % _SLOW_EVERY == 0:
            new_period = self._pulse.learn_period(traces, 0.8 if batches else 0.0)
            if count == BATCH and not new_period:
                self._pulse.learn_shape(traces, picked[live])
            self._adopt_pulse()
        filtered = self.scores[: len(traces)]
        filter_traces(traces, self.wavelet, self._padded, filtered)
        if self._mutes and slow:
            self._find_direct_wave(filtered.mean(0), batches, np.isfinite(picked).mean())
        rate = 1.0 if new_period else max(1 / (batches + 1), 0.25)
        clutter.blend_levels(filtered, rate, self._levels)
        clutter.noise_profile(
            self._levels, self.mute, self.period, batches * BATCH + len(traces), self._gain, self.temper
        )

    def _find_direct_wave(self, mean_filtered: Array, batches: int, picked_share: float) -> None:
        direct = find_direct_wave(mean_filtered, self.period, self._pulse.white_sd)
        if batches == 0:
            self._first_direct = direct
        elif self._first_direct is None:
            direct = None
        elif (
            direct
            and picked_share < 0.2
            and batches < 32
            and abs(direct.peak - self._first_direct.peak) > 0.3 * self.period
        ):
            # It wanders, and nothing lies below it: this is a layer after all.
            direct = self._first_direct = None
        elif direct is None:
            return
        self.mute, self.facts[:, TIME_ZERO] = (direct.end, direct.peak) if direct else (0, math.nan)
