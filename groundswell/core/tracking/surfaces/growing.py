"""Region growing (Nicoli, Rampa and Spagnolini 2002, section IV), and a pass that settles its picks."""

import heapq
import math
from typing import Any

import numpy as np

from groundswell.core.jit import kernel
from groundswell.core.traces import Array
from groundswell.core.tracking.chain import transitions
from groundswell.core.tracking.chain.estimate import estimate
from groundswell.core.tracking.chain.transitions import MIXED, UNIT
from groundswell.core.tracking.cues.evidence import RULED_OUT, known_echo, unknown_echo
from groundswell.core.tracking.fields import DELAY_PRIOR, LIKELIHOOD, PRESENCE, SAMPLE, SCORES, SD, TEMPER
from groundswell.core.tracking.simd.vector import (
    CALLED_ACROSS_FILES,
    F32,
    copy_scaled,
    exp32,
    fill,
    largest,
    lean_kernel,
    total,
    total_size,
)

_MOST_EVIDENCE = 20.0  # nats from one trace, so that one glitch cannot take a surface away
_FAULT_CHANCE = 0.05  # that a neighbour lies across a fault
_NEIGHBOURS_WORTH = 2.5  # independent opinions, as each pick has already heard the others


@lean_kernel
def _weigh(step: Any, scores: Array, curves: Array, rows: Array) -> None:
    """Fill the SCORES row, and put the log ratios in the LIKELIHOOD row. A dead trace says nothing."""
    own, out = rows[SCORES, 0, step.first : step.stop], rows[LIKELIHOOD, 0, step.first : step.stop]
    copy_scaled(scores[step.first : step.stop], 1.0, own)
    if total_size(own) == 0:
        fill(out, 0.0)
    elif step.amplitude >= 0:
        known_echo(step, own, out)
    else:
        temper = curves[TEMPER, step.first : step.stop]
        for k in range(len(out)):
            out[k] = unknown_echo(abs(own[k]) if step.either_sign else own[k], temper[k], F32(0))
        shrink = F32(_MOST_EVIDENCE) / max(largest(out), F32(_MOST_EVIDENCE))
        for k in range(len(out)):
            out[k] = min(out[k], out[k] * shrink)


@lean_kernel
def weigh_all(steps: Array, scores: Array, curves: Array, rows: Array, log_ratios: Array) -> None:
    for n in range(len(scores)):
        _weigh(steps[0], scores[n], curves, rows)
        copy_scaled(rows[LIKELIHOOD, 0], 1.0, log_ratios[n])


@lean_kernel
def _cross(
    step: Any, slopes: Array, belief: Array, absent: float, log_ratio: Array, rows: Array, scratch: Array
) -> tuple[float, float]:
    """Equation 16 along one edge: the joint probabilities of "present" and "absent" at its far end."""
    prior, was_present = rows[DELAY_PRIOR : DELAY_PRIOR + 1], absent < UNIT / 2
    absent = transitions.predict(step, slopes, belief, absent, prior, scratch)
    top, bottom = 0, len(log_ratio[0])
    if step.far_share == 0 or (step.far_share < 1 and was_present):
        # An echo further off is another layer's, however strong.
        top = max(0, int(step.centre - step.reach - 3 * step.step_sd))
        bottom = int(step.centre + step.reach + 3 * step.step_sd) + 1
        fill(rows[LIKELIHOOD, 0], RULED_OUT)
    copy_scaled(log_ratio[0, top:bottom], 1.0, rows[LIKELIHOOD, 0, top:bottom])
    absent *= transitions.exponentiate(step, rows[LIKELIHOOD])
    gate = prior[0, 0, step.first : step.stop]
    for k in range(len(gate)):
        gate[k] += F32(transitions.FLOOR)
    return transitions.evidence(step, rows[DELAY_PRIOR], rows[LIKELIHOOD]), absent


