"""The causal detection and tracking recursion (D/TA) over a block of traces and all layers."""

import math
from typing import Any

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking import fields
from groundswell.core.tracking.chain import transitions
from groundswell.core.tracking.chain.estimate import estimate
from groundswell.core.tracking.chain.transitions import FLOOR, UNIT
from groundswell.core.tracking.cues.evidence import weigh_trace
from groundswell.core.tracking.cues.general import find_surface, learn_look, weigh_description
from groundswell.core.tracking.fields import DELAY_PRIOR, LIKELIHOOD, PRESENCE, SAMPLE, SD, SUPPORT
from groundswell.core.tracking.ordering import keep_order
from groundswell.core.tracking.simd import lanes
from groundswell.core.tracking.simd.vector import fill, lean_kernel

# A learnt chain's chances a trace. A layer is born near where it was last seen, but for the far share.
_BIRTH, _DEATH, _FAR_SHARE = 1e-4, 1e-4, 0.02
SMOOTH_STEP_PERIODS = 1 / 24  # the step sd assumed until a layer shows its own
_TRAILING_RATE = 0.25
_PROVEN_RECORD = 0.6
_FIRM_PRESENCE, _FIRM_SHARE = 0.9999, 0.75
_LONGEST_BEAM_STRIDE = 4  # spacings
_MOST_LOST = 100  # traces over which the search for a chosen layer widens


@lean_kernel
def _plan_step(layer: Any, reading: Any, stride: float, shift: int, sloped: bool) -> None:
    step, seen_before = layer.step, not math.isnan(layer.last_sample)
    step.stride, step.shift = stride, shift
    layer.last_sample, layer.trailing = layer.last_sample + shift, layer.trailing + shift
    layer.home += shift
    far_share = _FAR_SHARE / 4 if layer.chosen else _FAR_SHARE
    if layer.learns:
        step.blur, step.birth = 2 * layer.period, _BIRTH * (1 if seen_before else 0.1)
        step.death, step.jump = _DEATH, reading.jump
        # Steps learnt on flat clutter would put a steep bed out of reach, so they stay wide while in doubt.
        unproven = max(0.0, 1 - layer.record / _PROVEN_RECORD) * (not layer.chosen)
        least = layer.period * max(reading.least_step_periods, reading.search_step_periods * unproven)
        rough = max(math.sqrt(reading.step_gain * layer.step_variance), least, 0.3)
        rough = math.ceil(8 * rough) / 8  # so that the band is seldom made again
        layer.base_step_sd = min(rough, max(layer.period * reading.most_step_periods, 1.5)) * (
            0.25 if sloped else 1.0
        )
    step.step_sd = layer.base_step_sd * math.sqrt(stride)
    if step.fresh < 0 and seen_before:
        step.centre = layer.last_sample
        lost = min(layer.lost, _MOST_LOST, layer.age**2) if layer.chosen else layer.lost
        wander = 3 * math.sqrt(layer.step_variance * (lost + stride))
        step.reach = (1.5 if layer.chosen else 2) * layer.period + wander
        step.far_share = far_share if layer.learns else 0.0 if layer.chosen and not layer.numbered else 1.0


