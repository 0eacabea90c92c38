"""Time steps of the two-dimensional acoustic wave equation: eighth order in space, second in time.

Fields are (x, z) with a halo of HALO cells. The edges absorb through a convolutional perfectly matched layer
in its form for the second-order equation (Pasalic and McGarry 2010).
"""

from typing import Any, NamedTuple

import numpy as np

from groundswell.core.jit import kernel
from groundswell.core.traces import Array

F32 = np.float32
HALO = 4
SECOND_DERIVATIVE = (-205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560)
_S0, _S1, _S2, _S3, _S4 = map(F32, SECOND_DERIVATIVE)
_D1, _D2, _D3, _D4 = map(F32, (4 / 5, -1 / 5, 4 / 105, -1 / 280))
# Values ahead of the wavefront would otherwise turn denormal, which many processors handle very slowly.
_TINY = F32(1e-20)


class Layer(NamedTuple):
    """The absorbing cells of one axis, as runs of the flattened field, with coefficients for every cell."""

    runs: Array
    stride: int
    per_m2: float
    decay: Array
    gain: Array


class Points(NamedTuple):
    """Positions off the grid: the flat indices of the cells around each, and their weights."""

    cells: Array
    weights: Array


@kernel(vector_math=True, inline="always")
def _slope(field: Array, at: Any, step: Any) -> Any:
    two = step + step
    return (
        _D1 * (field[at + step] - field[at - step])
        + _D2 * (field[at + two] - field[at - two])
        + _D3 * (field[at + two + step] - field[at - two - step])
        + _D4 * (field[at + two + two] - field[at - two - two])
    )


@kernel(vector_math=True, inline="always")
def _curve(field: Array, at: Any, step: Any) -> Any:
    two = step + step
    return (
        _S0 * field[at]
        + _S1 * (field[at + step] + field[at - step])
        + _S2 * (field[at + two] + field[at - two])
        + _S3 * (field[at + two + step] + field[at - two - step])
        + _S4 * (field[at + two + two] + field[at - two - two])
    )


@kernel(vector_math=True, inline="always")
def _flushed(value: Any) -> Any:
    return value if abs(value) > _TINY else F32(0)


@kernel(vector_math=True)
def _advance(now: Array, other: Array, travel_m2: Array, along: Layer, down: Layer) -> None:
    """Turn `other` from the field one step ago into the field one step on. `travel_m2` is (c dt)^2."""
    column, row = np.uint64(along.stride), np.uint64(1)
    per_x, per_z = F32(along.per_m2), F32(down.per_m2)
    first = np.uint64(HALO * along.stride)
    for n in range(len(now) - 2 * HALO * along.stride):
        at = first + np.uint64(n)
        laplacian = per_x * _curve(now, at, column) + per_z * _curve(now, at, row)
        other[at] = _flushed(now[at] + now[at] - other[at] + travel_m2[at] * laplacian)


@kernel(vector_math=True)
def _absorb(now: Array, new: Array, travel_m2: Array, layer: Layer, psi: Array, zeta: Array) -> None:
    step, per_m2, decay, gain = np.uint64(layer.stride), F32(layer.per_m2), layer.decay, layer.gain
    for run in range(len(layer.runs)):
        first = np.uint64(layer.runs[run, 0])
        for n in range(layer.runs[run, 1]):
            at = first + np.uint64(n)
            psi[at] = _flushed(decay[at] * psi[at] + gain[at] * _slope(now, at, step))
    for run in range(len(layer.runs)):
        first = np.uint64(layer.runs[run, 0])
        for n in range(layer.runs[run, 1]):
            at = first + np.uint64(n)
            stretch = _slope(psi, at, step)
            memory = _flushed(decay[at] * zeta[at] + gain[at] * (_curve(now, at, step) + stretch))
            zeta[at] = memory
            new[at] += travel_m2[at] * per_m2 * (stretch + memory)


@kernel(nogil=True)
def propagate(
    travel_m2: Array,
    along: Layer,
    down: Layer,
    free_surface: bool,
    source: Points,
    signal: Array,
    receivers: Points,
    records: Array,
) -> None:
    """Fill `records`, (receivers, steps). A free surface lies on the first row inside the halo."""
    fields = np.zeros((6, len(travel_m2)), F32)
    now, other = fields[0], fields[1]
    for step in range(len(signal)):
        for receiver in range(len(records)):
            pressure = F32(0)
            for n in range(receivers.cells.shape[1]):
                pressure += receivers.weights[receiver, n] * now[receivers.cells[receiver, n]]
            records[receiver, step] = pressure
        _advance(now, other, travel_m2, along, down)
        _absorb(now, other, travel_m2, along, fields[2], fields[3])
        _absorb(now, other, travel_m2, down, fields[4], fields[5])
        for n in range(source.cells.shape[1]):
            cell = source.cells[0, n]
            other[cell] += travel_m2[cell] * source.weights[0, n] * signal[step]
        if free_surface:
            for surface in range(HALO, len(other), along.stride):
                for n in range(1, HALO + 1):
                    other[surface - n] = -other[surface + n]
        now, other = other, now
