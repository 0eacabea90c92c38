"""Scorers for the main lobe of an echo. One knows its model; the other learns it."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from groundswell.core.jit import bind
from groundswell.core.traces import Array
from groundswell.core.tracking import clutter
from groundswell.core.tracking.direct_wave import DirectWaveJudge
from groundswell.core.tracking.fields import BACKGROUND, ECHO, GAIN, SAMPLE, TEMPER
from groundswell.core.tracking.pulse import PulseEstimate, as_filter, period_of
from groundswell.core.tracking.scorer import BATCH, Scorer
from groundswell.core.tracking.scoring import score_traces
from groundswell.core.tracking.settings import TrackModel, TrackSettings

_SHARPENING = 0.5
_EAGER_BATCHES = 8  # after these, the pulse is looked at only now and then
_PULSE_EVERY_BATCHES, _SETTLED_BATCHES, _SETTLED_EVERY_BATCHES = 16, 128, 64


class _Matched(Scorer):
    _direct = math.nan  # the direct wave's sample, signed by its polarity

    def _use_filter(self, wavelet: Array, pulse: Array) -> None:
        self.wavelet = wavelet
        padded = np.zeros(self.traces.shape[1] + len(wavelet), np.float32)
        arrays = (self.rows, self.facts, self.curves, self._memory, padded, wavelet)
        self._score_traces = bind(score_traces, *arrays, examples=(0.0, 0.0, 0, 0, True))
        shape = np.correlate(wavelet, pulse, "full")[len(wavelet) - 1 :][: self.curves.shape[1]]
        self.curves[ECHO] = 0
        self.curves[ECHO, : len(shape)] = shape / shape[0]

    def _score(self, first: int, stop: int, inspects: bool) -> None:
        self._score_traces(self._direct, self.period if self.learns else 0.0, first, stop, inspects)


class KnownEcho(_Matched):
    learns = False

    def __init__(self, n_samples: int, settings: TrackSettings, model: TrackModel) -> None:
        super().__init__(n_samples, settings)
        wavelet = np.array(model.wavelet)
        size = float(np.linalg.norm(wavelet))
        self.amplitude, self.period = size / model.noise_sd, period_of(wavelet)
        unit = (wavelet / (-size if settings.polarity == "negative" else size)).astype(np.float32)
        self._use_filter(unit, unit)
        self.curves[GAIN] = 1 / model.noise_sd

    def _learn(self, good: slice | Array) -> None:
        self._learn_background(self.filtered[good])


class LearntEcho(_Matched):
    amplitude = -1.0

    def __init__(self, n_samples: int, settings: TrackSettings) -> None:
        super().__init__(n_samples, settings)
        self._pulse = PulseEstimate(n_samples)
        self._sign = np.float32(-1 if settings.polarity == "negative" else 1)
        self._levels = np.zeros((3, n_samples), np.float32)
        self._mutes = settings.direct_wave != "keep"
        self._may_ring = settings.direct_wave == "auto"
        self._judge = DirectWaveJudge(settings)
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

    def unmute(self, sample: float) -> None:
        if sample < self.mute:
            self._mutes, self.mute, self._direct = False, 0, math.nan
            self._profile_noise(BATCH * self.batches + self.row + 1)

    def _adopt_pulse(self) -> None:
        given = self._given
        self.period = self._pulse.period if given is None else period_of(given)
        pulse = self._sign * (self._pulse.wavelet if given is None else as_filter(given))
        # Clutter and wow lie mostly below the pulse's band, so lean the filter toward its upper half.
        bend = (
            -gaussian_filter1d(pulse, max(0.7, self.period / 10), order=2, mode="constant")
            * (self.period / (2 * math.pi)) ** 2
        )
        self._use_filter(as_filter(pulse + _SHARPENING * bend), pulse)

    def _learn(self, good: slice | Array) -> None:
        new_period, count = False, len(self.traces[good])
        every = _PULSE_EVERY_BATCHES if self.batches < _SETTLED_BATCHES else _SETTLED_EVERY_BATCHES
        if self.batches < _EAGER_BATCHES or self.batches % every == 0:
            new_period = self._learn_pulse(good)
        filtered = self.filtered[good]
        self._learn_background(filtered)
        if self._medians:
            filtered = filtered - self.curves[BACKGROUND, : filtered.shape[1]]
        clutter.blend_levels(filtered, 1.0 if new_period else 1 / (self.batches + 1), self._levels)
        self._profile_noise(self.batches * BATCH + count)

    def _profile_noise(self, traces_seen: int) -> None:
        gain, temper = self.curves[GAIN, : self._levels.shape[1]], self.curves[TEMPER]
        clutter.noise_profile(
            self._levels, self.mute, self._may_ring and self.mute > 0, self.period, traces_seen, gain, temper
        )
        if self._may_ring and self.mute and (wave := self._judge.wave):
            clutter.doubt_the_tail(self._levels[0], self.mute, self.period, wave.size, gain)

    def _learn_pulse(self, good: slice | Array) -> bool:
        """Also finds the direct wave, and filters the batch again. True if the period changed."""
        traces, picked = self.traces[good], self.facts[good, SAMPLE].copy()
        stop = good.stop if isinstance(good, slice) else BATCH
        new_period = self._pulse.learn_period(traces, 0.8 if self.batches else 0.0)
        if stop == BATCH and not new_period:
            self._pulse.learn_shape(traces, picked)
        self._adopt_pulse()
        if self._mutes:
            self._judge_direct_wave(traces, self.filtered[good], float(np.isfinite(picked).mean()))
        self._score(0, stop, False)
        return new_period

    def _judge_direct_wave(self, traces: Array, filtered: Array, picked_share: float) -> None:
        mean = np.convolve(traces.mean(0), self.wavelet[::-1])[len(self.wavelet) // 2 :][: traces.shape[1]]
        self._judge.hear(mean, filtered, self.period, self._pulse.white_sd, self.batches, picked_share)
        wave = self._judge.wave
        self.mute, self._direct = (wave.end, wave.sign * wave.peak) if wave else (0, math.nan)
