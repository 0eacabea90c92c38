"""The echo cue: a filter matched to the pulse. One scorer knows its model; the other learns it."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from groundswell.core.traces import Array
from groundswell.core.tracking.cues import design, noise
from groundswell.core.tracking.cues.batches import EAGER_BATCHES, Scorer
from groundswell.core.tracking.cues.views import PERIOD_POINTS
from groundswell.core.tracking.fields import BACKGROUND, BATCH, GAIN, SAMPLE, TEMPER
from groundswell.core.tracking.recognition.direct_wave import DirectWaveJudge, transmit_pulse_end
from groundswell.core.tracking.recognition.levels import WAVEFORM, heard_samples, still_heard
from groundswell.core.tracking.recognition.pulse import PulseEstimate, as_filter, period_of, ricker
from groundswell.core.tracking.recognition.signal import Signal, echo_width, recognise
from groundswell.core.tracking.settings import TrackModel, TrackSettings

_SHARPENING = 0.5
_CLEAR_PERIODS = 1.8  # an echo nearer the direct wave has not the shape of the pulse
_PULSE_EVERY_BATCHES, _SETTLED_BATCHES, _SETTLED_EVERY_BATCHES = 16, 128, 64
_WIDTHS_A_PERIOD = 2.3  # one-sided data has no period, so this stands for one
_LIGHT_PERIOD_POINTS = 6
_LEAST_POINTS, _MOST_POINTS = 192, 400  # of a one-sided trace, as the network sees it


class KnownEcho(Scorer):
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
        self._learn_background(good)


class LearntEcho(Scorer):
    """A waveform is matched with its pulse, one-sided data with a ridge, and an onset with an edge."""

    def __init__(self, n_samples: int, settings: TrackSettings) -> None:
        super().__init__(n_samples, settings)
        self._settings, self._pulse = settings, PulseEstimate(n_samples)
        self._levels = np.zeros((2, n_samples), np.float32)
        self._judge = DirectWaveJudge(settings)
        self.has_direct_wave = settings.direct_wave != "keep"  # as far as the user has said
        self._wanted = math.inf  # the shallowest sample at which the user has asked for a layer
        self._traces_seen, self.heard = 0, n_samples
        self._given: Array | None = None
        self._width, self._doubted = 2.0, False
        self.signal = Signal("waveform", WAVEFORM)
        self._adopt_pulse()
        if settings.pulse is not None:
            self.use_pulse(np.array(settings.pulse))

    @property
    def has_lobes(self) -> bool:
        return not self.signal.one_sided and self._settings.target == "peak"

    @property
    def question(self) -> int:
        """What to ask of the network."""
        if self._settings.target == "onset":
            return design.ONSET if self.has_direct_wave else design.EARLIEST
        if self.has_direct_wave and self._settings.direct_wave == "surface":
            return design.UNDER_SURFACE
        return design.MAIN if self.has_direct_wave and not self._judge.finds_none else design.LOUDEST

    def stride(self, light: bool) -> float:
        """Samples to a point of the network's standard scale."""
        return max(1.0, self.period / (_LIGHT_PERIOD_POINTS if light else PERIOD_POINTS))

    def use_pulse(self, pulse: Array) -> None:
        """Match this pulse from now on, centred on its main lobe, in place of the learnt one."""
        lobe = int(np.abs(pulse).argmax())
        half = max(lobe, len(pulse) - 1 - lobe, 1)
        self._given = np.pad(pulse * np.sign(pulse[lobe]), (half - lobe, half + 1 + lobe - len(pulse)))
        self._adopt_pulse()

    def unmute(self, sample: float) -> None:
        if sample < self._wanted:
            self._wanted = sample
            self._mute_down_to(self.mute)
            self._profile_noise()

    def forget_direct_wave(self) -> None:
        self.has_direct_wave, self.mute, self._direct = False, 0, math.nan
        self._profile_noise()

    def _mute_down_to(self, end: int) -> None:
        """A layer that is wanted close behind the direct wave still needs it, for its time zero."""
        if end and self._wanted < (abs(self._direct) + 0.4 * self.period if self.has_lobes else end):
            self.forget_direct_wave()
        else:
            self.mute = max(0, int(min(end, self._wanted - 0.2 * self.period)))

    def _adopt_pulse(self) -> None:
        given, n_samples = self._given, self.heard
        if self.signal.one_sided:
            longest = PERIOD_POINTS * max(1.0, n_samples / _LEAST_POINTS)
            shortest = max(2 * _WIDTHS_A_PERIOD, PERIOD_POINTS * n_samples / _MOST_POINTS)
            self.period = min(max(_WIDTHS_A_PERIOD * self._width, shortest), longest)
        else:
            self.period = self._pulse.period if given is None else period_of(given)
        self.amplitude = -1.0 if self.has_lobes else 0.0
        if self._settings.target == "onset":
            lags = np.arange(-math.ceil(self.period), math.ceil(self.period) + 1)
            edge = as_filter(np.tanh(8 * lags / self.period) * np.exp(-2 * np.abs(lags) / self.period))
            self._use_filter(edge, edge, rectifies=not self.signal.one_sided)
        elif self.signal.one_sided:
            ridge = as_filter(ricker(2 * self.period))
            self._use_filter(ridge, ridge)
        else:
            pulse = self._pulse.wavelet if given is None else as_filter(given)
            pulse = -pulse if self._settings.polarity == "negative" else pulse
            # Clutter and wow lie mostly below the pulse's band, so lean the filter toward its upper half.
            bend = -gaussian_filter1d(pulse, max(0.7, self.period / 10), order=2, mode="constant")
            self._use_filter(
                as_filter(pulse + _SHARPENING * bend * (self.period / (2 * math.pi)) ** 2), pulse
            )

    def _learn(self, good: slice | Array) -> None:
        changed, count = False, len(self.raw[good])
        is_settled = self.batches >= _SETTLED_BATCHES
        every = _SETTLED_EVERY_BATCHES * self.learns_every if is_settled else _PULSE_EVERY_BATCHES
        is_due = self._follow_padding(good) or self._doubted
        if is_due or self.batches < EAGER_BATCHES or self.batches % every == 0:
            stop = good.stop if isinstance(good, slice) else BATCH
            if self.batches == 0 or self._doubted or self.batches.bit_count() == 1:
                changed = self._recognise(good, stop)
            changed |= self._learn_pulse(good, stop)
        filtered = self.filtered[good]
        self._learn_background(good)
        if self._medians:
            filtered = filtered - self.curves[BACKGROUND, : filtered.shape[1]]
        noise.blend_levels(filtered, 1.0 if changed else 1 / (self.batches + 1), self._levels)
        self._traces_seen = self.batches * BATCH + count
        self._profile_noise()

    def _follow_padding(self, good: slice | Array) -> bool:
        """True if the length of the record has changed."""
        heard = still_heard(self.raw[good], self.heard) if self.batches else heard_samples(self.raw[good])
        if heard == self.heard:
            return False
        self.heard = heard
        self._pulse = PulseEstimate(self.heard)
        return True

    def _recognise(self, good: slice | Array, stop: int) -> bool:
        """True if the data is of another sort than was thought. After one batch, that takes two looks."""
        if self.batches:
            seen = recognise(self.raw[good][-8:], self._settings.signal, self.signal)
        else:
            seen = recognise(self.raw[good], self._settings.signal)
        differs = seen.kind != self.signal.kind
        changes, self._doubted = differs and (self._doubted or self.batches == 0), differs
        if changes or (self.batches == 0 and seen != self.signal):
            self.signal, self._doubted = seen, False
            self._adopt_pulse()
            self._score(0, stop, False)
        if changes:
            self._memory[:], self.mute, self._direct = 0, 0, math.nan
        return changes

    def _learn_pulse(self, good: slice | Array, stop: int) -> bool:
        """Also finds the direct wave, and filters the batch again. True if the period changed."""
        traces, picked = self.readied[good, : self.heard], self.facts[good, SAMPLE].copy()
        if self.signal.one_sided:
            width = echo_width(traces)
            changed = self.batches == 0 or not 2 / 3 < width / self._width < 3 / 2
            self._width = (
                width if self.batches == 0 else math.sqrt(width * self._width) if changed else self._width
            )
        else:
            changed = self._pulse.learn_period(traces, 0.8 if self.batches else 0.0)
            if stop == BATCH and not changed and self.has_lobes:
                overlaps = picked < abs(self._direct) + _CLEAR_PERIODS * self.period
                self._pulse.learn_shape(self.readied[good], np.where(overlaps, np.nan, picked))
        self._adopt_pulse()
        if self.has_direct_wave and self.has_lobes:
            self._judge_direct_wave(
                traces, self.filtered[good, : self.heard], float(np.isfinite(picked).mean())
            )
        elif self.has_direct_wave and self._settings.target == "onset":
            # A shallow bed can only lengthen it.
            end = transmit_pulse_end(traces, self.signal.one_sided, self.period)
            self._mute_down_to(min(end, self.mute) if self.batches else end)
        self._score(0, stop, False)
        return changed

    def _judge_direct_wave(self, traces: Array, filtered: Array, picked_share: float) -> None:
        mean = np.convolve(traces.mean(0), self.wavelet[::-1])[len(self.wavelet) // 2 :][: traces.shape[1]]
        self._judge.hear(mean, filtered, self.period, self._pulse.white_sd, self.batches, picked_share)
        wave = self._judge.wave
        self._direct = wave.sign * wave.peak if wave else math.nan
        self._mute_down_to(wave.end if wave else 0)

    def _profile_noise(self) -> None:
        heard, (gain, temper) = self.heard, self.curves[GAIN : TEMPER + 1]
        levels, first = np.ascontiguousarray(self._levels[:, :heard]), min(self.mute, heard - 1)
        noise.noise_profile(levels, first, self.period, self._traces_seen, gain[:heard], temper)
        gain[heard:], temper[heard:] = gain[heard - 1], temper[heard - 1]
