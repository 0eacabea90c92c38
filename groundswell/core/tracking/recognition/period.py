"""Learns the pulse's period from the spectrum. `info` uses this too, so it needs NumPy alone."""

import math
from functools import lru_cache

import numpy as np
from numpy import fft

from groundswell.core.traces import Array

_SHORTEST_PERIOD = 3.0
_LONGEST_PERIOD = 400.0
_PERIODS_AN_OCTAVE = 8


@lru_cache(maxsize=8)
def _filter_bank(n_samples: int) -> tuple[Array, Array]:
    """Candidate periods, and the power response of each one's Ricker wavelet, summing to 1."""
    longest = min(max(n_samples / 5, 2 * _SHORTEST_PERIOD), _LONGEST_PERIOD)
    periods = 2 ** np.arange(math.log2(_SHORTEST_PERIOD), math.log2(longest), 1 / _PERIODS_AN_OCTAVE)
    # A Ricker's power is best matched by the power of one that is sqrt(5 / 4) times as long.
    ratio = np.outer(math.sqrt(1.25) * periods, np.fft.rfftfreq(max(n_samples, 4))) ** 2
    response = ratio**2 * np.exp(-2 * ratio)
    return periods, response / response.sum(1, keepdims=True)


class PeriodEstimate:
    def __init__(self, n_samples: int) -> None:
        self._n_samples = n_samples
        self._power = np.zeros(max(n_samples, 4) // 2 + 1)
        self._traces = self.white_sd = 0.0
        self._set_period(_SHORTEST_PERIOD)

    def _set_period(self, period: float) -> None:
        self.period = period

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
