"""The scenes of Nicoli, Rampa and Spagnolini (2002): their wavelet in white noise of unit variance."""

import numpy as np

from groundswell.core.traces import Array

WIDTH = 4.0


def _pulse(t: Array) -> Array:
    return np.asarray((1 - (t / WIDTH) ** 2) * np.exp(-0.5 * (t / WIDTH) ** 2))


def wavelet(snr_db: float) -> Array:
    """Scaled so that its energy over the noise variance is `snr_db`."""
    shape = _pulse(np.arange(-20.0, 21.0))
    return np.asarray(shape * 10 ** (snr_db / 20) / np.linalg.norm(shape))


def observe(delays: Array, snr_db: float, n_samples: int, rng: np.random.Generator) -> Array:
    """One trace for each delay, with noise alone where that is NaN."""
    echo = np.nan_to_num(_pulse(np.arange(n_samples) - delays[:, None])) * wavelet(snr_db).max()
    return np.asarray(echo + rng.normal(size=echo.shape), np.float32)


def random_walk(
    n_traces: int, n_samples: int, step_sd: float, birth: float, death: float, rng: np.random.Generator
) -> Array:
    """Delays that follow the chain. They turn back where the wavelet would leave the trace."""
    low, high = 3 * WIDTH, n_samples - 1 - 3 * WIDTH
    delays, delay = np.empty(n_traces), rng.uniform(low, high)
    for n in range(n_traces):
        if np.isnan(delay):
            delay = rng.uniform(low, high) if rng.random() < birth else np.nan
        else:
            delay = np.nan if rng.random() < death else delay + rng.normal(0, step_sd)
            delay = high - abs(high - low - abs(delay - low))
        delays[n] = delay
    return delays


def dipping(
    n_traces: int, n_samples: int, steepest: float, wavelength: float, rng: np.random.Generator
) -> Array:
    """A smooth fold about the middle of the trace, whose dip reaches `steepest` samples a trace."""
    phase = 2 * np.pi * (np.arange(n_traces) / wavelength + rng.random())
    return np.asarray(n_samples / 2 + steepest * wavelength / (2 * np.pi) * np.sin(phase))


def faulted_surface(positions: Array, n_samples: int, throw: float) -> Array:
    """A fold over the unit square, cut right across by an oblique fault."""
    x, y = positions.T
    fold = 0.1 * n_samples * np.sin(2 * np.pi * x) * np.cos(1.5 * np.pi * y) + 0.1 * n_samples * (y - 0.5)
    return np.asarray(n_samples / 2 + fold + throw * ((x + 0.3 * y > 0.65) - 0.5))