@kernel(callees=CALLED_ACROSS_FILES)
def grow(
    seed: int,
    steps: Array,
    step_sd: float,
    graph: tuple[Array, Array, Array],
    evidence: Array,
    rows: Array,
    scratch: Array,
    picks: Array,
) -> None:
    """From `seed`, always cross the edge whose far end most likely holds the layer (equation 15).

    `steps` has the chain at the seed and along an edge. `evidence`, (traces, 1, 1, delay), holds log ratios,
    and each trace's posterior replaces them once it is reached.
    """
    starts, others, strides = graph
    slopes, absents, centres = np.zeros(1), np.zeros(len(picks)), np.zeros(len(picks))
    reached, best = np.zeros(len(picks), np.bool_), np.full(len(picks), np.inf)
    heap = [(0.0, np.int64(seed), np.int64(seed), 1.0)]
    while heap:
        _, trace, parent, stride = heapq.heappop(heap)
        if reached[trace]:
            continue
        reached[trace], step = True, steps[int(trace != seed)]
        if trace != seed:
            step.step_sd, step.centre = step_sd * math.sqrt(stride), centres[parent]
        present, absent = _cross(
            step, slopes, evidence[parent], absents[parent], evidence[trace, 0], rows, scratch
        )
        transitions.condition(
            step,
            rows[DELAY_PRIOR : DELAY_PRIOR + 1],
            rows[LIKELIHOOD],
            UNIT / (present + absent),
            evidence[trace],
        )
        absents[trace], pick = UNIT * absent / (present + absent), picks[trace]
        pick[SAMPLE], pick[SD], _ = estimate(step, rows, present, False, -1, scratch[MIXED])
        pick[PRESENCE] = present / (present + absent)
        centres[trace] = pick[SAMPLE] if present > absent or trace == seed else centres[parent]

        step = steps[1]
        for edge in range(starts[trace], starts[trace + 1]):
            other = others[edge]
            if not reached[other]:
                step.step_sd, step.centre = step_sd * math.sqrt(strides[edge]), centres[trace]
                present, absent = _cross(
                    step, slopes, evidence[trace], absents[trace], evidence[other, 0], rows, scratch
                )
                doubt = math.log(absent + 1e-300) - math.log(present)
                if doubt < best[other]:
                    best[other] = doubt
                    heapq.heappush(heap, (doubt, np.int64(other), trace, strides[edge]))


@lean_kernel
def _add_opinion(log_prior: Array, centre: float, sd: float, weight: float, background: float) -> None:
    """Near a neighbour's pick, raise the prior above that of lying across a fault from it."""
    lift = max(math.log(1 / (2.5 * sd * background)), 0.0)
    reach = sd * math.sqrt(2 * lift)
    for k in range(max(0, math.ceil(centre - reach)), min(len(log_prior), int(centre + reach) + 1)):
        log_prior[k] += weight * (lift - 0.5 * ((k - centre) / sd) ** 2)


@lean_kernel
def settle(
    steps: Array,
    step_sd: float,
    graph: tuple[Array, Array, Array],
    scores: Array,
    curves: Array,
    rows: Array,
    scratch: Array,
    old: Array,
    picks: Array,
) -> None:
    """Pick each trace again from its own data and all its neighbours' `old` picks, not just its parent's."""
    step, (starts, others, strides) = steps[0], graph
    prior = rows[DELAY_PRIOR, 0, step.first : step.stop]
    for trace in range(len(picks)):
        fill(prior, 0.0)
        votes, count = 0.0, starts[trace + 1] - starts[trace]
        for edge in range(starts[trace], starts[trace + 1]):
            other = old[others[edge]]
            votes += other[PRESENCE]
            if other[PRESENCE] > 0.5:
                sd = math.sqrt(step_sd**2 * strides[edge] + other[SD] ** 2 + 0.1)
                _add_opinion(
                    prior,
                    other[SAMPLE] - step.first,
                    sd,
                    min(1.0, _NEIGHBOURS_WORTH / count),
                    _FAULT_CHANCE / len(prior),
                )
        top = largest(prior)
        for k in range(len(prior)):
            prior[k] = exp32(max(prior[k] - top, F32(-60)))
        expected = (votes + 0.02 * old[trace, PRESENCE] + 0.001) / (count + 0.022)
        copy_scaled(prior, UNIT * expected / total(prior), prior)
        _weigh(step, scores[trace], curves, rows)
        if step.blur > 0 and top > 0:  # among many echoes, only one near the neighbours' is this layer
            own = rows[LIKELIHOOD, 0, step.first : step.stop]
            least = largest(prior) * exp32(F32(0.01) - min(top, F32(60)))
            for k in range(len(own)):
                own[k] = own[k] if prior[k] > least else min(own[k], F32(0))
        elif step.blur > 0:
            fill(rows[LIKELIHOOD, 0], 0.0)
        absent = UNIT * (1 - expected) * transitions.exponentiate(step, rows[LIKELIHOOD])
        present = transitions.evidence(step, rows[DELAY_PRIOR], rows[LIKELIHOOD])
        pick = picks[trace]
        pick[SAMPLE], pick[SD], share = estimate(step, rows, present, False, -1, scratch[MIXED])
        pick[PRESENCE] = share * present / (present + absent)
