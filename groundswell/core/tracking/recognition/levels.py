"""Puts one-sided data on one footing: a logarithmic scale, with its padding dark."""

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.simd.vector import F32, fill, lean_kernel, log32

_LINEAR_RANGE = 10.0  # from the usual value to the loudest; a logarithmic scale spans less
LEAST_PADDING = 4
HUGE = 1e30  # a larger sample is no measurement


def is_linear(traces: Array) -> bool:
    """Whether one-sided traces are amplitude or power, and not their logarithm."""
    heard = traces[traces > 0]
    if not len(heard) or traces.min() < -0.02 * traces.max():
        return False
    return bool(np.median(traces.max(1)) > _LINEAR_RANGE * np.median(heard))


def knee_of(traces: Array) -> float:
    """The value under which a linear scale is left linear, so that the deep nulls of speckle stay shallow."""
    heard = traces[traces > 0]
    return float(np.quantile(heard, 0.25)) if len(heard) else 1.0


@lean_kernel
def to_levels(trace: Array, knee: float) -> None:
    """In place. A `knee` of 0 says that the scale is logarithmic already.

    Zeros at either end are padding, which on a scale of negative decibels would be the loudest of all.
    Padding, and what is not finite, becomes as dark as the darkest sample.
    """
    first, stop = 0, len(trace)
    while first < stop and trace[first] == 0:
        first += 1
    while stop > first and trace[stop - 1] == 0:
        stop -= 1
    body, least = trace[first:stop], F32(HUGE)
    for k in range(len(body)):
        least = min(least, body[k] if abs(body[k]) < F32(HUGE) else least)
    least = F32(0) if least == F32(HUGE) else least
    for k in range(len(body)):
        body[k] = body[k] if abs(body[k]) < F32(HUGE) else least
    if knee > 0:
        for k in range(len(body)):
            body[k] = log32(F32(1) + min(max(body[k], F32(0)) / F32(knee), F32(HUGE)))
    elif max(first, len(trace) - stop) >= LEAST_PADDING:
        fill(trace[:first], float(least))
        fill(trace[stop:], float(least))
