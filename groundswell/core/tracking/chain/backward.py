"""The backward pass of the forward-backward and fixed-lag smoothers, over the rings that the filter wrote."""

from typing import Any

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.chain import transitions
from groundswell.core.tracking.chain.estimate import estimate
from groundswell.core.tracking.chain.transitions import BAND, ENTRY, FLOOR, MIXED, PAD, UNIT
from groundswell.core.tracking.fields import DELAY_PRIOR, LIKELIHOOD, PRESENCE, SAMPLE, SD
from groundswell.core.tracking.simd.vector import F32, add_correlation, fill, largest, lean_kernel


@lean_kernel
def _step_back(
    step: Any, slopes: Array, likelihood: Array, beta: Array, absent: float, spare: Array, scratch: Array
) -> float:
    """Carry `beta` from this step's trace to the one before, and return that of "absent"."""
    n_samples, first, stop = beta.shape[2], step.first, step.stop
    flat = beta.reshape(-1)
    if step.fresh >= 0:
        fill(flat, UNIT)
        return UNIT
    absent *= step.absent_likelihood
    transitions.condition(step, beta, likelihood, 1.0, spare)
    scale = UNIT / max(largest(spare.reshape(-1)), absent)
    transitions.condition(step, beta, likelihood, scale, spare)
    absent *= scale

    entry, entering = scratch[ENTRY, : stop - first], 0.0
    transitions.entry_density(step, entry)
    for polarity in range(beta.shape[0]):
        for s in range(beta.shape[1]):
            row, part = spare[polarity, s, first:stop], F32(0)
            for k in range(len(row)):
                part += row[k] * entry[k]
            entering += float(part) * transitions.entry_share(step, polarity, beta.shape)

    half = transitions.gaussian_band(step, (1 - step.death) * (1 - step.jump), scratch[BAND])
    leaving = max(step.death * absent + (1 - step.death) * step.jump * entering, FLOOR)
    middle = scratch[PAD, 2 * n_samples : 3 * n_samples]
    for polarity in range(beta.shape[0]):
        for s in range(beta.shape[1]):
            row = spare[polarity, s]
            for k in range(n_samples):
                middle[k] = row[k]
            fill(row, leaving)
            origin = 2 * n_samples - half + transitions.slope_shift(step, slopes[s], n_samples)
            add_correlation(scratch[PAD, origin:], scratch[BAND, : 2 * half + 1], row)
        for s in range(beta.shape[1]):
            transitions.mix_slopes(spare[polarity], s, step.turn, beta[polarity, s])
    return float(max((1 - step.birth) * absent + step.birth * entering, FLOOR))


@lean_kernel
def _combine(step: Any, prior: Array, beta: Array, out: Array) -> None:
    """prior * beta / UNIT, summed over slopes: all that the other traces say of each delay."""
    for polarity in range(prior.shape[0]):
        row = out[polarity, step.first : step.stop]
        fill(row, 0.0)
        for s in range(prior.shape[1]):
            a, b = prior[polarity, s, step.first : step.stop], beta[polarity, s, step.first : step.stop]
            for k in range(len(row)):
                row[k] += a[k] * b[k]


@lean_kernel
def _rescale(step: Any, absent: float, rows: Array) -> float:
    top = absent
    for polarity in range(len(rows)):
        top = max(top, largest(rows[polarity, step.first : step.stop]))
    scale = min(UNIT / top, 1e38)
    for polarity in range(len(rows)):
        row = rows[polarity, step.first : step.stop]
        for k in range(len(row)):
            row[k] = max(row[k] * F32(scale), F32(FLOOR))
    return absent * scale


@lean_kernel
def smooth(
    newest: int,
    oldest: int,
    index: int,
    mean: bool,
    seeds: Array,
    slopes: Array,
    steps: Array,
    priors: Array,
    work: Array,
    betas: Array,
    scratch: Array,
    picks: Array,
) -> None:
    """Equation 13 for one layer: `picks` (traces, field) from trace `oldest` on, given all to `newest`.

    `seeds`, unless empty, is a Viterbi path that chooses each pick's cell. The DELAY_PRIOR rows of the
    picked traces are replaced, so that times the likelihood they give the smoothed posterior.
    """
    beta, absent_beta = betas[0], UNIT
    fill(beta.reshape(-1), UNIT)
    for n in range(newest, oldest - 1, -1):
        slot = n % len(steps)
        step, rows = steps[slot, index], work[slot, index]
        if n - oldest < len(picks):
            _combine(step, priors[slot, index], beta, rows[DELAY_PRIOR])
            absent = (
                _rescale(step, step.absent_prior * absent_beta, rows[DELAY_PRIOR]) * step.absent_likelihood
            )
            present = transitions.evidence(step, rows[DELAY_PRIOR], rows[LIKELIHOOD])
            pick, seed = picks[n - oldest], seeds[n - oldest] if len(seeds) else -1
            pick[SAMPLE], pick[SD], pick[PRESENCE] = np.nan, np.nan, present / (present + absent)
            if seed >= 0 if len(seeds) else present > absent:
                sample, sd, share = estimate(step, rows, present, mean, seed, scratch[MIXED])
                pick[PRESENCE] *= share
                if step.blur == 0 or pick[PRESENCE] > 0.5:
                    pick[SAMPLE], pick[SD] = sample, sd
        if n > oldest:
            absent_beta = _step_back(step, slopes, rows[LIKELIHOOD], beta, absent_beta, betas[1], scratch)
