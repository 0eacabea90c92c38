"""The paper's method and its baseline: posterior-mean shrinkage under a hidden Markov tree an orientation."""

import numpy as np

from groundswell.core.denoising import markov_tree
from groundswell.core.denoising.noise import Noise
from groundswell.core.denoising.pyramids import BLOCK, LEVELS, TRANSFORMS, trees
from groundswell.core.traces import Array

# The Coiflet wraps round, so a mirrored margin keeps one edge of the section from meeting the other.
_MARGIN = BLOCK


class TreeShrinkage:
    """Fitted once, to `survey`, so that every tile of a line is judged by the same model."""

    def __init__(self, transform: str, survey: Array, noise: Noise) -> None:
        self._transform = TRANSFORMS[transform]
        self._variances = _band_variances(noise)
        self._models = list(map(markov_tree.fit, trees(self._pyramid(survey)), self._variances))

    def noise_in(self, section: Array) -> Array:
        pyramid = self._pyramid(section)
        for tree, model, variances in zip(trees(pyramid), self._models, self._variances, strict=True):
            for band, share in zip(tree, markov_tree.noise_shares(tree, model, variances), strict=True):
                band *= share
        pyramid[: pyramid.shape[0] // BLOCK, : pyramid.shape[1] // BLOCK] = 0  # the low-pass band is kept
        found = self._transform.synthesise(pyramid)
        return found[_MARGIN : _MARGIN + section.shape[0], _MARGIN : _MARGIN + section.shape[1]]

    def _pyramid(self, section: Array) -> Array:
        margins = [(_MARGIN, _MARGIN + -size % BLOCK) for size in section.shape]
        return self._transform.analyse(np.pad(section.astype(np.float64), margins, "symmetric"))


def _band_variances(noise: Noise) -> Array:
    """The mean noise power over the frequencies of each (orientation, level)."""
    usual = np.median(noise.power, 0)
    spectrum = np.interp((np.arange(4 * BLOCK) + 0.5) / (4 * BLOCK), np.linspace(0, 1, len(usual)), usual)
    edges = [len(spectrum) >> level for level in range(LEVELS, 0, -1)]
    high = [spectrum[edge : 2 * edge].mean() for edge in edges]
    return np.array([high, [spectrum[:edge].mean() for edge in edges], high])
