"""The causal detection and tracking recursion (D/TA) over a block of traces and all layers."""

import math
from typing import Any

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking import chain, fields
from groundswell.core.tracking.chain import UNIT
from groundswell.core.tracking.estimate import estimate
from groundswell.core.tracking.evidence import SETTLED_TRACES, weigh_trace
from groundswell.core.tracking.fields import DELAY_PRIOR, LIKELIHOOD, LOG_RATIO, PRESENCE, SAMPLE, SD
from groundswell.core.tracking.vector import lean_kernel

# A learnt chain's chances a trace. A layer is born near where it was last seen, but for the far share.
BIRTH, DEATH, JUMP, _FAR_SHARE = 1e-3, 1e-3, 1e-4, 0.02
SMOOTH_STEP_PERIODS = 1 / 24  # the step sd assumed until a layer shows its own
_TRAILING_RATE = 0.25
_MOST_LOST = 100  # traces over which the search for a chosen layer widens
_PROOF = 1500.0  # summed squared scores
_YOUNG = 128  # traces seen
_FORGOTTEN_AFTER = 32  # traces lost


@lean_kernel
def _plan_step(layer: Any, stride: float, shift: int, sloped: bool) -> None:
    step, seen_before = layer.step, not math.isnan(layer.last_sample)
    step.stride, step.shift = stride, shift
    layer.last_sample, layer.trailing = layer.last_sample + shift, layer.trailing + shift
    if layer.learns:
        step.blur, step.birth = 2 * layer.period, BIRTH if seen_before else BIRTH * _FAR_SHARE
        rough = max(math.sqrt(1.5 * layer.step_variance), layer.period / 50, 0.3)
        rough = math.ceil(8 * rough) / 8  # so that the band is seldom made again
        layer.base_step_sd = min(rough, max(layer.period / 3, 1.5)) * (0.25 if sloped else 1.0)
    step.step_sd = layer.base_step_sd * math.sqrt(stride)
    if step.fresh < 0 and seen_before:
        step.centre = layer.last_sample
        lost = min(layer.lost, _MOST_LOST, layer.age**2) if layer.anchored else layer.lost
        wander = 3 * math.sqrt(layer.step_variance * (lost + stride))
        step.reach = (1 if layer.anchored else 2) * layer.period + wander
        step.far_share = 0.0 if layer.anchored else _FAR_SHARE if layer.learns else 1.0
        # In clutter, a rough layer that has been gone too long could be any of many echoes.
        if layer.anchored and layer.in_clutter and 4 * layer.step_variance * lost > layer.period**2:
            layer.waiting = True


@lean_kernel
def _remember(layer: Any, sample: float, sd: float, score: float, present: bool) -> None:
    step = layer.step
    # A start on nothing would otherwise drift through the noise until it met another layer.
    doubtful = layer.anchored and layer.age < SETTLED_TRACES and not layer.in_clutter and abs(score) < 3
    if not present or (doubtful and step.amplitude < 0) or sd > 2 * layer.period:
        layer.lost += 1
        layer.strength *= 0.998
        if layer.learns and not layer.anchored:
            layer.step_variance = min(
                layer.step_variance,
                max(0.98 * layer.step_variance, (layer.period * SMOOTH_STEP_PERIODS) ** 2),
            )
        return
    moved = sample - layer.last_sample
    if not abs(moved) < 3 * layer.period + 3 * step.step_sd and layer.lost == 0:
        layer.seen = 0
    layer.seen, layer.age = layer.seen + 1, layer.age + 1
    layer.strength += max(1 / layer.seen, 0.03) * (abs(score) - layer.strength)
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
        if 0 < step.positive_share < 1:
            step.positive_share += 0.02 * ((0.98 if score > 0 else 0.02) - step.positive_share)
            if layer.anchored and layer.seen >= SETTLED_TRACES:
                step.positive_share = step.positive_share > 0.5
    layer.last_sample, layer.last_score, layer.lost = sample, score, 0


