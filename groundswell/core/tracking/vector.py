"""Float32 loops written so that LLVM vectorises them. None allocates."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from groundswell.core.jit import kernel
from groundswell.core.traces import Array

F32 = np.float32

# Without numba's runtime a kernel cannot allocate, and pays for no reference counts.
CALLED_ACROSS_FILES = [
    __file__.replace("vector.py", f"{name}.py")
    for name in ("vector", "chain", "estimate", "evidence", "fields", "quality", "scoring")
]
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
    j = 0
    while j + 8 <= len(taps):  # several taps a pass, as loading and storing `out` costs as much as a tap
        t, x = taps[j:], padded[j:]
        a, b, c, d, e, f, g, h = t[0], t[1], t[2], t[3], t[4], t[5], t[6], t[7]
        for k in range(len(out)):
            early = a * x[k] + b * x[k + 1] + c * x[k + 2] + d * x[k + 3]
            out[k] += early + e * x[k + 4] + f * x[k + 5] + g * x[k + 6] + h * x[k + 7]
        j += 8
    while j + 3 <= len(taps):
        a, b, c, x = taps[j], taps[j + 1], taps[j + 2], padded[j:]
        for k in range(len(out)):
            out[k] += a * x[k] + b * x[k + 1] + c * x[k + 2]
        j += 3
    for last in range(j, len(taps)):
        add_scaled(padded[last:], np.float64(taps[last]), out)


@lean_kernel
def total_size(values: Array) -> float:
    result = F32(0)
    for k in range(len(values)):
        result += abs(values[k])
    return float(result)


@lean_kernel
def subtract_echo(values: Array, centre: float, size: float, shape: Array, period: float) -> None:
    """Take away an echo at a fractional `centre`. `shape` runs from the echo's centre outward.

    A real echo need not have that shape, so its outer values move only toward zero and no false lobe is made.
    """
    reach = min(int(2.2 * period), len(shape) - 2)
    for k in range(max(0, int(centre) - reach + 1), min(len(values), int(centre) + reach)):
        distance = abs(k - centre)
        cell = int(distance)
        echo = size * (shape[cell] + (distance - cell) * (shape[cell + 1] - shape[cell]))
        values[k] -= (
            echo if distance < 0.6 * period else min(max(echo, min(values[k], 0.0)), max(values[k], 0.0))
        )
