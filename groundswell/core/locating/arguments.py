"""Checks the arrays that a caller gives the locator."""

from typing import Any

import numpy as np
from scipy import fft

from groundswell.core.errors import SettingsError
from groundswell.core.traces import Array

_FARTHEST_M = 1e9
_MOST_ALIKE = 0.5


def numbers(name: str, value: Any) -> Array:
    try:
        array = np.asarray(np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else value)
    except ValueError:
        raise SettingsError(f"{name} has rows of different lengths; give a rectangular array") from None
    if array.dtype.kind not in "fiu":
        raise SettingsError(f"{name} must hold real numbers, not {'None' if value is None else array.dtype}")
    return array


def checked_number(name: str, value: Any, *, positive: bool = False) -> float:
    array = numbers(name, value)
    if array.ndim or not abs(array) < 1e15 or (positive and not array > 1e-12):
        raise SettingsError(
            f"{name} must be one finite number{' above zero' if positive else ''}, in seconds"
        )
    return float(array)


def checked_receivers(receivers_m: Any) -> tuple[Array, bool]:
    """(n, 3) positions, with NaN where one is unknown, and whether they were given along a line."""
    given = numbers("receivers_m", receivers_m).astype(np.float64)
    places_m = np.column_stack([given, np.zeros((len(given), 2))]) if given.ndim == 1 else given
    if places_m.ndim != 2 or places_m.shape[1] != 3:
        raise SettingsError(f"receivers_m has shape {given.shape}; give (n,) along a line, or (n, 3)")
    places_m[~(np.abs(places_m) < _FARTHEST_M).all(1)] = np.nan
    return places_m, given.ndim == 1


def checked_sweep(sweep: Any) -> Array:
    signal = numbers("sweep", sweep).astype(np.float64).squeeze()
    if signal.ndim != 1 or len(signal) < 2:
        raise SettingsError(f"sweep has shape {np.shape(sweep)}; give one row of samples")
    if not np.isfinite(signal).all() or np.ptp(signal) == 0:
        raise SettingsError("the sweep is constant or not finite; give the signal that is emitted, or None")
    return signal


def checked_neighbours(sweep: Array | None, neighbours: Any) -> tuple[Array, ...]:
    if not np.iterable(neighbours) or any(np.ndim(pilot) == 0 for pilot in neighbours):
        raise SettingsError("neighbours must be a list of pilots; for one, give [pilot]")
    pilots = [checked_sweep(pilot) for pilot in neighbours]
    if not pilots:
        return ()
    if sweep is None:
        raise SettingsError("neighbours are told apart by their pilots, so the source needs a sweep too")
    size = fft.next_fast_len(2 * max(map(len, [sweep, *pilots])))
    spectra = [fft.rfft(pilot / np.abs(pilot).max(), size) for pilot in (sweep, *pilots)]
    spectra = [spectrum / np.linalg.norm(spectrum) for spectrum in spectra]
    for n, one in enumerate(spectra):
        for other in spectra[:n]:
            if (alike := size * np.abs(fft.ifft(one * other.conj(), size)).max()) > _MOST_ALIKE:
                raise SettingsError(
                    f"two of the pilots correlate by {alike:.2f}, so their waves cannot be told apart; "
                    "give each vibrator its own sweep"
                )
    return tuple(pilots)


def checked_gather(gather: Any, n_receivers: int) -> Array:
    samples = numbers("gather", gather)
    if samples.ndim != 2 or len(samples) != n_receivers:
        raise SettingsError(
            f"gather has shape {samples.shape}; give ({n_receivers}, samples), one row a receiver"
        )
    return samples
