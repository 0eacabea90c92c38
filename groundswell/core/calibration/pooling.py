"""One speed from several measurements of it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Speed(NamedTuple):
    """`error` is the relative standard deviation."""

    speed_m_s: float
    error: float


def unseen_change(measured: Sequence[Speed], guess_error: float) -> float:
    """How far the speed may differ elsewhere, beyond what these measurements' scatter shows.

    A measurement replaces a guess, but one place says nothing of the next. Half of the guess's error stands
    for that change, and fades as more are made. A vague one hardly counts.
    """
    if not (change := guess_error / 2):
        return 0.0
    count = sum(change**2 / (change**2 + each.error**2) for each in measured)
    return change / math.sqrt(max(count, 1.0))


def pooled(measured: Sequence[Speed]) -> Speed:
    """The speed at any other place, and its error there.

    Measurements that scatter by more than their own errors show how much the ground varies. That variance
    (DerSimonian and Laird's) evens their weights, and stays in the error however many there are.
    """
    logs = np.log([each.speed_m_s for each in measured])
    variances = np.square([max(each.error, 1e-5) for each in measured])
    weights, ground = 1 / variances, 0.0
    if len(measured) > 1:
        scatter = weights @ (logs - np.average(logs, weights=weights)) ** 2
        ground = max(0.0, (scatter - len(logs) + 1) / (weights.sum() - weights @ weights / weights.sum()))
        weights = 1 / (variances + ground)
    return Speed(math.exp(np.average(logs, weights=weights)), math.sqrt(1 / weights.sum() + ground))
