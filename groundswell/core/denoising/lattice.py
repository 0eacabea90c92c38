"""Orthogonal linear-phase lapped transforms (GenLOT) from a lattice of plane rotations."""

import itertools

import numpy as np

from groundswell.core.traces import Array

CHANNELS, TAPS = 8, 32
_HALF = CHANNELS // 2
_PLANES = tuple(itertools.combinations(range(_HALF), 2))
# Each stage has an upper and a lower rotation of half the channels.
ANGLES_SHAPE = (TAPS // CHANNELS, 2, len(_PLANES))


def _rotations(angles: Array) -> Array:
    """The product of one Givens rotation a plane, for every row of `angles`."""
    matrix = np.tile(np.eye(_HALF), (*angles.shape[:-1], 1, 1))
    for n, (i, j) in enumerate(_PLANES):
        cos, sin = np.cos(angles[..., n, None]), np.sin(angles[..., n, None])
        first, second = matrix[..., i, :], matrix[..., j, :]
        matrix[..., i, :], matrix[..., j, :] = cos * first - sin * second, sin * first + cos * second
    return matrix


def basis(angles: Array) -> Array:
    """The (CHANNELS, TAPS) basis for any `angles`: even rows are symmetric, and odd rows antisymmetric.

    This is the paper's E(z) = K_3(z) K_2(z) K_1(z) K_0, with K_i(z) = Phi_i W Lambda(z) W / 2. Angles may
    have leading axes, which the result keeps.
    """
    turns = _rotations(np.asarray(angles, np.float64))
    identity, no_wait = np.eye(_HALF), [(0, 0)] * (turns.ndim - 3)
    even = turns[..., 0, 0, :, :] @ np.hstack([identity, identity[::-1]]) / np.sqrt(2)
    odd = turns[..., 0, 1, :, :] @ np.hstack([identity, -identity[::-1]]) / np.sqrt(2)
    for stage in range(1, ANGLES_SHAPE[0]):
        prompt = np.pad(even + odd, [*no_wait, (0, CHANNELS)]) / 2
        delayed = np.pad(even - odd, [*no_wait, (CHANNELS, 0)]) / 2
        even = turns[..., stage, 0, :, :] @ (prompt + delayed)
        odd = turns[..., stage, 1, :, :] @ (prompt - delayed)
    return np.stack([even, odd], -2).reshape(*even.shape[:-2], CHANNELS, TAPS)
