"""What one trace says of one layer, from all its cues: a log likelihood ratio for each polarity and delay."""

import math
from typing import Any

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.chain.transitions import SPAN
from groundswell.core.tracking.cues.general import NEAR, RATIO
from groundswell.core.tracking.cues.rivals import HELD_PERIODS, held_by
from groundswell.core.tracking.fields import DELAY_PRIOR, ECHO, LIKELIHOOD, SCORES, SUPPORT, TEMPER
from groundswell.core.tracking.simd.vector import (
    F32,
    copy_scaled,
    fill,
    lean_kernel,
    rough_log32,
    subtract_echo,
)

RULED_OUT = -2 * SPAN
# The weakest echo looked for, in noise units. It is higher in white noise, where each trace is a new chance.
_WEAKEST_COHERENT, _WHITE_EXTRA = F32(0.9), F32(1.2)
_MAX_BLIND_TRACES = 6
# On strange ground the network is too sure which layer is wanted, until it has long said the same.
_UNPROVEN_BELIEF, _BELIEF_BY_RECORD = 0.65, 0.5


@lean_kernel
def known_echo(step: Any, scores: Array, log_ratio: Array) -> None:
    """Equation 8, for an echo of known amplitude. With amplitude 0 the scores are log ratios already."""
    gain, cost = F32(step.amplitude if step.amplitude != 0 else 1.0), F32(0.5 * step.amplitude**2)
    for k in range(len(scores)):
        log_ratio[k] = gain * (abs(scores[k]) if step.either_sign else scores[k]) - cost


@lean_kernel
def unknown_echo(score: Any, temper: Any, least: Any) -> Any:
    """Equation 8 at the likeliest amplitude that is no less than `least`, tempered."""
    amplitude = max(score, least, _WEAKEST_COHERENT + _WHITE_EXTRA * temper)
    return temper * amplitude * (score - F32(0.5) * amplitude)


@lean_kernel
def _least_echo(layer: Any) -> Any:
    """An echo far weaker than the layer has been counts against it."""
    return F32(min(0.5 * layer.strength, 5.0))


@lean_kernel
def _loudest_echo(layer: Any) -> Any:
    """To a layer that was chosen, a louder echo than its own is no better."""
    return F32(max(1.2 * layer.strength, 2.0) if layer.chosen else 1e4)


@lean_kernel
def _join_cues(
    layer: Any, reading: Any, scores: Array, temper: Array, general: Array, log_ratio: Array
) -> None:
    """Clutter has heavy tails, so a loud echo counts as the logarithm of what it would in Gaussian noise."""
    step = layer.step
    # A vehicle standing still sees the same clutter again, which is no new evidence.
    novelty = F32(min(1.0, max(step.stride, 0.25)))
    least, loudest = _least_echo(layer), _loudest_echo(layer)
    for polarity in range(len(log_ratio)):
        out, sign = log_ratio[polarity, step.first : step.stop], F32(1 - 2 * polarity)
        if len(log_ratio) == 2 and (step.positive_share == polarity or (polarity and step.amplitude == 0)):
            fill(out, RULED_OUT)
            continue
        is_other_lobe = len(log_ratio) == 2 and sign * layer.last_score < 0 and layer.lost == 0
        handicap = F32(reading.lobe_lead * layer.record * is_other_lobe)
        if not reading.hears_echo:
            copy_scaled(general, float(novelty), out)
            continue
        for k in range(len(out)):
            score = abs(scores[k]) if step.either_sign else sign * scores[k]
            ratio = unknown_echo(min(score, loudest), temper[k], least)
            echo = rough_log32(F32(1) + ratio) if ratio > 0 else max(ratio, F32(-4))
            out[k] = novelty * (general[k] + echo - handicap)


