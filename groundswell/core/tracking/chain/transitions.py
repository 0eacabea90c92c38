"""The hidden Markov chain of one layer: its transitions, and Bayes' rule.

The states are "absent" and a grid (polarity, slope, delay). The paper's chain has one polarity and one
slope. From one trace to the next a present layer

* dies with probability `death`;
* else jumps with probability `jump`, and enters again as a new layer does;
* else may change to a neighbouring slope, moves by that slope, and takes a Gaussian step.

An absent layer is born with probability `birth`. A slope moves the delay by whole samples, dithered
along the line as in Bresenham's algorithm, because interpolating would blur the posterior at every trace.
Steps that leave the gate are lost, not reflected: the paper's balanced gate.
"""

import math
from typing import Any

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.simd.vector import (
    F32,
    add_correlation,
    add_scaled,
    copy_scaled,
    exp32,
    fill,
    largest,
    lean_kernel,
    total,
)

# The chain at one trace. Smoothers replay these records.
STEP = np.dtype(
    [
        ("first", "i8"),  # the gate, half open
        ("stop", "i8"),
        ("step_sd", "f8"),  # in samples, for the distance from the last trace
        ("travel", "f8"),  # distance along the line before this trace, in nominal trace spacings
        ("stride", "f8"),  # and from the last trace to this one
        ("shift", "i8"),  # samples by which the whole record moved
        ("turn", "f8"),  # probability of changing to each neighbouring slope
        ("birth", "f8"),
        ("death", "f8"),
        ("jump", "f8"),
        ("centre", "f8"),  # a layer enters within `reach` of `centre`, or anywhere with `far_share`
        ("reach", "f8"),
        ("far_share", "f8"),
        ("positive_share", "f8"),
        ("fresh", "f8"),  # if not negative, forget the past and be present with this probability
        ("amplitude", "f8"),  # of the echo, in noise units; 0 if the scores cannot refine a pick
        ("blur", "f8"),  # if positive, the posterior further than this from a pick belongs to other echoes
        ("either_sign", "?"),  # the likelihood is free of polarity
        ("supported", "?"),  # the SUPPORT row holds the network's opinion
        ("absent_prior", "f8"),  # of UNIT
        ("absent_likelihood", "f8"),
    ],
    align=True,
)

# Probabilities sum to UNIT and likelihoods peak at exp(SPAN). Their products then use all of float32's
# range, and the floors keep them clear of denormals, which are slow.
UNIT = 1e15
FLOOR = 1e-15
SPAN = 45.0
BAND_SDS = 6.0
PAD, BAND, ENTRY, MIXED = range(4)


def new_scratch(n_samples: int) -> Array:
    """Work rows for the kernels. The PAD row stays zero outside its middle fifth."""
    return np.zeros((4, 5 * n_samples + 8), F32)


