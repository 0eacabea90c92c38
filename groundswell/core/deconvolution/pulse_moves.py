"""Moves of the pulse that the traces share.

A pulse and its spikes hold each other in place, so plain Gibbs steps barely change their shift or scale
(Ge, Idier and Le Carpentier, 2009). These moves change both at once.
"""

import math

import numpy as np

from groundswell.core.deconvolution import model as model_module
from groundswell.core.deconvolution.model import (
    BROADENING,
    EMPTY,
    STRETCH,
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
_WIDEST_LOG_SHAPE = 1.5


@kernel(vector_math=True, callees=_CALLEES, _nrt=False)
def _add_echoes(model: Model, state: State, trace: int, shift: int, pulses: Array, out: Array) -> None:
    """Set each row of `out` to the whitened trace that the same row of `pulses` would give."""
    sites, gain = state.site[trace], model.gain[trace]
    out.fill(0.0)
    for sample in range(len(sites)):
        if sites[sample] != EMPTY:
            position = position_of(sites[sample] + shift, model.fine)
            first, stop, start, step = footprint(position, model.period, model.origin, state.shape, len(gain))
            size, start, weight = state.amplitude[trace, sample], start + first * step, gain[first:stop]
            for row in range(len(pulses)):
                pulse, part = pulses[row], out[row, first:stop]
                for n in range(len(part)):
                    part[n] += size * weight[n] * pulse[np.uint32(start + n * step)]


@kernel(callees=_CALLEES, _nrt=False)
def refresh_residual(model: Model, state: State, trace: int) -> None:
    _add_echoes(model, state, trace, ZERO, state.pulse[None], state.residual[trace : trace + 1])
    residual, whitened = state.residual[trace], model.whitened[trace]
    for n in range(len(residual)):
        residual[n] = whitened[n] - residual[n]


@kernel(callees=_CALLEES, _nrt=False)
def _evidence(model: Model, state: State, shift: int, design: Array, system: Array) -> float:
    """The log posterior with the pulse integrated out, were every spike `shift` sites later.

    `system` is left holding the factor and, in its last row, the vector that `draw_gaussian` needs.
    """
    size, (n_traces, n_samples) = len(design), state.site.shape
    log_prior = 0.0
    for trace in range(n_traces):
        last = -1
        for n in range(n_samples):
            if state.site[trace, n] != EMPTY:
                sample = (state.site[trace, n] + shift) // model.fine
                if not last < sample < n_samples:
                    return -math.inf
                last, spread = sample, model.amplitude_sd[trace, sample]
                log_prior += state.log_odds[sample // model.band] - math.log(spread)
                log_prior -= 0.5 * (state.amplitude[trace, n] / spread) ** 2
    system.fill(0.0)
    for i in range(size):
        system[i, i] = 1 / model.pulse_sd**2
        system[size, i] = model.pulse_mean[i] / model.pulse_sd**2
    for trace in range(n_traces):
        _add_echoes(model, state, trace, shift, model.basis, design)
        for i in range(size):
            system[size, i] += dot(design[i], model.whitened[trace]) / state.noise[trace]
            for j in range(i + 1):
                system[i, j] += dot(design[i], design[j]) / state.noise[trace]
    return log_prior + log_evidence(system, system[size], size)


@kernel(_nrt=False)
def _shift_spikes(state: State, shift: int, fine: int) -> None:
    n_traces, n_samples = state.site.shape
    for trace in range(n_traces):
        sites, amplitudes = state.site[trace], state.amplitude[trace]
        for k in range(n_samples):
            n = n_samples - 1 - k if shift > 0 else k
            if sites[n] != EMPTY:
                site, amplitude = sites[n] + shift, amplitudes[n]
                sites[n], amplitudes[n] = EMPTY, 0.0
                sites[site // fine], amplitudes[site // fine] = site, amplitude


@kernel(callees=_CALLEES, _nrt=False)
def _rescale(model: Model, state: State, rng: np.random.Generator) -> None:
    """Multiply the pulse and divide the amplitudes by one factor, which only the priors notice."""
    count, energy, (n_traces, n_samples) = 0, 0.0, state.site.shape
    for trace in range(n_traces):
        for n in range(n_samples):
            if state.site[trace, n] != EMPTY:
                count += 1
                energy += (state.amplitude[trace, n] / model.amplitude_sd[trace, n]) ** 2
    own, shared = dot(state.coefficients, state.coefficients), dot(state.coefficients, model.pulse_mean)
    factor = 1.0
    for _ in range(4):
        step = any_step(1.0, rng)
        new = factor * math.exp(step)
        log_ratio = (len(state.coefficients) - count) * step - 0.5 * energy * (1 / new**2 - 1 / factor**2)
        log_ratio -= (0.5 * own * (new**2 - factor**2) - shared * (new - factor)) / model.pulse_sd**2
        if accepts(log_ratio, rng):
            factor = new
    for i in range(len(state.coefficients)):
        state.coefficients[i] *= factor
    for trace in range(n_traces):
        for n in range(n_samples):
            state.amplitude[trace, n] /= factor


@kernel(callees=_CALLEES, _nrt=False)
def update_pulse(model: Model, state: State, design: Array, systems: Array, rng: np.random.Generator) -> None:
    """Try to shift, stretch or broaden the pulse with its coefficients integrated out; then draw them."""
    shift, size, system = ZERO, len(design), systems[0]
    present = _evidence(model, state, shift, design, system)
    kind = int(3 * rng.random())
    prior_sd = model.broadening_sd if kind == BROADENING else model.stretch_sd
    if prior_sd > 0:
        stretch, broadening, log_ratio = state.shape[STRETCH], state.shape[BROADENING], -present
        if kind == STRETCH or kind == BROADENING:  # noqa: SIM109
            old = state.shape[kind]
            new = old + any_step(prior_sd, rng)
            state.shape[kind] = new = abs(new) if kind == BROADENING else new
            log_ratio += 0.5 * (old**2 - new**2) / prior_sd**2 if abs(new) < _WIDEST_LOG_SHAPE else -math.inf
        else:
            shift = round(any_step(0.5 * model.period * model.fine + 1, rng))
        if accepts(log_ratio + _evidence(model, state, shift, design, systems[1]), rng):
            system = systems[1]
            _shift_spikes(state, shift, model.fine)
        else:
            state.shape[STRETCH], state.shape[BROADENING] = stretch, broadening
    draw_gaussian(system, system[size], size, rng)
    for i in range(size):
        state.coefficients[i] = system[size, i]
    _rescale(model, state, rng)
    pulse = state.pulse
    pulse.fill(0.0)
    for i in range(size):
        coefficient, function = state.coefficients[i], model.basis[i]
        for k in range(len(pulse)):
            pulse[k] += coefficient * function[k]
    for trace in range(len(state.site)):
        refresh_residual(model, state, trace)
