"""Learns the pulse: its period from the spectrum, then its shape from the echoes that were picked."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from groundswell.core.jit import kernel
from groundswell.core.traces import Array

_SHORTEST_PERIOD = 3.0
_LONGEST_PERIOD = 400.0
_PERIODS_AN_OCTAVE = 8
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


@lru_cache(maxsize=8)
def _filter_bank(n_samples: int) -> tuple[Array, Array]:
    """Candidate periods, and the power response of each one's Ricker wavelet, summing to 1."""
    longest = min(max(n_samples / 5, 2 * _SHORTEST_PERIOD), _LONGEST_PERIOD)
    periods = 2 ** np.arange(math.log2(_SHORTEST_PERIOD), math.log2(longest), 1 / _PERIODS_AN_OCTAVE)
    # A Ricker's power is best matched by the power of one that is sqrt(5 / 4) times as long.
    ratio = np.outer(math.sqrt(1.25) * periods, np.fft.rfftfreq(max(n_samples, 4))) ** 2
    response = ratio**2 * np.exp(-2 * ratio)
    return periods, response / response.sum(1, keepdims=True)


class PulseEstimate:
    """A zero-phase pulse, so that a pick is the summit of a lobe and cannot drift as the shape is learnt."""

    def __init__(self, n_samples: int) -> None:
        self._n_samples = n_samples
        self._power = np.zeros(max(n_samples, 4) // 2 + 1)
        self._traces = 0.0
        self.period = 0.0
        self.white_sd = 0.0
        self._set_period(_SHORTEST_PERIOD)

    def _set_period(self, period: float) -> None:
        self.period = period
        self._prior = ricker(period)
        self._stack = np.zeros(len(self._prior))
        self._echoes = 0.0
        self.wavelet = as_filter(self._prior)

    def learn_period(self, traces: Array, memory: float) -> bool:
        """Add traces to the spectrum, keeping the share `memory` of the old. True if the period changed."""
        length = max(self._n_samples, 4)
        # Wow leaves a trace's two ends at different levels, and that jump would leak into every frequency.
        ends = max(1, self._n_samples // 16)
        first, last = traces[:, :ends].mean(1, keepdims=True), traces[:, -ends:].mean(1, keepdims=True)
        ramp = (last - first) * np.linspace(-0.5, 0.5, self._n_samples, dtype=np.float32)
        scale = float(np.abs(traces).max()) or 1.0
        spectra = fft.rfft((traces - ramp) / np.float32(scale), length)
        self._power = (
            memory * self._power + (spectra.real**2 + spectra.imag**2).sum(0, dtype=float) * scale**2
        )
        self._traces = memory * self._traces + len(traces)
        power = self._power / (self._traces * length)
        periods, bank = _filter_bank(self._n_samples)
        white = float(np.median(power[len(power) // 2 :])) / (1 - 1 / (3 * self._traces))
        self.white_sd = math.sqrt(white)
        standard_error = white * np.sqrt((bank**2).sum(1) / self._traces)
        excess = bank @ power - white - 2.5 * standard_error
        best = self._first_summit(excess) if excess.max() > 0 else np.abs(periods - 16).argmin()
        if abs(math.log(periods[best] / self.period)) < (0.15 if memory else 0.01):
            return False
        self._set_period(float(periods[best]))
        return True

    @staticmethod
    def _first_summit(excess: Array) -> int:
        """Wow can outweigh the pulse, so take the shortest period with a real summit."""
        summits = np.flatnonzero((excess[1:-1] >= excess[:-2]) & (excess[1:-1] > excess[2:])) + 1
        tall = summits[excess[summits] > 0.2 * excess.max()]
        return int(tall[0]) if len(tall) else int(excess.argmax())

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