@lean_kernel
def gaussian_band(step: Any, scale: float, band: Array) -> int:
    """Write the step probabilities times `scale`, and return their half width (equations 6 and 7)."""
    cells = step.stop - step.first
    # A chain that can jump needs less of the Gaussian's tail.
    half = min(math.ceil((BAND_SDS if step.jump == 0 else 4.5) * step.step_sd - 0.5), cells - 1)
    made_for = band[len(band) - 3 :]
    if made_for[0] == F32(step.step_sd) and made_for[1] == F32(scale) and made_for[2] == cells:
        return int(max(half, 0))
    made_for[0], made_for[1], made_for[2] = step.step_sd, scale, cells
    if half <= 0:
        band[0] = scale
        return 0
    edge = 1 / (math.sqrt(2.0) * step.step_sd)
    beyond = math.erfc(0.5 * edge)
    band[half] = best_row = 1 - beyond
    for j in range(1, half + 1):
        further = math.erfc((j + 0.5) * edge)
        mass = 0.5 * (beyond - further)
        band[half - j] = band[half + j] = mass
        best_row += mass * ((j <= cells // 2) + (j <= (cells - 1) // 2))
        beyond = further
    for j in range(2 * half + 1):
        band[j] *= scale / best_row
    return int(half)


@lean_kernel
def entry_density(step: Any, out: Array) -> None:
    """Where in the gate a new or jumping layer lands."""
    near_total = 0.0
    if step.far_share < 1:
        centre, inverse_reach = F32(step.centre - step.first), F32(1 / step.reach)
        for k in range(len(out)):
            u = (F32(np.int32(k)) - centre) * inverse_reach
            bump = max(F32(1) - u * u, F32(0))
            out[k] = bump * bump
        near_total = total(out)
    if near_total < 1e-6:
        fill(out, 1 / len(out) if step.far_share > 0 else 0.0)
        return
    near, far = F32((1 - step.far_share) / near_total), F32(step.far_share / len(out))
    for k in range(len(out)):
        out[k] = out[k] * near + far


@lean_kernel
def entry_share(step: Any, polarity: int, shape: tuple[int, int, int]) -> float:
    """The part of the entering probability that one slope of one polarity gets."""
    share = 1.0 if shape[0] == 1 else step.positive_share if polarity == 0 else 1 - step.positive_share
    return share / shape[1]


@lean_kernel
def slope_shift(step: Any, slope: float, n_samples: int) -> int:
    moved = math.floor(slope * (step.travel + step.stride) + 0.5) - math.floor(slope * step.travel + 0.5)
    return int(max(-n_samples, min(n_samples, moved + step.shift)))


@lean_kernel
def mix_slopes(bank: Array, s: int, turn: float, out: Array) -> None:
    """Row `s` after the change of slope. The mixing is symmetric, so it is its own transpose."""
    if len(bank) == 1:
        copy_scaled(bank[0], 1.0, out)
        return
    below, same, above = bank[max(s - 1, 0)], bank[s], bank[min(s + 1, len(bank) - 1)]
    side, stay = F32(turn), F32(1 - 2 * turn)
    for k in range(len(out)):
        out[k] = stay * same[k] + side * (below[k] + above[k])


@lean_kernel
def predict(step: Any, slopes: Array, belief: Array, absent: float, prior: Array, scratch: Array) -> float:
    """Equation 12: carry `belief` to the next trace as `prior`, and return the prior of "absent"."""
    n_samples = belief.shape[2]
    first, stop = step.first, step.stop
    entry, band, pad = scratch[ENTRY, : stop - first], scratch[BAND], scratch[PAD]
    entry_density(step, entry)
    present = max(UNIT - absent, 0.0)
    entering = step.birth * absent + (1 - step.death) * step.jump * present
    half = gaussian_band(step, (1 - step.death) * (1 - step.jump), band)
    for polarity in range(belief.shape[0]):
        inflow = (UNIT * step.fresh if step.fresh >= 0 else entering) * entry_share(
            step, polarity, belief.shape
        )
        for s in range(belief.shape[1]):
            out = prior[polarity, s]
            fill(out[:first], 0.0)
            fill(out[stop:], 0.0)
            copy_scaled(entry, inflow if inflow > FLOOR else 0.0, out[first:stop])
            if step.fresh < 0:
                mix_slopes(belief[polarity], s, step.turn, pad[2 * n_samples : 3 * n_samples])
                origin = 2 * n_samples + first - half - slope_shift(step, slopes[s], n_samples)
                add_correlation(pad[origin:], band[: 2 * half + 1], out[first:stop])
    if step.fresh >= 0:
        return float(UNIT * (1 - step.fresh))
    return float((1 - step.birth) * absent + step.death * present)


@lean_kernel
def exponentiate(step: Any, likelihood: Array) -> float:
    """Turn log likelihood ratios (polarity, delay) into scaled likelihoods, and return that of "absent"."""
    top = F32(0)
    for polarity in range(len(likelihood)):
        top = max(top, largest(likelihood[polarity, step.first : step.stop]))
    for polarity in range(len(likelihood)):
        out = likelihood[polarity, step.first : step.stop]
        for k in range(len(out)):
            out[k] = exp32(max(out[k] - top, F32(-2 * SPAN)) + F32(SPAN))
    return math.exp(SPAN - min(float(top), 600.0))


@lean_kernel
def sum_slopes(step: Any, states: Array, out: Array) -> None:
    """Add up the slopes within the gate, leaving (polarity, delay)."""
    for polarity in range(states.shape[0]):
        row = out[polarity, step.first : step.stop]
        fill(row, FLOOR)
        for s in range(states.shape[1]):
            add_scaled(states[polarity, s, step.first : step.stop], 1.0, row)


@lean_kernel
def evidence(step: Any, delay_prior: Array, likelihood: Array) -> float:
    """The joint probability of this trace and a present layer."""
    result = 0.0
    for polarity in range(len(delay_prior)):
        a, b = delay_prior[polarity, step.first : step.stop], likelihood[polarity, step.first : step.stop]
        part = F32(0)
        for k in range(len(a)):
            part += a[k] * b[k]
        result += float(part)
    return result


@lean_kernel
def condition(step: Any, prior: Array, likelihood: Array, scale: float, belief: Array) -> None:
    """Equation 11: belief = prior * likelihood * scale."""
    factor = F32(min(scale, 1e38))
    for polarity in range(prior.shape[0]):
        weights = likelihood[polarity, step.first : step.stop]
        for s in range(prior.shape[1]):
            fill(belief[polarity, s, : step.first], 0.0)
            fill(belief[polarity, s, step.stop :], 0.0)
            source, out = (
                prior[polarity, s, step.first : step.stop],
                belief[polarity, s, step.first : step.stop],
            )
            for k in range(len(out)):
                out[k] = max(source[k] * weights[k] * factor, F32(FLOOR))
