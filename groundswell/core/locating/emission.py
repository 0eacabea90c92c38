"""What the vibrator really emitted: its harmonics, and the whole wave that it put on each trace."""

import numpy as np
from scipy import fft

from groundswell.core.locating.compression import Compressor
from groundswell.core.locating.matching import Matcher
from groundswell.core.locating.medians import median
from groundswell.core.locating.waves import synthesise
from groundswell.core.traces import Array

_CHANNELS = 4  # the FFT takes four rows at the cost of one
_NEAR_PULSES, _BESIDE_PULSES = 2.0, 20.0
_CLEAR_SDS = 3.0
_CHUNK = 256


def distortion(matcher: Matcher, compressor: Compressor, traces: Array) -> float:
    """The RMS of the second and third harmonics over that of the pilot's wave, on the clearest channels.

    It is 0 where they cannot be told from noise. `traces` are those that were compressed.
    """
    chosen = np.argsort(-np.abs(matcher.amplitudes.seen))[:_CHANNELS]
    spectra, lag_s, size = fft.rfft(traces[chosen]), matcher.paths.lag_s[chosen], matcher.paths.size[chosen]
    pulse = matcher.pulse_s / compressor.dt_s
    lags = np.arange(-int(_BESIDE_PULSES * pulse), int(_BESIDE_PULSES * pulse) + 1)
    near = np.abs(lags) <= _NEAR_PULSES * pulse
    centres = np.rint((matcher.matched_s[chosen] - matcher.first_s) / compressor.dt_s).astype(int)
    places, total = (centres[:, None] + lags) % compressor.width, 0.0
    for harmonic in compressor.harmonics:
        power = np.take_along_axis(fft.irfft(spectra * harmonic.matched, compressor.width), places, 1) ** 2
        floor = median(power[:, ~near], 1) / 0.455  # the median of chi-squared
        excess = np.sum(power[:, near].sum(1) - near.sum() * floor)
        if excess > _CLEAR_SDS * np.sqrt(2 * near.sum() * harmonic.pulse_energy) * np.linalg.norm(floor):
            # Only the echoes that came within the window have added to it.
            heard = size * (lag_s < _NEAR_PULSES * matcher.pulse_s)
            paths = np.sum(heard[..., None] * np.exp(-1j * lag_s[..., None] * harmonic.turn_per_s), 1)
            expected = matcher.measured[chosen] ** 2 @ np.mean(np.abs(paths) ** 2, 1)
            total += excess / (expected * harmonic.pulse_energy + 1e-300)
    return float(np.sqrt(total))


def fitted_traces(matcher: Matcher, compressor: Compressor, guess: Array, n_samples: int) -> Array:
    """The fitted wave on each live channel before compression, in units of that channel's RMS."""
    band, paths, dt_s = matcher.band, matcher.paths, compressor.dt_s
    size = fft.next_fast_len(n_samples + len(compressor.sweep) + band.size, real=True)
    turn_per_s = 2 * np.pi * fft.rfftfreq(size, dt_s)
    bins = slice(*np.searchsorted(turn_per_s, band.turn_per_s[[0, -1]] * (0.8, 1.1)))
    response = band.log_response(guess)
    response -= np.log(np.linalg.norm(np.exp(response) * band.root))
    source = (
        np.exp(np.interp(turn_per_s[bins], band.turn_per_s, response))
        * fft.rfft(compressor.sweep, size)[bins]
    )
    emitted_s = np.interp(turn_per_s[bins], band.turn_per_s, band.emitted_s)
    time_s = paths.lag_s + (matcher.matched_s - matcher.first_s)[:, None]
    sizes = paths.size * (matcher.polarity * matcher.measured)[:, None] * (time_s < n_samples * dt_s)
    traces = np.empty((len(sizes), n_samples), np.float32)
    for first in range(0, len(sizes), _CHUNK):
        rows = slice(first, first + _CHUNK)
        waves = np.zeros((len(sizes[rows]), len(source)), complex)
        synthesise(
            turn_per_s[bins],
            emitted_s,
            time_s[rows],
            sizes[rows],
            paths.rate[rows],
            paths.rate_per_s[rows],
            waves,
        )
        spectra = np.zeros((len(waves), len(turn_per_s)), np.complex64)
        spectra[:, bins] = waves * source
        traces[rows] = fft.irfft(spectra, size)[:, :n_samples]
    return traces
