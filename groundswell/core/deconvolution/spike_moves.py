"""Moves the spikes of one trace, a window at a time, with the window's amplitudes integrated out.

Ge, Idier and Le Carpentier (2009) integrate out every amplitude, at a cost that grows with the square of the
number of spikes. Holding those outside the window keeps the posterior exact and the cost linear.
"""

import math
from typing import NamedTuple

import numpy as np

from groundswell.core.deconvolution import model as model_module
from groundswell.core.deconvolution.model import (
    EMPTY,
    ZERO,
    Model,
    State,
    accepts,
    any_step,
    dot,
    draw_gaussian,
    footprint,
    log_evidence,
    position_of,
)
from groundswell.core.jit import kernel
from groundswell.core.traces import Array

_CALLEES = (model_module.__file__,)
_WINDOW_PERIODS = 3.0
_MOVES_A_WINDOW = 24
_JUMP_PERIODS = 0.7  # reaches the next lobe, where an echo of the other sign fits nearly as well
_MOST_SPIKES = 14
_SLOTS = _MOST_SPIKES + 2
_SITE, _FIRST, _STOP = 0, 1, 2


class Window(NamedTuple):
    """Scratch space. Each spike, present or proposed, has a slot; `order` lists the present ones first."""

    order: Array
    places: Array  # (slots, 3): site, and the first and stop samples of the echo
    echoes: Array  # (slots, samples): whitened, for an amplitude of one prior standard deviation
    gram: Array
    match: Array
    matrix: Array
    vector: Array


def new_window(n_samples: int) -> Window:
    square = (_SLOTS, _SLOTS)
    return Window(
        np.arange(_SLOTS),
        np.zeros((_SLOTS, 3), np.int64),
        np.zeros((_SLOTS, n_samples)),
        np.zeros(square),
        np.zeros(_SLOTS),
        np.zeros(square),
        np.zeros(_SLOTS),
    )


