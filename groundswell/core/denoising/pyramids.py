"""The paper's two orthogonal transforms, each as a pyramid of quad-trees.

A pyramid is an array of the section's shape in the usual wavelet layout: the low-pass band in the corner, and
three orientations at each of `LEVELS` levels around it. Both sizes must be multiples of `BLOCK`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view

from groundswell.core.denoising import angles
from groundswell.core.denoising.lattice import CHANNELS, TAPS, basis
from groundswell.core.traces import Array

LEVELS = 5
BLOCK = 1 << LEVELS
_LAPPED_LEVELS = CHANNELS.bit_length() - 1
_COIFLET = "coif5"  # 30 taps
_BASES = (basis(np.array(angles.ALONG_LINE)), basis(np.array(angles.DOWN_TRACE)))
_OVERHANG = (TAPS - CHANNELS) // 2


def lapped_blocks(rows: Array, filters: Array) -> Array:
    """(..., blocks, CHANNELS) coefficients along the last axis. Mirrored edges keep them orthogonal."""
    padded = np.pad(rows, [(0, 0), (_OVERHANG, _OVERHANG)], "symmetric")
    return np.asarray(np.ascontiguousarray(sliding_window_view(padded, TAPS, 1)[:, ::CHANNELS]) @ filters.T)


def from_lapped_blocks(blocks: Array, filters: Array) -> Array:
    """The transpose of `lapped_blocks`, and so its inverse."""
    n_rows, n_blocks, _ = blocks.shape
    padded = np.zeros((n_rows, n_blocks + TAPS // CHANNELS - 1, CHANNELS))
    for n in range(TAPS // CHANNELS):
        padded[:, n : n + n_blocks] += blocks @ filters[:, n * CHANNELS : (n + 1) * CHANNELS]
    flat = padded.reshape(n_rows, -1)
    rows = flat[:, _OVERHANG:-_OVERHANG]
    rows[:, :_OVERHANG] += flat[:, :_OVERHANG][:, ::-1]
    rows[:, -_OVERHANG:] += flat[:, -_OVERHANG:][:, ::-1]
    return rows


def dyadic_order(shape: tuple[int, ...]) -> Array:
    """For each place in the pyramid, the flat index of its coefficient in the block layout.

    At the level that is `size` channels wide, each block gives one square of that size to each orientation.
    """
    blocks = np.arange(shape[0] * shape[1]).reshape(shape[0] // CHANNELS, CHANNELS, -1, CHANNELS)

    def square(size: int, across: int, down: int) -> Array:
        chosen = blocks[:, across * size : (across + 1) * size, :, down * size : (down + 1) * size]
        return chosen.reshape(len(blocks) * size, -1)

    order = square(1, 0, 0)
    for size in (1 << level for level in range(_LAPPED_LEVELS)):
        order = np.block([[order, square(size, 0, 1)], [square(size, 1, 0), square(size, 1, 1)]])
    return order


def _split(pyramid: Array, first_level: int) -> Array:
    for level in range(first_level, LEVELS):
        low = pyramid[: pyramid.shape[0] >> level, : pyramid.shape[1] >> level]
        smooth, (across, down, both) = pywt.dwt2(low, _COIFLET, "periodization")
        low[:] = np.block([[smooth, down], [across, both]])
    return pyramid


def _merge(pyramid: Array, first_level: int) -> Array:
    for level in reversed(range(first_level, LEVELS)):
        low = pyramid[: pyramid.shape[0] >> level, : pyramid.shape[1] >> level]
        x, t = low.shape[0] // 2, low.shape[1] // 2
        low[:] = pywt.idwt2((low[:x, :t], (low[x:, :t], low[:x, t:], low[x:, t:])), _COIFLET, "periodization")
    return pyramid


def _lapped_pyramid(section: Array) -> Array:
    for filters in reversed(_BASES):
        section = lapped_blocks(section, filters).reshape(section.shape).T
    return _split(section.ravel()[dyadic_order(section.shape)], _LAPPED_LEVELS)


def _from_lapped_pyramid(pyramid: Array) -> Array:
    section: Array = np.empty(pyramid.shape)
    section.ravel()[dyadic_order(pyramid.shape)] = _merge(pyramid.copy(), _LAPPED_LEVELS)
    for filters in _BASES:
        section = from_lapped_blocks(section.T.reshape(section.shape[1], -1, CHANNELS), filters)
    return section


class Transform(NamedTuple):
    analyse: Callable[[Array], Array]
    synthesise: Callable[[Array], Array]


TRANSFORMS = {
    "lapped": Transform(_lapped_pyramid, _from_lapped_pyramid),
    "wavelet": Transform(lambda section: _split(section.copy(), 0), lambda bands: _merge(bands.copy(), 0)),
}


def trees(pyramid: Array) -> list[list[Array]]:
    """For each orientation, views of its bands from the coarsest level to the finest."""
    sizes = [(pyramid.shape[0] >> level, pyramid.shape[1] >> level) for level in range(LEVELS, 0, -1)]
    return [
        [pyramid[across * x : (across + 1) * x, down * t : (down + 1) * t] for x, t in sizes]
        for across, down in ((0, 1), (1, 0), (1, 1))
    ]
