"""The default method: passes of shrinkage in Fourier windows, each refining the noise that the last found."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from groundswell.core.denoising.context import Power, find_noise, measure_powers
from groundswell.core.denoising.noise import Noise
from groundswell.core.denoising.windows import Windows
from groundswell.core.traces import Array

Weights = tuple[Array, Array]


@dataclass(frozen=True)
class Pass:
    """A shape of window, and the contexts that judge its coefficients; see `context.measure_contexts`."""

    windows: Windows
    reaches: Array

    def prepare(self, section: Array, found: Array | None, noise: Noise) -> tuple[Array, Array, Array]:
        """The spectra of the section and of the noise found so far, and their powers."""
        spectra = self.windows.analyse(section)
        removed = np.zeros(spectra.shape, spectra.dtype) if found is None else self.windows.analyse(found)
        kinds = 1 if found is None else len(Power)
        powers = np.empty((kinds, *spectra.shape[:2], spectra[0, 0].size), np.float32)
        measure_powers(spectra, removed, noise.seen_through(self.windows, section.shape[1]), powers)
        return spectra, removed, powers

    def run(self, section: Array, found: Array | None, noise: Noise, weights: Weights) -> Array:
        spectra, removed, powers = self.prepare(section, found, noise)
        find_noise(spectra, removed, powers, self.reaches, *weights)
        del removed, powers
        return self.windows.synthesise(spectra, section.shape)


_INPUT, _KEPT, _REMOVED = Power
_FIRST_CONTEXTS = np.array(
    [(_INPUT, 0, 0, *bins) for bins in ((0, 0), (1, 0), (0, 1), (1, 1), (0, 4), (3, 3))]
    + [(_INPUT, 1, 0, 0, 0), (_INPUT, 0, 1, 0, 0)]
    + [(_INPUT, 1, 1, *bins) for bins in ((0, 0), (1, 1), (1, 7), (5, 3))]
    + [(_INPUT, 2, 4, *bins) for bins in ((0, 0), (0, 4), (1, 1), (4, 4))],
    np.int64,
)
_SECOND_CONTEXTS = np.array(
    [
        (_INPUT, 0, 0, 0, 0),
        (_INPUT, 1, 1, 0, 0),
        (_KEPT, 0, 0, 0, 0),
        (_KEPT, 0, 0, 1, 1),
        (_KEPT, 1, 1, 0, 0),
        (_REMOVED, 0, 0, 0, 0),
        (_REMOVED, 0, 0, 1, 1),
        (_REMOVED, 1, 1, 1, 1),
    ],
    np.int64,
)
# Wide windows resolve dips, and small ones then resolve faults and onsets.
PASSES = (Pass(Windows(64, 64), _FIRST_CONTEXTS), Pass(Windows(16, 16), _SECOND_CONTEXTS))


def noise_in(section: Array, noise: Noise, weights: Sequence[Weights]) -> Array:
    """The noise in a float32 section that is in units of `noise.sd`, after a pass for each of `weights`."""
    found = PASSES[0].run(section, None, noise, weights[0])
    for step, layers in zip(PASSES[1:], weights[1:], strict=False):
        found = step.run(section, found, noise, layers)
    return found
