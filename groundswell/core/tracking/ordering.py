"""Gives the layers their columns, in order of depth."""

import math
from typing import Any

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.fields import PRESENCE, SAMPLE, SD
from groundswell.core.tracking.simd.vector import lean_kernel

_PROOF = 1500.0  # summed squared scores
_YOUNG = 128  # traces seen
_FORGOTTEN_AFTER = 32  # traces lost


@lean_kernel
def keep_order(layers: Array) -> None:
    """Layers take their columns in order of depth, and keep them while absent.

    A newcomer must last a while before it may push a settled layer aside, and until then it is not reported.
    One that dies young gives its column back.
    """
    for index in range(len(layers)):
        layer = layers[index]
        if layer.lost > _FORGOTTEN_AFTER and 0 < layer.age < _YOUNG and not layer.chosen:
            layer.last_sample, layer.home, layer.step.far_share = np.nan, np.nan, 1
            layer.seen = layer.age = layer.strength = 0
    for _ in range(len(layers) - 1):
        for i in range(len(layers)):
            for j in range(len(layers)):
                upper, lower = layers[i], layers[j]
                unused = math.isnan(upper.last_sample) and not math.isnan(lower.last_sample)
                if upper.numbered or lower.numbered:
                    continue
                if upper.rank < lower.rank and (unused or upper.last_sample > lower.last_sample):
                    _reorder(upper, lower)


@lean_kernel
def _proof(layer: Any) -> float:
    return float(math.inf if layer.chosen else layer.age * layer.strength**2)


@lean_kernel
def _reorder(a: Any, b: Any) -> None:
    young, old = (a, b) if _proof(a) < _proof(b) else (b, a)
    if young.lost > 0 and young.age > 0 and old.lost == 0:
        young.last_sample = old.last_sample  # it has pinched out, and will come back on the same side
    elif old.lost > 0 and young.age >= _YOUNG:
        old.last_sample = young.last_sample
    elif young.lost == 0 and (
        _proof(young) < min(_PROOF, _proof(old) / 16) or young.age < min(4, old.age / 16)
    ):
        young.pick[SAMPLE], young.pick[SD], young.pick[PRESENCE] = (
            np.nan,
            np.nan,
            min(0.5, young.pick[PRESENCE]),
        )
    else:
        a.rank, b.rank = b.rank, a.rank
