"""A section as the spectra of half-overlapping windows: a tight frame that tells dips apart."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from groundswell.core.jit import kernel
from groundswell.core.traces import Array


def _sine(size: int) -> Array:
    return np.sin(np.pi * (np.arange(size) + 0.5) / size)


@dataclass(frozen=True)
class Windows:
    """Spectra are complex64, shaped (window rows, window columns, frequencies, wavenumbers).

    Rows run along the line and columns down the trace. Wavenumber zero is in the middle, and white noise of
    unit variance has unit power.
    """

    traces: int
    samples: int

    def analyse(self, section: Array) -> Array:
        """`section` is float32, and is mirrored at its edges."""
        hops = (self.traces // 2, self.samples // 2)
        margins = [(hop, hop + -size % hop) for size, hop in zip(section.shape, hops, strict=True)]
        padded = np.pad(section.T, margins[::-1], "symmetric").copy("C")
        grid = (padded.shape[1] // hops[0] - 1, padded.shape[0] // hops[1] - 1)
        pieces = np.empty((*grid, self.samples, self.traces), np.float32)
        _cut(padded, self._taper(-0.5), pieces)
        return np.asarray(fft.fft(fft.rfft(pieces, axis=2), overwrite_x=True))

    def synthesise(self, spectra: Array, shape: tuple[int, ...]) -> Array:
        """The inverse of `analyse`. It uses `spectra` up."""
        pieces = fft.irfft(fft.ifft(spectra, overwrite_x=True), axis=2)
        across, down = self.traces // 2, self.samples // 2
        padded = np.zeros(((pieces.shape[1] + 1) * down, (pieces.shape[0] + 1) * across), np.float32)
        _overlap_add(pieces, self._taper(0.5), padded)
        return padded[down : down + shape[1], across : across + shape[0]].T

    def _taper(self, exponent: float) -> Array:
        centring = (-1.0) ** np.arange(self.traces)
        taper = np.outer(_sine(self.samples), _sine(self.traces) * centring)
        return np.asarray(taper * (taper.size / 4) ** exponent, np.float32)

    def column_centres(self, n_samples: int) -> Array:
        hop = self.samples // 2
        return np.arange(0, n_samples + hop, hop) - 0.5

    def blurred(self, spectra: Array) -> Array:
        """Rows of power from zero to the Nyquist frequency, as the bins of a window see them."""
        fine = np.linspace(0, 1, 2 * self.samples + 1)
        rows = [np.interp(fine, np.linspace(0, 1, len(row)), row) for row in spectra]
        taper = _sine(self.samples)
        leakage = np.abs(fft.rfft(taper, 4 * self.samples)) ** 2 / np.sum(taper**2)
        seen = fft.rfft(fft.irfft(rows) * fft.irfft(leakage))
        return np.asarray(seen.real[:, ::4])


@kernel(nogil=True)
def _cut(padded: Array, taper: Array, pieces: Array) -> None:
    rows, columns, height, width = pieces.shape
    for row in range(rows):
        for column in range(columns):
            for t in range(height):
                source = padded[column * (height // 2) + t, row * (width // 2) :]
                for x in range(width):
                    pieces[row, column, t, x] = source[x] * taper[t, x]


@kernel(nogil=True)
def _overlap_add(pieces: Array, taper: Array, padded: Array) -> None:
    rows, columns, height, width = pieces.shape
    for row in range(rows):
        for column in range(columns):
            for t in range(height):
                target = padded[column * (height // 2) + t, row * (width // 2) :]
                for x in range(width):
                    target[x] += pieces[row, column, t, x] * taper[t, x]
