"""Learns the pulse's shape from the echoes that were picked."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from groundswell.core.jit import kernel
from groundswell.core.traces import Array
from groundswell.core.tracking.recognition.period import PeriodEstimate

_HALF_LENGTH_PERIODS = 1.1
_PRIOR_ECHOES = 16


def ricker(period: float, half: int | None = None) -> Array:
    """A Ricker wavelet of unit peak, whose spectrum peaks at `period` samples."""
    half = math.ceil(_HALF_LENGTH_PERIODS * period) if half is None else half
    phase = (np.pi * np.arange(-half, half + 1) / period) ** 2
    wavelet: Array = (1 - 2 * phase) * np.exp(-phase)
    return wavelet


def as_filter(wavelet: Array) -> Array:
    """Unit energy and no response to DC. Being symmetric, it then ignores a ramp too, which is the dewow."""
    taper = np.hanning(len(wavelet) + 2)[1:-1]
    centred = wavelet - taper * wavelet.sum() / taper.sum() if len(wavelet) > 1 else wavelet
    unit: Array = (centred / np.linalg.norm(centred)).astype(np.float32)
    return unit


def period_of(wavelet: Array) -> float:
    """Samples a cycle at the wavelet's mean frequency."""
    power = np.abs(np.fft.rfft(wavelet, 16 * len(wavelet))) ** 2
    return float(1.064 * power.sum() / max(power @ np.fft.rfftfreq(16 * len(wavelet)), 1e-3 * power.sum()))


class PulseEstimate(PeriodEstimate):
    """A zero-phase pulse, so that a pick is the summit of a lobe and cannot drift as the shape is learnt."""

    def _set_period(self, period: float) -> None:
        self.period = period
        self._prior = ricker(period)
        self._stack = np.zeros(len(self._prior))
        self._echoes = 0.0
        self.wavelet = as_filter(self._prior)

    def learn_shape(self, traces: Array, samples: Array) -> None:
        """Stack the echoes at `samples`, which are NaN where there was no pick."""
        self._stack *= 0.9
        self._echoes = 0.9 * self._echoes + _stack_echoes(traces, samples, self.wavelet, self._stack)
        if self._echoes:
            edge = np.minimum(1, 2 * np.hanning(len(self._stack) + 2)[1:-1])
            # Noise that the filter has once picked up would otherwise be picked, stacked and kept.
            stack = gaussian_filter1d(self._stack, self.period / 24, mode="constant")
            shape = edge * (stack + stack[::-1]) / 2
            self.wavelet = as_filter(shape + _PRIOR_ECHOES * as_filter(self._prior))


@kernel()
def _stack_echoes(traces: Array, samples: Array, wavelet: Array, stack: Array) -> int:
    half, count = len(stack) // 2, 0
    for n in range(len(traces)):
        if half <= samples[n] < traces.shape[1] - half - 1:
            first = int(samples[n] + 0.5) - half
            echo = traces[n, first : first + len(stack)]
            level = match = energy = 0.0
            for k in range(len(stack)):
                level += echo[k] / len(stack)
            for k in range(len(stack)):
                match += echo[k] * wavelet[k]
                energy += (echo[k] - level) ** 2
            if energy > 0:
                for k in range(len(stack)):
                    stack[k] += (echo[k] - level) * match / energy
                count += 1
    return count
