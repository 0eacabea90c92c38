"""The noise of a section, band by band and down the trace.

Random noise is independent from trace to trace, so it fills every wavenumber, while reflectors take few. The
level is therefore read where the windowed spectra are quietest. Quiet bins are chosen by the power
around them, never their own, so the choice does not drag the level down.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from groundswell.core.denoising.evening import SCATTER, evened, evened_spectrum
from groundswell.core.denoising.windows import Windows
from groundswell.core.jit import kernel
from groundswell.core.traces import Array

_WINDOW_TRACES, _WINDOW_SAMPLES = 32, 64
_FEWEST_TRACES = 8
_APART_BINS = 3
_QUIET_SHARE = 0.1
_FEWEST_BINS, _AMPLE_BINS = 48, 256
_LEAST_LIVE_SHARE = 0.5
_LEAST_POWER = 1e-6
_MOST_OVER_FLOOR = 1.5


@dataclass(frozen=True)
class Noise:
    """`power` is in units of `sd` squared. Each row runs from zero to the Nyquist frequency.

    The rows hold at `row_samples` down the trace. `offset` is the level about which the section swings.
    """

    sd: float
    power: Array
    row_samples: Array
    offset: float = 0.0

    def below(self, sample: int) -> "Noise":
        """The same noise, for traces that start at `sample`."""
        return replace(self, row_samples=self.row_samples - sample)

    @property
    def is_white(self) -> bool:
        return bool((self.power.max(1) < SCATTER * self.power.min(1)).all())

    def seen_through(self, windows: Windows, n_samples: int) -> Array:
        """The power to expect in each column and frequency of these windows."""
        centres, bands = windows.column_centres(n_samples), np.log(windows.blurred(self.power)).T
        columns = [np.interp(centres, self.row_samples, band) for band in bands]
        return np.exp(columns).T.astype(np.float32, order="C")


def white_noise(sd: float, offset: float = 0.0) -> Noise:
    return Noise(sd, np.ones((1, 2)), np.zeros(1), offset)


def middle_level(section: Array, gaps: Array) -> float:
    live = section[~gaps]
    return float(np.quantile(live[:: len(live) // 5000 | 1], 0.5, method="lower")) if len(live) else 0.0


def estimate_noise(section: Array, gaps: Array) -> Noise:
    """The noise of a float64 section outside its `gaps`. Its `sd` is zero if there is too little to judge."""
    offset, alive = middle_level(section, gaps), ~gaps.all(1)
    values, live = np.where(gaps, 0, section / 2 - offset / 2)[alive], ~gaps[alive]
    scale = np.abs(values).max(initial=0)
    if scale == 0:
        return white_noise(0, offset)
    power = _window_powers(values / scale, live)
    if np.isfinite(power).sum() < _FEWEST_BINS / 4:
        return white_noise(0, offset)
    levels = _levels(power)
    mean = levels.mean()
    if not mean > 0:
        return white_noise(0, offset)
    middles = (np.arange(len(levels)) + 0.5) * section.shape[1] / len(levels)
    return Noise(float(np.sqrt(mean) * 2 * scale), np.maximum(levels / mean, _LEAST_POWER), middles, offset)


def _window_powers(values: Array, live: Array) -> Array:
    """(columns, frequencies, rows, wavenumbers) of windows that do not overlap; NaN where mostly muted."""
    width = min(_WINDOW_TRACES, values.shape[0])
    height = min(_WINDOW_SAMPLES // (1 if values.shape[1] >= 4 * _WINDOW_SAMPLES else 2), values.shape[1])
    rows, columns = values.shape[0] // width, values.shape[1] // height
    firsts = ((np.arange(columns) + 0.5) * values.shape[1] / columns - height / 2).astype(int)
    times = firsts[:, None] + np.arange(height)
    taper = np.outer(_hann(width), _hann(height))

    def pieces(array: Array) -> Array:
        return np.asarray(array[: rows * width].take(times, axis=1)).reshape(rows, width, columns, height)

    spectra = fft.fft(fft.rfft(pieces(values) * taper[:, None]), axis=1, overwrite_x=True)
    weight = np.einsum("rxct,xt->rc", pieces(live), taper**2)
    weight[weight < _LEAST_LIVE_SHARE * np.sum(taper**2)] = np.nan
    power = (spectra.real**2 + spectra.imag**2) / weight[:, None, :, None]
    return np.ascontiguousarray(power.transpose(2, 3, 0, 1))


def _hann(size: int) -> Array:
    return np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2


def _levels(power: Array) -> Array:
    """The noise power by column and frequency: one spectrum, times one gain down the trace."""
    around = _around(power)
    if power.shape[3] < _FEWEST_TRACES or np.isfinite(power[:, 0]).sum() < _FEWEST_BINS:
        return np.full((1, 2), _quiet_level(power[None], around[None]))
    tiny = max(1e-14 * np.median(around[:, :, :, 0][np.isfinite(power[:, :, :, 0])]), 1e-300)

    def spectrum_under(gain: Array) -> Array:
        by_band = ((part / gain[:, None, None, None]).swapaxes(0, 1) for part in (power, around))
        return np.maximum(_quiet_level(*by_band), tiny)

    spectrum = spectrum_under(np.ones(len(power)))
    known = np.flatnonzero(np.isfinite(power[:, 0]).any((1, 2)))
    whitening = 1 / spectrum[None, :, None, None]
    measured = [_quiet_level(power[n] * whitening, around[n] * whitening)[0] for n in known]
    gain = np.interp(np.arange(len(power)), known, np.maximum(measured, _LEAST_POWER))
    gain = evened(gain, min(_quiet_count(power[n]) for n in known))
    bins_a_band = _quiet_count(power[:, 0])
    if np.ptp(gain) == 0:
        return evened_spectrum(spectrum, bins_a_band)[None]
    levels = np.outer(gain, evened_spectrum(spectrum_under(gain), bins_a_band))
    for n in known:  # a clipped echo lifts the gain through its harmonics, but not the noise in its own band
        levels[n] = np.minimum(levels[n], _MOST_OVER_FLOOR * _quiet_level(power[n], around[n]))
    return levels


@kernel(nogil=True, vector_math=True)
def _around(power: Array) -> Array:
    """The mean power of bins that are near each bin, but independent of it; infinite where it is unusable.

    They are the nearby bins of the windows on all four sides, and those of its own window that lie just
    beyond the taper's reach, which give a spike away.
    """
    columns, frequencies, rows, width = power.shape
    around, band = np.empty(power.shape), np.empty(width + 2 * _APART_BINS)
    for column in range(columns):
        for row in range(rows):
            for f in range(frequencies):
                out, count = around[column, f, row], 0
                for k in range(width):
                    out[k] = np.inf if np.isnan(power[column, f, row, k]) else 0
                for down, across in ((0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)):
                    t, x = column + down, row + across
                    if not (0 <= t < columns and 0 <= x < rows) or np.isnan(power[t, 0, x, 0]):
                        continue
                    below, above = max(f - 1, 0), min(f + 1, frequencies - 1)
                    for k in range(width):
                        band[_APART_BINS + k] = (
                            power[t, below, x, k] + power[t, f, x, k] + power[t, above, x, k]
                        )
                    for k in range(_APART_BINS):
                        band[_APART_BINS - 1 - k] = band[_APART_BINS - 1 - k + width]
                        band[_APART_BINS + width + k] = band[_APART_BINS + k]
                    if down or across:
                        count += 9
                        for k in range(width):
                            out[k] += (
                                band[_APART_BINS + k - 1] + band[_APART_BINS + k] + band[_APART_BINS + k + 1]
                            )
                    elif width >= 2 * _APART_BINS:
                        count += 6
                        for k in range(width):
                            out[k] += band[k] + band[k + 2 * _APART_BINS]
                for k in range(width):
                    out[k] /= max(count, 1)
    return around


def _quiet_count(power: Array) -> int:
    usable = int(np.isfinite(power).sum())
    return min(usable, max(_FEWEST_BINS, min(_AMPLE_BINS, usable // 3), int(_QUIET_SHARE * usable)))


def _quiet_level(power: Array, around: Array) -> Array:
    """For each row, the mean that the median implies of the bins whose surroundings are quietest."""
    power, around = power.reshape(len(power), -1), around.reshape(len(power), -1)
    count = _quiet_count(power[0])
    quiet = np.take_along_axis(power, np.argpartition(around, count - 1)[:, :count], 1)
    return np.asarray(np.partition(quiet, count // 2)[:, count // 2] / np.log(2))
