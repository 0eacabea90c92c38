"""The scales in which samples are stored."""

import numpy as np

from groundswell.core.traces import Array

_LINEAR_RANGE = 10.0  # from the usual value to the loudest; a logarithmic scale spans less
LEAST_PADDING = 4
_LEAST_HEARD, _WORTH_CUTTING, _FADED = 32, 0.85, 1e-6
DARK, AS_IS, WAVEFORM = -3.0, -2.0, -1.0  # in place of a knee
HUGE = 1e30  # a larger sample is no measurement


def is_linear(traces: Array) -> bool:
    """Whether one-sided traces are amplitude or power, and not their logarithm."""
    heard = traces[traces > 0]
    if not len(heard) or traces.min() < -0.02 * traces.max():
        return False
    return bool(np.median(traces.max(1)) > _LINEAR_RANGE * np.median(heard))


def heard_samples(traces: Array) -> int:
    """The length of the record without the zeros that pad its end."""
    count: int = traces.shape[1]
    if traces[:, int(_WORTH_CUTTING * count) :].any() or not traces.any():
        return count
    end = int(np.flatnonzero(traces.any(0))[-1]) + 1
    # Levels under a threshold, and a model with no noise, also end in zeros, but they fade or thin out first.
    sizes = np.abs(np.nan_to_num(traces[:, :end].astype(float)))
    is_cut = end >= _LEAST_HEARD and np.mean(sizes[:, end // 2 :] > _FADED * sizes.max()) > 0.8
    return end + end // 32 if is_cut else count  # traces that were shifted end a little apart


def still_heard(traces: Array, heard: int) -> int:
    """Zeros that once gave way to data, as when a sounder's range grows, are padding no more."""
    return int(traces.shape[1] if traces[:, heard:].any() else heard)


def knee_of(traces: Array) -> float:
    """The value under which a linear scale is left linear, so that the deep nulls of speckle stay shallow."""
    heard = traces[traces > 0]
    return float(np.quantile(heard, 0.25)) if len(heard) else 1.0