@lean_kernel
def _discount_loudness(
    layer: Any, reading: Any, scores: Array, temper: Array, general: Array, room: Array
) -> None:
    """Ringing is loud too. So loudness counts only among the echoes that the network takes seriously."""
    ratios, near = general[RATIO, layer.step.first :], general[NEAR, layer.step.first :]
    peaks, spare = room[LIKELIHOOD, 0, : len(scores)], room[DELAY_PRIOR, 0, : len(scores)]
    count, least, loudest = len(scores), _least_echo(layer), _loudest_echo(layer)
    for k in range(count):
        peaks[k] = unknown_echo(min(abs(scores[k]), loudest), temper[k], least)
    reach, wanted = 0, min(int(HELD_PERIODS * layer.period), (count - 1) // 2)
    while reach < wanted:  # a running maximum, whose reach triples each time
        shift = min(2 * reach + 1, wanted - reach)
        copy_scaled(peaks, 1.0, spare)
        for target, source in (
            (peaks[shift:], spare[: count - shift]),
            (peaks[: count - shift], spare[shift:]),
        ):
            for k in range(len(target)):
                target[k] = max(target[k], source[k])
        reach += shift
    clear, per_serious = F32(reading.clear), F32(1 / reading.serious)
    for k in range(count):
        kept = min(near[k] * per_serious, F32(1))
        ratios[k] -= (F32(1) - kept) * max(rough_log32(F32(1) + max(peaks[k], F32(0))) - clear, F32(0))


@lean_kernel
def hide_echo(scores: Array, centre: float, score: float, period: float, shape: Array) -> None:
    """Take away an echo that another layer holds, side lobes and all."""
    subtract_echo(scores, centre, score, shape, period)
    first = max(0, int(centre - 2.5 * period))
    near, slope = scores[first : max(0, int(centre + 2.5 * period) + 1)], F32(1 / (1.95 * period))
    for k in range(len(near)):
        distance = abs(F32(np.int32(k)) - F32(centre - first))
        share = min(max((F32(2.5 * period) - distance) * slope, F32(0)), F32(1))
        pull = F32(0.6 * abs(score)) * (share * share) * (share * share)
        near[k] = F32(0) if distance < F32(0.6 * period) else near[k] - min(max(near[k], -pull), pull)


@lean_kernel
def _keep_identity(layer: Any, scores: Array) -> None:
    """With no network to tell layers apart, count no echo far from where a chosen layer was."""
    step = layer.step
    fill(scores[: max(0, int(step.centre - 1.25 * step.reach) - step.first)], 0.0)
    fill(scores[max(0, int(step.centre + 1.25 * step.reach) + 1 - step.first) :], 0.0)


@lean_kernel
def weigh_trace(
    layers: Array,
    index: int,
    reading: Any,
    scores: Array,
    curves: Array,
    general: Array,
    usable: bool,
    rows: Array,
) -> None:
    """Fill the SCORES and SUPPORT rows, and put the log ratios in the LIKELIHOOD row."""
    layer, log_ratio = layers[index], rows[LIKELIHOOD]
    step, first, stop = layer.step, layer.step.first, layer.step.stop
    own = rows[SCORES, 0, first:stop]
    layer.blind = 0 if usable else layer.blind + 1
    if layer.learns:
        belief = 1.0 if layer.chosen else _UNPROVEN_BELIEF + _BELIEF_BY_RECORD * layer.record
        copy_scaled(general[NEAR, first:stop], belief, rows[SUPPORT, 0, first:stop])
    if not usable or layer.barred:
        # A few dead traces say nothing. After more, the layer is given up.
        is_unseen = layer.blind > _MAX_BLIND_TRACES or math.isnan(layer.last_sample)
        given_up = layer.barred or (layer.learns and is_unseen)
        fill(own, 0.0)
        for polarity in range(len(log_ratio)):
            fill(log_ratio[polarity, first:stop], RULED_OUT if given_up else 0.0)
        return
    copy_scaled(scores[first:stop], 1.0, own)
    for other_index in range(len(layers)):
        other = layers[other_index]
        if other_index != index and other.lost == 0 and not math.isnan(other.last_sample):
            hide_echo(own, other.last_sample - first, other.last_score, layer.period, curves[ECHO])
    if layer.learns:
        temper, ratios = curves[TEMPER, first:stop], general[RATIO, first:stop]
        if layer.stale and reading.hears_echo:
            _discount_loudness(layer, reading, own, temper, general, rows)
        layer.stale = False
        _join_cues(layer, reading, own, temper, ratios, log_ratio)
    else:
        if layer.chosen and not layer.numbered:
            _keep_identity(layer, own)
        known_echo(step, own, log_ratio[0, first:stop])
    for other_index in range(len(layers)):
        top, bottom = held_by(layers, other_index, index, float(stop))
        for polarity in range(len(log_ratio)):
            held = log_ratio[polarity, max(first, math.ceil(top)) : max(first, min(stop, int(bottom) + 1))]
            for k in range(len(held)):
                held[k] = min(held[k], F32(-3))
