"""General evidence: turns the network's description of a trace into log likelihood ratios for one layer."""

import math
from typing import Any

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.cues.design import EARLIEST, LIKE, LOOK, LOOK_SIZE, LOUDEST, MAIN, ONSET
from groundswell.core.tracking.cues.rivals import (
    doubt_the_multiple,
    favour_the_span,
    handicap_its_multiple,
    handicap_rivals,
    held_by,
    highest,
)
from groundswell.core.tracking.cues.weighing import cell_of
from groundswell.core.tracking.simd.vector import (
    F32,
    copy_scaled,
    exp32,
    fill,
    largest,
    lean_kernel,
    log32,
    total,
)

# The rows of a layer's general evidence: its log ratios, and the probability near each delay.
RATIO, NEAR = range(2)
ASKED, BLENDED, SPARE = range(3)  # rows of work, by cell
_HIDDEN = -60.0
_CUT_PERIODS = 1.3  # the network cannot judge a pulse this near the record's end
_CLICKED_SHARE = 0.5  # of what a layer is like; the rest is learnt along its picks, so it cannot drift off
_MOST_AGREEMENT = 0.7  # the share of the network's own choice, in a chosen layer that it agrees with
_LOOK_RATE, _AGREEMENT_RATE, _RECORD_RATE = 0.03, 0.05, 0.02  # of learning, a trace
_SURE_SUPPORT = 0.3
_NOWHERE_WEIGHT = 0.6
_FIRST_WEIGHT = F32(6)
_SURFACE_LOYALTY = 3.0  # nats


@lean_kernel
def _hide(reading: Any, first: float, last: float, odds: Array) -> None:
    top, bottom = math.ceil(cell_of(reading, first)), math.floor(cell_of(reading, last))
    fill(odds[max(top, 0) : max(bottom + 1, 0)], _HIDDEN)


@lean_kernel
def _to_chances(layers: Array, index: int, reading: Any, odds: Array) -> float:
    """Of the cells that this layer may take, make the log odds probabilities. Returns that of "nowhere"."""
    layer, end = layers[index], (len(odds) + 1) * reading.cell_samples
    _hide(reading, -end, layer.step.first - reading.cell_samples, odds)
    _hide(reading, layer.step.stop + reading.cell_samples, end, odds)
    if not math.isnan(reading.surface):
        _hide(reading, -end, reading.surface + reading.cell_samples, odds)
    for other_index in range(len(layers)):
        first, last = held_by(layers, other_index, index, end)
        _hide(reading, first, last, odds)
    top = largest(odds)
    for k in range(len(odds)):
        odds[k] = exp32(max(odds[k] - top, F32(-40)))
    nowhere = exp32(max(-top, F32(-40)))
    scale = F32(1) / (total(odds) + nowhere)
    for k in range(len(odds)):
        odds[k] *= scale
    return float(nowhere * scale)


@lean_kernel
def find_surface(reading: Any, described: Array) -> None:
    """Move `reading.surface` to the likeliest cell, with a liking for those near where it was."""
    odds, was = described[LOUDEST], cell_of(reading, reading.surface)
    best, highest = 0, -_SURFACE_LOYALTY
    for k in range(1, len(odds) - 1):
        height = odds[k] - (0.0 if math.isnan(was) else min(0.5 * abs(k - was), _SURFACE_LOYALTY))
        if height > highest and odds[k - 1] <= odds[k] > odds[k + 1]:
            best, highest = k, height
    if best:
        before, here, after = odds[best - 1], odds[best], odds[best + 1]
        cell = best + 0.5 * (after - before) / (2 * here - before - after)
        reading.surface = (cell + 0.5) * reading.cell_samples - 0.5


@lean_kernel
def _ask(layers: Array, index: int, reading: Any, described: Array, odds: Array) -> None:
    """Only MAIN ranks the lesser layers, so it counts for more once another layer is held."""
    answer, main, handicap = described[reading.question], described[MAIN], F32(4)
    for other in range(len(layers)):
        if layers[other].lost == 0 and layers[other].rank < layers[index].rank:
            handicap = F32(-1.5 if layers[index].lost == 0 else 0)  # the user has asked for more layers
    for k in range(len(odds)):
        odds[k] = max(answer[k], main[k] - handicap)


@lean_kernel
def _prefer_the_first(chances: Array, apart: int) -> None:
    """Of two cells `apart` that might each be where a return begins, only the upper can be the first."""
    before, passed = total(chances), F32(0)
    for k in range(len(chances) - apart):
        passed += chances[k] * (chances[k] > F32(0.01))
    for k in range(len(chances) - 1, apart - 1, -1):
        chances[k] *= exp32(-_FIRST_WEIGHT * passed)
        passed -= chances[k - apart] * (chances[k - apart] > F32(0.01))
    copy_scaled(chances, before / max(total(chances), F32(1e-30)), chances)


@lean_kernel
def _clicked_share(layer: Any) -> float:
    return float(_CLICKED_SHARE + (1 - _CLICKED_SHARE) * layer.nearness)


@lean_kernel
def _compare_looks(layer: Any, described: Array, odds: Array) -> None:
    held = F32(_clicked_share(layer))
    for k in range(len(odds)):
        odds[k] = described[LIKE, k]
    for part in range(LOOK_SIZE):
        wanted, seen = held * layer.clicked_look[part] + (1 - held) * layer.look[part], described[LOOK + part]
        for k in range(len(odds)):
            odds[k] -= (seen[k] - wanted) * (seen[k] - wanted)


