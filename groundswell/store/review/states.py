"""What a row of the current picks says about itself."""

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.measures.doubts import SURE


def is_sure(rows: Array) -> Array:
    return np.asarray(np.isfinite(rows["sample"]) & (rows["presence"] >= SURE))


def is_settled(rows: Array) -> Array:
    """A person drew it, marked it absent or accepted it."""
    return np.asarray(rows["drawn"] + rows["accepted"] > 0)


def in_doubt(rows: Array) -> Array:
    return np.asarray(~(is_sure(rows) | is_settled(rows)))


def is_edited(rows: Array) -> Array:
    return np.asarray(rows["guided"] + rows["drawn"] > 0)
