"""Samples that hold no measurement: muted zones, dead traces and NaNs. They come out as they went in."""

import numpy as np

from groundswell.core.jit import kernel
from groundswell.core.traces import Array

# Integer data passes through zero by chance, so a mute inside a trace must be this long to count.
_SHORTEST_INNER_MUTE = 6
_LONGEST_BRIDGE_TRACES, _MIRRORED_TRACES = 4, 32


@kernel(nogil=True)
def find_gaps(section: Array) -> Array:
    """Where a float64 section is not finite, is muted, or has a trace that never changes."""
    n_traces, n_samples = section.shape
    gaps = np.zeros((n_traces, n_samples), np.bool_)
    for x in range(n_traces):
        trace, least, most, zeros = section[x], np.inf, -np.inf, 0
        for t in range(n_samples + 1):
            if t < n_samples and trace[t] == 0:
                zeros += 1
            elif zeros:
                if zeros >= _SHORTEST_INNER_MUTE or zeros == t or t == n_samples:
                    gaps[x, t - zeros : t] = True
                zeros = 0
            if t < n_samples and np.isfinite(trace[t]):
                least, most = min(least, trace[t]), max(most, trace[t])
            elif t < n_samples:
                gaps[x, t] = True
        if n_samples > 1 and not least < most:
            gaps[x] = True
    return gaps


@kernel(nogil=True)
def bridge_gaps(section: Array, gaps: Array) -> None:
    """Fill the gaps so that they cut no reflector short, which would fade it on the live side too.

    A narrow gap is interpolated between the traces beside it. A wide one gets their fading mirror image.
    """
    n_traces, n_samples = section.shape
    last = np.full(n_samples, -1)
    for x in range(n_traces + 1):
        for t in range(n_samples):
            if x < n_traces and gaps[x, t]:
                section[x, t] = 0
                continue
            before, last[t] = last[t], x
            width = x - before - 1
            if before >= 0 and x < n_traces and width <= _LONGEST_BRIDGE_TRACES:
                for n in range(1, width + 1):
                    share = n / (width + 1)
                    section[before + n, t] = (1 - share) * section[before, t] + share * section[x, t]
                continue
            reach = min(_MIRRORED_TRACES, width) if before >= 0 and x < n_traces else _MIRRORED_TRACES
            for edge, into in ((before, 1), (x, -1)):
                for n in range(min(reach, width)):
                    source = edge - into * n
                    if 0 <= source < n_traces and not gaps[source, t]:
                        fade = np.cos(np.pi / 2 * (n + 0.5) / reach) ** 2
                        section[edge + into * (n + 1), t] += fade * section[source, t]
