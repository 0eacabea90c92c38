"""The scales in which samples are stored."""

import numpy as np

from groundswell.core.traces import Array

_LINEAR_RANGE = 10.0  # from the usual value to the loudest; a logarithmic scale spans less
LEAST_PADDING = 4
DARK, AS_IS, WAVEFORM = -3.0, -2.0, -1.0  # in place of a knee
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
