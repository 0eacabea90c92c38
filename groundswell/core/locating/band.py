"""The spectra of short windows round the arrivals, in which the wave is fitted."""

import numpy as np
from scipy import fft

from groundswell.core.jit import kernel
from groundswell.core.locating.unknowns import DEGREE, GAINS, PHASE, PHASES
from groundswell.core.traces import Array

WINDOW_PULSES = 30  # on each side
FLAT_SHARE = 0.75
_LEAST_POWER = 0.01


class Band:
    """The pilot as such a window sees it, at the angular frequencies `turn_per_s`.

    The squares of `root` are its power, and sum to 1. `emitted_s` is when each frequency leaves, counted from
    `middle_s`. `shapes` are the polynomials of degree 1 to DEGREE that are orthonormal under that power.
    """

    def __init__(
        self, sweep: Array, spectrum: Array, passed: Array, width: int, half: int, dt_s: float
    ) -> None:
        """`spectrum` is the sweep's and `passed` the filter's, both of `width` samples."""
        self.size, self.half_s = 2 * half, half * dt_s
        self._lags = np.arange(-half, half)
        self._taper = self.taper(self._lags * dt_s).astype(np.float32)
        time_s = np.arange(len(sweep)) * dt_s
        self.middle_s = float(np.average(time_s, weights=sweep**2))
        both = (
            np.array([spectrum, fft.rfft(sweep * (time_s - self.middle_s), width)]) * spectrum.conj() * passed
        )
        windows = fft.irfft(both, width)[:, self._lags % width] * self._taper
        power, moment = fft.rfft(fft.ifftshift(windows, 1)).real / windows[0, half]
        heard = power > _LEAST_POWER * power.max()
        heard[0] = False
        found = np.flatnonzero(heard)
        self._bins = slice(found[0], found[-1] + 1)
        power, moment, heard = power[self._bins], moment[self._bins], heard[self._bins]
        power = np.where(heard, power, np.inf)
        self.turn_per_s = 2 * np.pi * fft.rfftfreq(self.size, dt_s)[self._bins]
        self.root = np.sqrt(np.where(heard, power, 0) / power[heard].sum())
        self._whitening = (power * power[heard].sum()) ** -0.5
        self.emitted_s = np.clip(moment / power, -self.middle_s, time_s[-1] - self.middle_s)
        self.mean_turn_per_s = float(self.root**2 @ self.turn_per_s)
        self.shapes = self._polynomials()
        # A moving source's envelopes put it where it is this long after mid-sweep.
        apart = self.turn_per_s - self.mean_turn_per_s
        weights = self.root**2 * apart
        self.doppler_lead_s = float(weights @ (self.turn_per_s * self.emitted_s) / (weights @ apart + 1e-300))

    def _polynomials(self) -> Array:
        low, high = self.turn_per_s[np.searchsorted(np.cumsum(self.root**2), (0.002, 0.998))]
        place = np.clip(2 * (self.turn_per_s - low) / max(high - low, 1e-9 * high) - 1, -1, 1)
        degree = min(DEGREE, (len(np.unique(place[self.root > 0])) - 1) // 2)
        plain, shapes = np.polynomial.legendre.legvander(place, degree), np.zeros((DEGREE, len(place)))
        upper = np.linalg.qr(plain * self.root[:, None], "r")
        shapes[:degree] = (plain @ np.linalg.inv(upper) * np.sign(np.diag(upper))).T[1:]
        return shapes

    def taper(self, lag_s: Array) -> Array:
        edge = np.clip((1 - np.abs(lag_s) / self.half_s) / (1 - FLAT_SHARE), 0, 1)
        return np.asarray(np.sin(np.pi / 2 * edge) ** 2)

    def log_response(self, guess: Array) -> Array:
        """Of what the source emits over its pilot, with its delay left out."""
        return np.asarray(guess[GAINS] @ self.shapes + 1j * (guess[PHASE] + guess[PHASES] @ self.shapes[1:]))

    def spectra(self, traces: Array, centres: Array) -> Array:
        """Round these samples of compressed traces, with white noise. A pulse of size 1 gives `root`."""
        windows = np.zeros((len(traces), self.size), np.float32)
        _cut(traces, centres, self._taper, windows)
        return np.asarray(fft.rfft(windows)[:, self._bins] * self._whitening)


@kernel(nogil=True)
def _cut(traces: Array, centres: Array, taper: Array, windows: Array) -> None:
    """Each window has its centre first, and the samples before that last."""
    half = len(taper) // 2
    for channel in range(len(traces)):
        centre = centres[channel]
        for lag in range(max(-half, -centre), min(half, traces.shape[1] - centre)):
            windows[channel, lag] = traces[channel, centre + lag] * taper[half + lag]
