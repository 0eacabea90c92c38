"""Reads sampled traces between their samples, with a sinc under a Gaussian window."""

import numpy as np

from groundswell.core.jit import kernel
from groundswell.core.traces import Array

REACH = 20
_WINDOW_SD = 4.0


def read_at(traces: Array, places: Array, steps: Array | None = None) -> tuple[Array, Array]:
    """Each trace's value, and its slope a sample, at its fractional place. Both are 0 off the trace's ends.

    With `steps`, in whole samples, they are (traces, steps). More places than traces go round them again.
    """
    offsets = np.zeros(1, np.int64) if steps is None else np.ascontiguousarray(steps, np.int64)
    found = np.zeros((2, len(places), len(offsets)))
    _read(traces, np.ascontiguousarray(places, np.float64), offsets, found)
    return (found[0, :, 0], found[1, :, 0]) if steps is None else (found[0], found[1])


@kernel(nogil=True, vector_math=True)
def _read(traces: Array, places: Array, steps: Array, found: Array) -> None:
    taps, slopes = np.empty(2 * REACH), np.empty(2 * REACH)
    narrowing = np.exp(-1 / _WINDOW_SD**2)
    for n in range(len(places)):
        if not abs(places[n]) < 1e9:
            continue
        trace, whole = traces[n % len(traces)], int(np.floor(places[n]))
        x = places[n] - whole + REACH - 1
        sine, cosine = np.sin(np.pi * x) / np.pi, np.cos(np.pi * x)
        window, growth = np.exp(-0.5 * (x / _WINDOW_SD) ** 2), np.exp((x - 0.5) / _WINDOW_SD**2)
        for tap in range(2 * REACH):
            near = abs(x) < 1e-4
            sinc = 1.0 if near else sine / x
            slope = -(np.pi**2) / 3 * x if near else (cosine - sinc) / x
            taps[tap], slopes[tap] = sinc * window, (slope - sinc * x / _WINDOW_SD**2) * window
            x, sine, cosine, window, growth = x - 1, -sine, -cosine, window * growth, growth * narrowing
        for k in range(len(steps)):
            first = whole + steps[k] - REACH + 1
            if first >= 0 and first + 2 * REACH <= len(trace):
                part, value, slope = trace[first : first + 2 * REACH], 0.0, 0.0
                for tap in range(len(part)):
                    value += taps[tap] * part[tap]
                    slope += slopes[tap] * part[tap]
                found[0, n, k], found[1, n, k] = value, slope
