"""What one trace says of one layer: a log likelihood ratio for each polarity and delay."""

import math
from typing import Any

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking import chain
from groundswell.core.tracking.fields import ECHO, LOG_RATIO, SCORES, TEMPER
from groundswell.core.tracking.vector import F32, copy_scaled, fill, largest, lean_kernel, subtract_echo

# What one layer remembers, after the fields of its next chain step.
LAYER = np.dtype(
    [
        ("step", chain.STEP),
        ("absent", "f8"),  # posterior probability, of chain.UNIT
        ("rank", "i8"),  # its column in the output, which goes by depth
        ("learns", "?"),
        ("mean", "?"),  # pick the posterior's mean, not its mode
        ("either_sign", "?"),  # the polarity-free likelihood
        ("waiting", "?"),  # for the operator's start
        ("anchored", "?"),  # the operator chose this layer: never trade it for another
        ("period", "f8"),  # of the pulse, in samples
        ("base_step_sd", "f8"),  # for one nominal trace spacing
        ("step_variance", "f8"),
        ("trailing", "f8"),  # a running mean of its picks
        ("leash", "f8"),  # periods further off that a smoother may look, in case the causal pick has strayed
        ("in_clutter", "?"),
        ("strength", "f8"),  # the usual score on this layer
        ("last_sample", "f8"),  # NaN until it is first seen
        ("last_score", "f8"),
        ("pick", "f8", (3,)),  # on the last trace: sample, sd and presence
        ("lost", "f8"),  # traces since it was last seen
        ("seen", "f8"),  # traces on which it was seen since it last jumped
        ("age", "f8"),  # and since it first appeared
        ("blind", "i8"),  # unusable traces in a row
    ],
    align=True,
)

MAX_EVIDENCE = 20.0  # nats from one trace, so that one glitch cannot take a layer away
SETTLED_TRACES = 24
# The weakest echo looked for, in noise units. It is higher in white noise, where each trace is a new chance.
_WEAKEST_COHERENT, _WHITE_EXTRA = F32(0.9), F32(1.2)
_LOYALTY = 0.07  # with more, a layer that is first found on a side lobe stays there
_MAX_BLIND_TRACES = 6
_RIVAL_ONSET_LEAD = 0.4  # nats a trace, so that a shoal of fish passes before it can win


@lean_kernel
def known_echo(amplitude: float, either_sign: bool, scores: Array, log_ratio: Array) -> None:
    """Equation 8, for an echo of known amplitude. With amplitude 0 the scores are log ratios already."""
    gain, cost = F32(amplitude if amplitude != 0 else 1.0), F32(0.5 * amplitude**2)
    for k in range(len(scores)):
        log_ratio[k] = gain * (abs(scores[k]) if either_sign else scores[k]) - cost


@lean_kernel
def _unknown_echo(layer: Any, strongest: float, scores: Array, temper: Array, log_ratio: Array) -> None:
    """Equation 8 at the likeliest amplitude that this layer could have, tempered."""
    step = layer.step
    # An echo far weaker than the layer has been, or than the strongest layer is, counts as nothing.
    own_least = F32(min(max(0.4 * layer.strength, 0.3 * strongest), 5.0))
    # A vehicle standing still sees the same clutter again, which is no new evidence.
    novelty = F32(min(1.0, max(step.stride, 0.25)))
    top = F32(0)
    for polarity in range(len(log_ratio)):
        out, sign = log_ratio[polarity, step.first : step.stop], F32(1 - 2 * polarity)
        if len(log_ratio) == 2:  # between two like lobes, stay on the one that has been followed
            sign *= F32(1 - _LOYALTY * max(0.0, sign * (1 - 2 * step.positive_share)))
        for k in range(len(out)):
            score = abs(scores[k]) if layer.either_sign else sign * scores[k]
            amplitude = max(score, own_least, _WEAKEST_COHERENT + _WHITE_EXTRA * temper[k])
            out[k] = novelty * temper[k] * amplitude * (score - F32(0.5) * amplitude)
        if len(log_ratio) == 2 and step.positive_share == polarity:
            fill(out, -2 * chain.SPAN)  # the polarity is settled, and is the other one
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
def hide_echo(scores: Array, centre: float, score: float, period: float, shape: Array) -> None:
    """Take away an echo that another layer holds, side lobes and all."""
    subtract_echo(scores, centre, score, shape, period)
    _shrink(scores, centre, 0.55 * period, 2.5 * period, 0.6 * abs(score), 0.0)
    fill(scores[max(0, int(centre - 0.6 * period)) : max(0, int(centre + 0.6 * period) + 1)], 0.0)


