"""A median for short arrays with no NaN, at a fraction of the cost of NumPy's."""

import numpy as np

from groundswell.core.traces import Array


def median(values: Array, axis: int = 0) -> Array:
    ordered, count = np.sort(values, axis), values.shape[axis]
    return np.asarray((ordered.take((count - 1) // 2, axis) + ordered.take(count // 2, axis)) / 2)
