"""Where two paths on a plane cross."""

import math

import numpy as np
from scipy.spatial import KDTree

from groundswell.core.traces import Array

_LEAST_SINE = math.sin(math.radians(15))  # paths that meet at less run side by side, and weave


def intersections(one: Array, other: Array) -> Array:
    """Paths are (points, 2). Gives (crossings, 2): how far along each, in fractional points."""
    if min(len(one), len(other)) < 2:
        return np.empty((0, 2))
    steps, other_steps = np.diff(one, axis=0), np.diff(other, axis=0)
    lengths, other_lengths = np.hypot(*steps.T), np.hypot(*other_steps.T)
    near = KDTree(other[:-1] + other_steps / 2).query_ball_point(
        one[:-1] + steps / 2, (lengths + other_lengths.max()) / 2 * 1.001
    )
    n, k = np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(list(near)).astype(int)
    turn = _cross(steps[n], other_steps[k])
    steep = np.abs(turn) > _LEAST_SINE * lengths[n] * other_lengths[k]
    n, k, turn = n[steep], k[steep], turn[steep]
    apart = other[k] - one[n]
    along, other_along = _cross(apart, other_steps[k]) / turn, _cross(apart, steps[n]) / turn
    inside = (np.abs(along - 0.5) <= 0.5 + 1e-9) & (np.abs(other_along - 0.5) <= 0.5 + 1e-9)
    return np.column_stack([n + along, k + other_along]).compress(inside, axis=0)


def _cross(one: Array, other: Array) -> Array:
    return np.asarray(one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0])
