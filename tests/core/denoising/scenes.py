"""Sections with known truth."""

import numpy as np
from scipy import signal


def crossing_dips(n_traces=192, n_samples=256, seed=0):
    """Folded beds crossed by steep ones, of unit variance."""
    rng, x = np.random.default_rng(seed), np.arange(n_traces)[:, None]
    f = np.fft.rfftfreq(2 * n_samples)
    wavelet = (f / 0.08) ** 2 * np.exp(-((f / 0.08) ** 2))
    section = np.zeros((n_traces, n_samples))
    for strength, shift in ((1.0, 8 * np.sin(x / 40)), (0.6, 1.5 * x)):
        spectrum = (
            np.fft.rfft(rng.laplace(size=2 * n_samples) ** 3) * wavelet * np.exp(-2j * np.pi * f * shift)
        )
        beds = np.fft.irfft(spectrum)[:, :n_samples]
        section += strength * beds / beds.std()
    return section / section.std()


def white(shape, sd=0.5, seed=1):
    return np.random.default_rng(seed).normal(0, sd, shape)


def band_limited(shape, sd=0.5, band=(0.04, 0.16)):
    sos = signal.butter(4, band, "bandpass", fs=1, output="sos")
    noise = signal.sosfilt(sos, white((shape[0], shape[1] + 200)))[:, 200:]
    return noise * sd / noise.std()


def snr_db(truth, estimate):
    return 10 * np.log10(np.sum(truth**2) / np.sum((estimate - truth) ** 2))