@lean_kernel
def _keep_order(layers: Array) -> None:
    """Layers take their columns in order of depth, and keep them while absent.

    A newcomer must last a while before it may push a settled layer aside, and until then it is not reported.
    One that dies young gives its column back.
    """
    for index in range(len(layers)):
        layer = layers[index]
        if layer.lost > _FORGOTTEN_AFTER and 0 < layer.age < _YOUNG and not layer.anchored:
            layer.last_sample, layer.step.far_share = np.nan, 1
            layer.seen = layer.age = layer.strength = 0
    for _ in range(len(layers) - 1):
        for i in range(len(layers)):
            for j in range(len(layers)):
                upper, lower = layers[i], layers[j]
                unused = math.isnan(upper.last_sample) and not math.isnan(lower.last_sample)
                if upper.rank < lower.rank and (unused or upper.last_sample > lower.last_sample):
                    _reorder(upper, lower)


@lean_kernel
def _proof(layer: Any) -> float:
    return float(math.inf if layer.anchored else layer.age * layer.strength**2)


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


@lean_kernel
def run_filter(
    scores: Array,
    facts: Array,
    curves: Array,
    layers: Array,
    slopes: Array,
    beliefs: Array,
    scratch: Array,
    steps: Array,
    priors: Array,
    work: Array,
    first: int,
    count: int,
    moves: Array,
    picks: Array,
) -> None:
    """Update every layer with rows of `scores` from `first` on, one for each row of `picks`.

    `moves` has a row for each too, or one for all. `beliefs` is (layers, polarity, slope, delay). `steps`,
    `priors` and `work` are rings with an entry for each trace that a smoother may need, in which
    `count` traces have been written so far.
    """
    for done in range(len(picks)):
        n, slot = first + done, (count + done) % len(steps)
        move = moves[min(done, len(moves) - 1)]
        usable = not int(facts[n, fields.FLAGS]) & fields.UNUSABLE
        for index in range(len(layers)):
            layer, belief, prior, rows = layers[index], beliefs[index], priors[slot, index], work[slot, index]
            step = layer.step
            _plan_step(layer, move[fields.STRIDE], int(move[fields.SHIFT]), len(slopes) > 1)
            weigh_trace(layers, index, scores[n], curves, usable, rows)

            step.absent_prior = chain.predict(step, slopes, belief, layer.absent, prior, scratch)
            step.absent_likelihood = chain.exponentiate(step, rows[LOG_RATIO], rows[LIKELIHOOD])
            chain.sum_slopes(step, prior, rows[DELAY_PRIOR])
            absent = step.absent_prior * step.absent_likelihood
            present = chain.evidence(step, rows[DELAY_PRIOR], rows[LIKELIHOOD])
            chain.condition(step, prior, rows[LIKELIHOOD], UNIT / (present + absent), belief)
            layer.absent = UNIT * absent / (present + absent)

            presence, sample, sd, score = present / (present + absent), np.nan, np.nan, 0.0
            if presence > 0.5:
                sample, sd, share = estimate(step, rows, present, layer.mean, -1, scratch[chain.MIXED])
                presence *= share
                cell = min(max(int(sample + 0.5), 0), scores.shape[1] - 1)
                score, layer.in_clutter = scores[n, cell], curves[fields.TEMPER, cell] < 0.7
                if presence <= 0.5:
                    sample = sd = np.nan
            if usable or presence <= 0.5:
                _remember(layer, sample, sd, score, presence > 0.5)
            layer.pick[SAMPLE], layer.pick[SD], layer.pick[PRESENCE] = sample, sd, presence
            steps[slot, index] = step
            step.travel += step.stride
            step.fresh = -1.0
        if len(layers) > 1:
            _keep_order(layers)
        for index in range(len(layers)):
            layer = layers[index]
            for field in range(fields.N_FIELDS):
                picks[done, field, layer.rank] = layer.pick[field] if field <= PRESENCE else facts[n, field]
        facts[n, SAMPLE] = layers[0].pick[SAMPLE]
