"""The matched filter: a trace becomes a score at each delay, in units of the noise."""

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.fields import DEAD, FLAGS
from groundswell.core.tracking.vector import F32, add_correlation, fill, lean_kernel, total

_MAX_SCORE = 1e6
_HUGE = 1e30
# A trace whose capped scores average more than the usual 0.8 is noisier than the line so far.
_SCORE_CAP, _NOISY_MEAN = 8.0, 1.6


@lean_kernel
def clean(trace: Array, remove_offset: bool) -> bool:
    """Zero the samples that are not finite and, if asked, remove the DC offset. False if the trace is dead.

    Exact zeros at either end are a mute or blanked marker words, so they stay zero.
    """
    bad = varied = np.int32(0)
    for k in range(len(trace)):
        bad += np.int32(not abs(trace[k]) < F32(_HUGE))
    if bad:
        for k in range(len(trace)):
            trace[k] = trace[k] if abs(trace[k]) < F32(_HUGE) else F32(0)
    first, stop = 0, len(trace)
    while first < stop and trace[first] == 0:
        first += 1
    while stop > first and trace[stop - 1] == 0:
        stop -= 1
    body = trace[first:stop]
    if not remove_offset or len(body) == 0:
        return bool(len(body) > 0 and 2 * bad < len(trace))
    level = body[0]
    for k in range(len(body)):
        varied += np.int32(body[k] != level)
    offset = total(body) / F32(len(body) - (bad if 2 * bad < len(body) else 0))
    for k in range(len(body)):
        body[k] = F32(0) if bad and body[k] == 0 else body[k] - offset
    return bool(varied > 0 and 2 * bad < len(trace))


@lean_kernel
def correlate(trace: Array, wavelet: Array, extend: bool, padded: Array, out: Array) -> None:
    """Centred correlation. Past its ends the trace is zero or, with `extend`, stays at its end level."""
    half, n_samples = len(wavelet) // 2, len(trace)
    middle = padded[half : half + n_samples]
    for k in range(n_samples):
        middle[k] = trace[k]
    before = after = 0.0
    if extend:
        span = min(n_samples, max(1, half // 2))
        before, after = total(trace[:span]) / span, total(trace[n_samples - span :]) / span
    fill(padded[:half], before)
    fill(padded[half + n_samples : 2 * half + n_samples], after)
    fill(out, 0.0)
    add_correlation(padded, wavelet, out)


@lean_kernel
def score_traces(
    traces: Array,
    first: int,
    stop: int,
    wavelet: Array,
    gain: Array,
    conditions: bool,
    padded: Array,
    scores: Array,
    facts: Array,
) -> None:
    """scores = gain * (traces correlated with wavelet), for rows `first` to `stop`, cleaned in place."""
    for n in range(first, stop):
        facts[n, FLAGS] = 0 if clean(traces[n], conditions) else DEAD
        out = scores[n]
        correlate(traces[n], wavelet, conditions, padded, out)
        capped = F32(0)
        for k in range(len(out)):
            out[k] = min(max(out[k] * gain[k], F32(-_MAX_SCORE)), F32(_MAX_SCORE))
            capped += min(abs(out[k]), F32(_SCORE_CAP))
        if conditions and capped > 2 * _NOISY_MEAN * len(out):
            calm = F32(2 * _NOISY_MEAN * len(out) / total_size(out))
            for k in range(len(out)):
                out[k] *= calm


@lean_kernel
def total_size(values: Array) -> float:
    result = F32(0)
    for k in range(len(values)):
        result += abs(values[k])
    return float(result)


@lean_kernel
def filter_traces(traces: Array, wavelet: Array, padded: Array, filtered: Array) -> None:
    for n in range(len(traces)):
        correlate(traces[n], wavelet, True, padded, filtered[n])
