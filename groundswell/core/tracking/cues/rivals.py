"""What a layer's past, its points and the other layers say against the places where it might be."""

import math
from typing import Any

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.cues.design import EARLIEST, LIKE
from groundswell.core.tracking.cues.layer import SETTLED_TRACES
from groundswell.core.tracking.cues.weighing import cell_of
from groundswell.core.tracking.simd.vector import F32, copy_scaled, lean_kernel, log32

HELD_PERIODS = 0.75  # on each side of a layer's pick
_FORGOTTEN_TRACES = 100  # after these, where a lost layer was says nothing
_ENDED_TRACES = 300  # and after these, it takes a clearer echo to bring a chosen one back
_LEAST_DELAY_PERIODS = 3  # of an echo whose multiple lies apart from it
_MULTIPLE_HANDICAP, _MULTIPLE_PERIODS = 4.0, 1.5  # nats, on each side of a held layer's multiple
_PRIMARY_MARGIN = 2.0  # nats by which an echo may be less like a layer than its multiple
# Between two points: how far from the straight line a layer usually is, at a point and more for each trace.
_SPAN_PERIODS, _SPAN_GROWTH = 0.5, 0.05
_LEAST_CHOSEN_LEAD = 0.1  # the share of its lead that a chosen layer has with no record
_SPAN_LEAD = 0.3  # the share of its lead that it keeps there, where the points hold it


@lean_kernel
def held_by(layers: Array, other_index: int, index: int, end: float) -> tuple[float, float]:
    """The samples that one layer keeps from another: its echo, and all beyond once their order is known."""
    layer, other = layers[index], layers[other_index]
    if other_index == index or math.isnan(other.last_sample):
        return 0.0, -end
    if other.lost > 0:  # its place is kept from a layer that would have to jump there
        is_far = abs(other.last_sample - layer.last_sample) > 4 * layer.period
        if is_far and other.age >= SETTLED_TRACES and other.lost < _ENDED_TRACES:
            return other.last_sample - 2 * layer.period, other.last_sample + 2 * layer.period
        return 0.0, -end
    first, last = (
        other.last_sample - HELD_PERIODS * layer.period,
        other.last_sample + HELD_PERIODS * layer.period,
    )
    if layer.numbered or other.numbered or min(layer.seen, other.seen) >= SETTLED_TRACES:
        return (first, end) if layer.rank < other.rank else (-end, last)
    return first, last


@lean_kernel
def handicap_rivals(layer: Any, reading: Any, ratios: Array) -> None:
    """The network remembers a few dozen traces. A layer that has been right for longer is held to."""
    lead = F32(reading.lead * layer.record * (layer.lost == 0))
    if layer.chosen:  # picks that took the wrong branch of a fork must not keep the right one out
        lead = F32(reading.chosen_lead * min(_LEAST_CHOSEN_LEAD + 2 * layer.record, 1.0))
    lead *= F32(_SPAN_LEAD if layer.ahead > 0 else 1)
    faded = F32(min(layer.lost / _FORGOTTEN_TRACES, 1.0))
    lead += F32(layer.chosen * min(layer.lost / _ENDED_TRACES, 1.0))
    centre, reach = (
        F32(cell_of(reading, layer.last_sample - layer.offset)),
        F32(layer.step.reach * reading.leeway / reading.cell_samples),
    )
    for k in range(len(ratios) if lead > 0 and not math.isnan(centre) else 0):
        ratios[k] -= lead * min(max(abs(F32(np.int32(k)) - centre) / reach - F32(1), faded), F32(1))


@lean_kernel
def favour_the_span(layer: Any, reading: Any, ratios: Array) -> None:
    """Between two points the straight line is likeliest, and the more so near either."""
    along = layer.behind / (layer.behind + layer.ahead)
    centre = F32(cell_of(reading, layer.span[0] + along * (layer.span[1] - layer.span[0]) - layer.offset))
    width = layer.period * (_SPAN_PERIODS + _SPAN_GROWTH * along * layer.ahead)
    per_cell = F32(reading.cell_samples / width)
    for k in range(len(ratios)):
        off = (F32(np.int32(k)) - centre) * per_cell
        ratios[k] += max(F32(0.5) - log32(F32(1) + off * off), F32(-3))


@lean_kernel
def highest(odds: Array) -> int:
    best = 0
    for k in range(len(odds)):
        best = k if odds[k] > odds[best] else best
    return best


@lean_kernel
def _sent_at(described: Array, period: float) -> float:
    return float(highest(described[EARLIEST]) + 0.3 * period)


@lean_kernel
def handicap_its_multiple(layer: Any, reading: Any, described: Array, odds: Array) -> None:
    """A layer comes again at twice its delay, where the network may like it better."""
    period, own = layer.period / reading.cell_samples, cell_of(reading, layer.last_sample - layer.offset)
    delay = own - _sent_at(described, period)
    if layer.lost == 0 and delay > _LEAST_DELAY_PERIODS * period:
        reach = _MULTIPLE_PERIODS * period
        again = odds[int(own + delay - reach) : int(own + delay + reach) + 1]
        for k in range(len(again)):
            again[k] -= F32(_MULTIPLE_HANDICAP * min(2 * layer.record, 1.0))


@lean_kernel
def doubt_the_multiple(layer: Any, reading: Any, described: Array, near: Array) -> None:
    """An echo comes again at twice its delay, a coincidence too wide for the network to see."""
    period, like = layer.period / reading.cell_samples, described[LIKE]
    sent, picked = _sent_at(described, period), highest(near)
    if picked - sent < _LEAST_DELAY_PERIODS * period:
        return
    middle, own = int((sent + picked) / 2 + 0.5), like[max(picked - 2, 0) : picked + 3]
    halfway = like[max(middle - 2, 0) : middle + 3]
    if halfway[highest(halfway)] > own[highest(own)] - _PRIMARY_MARGIN:
        copy_scaled(near, 0.6, near)