@kernel(vector_math=True, callees=_CALLEES, _nrt=False)
def _place(model: Model, state: State, window: Window, trace: int, rank: int, site: int) -> None:
    """Put an echo in the slot of this rank."""
    slot, gain = window.order[rank], model.gain[trace]
    first, stop, start, step = footprint(
        position_of(site, model.fine), model.period, model.origin, state.shape, len(gain)
    )
    window.places[slot, _SITE], window.places[slot, _FIRST], window.places[slot, _STOP] = site, first, stop
    size, pulse = model.amplitude_sd[trace, site // model.fine], state.pulse
    echo, gain, start = window.echoes[slot, first:stop], gain[first:stop], start + first * step
    for n in range(len(echo)):
        echo[n] = size * gain[n] * pulse[np.uint32(start + n * step)]


@kernel(callees=_CALLEES, _nrt=False)
def _correlate(window: Window, rank: int, residual: Array, precision: float) -> None:
    """Correlate the echo of this rank with the residual and with the echoes up to it."""
    slot, places, echoes = window.order[rank], window.places, window.echoes
    first, stop = places[slot, _FIRST], places[slot, _STOP]
    window.match[slot] = precision * dot(echoes[slot, first:stop], residual[first:stop])
    for other in window.order[: rank + 1]:
        low, high = max(first, places[other, _FIRST]), min(stop, places[other, _STOP])
        overlap = precision * dot(echoes[slot, low:high], echoes[other, low:high])
        window.gram[slot, other] = window.gram[other, slot] = overlap


@kernel(vector_math=True, _nrt=False)
def _add_echo(window: Window, rank: int, size: float, residual: Array) -> None:
    slot = window.order[rank]
    first, stop = window.places[slot, _FIRST], window.places[slot, _STOP]
    echo, part = window.echoes[slot, first:stop], residual[first:stop]
    for n in range(len(echo)):
        part[n] += size * echo[n]


@kernel(callees=_CALLEES, _nrt=False)
def _score(model: Model, state: State, window: Window, first: int, stop: int) -> float:
    """The log posterior of having just the spikes of ranks [first, stop)."""
    log_prior = 0.0
    for i in range(stop - first):
        slot = window.order[first + i]
        for j in range(i + 1):
            window.matrix[i, j] = window.gram[slot, window.order[first + j]]
        window.matrix[i, i] += 1
        window.vector[i] = window.match[slot]
        log_prior += state.log_odds[window.places[slot, _SITE] // (model.fine * model.band)]
    return log_prior + log_evidence(window.matrix, window.vector, stop - first)


@kernel(callees=_CALLEES, _nrt=False)
def _propose(
    window: Window, count: int, low: int, high: int, jump: int, fine: int, rng: np.random.Generator
) -> tuple[int, int, int, int, float]:
    """Choose a move among sites [low, high). The spikes that it takes away are brought to the first ranks.

    Returns how many go, how many come, the sites of those, and the Hastings ratio, which is 0 for no move.
    The ratio includes the prior's 1 / fine for each spike gained.
    """
    order, choice = window.order, rng.random()
    going = 0 if choice < 0.12 else 1 if choice < 0.72 else 2
    if going > count:
        return 0, 0, 0, 0, 0.0
    for rank in range(going):
        other = rank + int(rng.random() * (count - rank))
        order[rank], order[other] = order[other], order[rank]
    one, two = window.places[order[0], _SITE], window.places[order[1], _SITE]
    samples, choices = (high - low) / fine, 2 * jump + 1
    if choice < 0.12:  # birth
        return 0, 1, low + int(rng.random() * (high - low)), 0, samples / (count + 1)
    if choice < 0.24:  # death
        return 1, 0, 0, 0, count / samples
    if choice < 0.62:  # shift
        return 1, 1, one + round(any_step(jump, rng)), 0, 1.0
    if choice < 0.72:  # split
        one, two = one - jump + int(rng.random() * choices), one - jump + int(rng.random() * choices)
        return 1, 2, one, two, choices**2 / (fine * (count + 1) * (choices - abs(one - two)))
    if choice < 0.82:  # merge
        between = max(0, choices - abs(one - two))
        site = max(one, two) - jump + int(rng.random() * between)
        return 2, 1, site, 0, fine * count * between / choices**2
    step = any_step(jump, rng)  # shift a pair, as close spikes hold each other in place
    return 2, 2, one + round(step), two + round(step * (3 * rng.random() - 1.5)), 1.0


@kernel(_nrt=False)
def _is_free(window: Window, first: int, stop: int, site: int, fine: int) -> bool:
    sample = site // fine
    for slot in window.order[first:stop]:
        if sample * fine <= window.places[slot, _SITE] < (sample + 1) * fine:
            return False
    return True


@kernel(callees=_CALLEES, _nrt=False)
def _update_window(
    model: Model, state: State, window: Window, trace: int, first: int, stop: int, rng: np.random.Generator
) -> None:
    sites, amplitudes, residual = state.site[trace], state.amplitude[trace], state.residual[trace]
    fine, order, precision = model.fine, window.order, 1 / state.noise[trace]
    count = ZERO
    for n in range(first, stop):
        count += sites[n] != EMPTY
    if count > _MOST_SPIKES:
        return
    count = ZERO
    for n in range(first, stop):
        if sites[n] != EMPTY:
            _place(model, state, window, trace, count, sites[n])
            _add_echo(window, count, amplitudes[n] / model.amplitude_sd[trace, n], residual)
            sites[n], amplitudes[n] = EMPTY, 0.0
            count += 1
    for rank in range(count):
        _correlate(window, rank, residual, precision)

    score = _score(model, state, window, ZERO, count)
    low, high, jump = first * fine, stop * fine, math.ceil(_JUMP_PERIODS * model.period * fine)
    for _ in range(_MOVES_A_WINDOW):
        going, coming, one, two, ratio = _propose(window, count, low, high, jump, fine, rng)
        end = count + coming
        possible = ratio > 0 and end - going <= _MOST_SPIKES
        for rank in range(count, end):
            site = one if rank == count else two
            possible = possible and low <= site < high and _is_free(window, going, rank, site, fine)
            if possible:
                _place(model, state, window, trace, rank, site)
                _correlate(window, rank, residual, precision)
        if possible:
            proposed = _score(model, state, window, going, end)
            if accepts(proposed - score + math.log(ratio), rng):
                score, count = proposed, end - going
                for rank in range(going - 1, -1, -1):
                    order[rank], order[count + rank] = order[count + rank], order[rank]

    _score(model, state, window, ZERO, count)
    draw_gaussian(window.matrix, window.vector, count, rng)
    for rank in range(count):
        site = window.places[order[rank], _SITE]
        n = site // fine
        sites[n], amplitudes[n] = site, window.vector[rank] * model.amplitude_sd[trace, n]
        _add_echo(window, rank, -window.vector[rank], residual)


@kernel(callees=_CALLEES, _nrt=False)
def update_spikes(model: Model, state: State, window: Window, trace: int, rng: np.random.Generator) -> None:
    """Tile the trace with windows, from a random start, and update each."""
    n_samples, width = state.site.shape[1], math.ceil(_WINDOW_PERIODS * model.period)
    for first in range(-int(rng.random() * width), n_samples, width):
        _update_window(model, state, window, trace, max(first, 0), min(first + width, n_samples), rng)
