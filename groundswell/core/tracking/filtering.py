"""The causal detection and tracking recursion (D/TA) over a block of traces and all layers."""

import math
from typing import Any

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking import chain
from groundswell.core.tracking.chain import UNIT
from groundswell.core.tracking.estimate import estimate
from groundswell.core.tracking.fields import FLAGS, PRESENCE, SAMPLE, SD, TIME_ZERO, UNUSABLE
from groundswell.core.tracking.vector import F32, copy_scaled, fill, largest, lean_kernel

# What one layer remembers, after the fields of its next chain step.
LAYER = np.dtype(
    [
        ("step", chain.STEP),
        ("absent", "f8"),  # posterior probability, of chain.UNIT
        ("learns", "?"),
        ("mean", "?"),  # pick the posterior's mean, not its mode
        ("either_sign", "?"),  # the polarity-free likelihood
        ("waiting", "?"),  # for the operator's start
        ("anchored", "?"),  # the operator chose this layer: never trade it for another
        ("period", "f8"),  # of the pulse, in samples
        ("base_step_sd", "f8"),  # for one nominal trace spacing
        ("step_variance", "f8"),
        ("strength", "f8"),  # the usual score on this layer
        ("last_sample", "f8"),  # NaN until it is first seen
        ("last_score", "f8"),
        ("lost", "f8"),  # traces since it was last seen
        ("seen", "f8"),  # traces on which it was seen
        ("blind", "i8"),  # dead traces in a row
    ],
    align=True,
)
# Rows of the per-trace work array.
SCORES, LOG_RATIO, LIKELIHOOD, DELAY_PRIOR = range(4)

WEAKEST_ECHO = 2.0  # in noise units
MAX_EVIDENCE = 20.0  # nats from one trace, so that one glitch cannot take a layer away
SETTLED_TRACES = 24
MAX_BLIND_TRACES = 16


@lean_kernel
def _known_echo(layer: Any, scores: Array, log_ratio: Array) -> None:
    """Equation 8, for an echo of known amplitude."""
    amplitude = F32(abs(layer.step.amplitude) if layer.step.amplitude != 0 else 1.0)
    cost = F32(0.5 * layer.step.amplitude**2)
    for k in range(len(scores)):
        log_ratio[k] = amplitude * (abs(scores[k]) if layer.either_sign else scores[k]) - cost


@lean_kernel
def _unknown_echo(layer: Any, scores: Array, temper: Array, log_ratio: Array) -> None:
    """Equation 8 at the likeliest amplitude that this layer could have, tempered."""
    step = layer.step
    weakest = F32(max(WEAKEST_ECHO, min(0.4 * layer.strength, 6.0)))
    # A vehicle standing still sees the same clutter again, which is no new evidence.
    novelty = F32(min(1.0, max(step.stride, 0.25)))
    top = F32(0)
    for polarity in range(len(log_ratio)):
        out, sign = log_ratio[polarity, step.first : step.stop], F32(1 - 2 * polarity)
        for k in range(len(out)):
            score = abs(scores[k]) if layer.either_sign else sign * scores[k]
            amplitude = max(score, weakest)
            out[k] = novelty * temper[k] * amplitude * (score - F32(0.5) * amplitude)
        top = max(top, largest(out))
    if top > MAX_EVIDENCE:
        shrink = F32(MAX_EVIDENCE / top)
        for polarity in range(len(log_ratio)):
            out = log_ratio[polarity, step.first : step.stop]
            for k in range(len(out)):
                out[k] = min(out[k], out[k] * shrink)


@lean_kernel
def _shrink(scores: Array, centre: float, inner: float, outer: float, inside: float, outside: float) -> None:
    """Pull scores toward zero: by `inside` within `inner` of `centre`, blending to `outside` at `outer`."""
    slope = F32(1 / (outer - inner))
    for k in range(len(scores)):
        share = min(max((abs(F32(np.int32(k)) - F32(centre)) - F32(inner)) * slope, F32(0)), F32(1))
        near = (F32(1) - share) * (F32(1) - share)
        pull = F32(inside) * near * near + F32(outside) * share * share
        scores[k] -= min(max(scores[k], -pull), pull)


@lean_kernel
def _hide_other_layers(layers: Array, index: int, scores: Array) -> None:
    """Take away the echoes that other layers hold, side lobes and all, and keep the layers in order."""
    layer = layers[index]
    first = layer.step.first
    for other_index in range(len(layers)):
        other = layers[other_index]
        if other_index == index or other.lost > 0 or math.isnan(other.last_sample):
            continue
        centre, period = other.last_sample - first, layer.period
        _shrink(scores, centre, 0.55 * period, 2.2 * period, 1.3 * abs(other.last_score), 0.0)
        fill(scores[max(0, int(centre - 0.6 * period)) : max(0, int(centre + 0.6 * period) + 1)], 0.0)
        if layer.seen >= SETTLED_TRACES and other.seen >= SETTLED_TRACES:
            edge = max(0, int(centre))
            fill(scores[edge:] if layer.last_sample < other.last_sample else scores[:edge], 0.0)


@lean_kernel
def _keep_identity(layer: Any, several: bool, scores: Array) -> None:
    """Far from where the layer was, count only an echo that is stronger than its own, or none at all."""
    step = layer.step
    if layer.anchored:
        _shrink(
            scores, step.centre - step.first, step.reach, 1.5 * step.reach, 0.0, 1e3 * largest(scores) + 1e3
        )
        return
    margin = (layer.strength - 4) * (1.2 if several else 1.0)
    if layer.seen >= SETTLED_TRACES and margin > 0:
        _shrink(scores, step.centre - step.first, step.reach, 1.5 * step.reach, 0.0, margin)


