"""Fixes what traces cannot: a pulse may be moved, turned over or scaled if its reflectors make up for it."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.ndimage import correlate1d

from groundswell.core.deconvolution.conditioning import LINE_TRACES, Conditioned
from groundswell.core.traces import Array

# Recorders put time zero about a tenth of the way down the window.
_LATEST_SHARE = 0.2
_LEAST_LIKENESS = 0.9


class Footing(NamedTuple):
    """Reflectors move `shift` samples later and are multiplied by `scale`; the pulse does the opposite."""

    shift: int
    scale: float
    reference: Literal["pulse", "direct wave", "none"]

    def wavelet(self, wavelet: Array) -> Array:
        later, earlier = max(self.shift, 0), max(-self.shift, 0)
        return np.pad(wavelet / self.scale, (2 * earlier, 2 * later))

    def candidates(self, candidates: Array, n_samples: int) -> Array:
        moved = candidates.copy()
        moved["sample"] += self.shift
        moved["amplitude"] *= self.scale
        inside: Array = moved[(moved["sample"] > -0.5) & (moved["sample"] < n_samples - 0.5)]
        return inside


def by_direct_wave(data: Conditioned, wavelet: Array, period: float) -> Footing | None:
    """The footing on which the direct wave is a reflector of +1 at its strongest lobe.

    It must be early, the loudest arrival, unclipped, and on each trace much like the pulse.
    """
    live = ~data.missing.all(1)
    values = data.values[live]
    if len(values) < LINE_TRACES:
        return None
    match = correlate1d(values, wavelet, axis=1, mode="constant")
    centres = np.abs(match).argmax(1)
    middle, half = int(np.median(centres)), round(0.75 * period)
    near = slice(max(0, middle - half), middle + half + 1)
    if middle > _LATEST_SHARE * values.shape[1] or data.clipped[:, near].any():
        return None
    matches = match[np.arange(len(values)), centres] / np.linalg.norm(wavelet)
    steady = np.abs(centres - middle) <= period / 4
    likeness = np.median(steady * matches / np.maximum(np.linalg.norm(values[:, near], axis=1), 1e-300))
    if abs(likeness) < _LEAST_LIKENESS:
        return None
    lobes = near.start + np.abs(values[steady, near]).argmax(1)
    shift = int(np.quantile(lobes - centres[steady], 0.5, method="nearest"))
    return Footing(shift, float(np.linalg.norm(wavelet) / np.median(matches)), "direct wave")
