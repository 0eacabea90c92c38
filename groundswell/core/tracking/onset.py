"""The scorer for beds: where the first return begins, in envelope or waveform data."""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from groundswell.core.jit import kernel
from groundswell.core.traces import Array
from groundswell.core.tracking.direct_wave import latest_onset
from groundswell.core.tracking.fields import FLAGS
from groundswell.core.tracking.pulse import PulseEstimate
from groundswell.core.tracking.quality import inspect
from groundswell.core.tracking.scorer import Scorer
from groundswell.core.tracking.settings import TrackSettings

_OVER_WATER = 2.0  # a return is this much above the mean of the quiet above it, and above 98 % of it
# A return is at least this share of the peak; more if the recorder has cut the noise away.
_LEAST_SHARE, _LEAST_SHARE_IF_CUT = 0.03, 0.1
_PULSE_LOUDNESS = 0.3  # only a full return counts right behind the pulse, whose tail is not a bed
_FULL_STEP_NATS = 12.0
_ABSENT_NATS = 5.0
_MOST_LATE_NATS = 7.0  # the cost of having a return above


class Onset(Scorer):
    """An onset is a quiet stretch followed by a loud one, with as little as possible above it."""

    amplitude = 0.0

    def __init__(self, n_samples: int, settings: TrackSettings) -> None:
        super().__init__(n_samples, settings)
        self._pulse = PulseEstimate(n_samples)
        self._mutes = settings.direct_wave != "keep"
        self._is_envelope = True
        self._width, self._pulse_end = 3, 0
        self._water = self._threshold = math.inf
        self._peak = 0.0
        self.period = 2.0 * self._width

    def unmute(self, sample: float) -> None:
        if sample < self.mute:
            self._mutes, self.mute = False, 0

    def _score(self, first: int, stop: int, inspects: bool) -> None:
        for n in range(first, stop):
            if inspects:
                self.facts[n, FLAGS] = inspect(self.traces[n], True, False, self._memory, self.scores[n])
        _score_onsets(
            self._envelopes(self.traces[first:stop]),
            self.mute,
            self._threshold,
            self._width,
            self.scores[first:stop],
        )

    def _envelopes(self, traces: Array) -> Array:
        """Of a waveform, the largest size in the last half period: unlike Hilbert's, it never comes early."""
        if self._is_envelope:
            return np.asarray(traces - traces.min(1, keepdims=True))
        smooth = uniform_filter1d(
            traces - np.median(traces, axis=1, keepdims=True), max(1, self._width // 3), axis=1
        )
        return np.asarray(
            maximum_filter1d(np.abs(smooth), self._width, axis=1, origin=(self._width - 1) // 2)
        )

    def _learn(self, good: slice | Array) -> None:
        traces = self.traces[good]
        if self.batches == 0:
            self._is_envelope = _is_envelope(traces)
            self._pulse.learn_period(traces, 0.0)
            self._width = max(
                3, traces.shape[1] // 256 if self._is_envelope else round(self._pulse.period / 2)
            )
            self.period = 2.0 * self._width
        envelopes = self._envelopes(traces)
        usual = np.median(envelopes, axis=0)
        if self._mutes and (self.batches == 0 or self._pulse_end):
            # A shallow bed lengthens the pulse, so the shortest yet seen is the true one.
            end = _end_of_transmit_pulse(usual, self._width)
            self._pulse_end = min(self._pulse_end, end or self._pulse_end) if self.batches else end
            self.mute = self._pulse_end
            while (
                0 < self.mute < len(usual) - 1
                and usual[self.mute + 1] < usual[self.mute] > 0.02 * usual.max()
            ):
                self.mute += 1
        below = envelopes[:, min(self.mute, envelopes.shape[1] - 1) :]
        span = 2 * self._width * max(1, 8 // len(traces))
        profile = uniform_filter1d(below.mean(0), span, mode="nearest").clip(min=0)
        loudest = int(profile.argmax())
        peak = float(np.median(below.max(1)))
        profile = profile[: loudest if loudest > 2 * span else None]
        quiet = below[:, : len(profile)][:, profile <= 2 * profile.min() + 0.02 * peak]
        water = max(_OVER_WATER * float(quiet.mean()), float(np.quantile(quiet, 0.98)))
        rate = 0.25 if self.batches else 1.0
        self._water = min(water, 1.3 * self._water + 0.01 * peak) if self.batches else water
        self._peak += rate * (peak - self._peak)
        share = _LEAST_SHARE if np.median(quiet) > 0 else _LEAST_SHARE_IF_CUT
        self._threshold = max(self._water, share * self._peak, 1e-30)


def _is_envelope(traces: Array) -> bool:
    """A waveform's quiet stretches lie at its mean. An envelope's lie near its least value."""
    least, mean = traces.min(), traces.mean()
    quietest = uniform_filter1d(traces.mean(0), max(3, traces.shape[1] // 32), mode="nearest").min()
    return bool(
        quietest - least < (0.7 if least >= 0 else 0.1) * (mean - least)
        or 0 <= 4 * least < mean < 0.3 * traces.max()
    )


def _end_of_transmit_pulse(envelope: Array, width: int) -> int:
    """0 if the record does not open with a pulse that stands far above what follows it."""
    head = envelope[: latest_onset(len(envelope), 2 * width) + 1]
    loud = np.flatnonzero(head >= 0.5 * envelope.max())
    if not len(loud):
        return 0
    after = envelope[loud[0] :]
    faded = np.flatnonzero(after < 0.15 * after[: 4 * width].max())
    return int(loud[0] + faded[0]) if len(faded) and faded[0] < len(envelope) // 4 else 0


@kernel()
def _score_onsets(envelopes: Array, first: int, threshold: float, width: int, scores: Array) -> None:
    n_samples = envelopes.shape[1]
    loudness, above = np.zeros(n_samples + 2 * width + 1), np.zeros(n_samples + 2 * width + 1)
    for n in range(len(envelopes)):
        # Running sums of each sample's loudness, from -1 to 1, and of the loud part alone. Outside is quiet.
        for j in range(n_samples + 2 * width):
            k = j - width
            level = -1.0
            if first <= k < n_samples:
                # The middle of three, so that a lone spike is no return.
                a, b, c = (
                    envelopes[n, max(k - 1, 0)],
                    envelopes[n, k],
                    envelopes[n, min(k + 1, n_samples - 1)],
                )
                level = min(max(min(a, b), min(max(a, b), c)) / threshold - 1, 1.0)
            above[j + 1] = above[j] + max(level, 0.0)
            loudness[j + 1] = loudness[j] + (_PULSE_LOUDNESS if k < first > 0 else level)
        for k in range(n_samples):
            before, after = loudness[k + width] - loudness[k], loudness[k + 2 * width] - loudness[k + width]
            late = min(_MOST_LATE_NATS, 4 * above[k + width // 2] / width)
            step = (after - before) / (2 * width) * _FULL_STEP_NATS
            scores[n, k] = step + min(after / width, 0.0) * _ABSENT_NATS - 0.4 * _ABSENT_NATS - late
