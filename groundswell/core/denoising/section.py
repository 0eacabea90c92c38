"""Denoises a section, whole or tile by tile."""

import numpy as np
from numpy.typing import ArrayLike

from groundswell.core.denoising import passes
from groundswell.core.denoising.gaps import bridge_gaps, find_gaps
from groundswell.core.denoising.noise import estimate_noise, middle_level, white_noise
from groundswell.core.denoising.settings import DenoiseSettings, Method
from groundswell.core.denoising.tiles import MOST_TILE_SAMPLES, survey_strips, tile_traces, tiles
from groundswell.core.denoising.tree_shrinkage import TreeShrinkage
from groundswell.core.denoising.weights import LAYERS
from groundswell.core.errors import SettingsError
from groundswell.core.settings import build
from groundswell.core.traces import Array

WEIGHTS = [(np.array(hidden, np.float32), np.array(output, np.float32)) for hidden, output in LAYERS]
# Beyond this many noise deviations, single precision would round by more than a tenth of one.
_LARGEST_VALUE = 1e6


def denoise(section: ArrayLike, noise_sd: float | None = None, *, method: Method = "fourier") -> Array:
    """Remove random noise from a section shaped (traces, samples), or from one trace.

    The noise is estimated band by band, unless `noise_sd` says that it is white and how strong. `method` is
    "fourier", shrinkage in overlapping Fourier windows; "lapped", the hidden Markov trees of Duval and Chaux
    (2004); or "wavelet", their baseline. Muted zones, dead traces and NaNs come back as they were.

    The result has the section's shape. It is float32 if the section is, and otherwise float64.
    """
    settings = build(DenoiseSettings, {"noise_sd": noise_sd, "method": method})
    given = _checked(section)
    result = np.empty(given.shape, np.float32 if given.dtype == np.float32 else np.float64)
    if given.size:
        samples, rows = np.atleast_2d(given, result)
        denoiser = Denoiser(
            np.concatenate([samples[strip] for strip in survey_strips(*samples.shape)]), settings
        )
        for tile in tiles(len(samples), tile_traces(samples.shape[1])):
            rows[tile.inner] = denoiser.apply(samples[tile.outer])[tile.within]
    return result


def _checked(section: ArrayLike) -> Array:
    try:
        given = np.asarray(section)
    except ValueError:
        raise SettingsError("the traces differ in length; give an array shaped (traces, samples)") from None
    if given.dtype.kind not in "iuf" or given.ndim not in (1, 2):
        raise SettingsError(
            f"cannot denoise {given.dtype} shaped {given.shape}; give real numbers shaped (traces, samples)"
        )
    return np.where(np.ma.getmask(section), np.nan, given) if np.ma.is_masked(section) else given


class Denoiser:
    """Learns the noise from `survey`, some traces of a line, and then denoises any stretch of that line."""

    def __init__(self, survey: Array, settings: DenoiseSettings) -> None:
        values, gaps = _with_gaps(survey)
        if settings.noise_sd is None:
            self.noise = estimate_noise(values, gaps)
        else:
            self.noise = white_noise(settings.noise_sd, middle_level(values, gaps))
        self._is_envelope = not (values < 0).any()  # and then it must stay one
        self._trees = None
        if settings.method != "fourier" and self.noise.sd > 0:
            self._trees = TreeShrinkage(settings.method, self._in_noise_units(values, gaps), self.noise)

    def apply(self, samples: Array) -> Array:
        """The denoised traces, as float64. Only the noise passes through single precision."""
        values, gaps = _with_gaps(samples)
        if self.noise.sd == 0:
            return values
        scaled = self._in_noise_units(values, gaps)
        for tile in tiles(values.shape[1], MOST_TILE_SAMPLES):
            if self._trees is None:
                found = passes.noise_in(scaled[:, tile.outer], self.noise.below(tile.outer.start), WEIGHTS)
            else:
                found = self._trees.noise_in(scaled[:, tile.outer])
            part, noise = values[:, tile.inner], found[:, tile.within] * np.float64(self.noise.sd)
            if self._is_envelope:
                np.minimum(noise, np.maximum(part, 0), out=noise)
            np.subtract(part, noise, out=part, where=~gaps[:, tile.inner])
        return values

    def _in_noise_units(self, values: Array, gaps: Array) -> Array:
        with np.errstate(over="ignore"):
            scaled = values - self.noise.offset
            scaled /= self.noise.sd
        single: Array = scaled.clip(-_LARGEST_VALUE, _LARGEST_VALUE, out=scaled).astype(np.float32)
        bridge_gaps(single, gaps)
        return single


def _with_gaps(samples: Array) -> tuple[Array, Array]:
    with np.errstate(invalid="ignore"):  # damaged files hold signalling NaNs
        values = np.array(samples, np.float64, order="C")
    values[np.isnan(values)] = np.nan
    return values, find_gaps(values)
