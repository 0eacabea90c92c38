"""The likeliest path (equation 14), banded. It keeps each trace's scores and finds its way back from them."""

from typing import Any

from groundswell.core.traces import Array
from groundswell.core.tracking.chain import transitions
from groundswell.core.tracking.chain.transitions import BAND, ENTRY, FLOOR, PAD, UNIT
from groundswell.core.tracking.fields import LIKELIHOOD
from groundswell.core.tracking.simd.vector import F32, copy_scaled, largest, lean_kernel, place_of

ABSENT = -1


@lean_kernel
def _raise_to(source: Array, factor: float, out: Array) -> None:
    for k in range(len(out)):
        rival = source[k] * F32(factor)
        out[k] = rival if rival > out[k] else out[k]


@lean_kernel
def _turn_chance(step: Any, source: int, target: int, n_slopes: int) -> float:
    if source != target:
        return float(step.turn)
    return float(1 - step.turn * ((source > 0) + (source < n_slopes - 1)))


@lean_kernel
def advance(
    step: Any, slopes: Array, rows: Array, before: Array, absent: float, after: Array, scratch: Array
) -> float:
    """One trace of the recursion, from the scores `before` to `after`. Returns that of "absent"."""
    n_slopes, n_samples, first, stop = before.shape[1], before.shape[2], step.first, step.stop
    entry, middle = scratch[ENTRY, : stop - first], scratch[PAD, 2 * n_samples : 3 * n_samples]
    transitions.entry_density(step, entry)
    best = largest(before.reshape(-1))
    entering = max(step.birth * absent, (1 - step.death) * step.jump * best)
    absent = max((1 - step.birth) * absent, step.death * best)
    if step.fresh >= 0:
        entering, absent = UNIT * step.fresh, UNIT * (1 - step.fresh)
    half = transitions.gaussian_band(step, (1 - step.death) * (1 - step.jump), scratch[BAND])
    if step.blur > 0:  # tempered evidence cannot pay for naming one cell of many, so absence pays as much
        absent *= scratch[BAND, half] * _turn_chance(step, n_slopes // 2, n_slopes // 2, n_slopes)
    for polarity in range(len(before)):
        inflow = entering * transitions.entry_share(step, polarity, before.shape)
        for s in range(n_slopes):
            out = after[polarity, s, first:stop]
            copy_scaled(entry, inflow if inflow > FLOOR else 0.0, out)
            if step.fresh < 0:
                copy_scaled(before[polarity, s], _turn_chance(step, s, s, n_slopes), middle)
                for other in range(max(s - 1, 0), min(s + 2, n_slopes)):
                    if other != s:
                        _raise_to(before[polarity, other], step.turn, middle)
                origin = 2 * n_samples + first - half - transitions.slope_shift(step, slopes[s], n_samples)
                for j in range(2 * half + 1):
                    _raise_to(scratch[PAD, origin + j :], scratch[BAND, j], out)
    absent *= step.absent_likelihood
    transitions.condition(step, after, rows[LIKELIHOOD], 1.0, after)
    flat = after.reshape(-1)
    scale = min(UNIT / max(largest(flat), absent), 1e38)
    for k in range(len(flat)):
        flat[k] = max(flat[k] * F32(scale), F32(FLOOR)) if flat[k] > F32(FLOOR) else F32(0)
    return float(absent * scale)


@lean_kernel
def _best_state(scores: Array) -> tuple[int, float]:
    flat = scores.reshape(-1)
    best = largest(flat)
    return int(place_of(flat, best)), float(best)


@lean_kernel
def _came_from(step: Any, slopes: Array, state: int, before: Array, absent: float, scratch: Array) -> int:
    n_slopes, n_samples = before.shape[1], before.shape[2]
    source, best = _best_state(before)
    if step.fresh >= 0:
        return source if best > absent else ABSENT
    if state == ABSENT:
        return source if step.death * best > (1 - step.birth) * absent else ABSENT
    polarity, s, k = state // (n_slopes * n_samples), state // n_samples % n_slopes, state % n_samples
    transitions.entry_density(step, scratch[ENTRY, : step.stop - step.first])
    landing = scratch[ENTRY, k - step.first] * transitions.entry_share(step, polarity, before.shape)
    best *= (1 - step.death) * step.jump * landing
    if step.birth * absent * landing > best:
        source, best = ABSENT, step.birth * absent * landing
    half = transitions.gaussian_band(step, (1 - step.death) * (1 - step.jump), scratch[BAND])
    centre = k - transitions.slope_shift(step, slopes[s], n_samples)
    for other in range(max(s - 1, 0), min(s + 2, n_slopes)):
        for h in range(max(centre - half, 0), min(centre + half + 1, n_samples)):
            score = (
                before[polarity, other, h]
                * _turn_chance(step, other, s, n_slopes)
                * scratch[BAND, h - centre + half]
            )
            if score > best:
                source, best = (polarity * n_slopes + other) * n_samples + h, score
    return source


@lean_kernel
def extend(
    first: int,
    stop: int,
    slopes: Array,
    steps: Array,
    work: Array,
    scores: Array,
    absent: Array,
    scratch: Array,
) -> None:
    """Fill the rings `scores` (layers, traces, polarity, slope, delay) and `absent` for these traces."""
    for index in range(len(scores)):
        for n in range(first, stop):
            slot, last = n % len(steps), (n - 1) % len(steps)
            absent[index, slot] = advance(
                steps[slot, index],
                slopes,
                work[slot, index],
                scores[index, last],
                absent[index, last],
                scores[index, slot],
                scratch,
            )


@lean_kernel
def trace_back(
    newest: int,
    index: int,
    slopes: Array,
    steps: Array,
    scores: Array,
    absent: Array,
    scratch: Array,
    seeds: Array,
) -> None:
    """Write the path that ends at trace `newest` as polarity * samples + delay, or ABSENT."""
    n_slopes, n_samples = scores.shape[2], scores.shape[3]
    state, best = _best_state(scores[newest % len(steps)])
    state = state if best > absent[newest % len(steps)] else ABSENT
    for back in range(len(seeds)):
        cell = state // (n_slopes * n_samples) * n_samples + state % n_samples
        seeds[len(seeds) - 1 - back] = ABSENT if state == ABSENT else cell
        if back < len(seeds) - 1:
            step, last = steps[(newest - back) % len(steps), index], (newest - back - 1) % len(steps)
            state = _came_from(step, slopes, state, scores[last], absent[last], scratch)