@lean_kernel
def _plan_gate(layer: Any, reading: Any) -> None:
    step, first, stop = layer.step, layer.gate[0], layer.gate[1]
    width = lanes.WIDTH * math.ceil(reading.beam_periods * layer.period / lanes.WIDTH)
    is_held = layer.firm and not (layer.stale or layer.barred) and step.fresh < 0 and math.isnan(layer.pin)
    if is_held and 0 < width < stop - first and step.stride < _LONGEST_BEAM_STRIDE:
        first = min(max(int(layer.last_sample) - width // 2, first), stop - width)
        stop = first + width
    step.first, step.stop = first, stop


@lean_kernel
def _pin(layer: Any, rows: Array) -> float:
    """Rule out all but the samples at the operator's point. Returns the likelihood of "absent"."""
    step = layer.step
    reach = int(0.12 * layer.period + 0.5) if layer.learns else 0
    first, stop = max(round(layer.pin) - reach, step.first), min(round(layer.pin) + reach + 1, step.stop)
    for polarity in range(rows.shape[1]):
        fill(rows[LIKELIHOOD, polarity], 0.0)
        if rows.shape[1] == 1 or step.positive_share != polarity:
            fill(rows[LIKELIHOOD, polarity, first:stop], 1 / FLOOR)
    fill(rows[SUPPORT, 0], 1.0)
    layer.pin = np.nan
    return 0.0


@lean_kernel
def _remember(layer: Any, sample: float, sd: float, score: float, present: bool) -> None:
    step = layer.step
    if not present or sd > 2 * layer.period:
        layer.lost += 1
        if layer.record < _PROVEN_RECORD / 4 and layer.lost == 1 and not math.isnan(layer.home):
            layer.last_sample = layer.home  # it had strayed, so look for it where it was
        layer.strength *= 1.0 if layer.chosen else 0.998
        if layer.learns and not layer.chosen:
            smooth = (layer.period * SMOOTH_STEP_PERIODS) ** 2
            layer.step_variance = min(layer.step_variance, max(0.98 * layer.step_variance, smooth))
        return
    moved = sample - layer.last_sample
    if not abs(moved) < 3 * layer.period + 3 * step.step_sd and layer.lost == 0:
        layer.seen = 0
    if not abs(moved) < step.reach:
        layer.record = 0
    layer.seen, layer.age = layer.seen + 1, layer.age + 1
    layer.strength += max(1 / (layer.seen + layer.chosen), 0.03) * (abs(score) - layer.strength)
    if layer.learns:
        # The step size is read from how far the pick leads its own running mean. Unlike the change from the
        # last pick, that is little swollen by noise, and it grows with a steady dip, which needs room.
        if layer.lost > 0 or not abs(moved) < 0.4 * layer.period + 3 * step.step_sd:
            layer.trailing = sample
        elif step.stride > 0.2:
            lead, rate = sample - layer.trailing, _TRAILING_RATE
            change = min(lead**2 * rate * (2 - rate) / step.stride, 16 * layer.step_variance + 0.5)
            layer.step_variance += max(1 / (layer.seen + 4), 0.03) * (change - layer.step_variance)
            layer.trailing += rate * lead
        if 0 < step.positive_share < 1 and step.amplitude < 0:
            step.positive_share += 0.02 * ((0.98 if score > 0 else 0.02) - step.positive_share)
    layer.last_sample, layer.last_score, layer.lost = sample, score, 0
    if layer.record > _PROVEN_RECORD / 4:
        layer.home = sample


@lean_kernel
def run_filter(
    scores: Array,
    facts: Array,
    curves: Array,
    readings: Array,
    described: Array,
    cells: Array,
    general: Array,
    layers: Array,
    slopes: Array,
    beliefs: Array,
    scratch: Array,
    steps: Array,
    priors: Array,
    work: Array,
    first: int,
    count: int,
    is_described: bool,
    moves: Array,
    picks: Array,
) -> None:
    """Update every layer with rows of `scores` from `first` on, one for each row of `picks`.

    `moves` and `described` have a row for each too, or one for all. `beliefs` is (layers, polarity, slope,
    delay). `steps`, `priors` and `work` are rings with an entry for each trace that a smoother may need, in
    which `count` traces have been written so far.
    """
    reading = readings[0]
    for done in range(len(picks)):
        n, slot = first + done, (count + done) % len(steps)
        move, description = moves[min(done, len(moves) - 1)], described[min(n, len(described) - 1)]
        usable = not int(facts[n, fields.FLAGS]) & fields.UNUSABLE
        is_new = is_described and (done == 0 or len(described) > 1)
        if reading.times_surface:
            if is_new and usable:
                find_surface(reading, description)
            facts[n, fields.TIME_ZERO] = reading.surface
        for index in range(len(layers)):
            layer, belief, prior, rows = layers[index], beliefs[index], priors[slot, index], work[slot, index]
            step = layer.step
            _plan_step(layer, reading, move[fields.STRIDE], int(move[fields.SHIFT]), len(slopes) > 1)
            layer.stale |= is_new
            _plan_gate(layer, reading)
            if layer.learns and layer.stale:
                weigh_description(layers, index, reading, description, cells, general[index])
            weigh_trace(layers, index, reading, scores[n], curves, general[index], usable, rows)

            step.absent_prior = transitions.predict(step, slopes, belief, layer.absent, prior, scratch)
            step.absent_likelihood = transitions.exponentiate(step, rows[LIKELIHOOD])
            if not math.isnan(layer.pin):
                step.absent_likelihood = _pin(layer, rows)
            elif layer.barred:
                step.absent_prior = max(step.absent_prior, FLOOR)
            transitions.sum_slopes(step, prior, rows[DELAY_PRIOR])
            absent = step.absent_prior * step.absent_likelihood
            present = transitions.evidence(step, rows[DELAY_PRIOR], rows[LIKELIHOOD])
            transitions.condition(step, prior, rows[LIKELIHOOD], UNIT / (present + absent), belief)
            layer.absent = UNIT * absent / (present + absent)

            presence, sample, sd, score = present / (present + absent), np.nan, np.nan, 0.0
            layer.firm = presence > _FIRM_PRESENCE
            if presence > 0.5:
                sample, sd, share = estimate(step, rows, present, layer.mean, -1, scratch[transitions.MIXED])
                layer.firm &= share > _FIRM_SHARE
                presence *= share
                score = scores[n, min(max(int(sample + 0.5), 0), scores.shape[1] - 1)]
                if presence <= 0.5:
                    sample = sd = np.nan
            was_held = layer.lost == 0
            if usable or presence <= 0.5:
                _remember(layer, sample, sd, score, presence > 0.5)
            if layer.learns and is_new and usable and presence > 0.5:
                learn_look(layer, reading, description, cells)
            for other in range(len(layers) if was_held != (layer.lost == 0) else 0):
                layers[other].stale |= other != index
            layer.pick[SAMPLE], layer.pick[SD], layer.pick[PRESENCE] = sample, sd, presence
            steps[slot, index] = step
            step.travel += step.stride
            layer.behind, layer.ahead = layer.behind + 1, layer.ahead - 1
            if usable or not (layer.learns and math.isnan(layer.last_sample)):
                step.fresh = -1.0
        if len(layers) > 1:
            keep_order(layers)
        for index in range(len(layers)):
            layer = layers[index]
            for field in range(fields.N_FIELDS):
                picks[done, field, layer.rank] = layer.pick[field] if field <= PRESENCE else facts[n, field]
            picks[done, fields.FLAGS, layer.rank] += fields.BARRED * layer.barred
        facts[n, SAMPLE] = layers[0].pick[SAMPLE]