@lean_kernel
def _hide_other_layers(layers: Array, index: int, shape: Array, scores: Array) -> None:
    layer = layers[index]
    for other_index in range(len(layers)):
        other = layers[other_index]
        if other_index == index or other.lost > 0 or math.isnan(other.last_sample):
            continue
        centre = other.last_sample - layer.step.first
        hide_echo(scores, centre, other.last_score, layer.period, shape)
        if layer.seen >= SETTLED_TRACES and other.seen >= SETTLED_TRACES:  # layers do not cross
            edge = max(0, int(centre))
            fill(scores[edge:] if layer.rank < other.rank else scores[:edge], 0.0)


@lean_kernel
def _keep_identity(layer: Any, several: bool, scores: Array) -> None:
    """Far from where the layer was, count only an echo about as strong as its own, or none at all."""
    step = layer.step
    margin = layer.strength - max(2.0 if several else 4.0, 0.3 * layer.strength)
    if layer.anchored:
        margin = 1e9
    elif layer.seen < SETTLED_TRACES:
        return
    if margin > 0:
        reach = step.reach + (layer.leash * layer.period if layer.in_clutter and layer.lost == 0 else 0.0)
        _shrink(scores, step.centre - step.first, reach, reach + 0.5 * step.reach, 0.0, margin)


@lean_kernel
def _keep_onset(layer: Any, scores: Array) -> None:
    """While the bed is still there, a rival far from it may gain only slowly."""
    step = layer.step
    if layer.seen < SETTLED_TRACES or layer.lost > 0:
        return
    near = (
        max(0, int(step.centre - step.reach) - step.first),
        max(0, int(step.centre + step.reach) - step.first),
    )
    best = largest(scores[near[0] : near[1] + 1])
    if best > 0:
        for k in range(len(scores)):
            scores[k] = min(scores[k], best + F32(_RIVAL_ONSET_LEAD))


@lean_kernel
def weigh_trace(layers: Array, index: int, scores: Array, curves: Array, usable: bool, rows: Array) -> None:
    """Fill the SCORES and LOG_RATIO rows."""
    layer = layers[index]
    first, stop, amplitude = layer.step.first, layer.step.stop, layer.step.amplitude
    own = rows[SCORES, 0, first:stop]
    layer.blind = 0 if usable else layer.blind + 1
    if not usable or layer.waiting:
        # A few dead traces say nothing. After more, the layer is given up.
        given_up = layer.waiting or (layer.learns and layer.blind > _MAX_BLIND_TRACES)
        fill(own, 0.0)
        for polarity in range(rows.shape[1]):
            fill(rows[LOG_RATIO, polarity, first:stop], -2 * chain.SPAN if given_up else 0.0)
        return
    copy_scaled(scores[first:stop], 1.0, own)
    if len(layers) > 1:
        _hide_other_layers(layers, index, curves[ECHO], own)
    if amplitude == 0:
        _keep_onset(layer, own)
    elif layer.learns or layer.anchored or len(layers) > 1:
        _keep_identity(layer, len(layers) > 1, own)
    if amplitude < 0:
        strongest = 0.0
        for other in range(0 if layer.anchored else len(layers)):
            strongest = max(strongest, layers[other].strength)
        _unknown_echo(layer, strongest, own, curves[TEMPER, first:stop], rows[LOG_RATIO])
    else:
        known_echo(amplitude, layer.either_sign, own, rows[LOG_RATIO, 0, first:stop])