@lean_kernel
def _gather(chances: Array, reach: int, out: Array) -> None:
    """The probability within about `reach` cells of each."""
    fill(out, 0.0)
    for shift in range(-reach - 1, reach + 2):
        share = F32(0.6 if abs(shift) == reach else 0.2 if abs(shift) > reach else 1.0)
        source, target = chances[max(shift, 0) :], out[max(-shift, 0) :]
        for k in range(min(len(source), len(target))):
            target[k] += share * source[k]


@lean_kernel
def _spread(by_cell: Array, reading: Any, offset: float, out: Array) -> None:
    """From cells to samples, by a quadratic spline."""
    last, scale = F32(len(by_cell) - 1), F32(1 / reading.cell_samples)
    start = F32(cell_of(reading, -offset))
    for k in range(len(out)):
        place = min(max(start + scale * F32(np.int32(k)), F32(0)), last)
        cell = np.floor(place + F32(0.5))
        u = place - cell
        before, here = by_cell[np.uint32(max(cell - F32(1), F32(0)))], by_cell[np.uint32(cell)]
        after = by_cell[np.uint32(min(cell + F32(1), last))]
        out[k] = here + F32(0.5) * (
            (u + F32(0.5)) ** 2 * (after - here) + (u - F32(0.5)) ** 2 * (before - here)
        )


@lean_kernel
def weigh_description(
    layers: Array, index: int, reading: Any, described: Array, cells: Array, out: Array
) -> None:
    """Fill the layer's RATIO and NEAR rows. `cells` keeps the work, for `learn_look`."""
    layer, asked, chances, near = layers[index], cells[ASKED], cells[BLENDED], cells[SPARE]
    _ask(layers, index, reading, described, asked)
    handicap_its_multiple(layer, reading, described, asked)
    if layer.chosen:
        _compare_looks(layer, described, chances)
        clicked = _clicked_share(layer)
        agreement = _MOST_AGREEMENT * (clicked * layer.clicked_agreement + (1 - clicked) * layer.agreement)
        for k in range(len(chances)):
            chances[k] += F32(agreement) * (asked[k] - chances[k])
        nowhere = _to_chances(layers, index, reading, chances)
        _to_chances(layers, index, reading, asked)
    else:
        layer.offset = reading.offset_periods * layer.period
        nowhere = _to_chances(layers, index, reading, asked)
        if reading.question in (ONSET, EARLIEST):
            _prefer_the_first(asked, int(1.5 * layer.period / reading.cell_samples) + 1)
        copy_scaled(asked, 1.0, chances)
    _gather(chances, reading.reach_cells + 1, near)
    if reading.question == MAIN and not layer.chosen:
        doubt_the_multiple(layer, reading, described, near)
    _spread(near, reading, layer.offset, out[NEAR])
    _gather(chances, reading.reach_cells, near)
    enough = min(reading.enough, _SURE_SUPPORT) if layer.chosen else reading.enough
    absent = F32(_NOWHERE_WEIGHT * nowhere**3 + reading.faintest)
    for k in range(len(near)):
        likely = near[k] * F32((1 + enough) * enough) / (near[k] + F32(enough))
        near[k] = F32(reading.weight) * log32((likely + F32(reading.least)) / absent)
    best = near[highest(near)]
    excess = best - min(max(best, -F32(reading.most_against)), F32(reading.most))
    for k in range(len(near)):
        near[k] -= excess
    if layer.step.amplitude < 0 and layer.lost == 0:
        cut = near[max(0, len(near) - int(_CUT_PERIODS * layer.period / reading.cell_samples)) :]
        trusted = F32(layer.record) * largest(near)
        for k in range(len(cut)):
            cut[k] = max(cut[k], trusted)
    handicap_rivals(layer, reading, near)
    if layer.ahead > 0:
        favour_the_span(layer, reading, near)
    _spread(near, reading, layer.offset, out[RATIO])


@lean_kernel
def own_and_rival(chances: Array, centre: int) -> tuple[float, float]:
    """The probability within two cells of `centre`, and the most that any such stretch apart from it has.

    Where the layer is faint the network favours no place, and that says nothing against a pick.
    """
    rival = F32(0)
    for k in range(len(chances) - 4):
        stretch = chances[k] + chances[k + 1] + chances[k + 2] + chances[k + 3] + chances[k + 4]
        rival = max(rival, stretch if abs(k + 2 - centre) > 4 else F32(0))
    return float(total(chances[max(centre - 2, 0) : centre + 3])), float(rival)


@lean_kernel
def learn_look(layer: Any, reading: Any, described: Array, cells: Array) -> None:
    """Move the look toward that of the last pick, as far as it is sure and the network agrees."""
    centre = int(cell_of(reading, layer.last_sample - layer.offset) + 0.5)
    first, stop = max(centre - 2, 0), min(centre + 3, described.shape[1])
    chances = cells[BLENDED, first:stop]
    support = total(chances)
    if centre < described.shape[1] - _CUT_PERIODS * layer.period / reading.cell_samples:
        layer.record += _RECORD_RATE * (support - layer.record)
    if not layer.chosen:
        return
    own, rival = own_and_rival(cells[ASKED], centre)
    layer.agreement += _AGREEMENT_RATE * (own - layer.agreement * (own + rival))
    rate = F32(max(_LOOK_RATE, 1 / (layer.age + 2)) * min(1.0, support / _SURE_SUPPORT))
    for part in range(LOOK_SIZE if support > 1e-6 else 0):
        seen = F32(0)
        for k in range(len(chances)):
            seen += chances[k] * described[LOOK + part, first + k]
        layer.look[part] += rate * (seen / support - layer.look[part])
