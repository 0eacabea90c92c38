"""Traces made ready for the sum: shaped, finely sampled, and copied at several cut-offs (Gray 1992)."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from groundswell.core.traces import Array

_LEVELS = 8
_SAMPLES_A_CYCLE = 8
_ROLL_OFF = 0.25
# The filters' tails, in cycles of the highest frequency. Padding keeps them from wrapping round.
_TAIL_CYCLES = 16
_BAND_EDGE_POWER = 10**-2.5


class Bank(NamedTuple):
    """`samples` is (traces, levels, times), zero at both ends of time, from `starts_s` on at `rate_hz`.

    Copy n is cut at (`lowest_level` + n) `level_hz`.
    """

    samples: Array
    starts_s: Array
    rate_hz: float
    level_hz: float
    lowest_level: int


def make_bank(traces: Array, starts_s: Array, dt_s: float, top_hz: float, lowest_hz: float) -> Bank:
    """Apply sqrt(-i omega), which the sum undoes, and make copies cut from `lowest_hz` to `top_hz`."""
    level_hz = top_hz / _LEVELS
    lowest_level = min(int(lowest_hz / level_hz), _LEVELS - 1)
    lead = math.ceil(_TAIL_CYCLES / 2 / (top_hz * dt_s))
    n_in = fft.next_fast_len(traces.shape[1] + 2 * lead, real=True)
    n_out = fft.next_fast_len(math.ceil(n_in * dt_s * top_hz * _SAMPLES_A_CYCLE), real=True)
    rate_hz = n_out / (n_in * dt_s)
    hz = fft.rfftfreq(n_in, dt_s)[: math.ceil((1 + _ROLL_OFF) * top_hz * n_in * dt_s) + 1]
    # The last factor makes up for what linear interpolation takes from high frequencies.
    shaping = np.sqrt(-2j * np.pi * hz) * np.exp(-2j * np.pi * hz * lead * dt_s) / np.sinc(hz / rate_hz) ** 2
    cuts_hz = np.arange(lowest_level, _LEVELS + 1)[:, None] * level_hz
    fall = np.clip((hz / np.maximum(cuts_hz, 1e-9 * level_hz) - 1) / _ROLL_OFF, -1, 1)
    filters = (shaping * (1 - np.sin(np.pi / 2 * fall)) / 2 * n_out / n_in).astype(np.complex64)
    samples = fft.irfft(fft.rfft(traces, n_in)[:, None, : len(hz)] * filters, n_out)
    samples[..., 0] = samples[..., -2:] = 0
    return Bank(samples, starts_s - lead * dt_s, rate_hz, level_hz, lowest_level)


def band_top_hz(traces: Array, dt_s: float) -> float:
    """Where the traces' mean spectrum, tilted as in the bank, has fallen by 25 dB or into the noise."""
    peaks = np.abs(traces).max(1, keepdims=True)
    power = (np.abs(fft.rfft(np.asarray(traces / np.where(peaks > 0, peaks, 1), float))) ** 2).mean(0)
    power[0] = 0
    power = uniform_filter1d(power, max(3, len(power) // 100))
    floor = np.percentile(power, 20)
    shaped = np.where(power > 2 * floor, power - floor, 0) * np.arange(len(power))
    loud = np.flatnonzero(shaped > _BAND_EDGE_POWER * shaped.max())
    top_hz = (loud[-1] + 1) / (traces.shape[1] * dt_s) if len(loud) else math.inf
    return float(min(top_hz, 0.5 / dt_s))
