"""Float32 loops written so that LLVM vectorises them. None allocates."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from groundswell.core.jit import kernel
from groundswell.core.traces import Array
from groundswell.core.tracking.simd import lanes

F32 = np.float32
_REGISTER = 16  # values in the widest one

_CALLEES = """
    simd/vector simd/lanes simd/tiles chain/transitions chain/estimate fields ordering recognition/levels
    recognition/quality cues/design cues/views cues/general cues/rivals cues/weighing cues/layer cues/evidence
"""
CALLED_ACROSS_FILES = [f"{__file__.removesuffix('vector.py')}../{name}.py" for name in _CALLEES.split()]
# Without numba's runtime a kernel cannot allocate, and pays for no reference counts.
lean_kernel = kernel(
    vector_math=True, callees=CALLED_ACROSS_FILES, nogil=True, _nrt=False, no_cfunc_wrapper=True
)


def _reinterpret(source: Any, target: Any) -> Any:
    def typed(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            return builder.bitcast(args[0], context.get_value_type(target))

        return target(source), emit

    return intrinsic(typed)


_as_float = _reinterpret(types.int32, types.float32)
_as_bits = _reinterpret(types.float32, types.int32)


@lean_kernel
def exp32(x: Any) -> Any:
    """exp(x) for |x| < 87, to 2e-7. Numba's own exp is a library call, which stops vectorisation."""
    whole = np.floor(x * F32(1.44269504) + F32(0.5))
    r = x - whole * F32(0.693147181)
    series = F32(1 / 120) + r * F32(1 / 720)
    series = F32(1 / 6) + r * (F32(1 / 24) + r * series)
    series = F32(1) + r * (F32(1) + r * (F32(0.5) + r * series))
    return series * _as_float(np.int32((np.int32(whole) + 127) << 23))


@lean_kernel
def log32(x: Any) -> Any:
    """log(x) for a positive, normal x, to 1e-6."""
    whole = (_as_bits(x) - np.int32(0x3F3504F3)) >> 23  # leaves a fraction from 0.707 to 1.414
    fraction = _as_float(np.int32(_as_bits(x) - (whole << 23)))
    r = (fraction - F32(1)) / (fraction + F32(1))
    series = F32(2) + r * r * (F32(2 / 3) + r * r * (F32(2 / 5) + r * r * F32(2 / 7)))
    return F32(np.int32(whole)) * F32(0.693147181) + r * series


@lean_kernel
def rough_log32(x: Any) -> Any:
    """log(x) for a positive, normal x, to 0.06: straight lines between the powers of two."""
    return F32(np.int32(_as_bits(x) - np.int32(0x3F800000))) * F32(0.693147181 / (1 << 23))


@lean_kernel
def largest(values: Array) -> Any:
    """The maximum of `values`, or 0 if none is positive. Positive floats order as their bits do."""
    top = np.int32(0)
    for k in range(len(values)):
        top = max(top, _as_bits(values[k]))
    return _as_float(top)


@lean_kernel
def place_of(values: Array, wanted: Any) -> int:
    """The first index that holds `wanted`, or the last index."""
    place = np.int32(len(values) - 1)
    for k in range(len(values)):
        place = min(place, np.int32(k) if values[k] == wanted else np.int32(0x7FFFFFFF))
    return int(place)


@lean_kernel
def total(values: Array) -> Any:
    result = F32(0)
    for k in range(len(values)):
        result += values[k]
    return result


@lean_kernel
def fill(values: Array, value: float) -> None:
    for k in range(len(values)):
        values[k] = value


@lean_kernel
def copy_scaled(source: Array, factor: float, out: Array) -> None:
    for k in range(len(out)):
        out[k] = source[k] * F32(factor)


@lean_kernel
def add_scaled(source: Array, factor: float, out: Array) -> None:
    for k in range(len(out)):
        out[k] += source[k] * F32(factor)


@lean_kernel
def add_correlation(padded: Array, taps: Array, out: Array) -> None:
    """out[k] += sum over j of taps[j] * padded[k + j]."""
    if len(out) < lanes.WIDTH:
        for j in range(len(taps)):
            add_scaled(padded[j:], np.float64(taps[j]), out)
        return
    for block in range(0, len(out), lanes.WIDTH):
        first, sums = min(block, len(out) - lanes.WIDTH), lanes.zeros()
        # Loads cost more than products, and taps a whole register apart share most of theirs.
        for phase in range(min(_REGISTER, len(taps))):
            j = phase
            while j + 2 * _REGISTER < len(taps):
                sums = lanes.plus_scaled(sums, taps[j], padded, first + j)
                sums = lanes.plus_scaled(sums, taps[j + _REGISTER], padded, first + j + _REGISTER)
                sums = lanes.plus_scaled(sums, taps[j + 2 * _REGISTER], padded, first + j + 2 * _REGISTER)
                j += 3 * _REGISTER
            if j + _REGISTER < len(taps):
                sums = lanes.plus_scaled(sums, taps[j], padded, first + j)
                sums = lanes.plus_scaled(sums, taps[j + _REGISTER], padded, first + j + _REGISTER)
            elif j < len(taps):
                sums = lanes.plus_scaled(sums, taps[j], padded, first + j)
        lanes.add_into(sums, block - first, out, first)


@lean_kernel
def total_size(values: Array) -> float:
    result = F32(0)
    for k in range(len(values)):
        result += abs(values[k])
    return float(result)


@lean_kernel
def _less_echo(value: Any, echo: Any, whole: Any) -> Any:
    return value - (echo if whole else min(max(echo, min(value, F32(0))), max(value, F32(0))))


@lean_kernel
def subtract_echo(values: Array, centre: float, size: float, shape: Array, period: float) -> None:
    """Take away an echo at a fractional `centre`. `shape` runs from the echo's centre outward.

    A real echo need not have that shape, so its outer values move only toward zero and no false lobe is made.
    """
    reach, cell = min(int(2.2 * period), len(shape) - 2), math.floor(centre)
    fraction = centre - cell
    near, far = F32(size * (1 - fraction)), F32(size * fraction)
    for step in range(max(0, cell - len(values) + 1), min(reach, cell + 1)):
        k, outer = np.uint64(cell - step), np.uint64(step)
        echo = near * shape[outer] + far * shape[outer + np.uint64(1)]
        values[k] = _less_echo(values[k], echo, F32(np.int32(step)) < F32(0.6 * period - fraction))
    for step in range(max(0, -cell - 1), min(reach - 1, len(values) - cell - 1)):
        k, outer = np.uint64(cell + 1 + step), np.uint64(step)
        echo = far * shape[outer] + near * shape[outer + np.uint64(1)]
        values[k] = _less_echo(values[k], echo, F32(np.int32(step)) < F32(0.6 * period - 1 + fraction))
