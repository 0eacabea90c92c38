"""One trace of a few reflectors under a Ricker pulse of random phase, and how well they were found."""

from typing import NamedTuple

import numpy as np
from scipy.signal import hilbert

from groundswell.core.traces import Array
from groundswell.core.tracking.recognition.pulse import ricker

_LEAST_GAP = 12
_MARGIN = 30


class SpikeTrace(NamedTuple):
    samples: Array
    places: Array
    amplitudes: Array
    wavelet: Array
    noise_sd: float


def spike_trace(
    seed: int, period: float = 16.0, snr_db: float = 10.0, n_samples: int = 512, count: int = 5
) -> SpikeTrace:
    """Amplitudes are 0.3 to 1, of either sign. `snr_db` compares powers over the whole trace."""
    rng = np.random.default_rng(seed)
    room = n_samples - 2 * _MARGIN - _LEAST_GAP * (count - 1)
    places = _MARGIN + np.sort(rng.integers(room, size=count)) + _LEAST_GAP * np.arange(count)
    amplitudes = rng.uniform(0.3, 1, count) * rng.choice([-1, 1], count)
    wavelet = (hilbert(ricker(period, round(4 * period))) * np.exp(2j * np.pi * rng.random())).real
    clean = np.convolve(np.bincount(places, amplitudes, n_samples), wavelet, "same")
    noise_sd = float(np.sqrt(np.mean(clean**2)) * 10 ** (-snr_db / 20))
    return SpikeTrace(clean + rng.normal(0, noise_sd, n_samples), places, amplitudes, wavelet, noise_sd)


def count_hits(found: Array, places: Array, within: int, longest_shift: int = 0) -> int:
    """True places that have a found one near them, after the best common shift."""
    shifts = np.arange(-longest_shift, longest_shift + 1)[:, None, None]
    near = np.abs(found - shifts - places[:, None]) <= within
    return int(near.any(2).sum(1).max())


def best_correlation(one: Array, other: Array) -> float:
    """How alike two pulses are, whatever their shift, sign and scale."""
    return float(np.abs(np.correlate(one, other, "full")).max() / np.sqrt((one @ one) * (other @ other)))
