"""Turns the points and stretches that a user gives for a whole line into things done to its follower."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from groundswell.core.tracking import steering
from groundswell.core.tracking.cues.lessons import Lesson
from groundswell.core.tracking.follower import Follower

# Something done to the follower just before the trace of that index.
Event = tuple[int, Callable[[Follower], None]]

_NEAR_TRACES = 30.0  # over which a click overrules what was learnt along the picks
_OFFSET_TRACES, _ROUGH_PERIODS = 150.0, 0.35
_TEACH_EVERY = 16  # traces


class Click(NamedTuple):
    trace: int
    layer: int
    lesson: Lesson
    numbered: bool  # given as `through`, and not as `start`


def _between(clicks: list[Click], trace: int, period: float) -> tuple[Lesson, float]:
    """The lessons of one layer's clicks, blended for a trace, and how near the nearest is."""
    lessons, distances = [click.lesson for click in clicks], np.abs([click.trace - trace for click in clicks])
    weights = (distances + _NEAR_TRACES / 2) ** -2.0
    mean = Lesson._make(np.average(np.array(part), 0, weights) for part in zip(*lessons, strict=True))
    signs = {lesson.positive_share for lesson in lessons} - {0.5}
    nearest = lessons[int(distances.argmin())]
    share = nearest.positive_share if distances.min() == 0 else signs.pop() if len(signs) == 1 else 0.5
    # An offset moves even sure picks. So far from all clicks, only one too large for roughness holds.
    offsets = [lesson.offset for lesson in lessons]
    usual = np.median(offsets) * (abs(np.median(offsets)) > _ROUGH_PERIODS * period)
    local = weights * np.clip(1 - distances / _OFFSET_TRACES, 0, 1)
    offset = float(np.average([*offsets, usual], weights=[*local, _OFFSET_TRACES**-2.0]))
    nearness = float(np.exp(-distances.min() / _NEAR_TRACES))
    return mean._replace(sample=nearest.sample, positive_share=share, offset=offset), nearness


def _teach(clicks: list[Click], trace: int, follower: Follower) -> None:
    lesson, nearness = _between(clicks, trace, follower.scorer.period)
    steering.teach(follower.layers, clicks[0].layer, lesson, nearness, numbered=clicks[-1].numbered)


def _steer(change: Callable[..., None], arguments: tuple[object, ...], follower: Follower) -> None:
    change(follower.layers, *arguments)


def guidance(
    clicks: list[Click], absent: Sequence[Sequence[int]], order: range, restarts: bool
) -> Iterator[Event]:
    """For a follower given the traces in `order`. With `restarts` it begins afresh at a first click."""
    for first, last, layer in absent:
        inside = range(max(first, min(order[0], order[-1])), min(last, max(order[0], order[-1])) + 1)
        if inside:
            begins, ends = sorted((order.index(inside[0]), order.index(inside[-1])))
            yield begins, partial(_steer, steering.bar, (layer, True))
            if not any(a <= order[ends] + order.step <= b and layer == own for a, b, own in absent):
                yield ends + 1, partial(_steer, steering.bar, (layer, False))
    for layer in sorted({click.layer for click in clicks}):
        own = [click for click in clicks if click.layer == layer]
        met = {order.index(click.trace): click for click in own if click.trace in order}
        places = {0, *met, *(place + 1 for place in met)}
        alone = len(own) == 1 and 0 in met  # then nothing changes once it is left behind
        places.update(range(0, min(len(order), int(8 * _NEAR_TRACES)) if alone else len(order), _TEACH_EVERY))
        for place in sorted(places - {len(order)}):
            yield place, partial(_teach, own, order[place])
        for (place, click), (end, goal) in pairwise(sorted(met.items())):
            yield (
                place,
                partial(_steer, steering.span, (layer, click.lesson.sample, goal.lesson.sample, end - place)),
            )
        for place, click in met.items():
            if place == 0 and restarts:
                yield place, partial(_steer, steering.restart, (layer, click.lesson))
            if click.numbered:
                yield place, partial(_steer, steering.pin, (layer, click.lesson.sample))