@lean_kernel
def _plan_step(layer: Any, stride: float, sloped: bool) -> None:
    step = layer.step
    step.stride = stride
    if layer.learns:
        rough = max(math.sqrt(1.5 * layer.step_variance), layer.period / 50, 0.3)
        layer.base_step_sd = min(rough, max(layer.period / 3, 1.5)) * (0.5 if sloped else 1.0)
    step.step_sd = layer.base_step_sd * math.sqrt(stride)
    if step.fresh < 0 and not math.isnan(layer.last_sample) and (layer.learns or layer.anchored):
        step.centre = layer.last_sample + step.shift
        wander = 3 * math.sqrt(layer.step_variance * (layer.lost + stride)) + 0.03 * layer.period * min(
            layer.lost, 100
        )
        step.reach = (0.6 if layer.anchored else 2.0) * layer.period + wander
        step.far_share = 0.0 if layer.anchored else 0.1


@lean_kernel
def _remember(layer: Any, sample: float, sd: float, score: float, present: bool) -> None:
    step = layer.step
    layer.last_sample += step.shift
    if not present or sd > 2 * layer.period:
        layer.lost += 1
        layer.strength *= 0.998
        return
    moved = sample - layer.last_sample
    if not abs(moved) < 3 * layer.period + 3 * step.step_sd and layer.lost == 0:
        layer.seen = 0
    layer.seen += 1
    rate = max(1 / layer.seen, 0.03)
    layer.strength += rate * (abs(score) - layer.strength)
    if layer.learns:
        if layer.lost == 0 and abs(moved) < 0.4 * layer.period + 3 * step.step_sd and step.stride > 0.2:
            change = min(moved**2 / step.stride, 16 * layer.step_variance + 0.5)
            layer.step_variance += max(1 / (layer.seen + 4), 0.03) * (change - layer.step_variance)
        step.positive_share += 0.02 * ((0.98 if score > 0 else 0.02) - step.positive_share)
    layer.last_sample, layer.last_score, layer.lost = sample, score, 0


@lean_kernel
def _weigh_trace(layers: Array, index: int, scores: Array, temper: Array, live: bool, work: Array) -> None:
    """Fill the SCORES and LOG_RATIO rows with what this trace says of one layer."""
    layer = layers[index]
    first, stop = layer.step.first, layer.step.stop
    own = work[SCORES, 0, first:stop]
    layer.blind = 0 if live else layer.blind + 1
    if not live or layer.waiting:
        # A few dead traces say nothing. After more, the layer is given up.
        fill(own, 0.0)
        for polarity in range(work.shape[1]):
            given_up = layer.waiting or (layer.learns and layer.blind > MAX_BLIND_TRACES)
            fill(work[LOG_RATIO, polarity, first:stop], -2 * chain.SPAN if given_up else 0.0)
        return
    copy_scaled(scores[first:stop], 1.0, own)
    if len(layers) > 1:
        _hide_other_layers(layers, index, own)
    if layer.step.amplitude != 0 and (layer.learns or layer.anchored):
        _keep_identity(layer, len(layers) > 1, own)
    if layer.step.amplitude < 0:
        _unknown_echo(layer, own, temper[first:stop], work[LOG_RATIO])
    else:
        _known_echo(layer, own, work[LOG_RATIO, 0, first:stop])


@lean_kernel
def run_filter(
    scores: Array,
    facts: Array,
    first: int,
    stop: int,
    strides: Array,
    temper: Array,
    layers: Array,
    slopes: Array,
    states: Array,
    work: Array,
    scratch: Array,
    picks: Array,
    steps: Array,
) -> None:
    """Update every layer with rows `first` to `stop` of `scores`, and write `picks` (traces, field, layers).

    `states` is (layers + 1, polarity, slope, delay); its last entry is room for the prior. `work` is
    (traces, layers, row, polarity, delay) and `steps` is (traces, layers) when a smoother wants them
    kept; with one entry each they are reused.
    """
    prior = states[len(layers)]
    for n in range(first, stop):
        live = not int(facts[n, FLAGS]) & UNUSABLE
        for index in range(len(layers)):
            layer, belief = layers[index], states[index]
            step, rows = layer.step, work[n % len(work), index]
            _plan_step(layer, strides[n], len(slopes) > 1)
            _weigh_trace(layers, index, scores[n], temper, live, rows)

            absent = chain.predict(step, slopes, belief, layer.absent, prior, scratch)
            absent *= chain.exponentiate(step, rows[LOG_RATIO], rows[LIKELIHOOD])
            chain.sum_slopes(step, prior, rows[DELAY_PRIOR])
            present = chain.evidence(step, rows[DELAY_PRIOR], rows[LIKELIHOOD])
            chain.condition(step, prior, rows[LIKELIHOOD], UNIT / (present + absent), belief)
            layer.absent = UNIT * absent / (present + absent)

            presence, sample, sd, score = present / (present + absent), np.nan, np.nan, 0.0
            if presence > 0.5:
                sample, sd, _ = estimate(
                    step, rows[DELAY_PRIOR], rows[LIKELIHOOD], present, rows[SCORES, 0], layer.mean, -1,
                    scratch[chain.MIXED],
                )  # fmt: skip
                score = scores[n, int(sample + 0.5)]
            picks[n, SAMPLE, index], picks[n, SD, index], picks[n, PRESENCE, index] = sample, sd, presence
            for field in range(TIME_ZERO, FLAGS + 1):
                picks[n, field, index] = facts[n, field]
            _remember(layer, sample, sd, score, presence > 0.5 and live)
            steps[n % len(steps), index] = step
            step.travel += step.stride
            step.fresh, step.shift = -1.0, 0
