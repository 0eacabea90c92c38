"""The paper's last step: a forward-backward filter across traces, which favours reflectors that continue."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from groundswell.core.deconvolution.result import Part

_MEMORY = 0.6
_SUREST = 0.98  # a few draws cannot justify more
_LEAST_PRIOR = 0.02


def smooth_laterally(part: Part, reach: int) -> Part:
    """Replace each reflector's prior, which was the same everywhere, by what the other traces expect there.

    An interface may move `reach` samples a trace.
    """
    _, probability = part.images()
    live = np.flatnonzero(~part.quality["dead"])
    if len(live) < 2 or not len(part.candidates):
        return part
    near = maximum_filter1d(probability, 2 * reach + 1, axis=1)
    expected, weight = np.zeros_like(near), np.zeros(len(near))
    for order in (live, live[::-1]):
        carried, carried_weight = np.zeros(near.shape[1]), 0.0
        for trace in order:
            expected[trace] += carried
            weight[trace] += carried_weight
            carried = near[trace] + _MEMORY * carried
            carried_weight = 1 + _MEMORY * carried_weight
    found = part.candidates.copy()
    cells = found["trace"], np.rint(found["sample"]).astype(int)
    usual = np.clip(near[live].mean(), _LEAST_PRIOR, 0.5)
    prior = np.clip(expected[cells] / weight[found["trace"]], _LEAST_PRIOR * usual, _SUREST)
    # An interface vouches for one reflector on a trace, not for every faint rival beside it.
    rival = maximum_filter1d(probability, 4 * reach + 1, axis=1)[cells] > found["probability"]
    prior, own = np.where(rival, np.minimum(prior, usual), prior), np.minimum(found["probability"], _SUREST)
    odds = own / (1 - own) * prior / (1 - prior) * (1 - usual) / usual
    found["probability"] = odds / (1 + odds)
    return part._replace(candidates=found)
