"""Tracks a whole line at once."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from groundswell.core.tracking.tracker import Pick, Tracker


def track(samples: ArrayLike, **settings: Any) -> Pick:
    traces = np.asarray(samples)
    picks = Tracker(traces.shape[1], **settings).update_block(traces)
    return Pick(picks[:, 0], picks[:, 1], picks[:, 2])
