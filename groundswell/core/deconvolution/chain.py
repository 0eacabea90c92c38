"""One Markov chain of the fast sampler: its sweeps, and the draws that it keeps."""

import math
from typing import NamedTuple

import numpy as np

from groundswell.core.deconvolution import model as model_module
from groundswell.core.deconvolution import pulse_moves, spike_moves
from groundswell.core.deconvolution.model import (
    EMPTY,
    Model,
    State,
    accepts,
    any_step,
    dot,
    empty_state,
    position_of,
)
from groundswell.core.deconvolution.pulse_moves import refresh_residual, update_pulse
from groundswell.core.deconvolution.spike_moves import Window, new_window, update_spikes
from groundswell.core.jit import kernel
from groundswell.core.traces import Array

_CALLEES = (model_module.__file__, pulse_moves.__file__, spike_moves.__file__)
_SWEEPS_A_PULSE = 2


class Draws(NamedTuple):
    """What a chain saw after each of its iterations."""

    spikes: Array  # a row for each spike: draw, trace, position, amplitude
    coefficients: Array  # (draws, coefficients)
    shape: Array  # (draws, 2)
    log_posterior: Array  # (draws,)
    residual: Array  # (traces, samples): the mean, whitened


class Chain:
    state: State

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self.model, self._rng = model, rng
        self._window = new_window(model.whitened.shape[1])

    def run(self, iterations: int, heat: float = 1.0) -> Draws:
        """A `heat` above 1 is for burn-in: the least noise starts that much higher, and cools."""
        size, n_samples = len(self.model.basis), self.model.whitened.shape[1]
        draws = Draws(
            np.empty((64, 4)),
            np.empty((iterations, size)),
            np.empty((iterations, 2)),
            np.empty(iterations),
            np.zeros_like(self.state.residual),
        )
        scratch = np.empty((size, n_samples)), np.empty((2, size + 1, size))
        spikes = _run(self.model, self.state, self._window, *scratch, draws, float(heat), self._rng)
        return draws._replace(spikes=spikes)

    def start(self, coefficients: Array, shape: Array, sweeps: int, heat: float) -> None:
        """With this pulse, find the first trace's spikes from nothing, and start each trace from the last."""
        unset = len(self.model.basis) - len(coefficients)
        self.state = empty_state(self.model, np.pad(coefficients, (0, unset)), shape)
        _hand_on(self.model, self.state, self._window, sweeps, float(heat), self._rng)


@kernel(callees=_CALLEES, _nrt=False)
def _update_noise(model: Model, state: State, trace: int, least: float, rng: np.random.Generator) -> float:
    """Returns the log density of the trace and its noise variance."""
    shape, scale = model.noise_prior
    for gain in model.gain[trace]:
        shape += 0.5 * (gain > 0)
    scale += 0.5 * dot(state.residual[trace], state.residual[trace])
    variance = max(state.noise[trace], least)
    for _ in range(8):
        step = any_step(1.0, rng)
        new = variance * math.exp(step)
        if new >= least and accepts(scale * (1 / variance - 1 / new) - shape * step, rng):
            variance = new
    state.noise[trace] = variance
    return float(-shape * math.log(variance) - scale / variance)


@kernel(callees=_CALLEES, _nrt=False)
def _update_rates(model: Model, state: State, rng: np.random.Generator) -> float:
    """Returns the log prior of the spikes, with a rough allowance for how well each is pinned down."""
    (n_traces, n_samples), log_prior = state.site.shape, 0.0
    for band in range(len(state.log_odds)):
        first, stop, count = band * model.band, min((band + 1) * model.band, n_samples), 0
        for trace in range(n_traces):
            for n in range(first, stop):
                count += state.site[trace, n] != EMPTY
        full, vacant = model.rate_prior[0] + count, model.rate_prior[1] + n_traces * (stop - first) - count
        state.log_odds[band] = math.log(rng.standard_gamma(full) / rng.standard_gamma(vacant))
        log_prior += math.lgamma(full) + math.lgamma(vacant) - 3.0 * count
    return log_prior


@kernel(nogil=True, callees=_CALLEES)
def _run(
    model: Model,
    state: State,
    window: Window,
    design: Array,
    systems: Array,
    draws: Draws,
    heat: float,
    rng: np.random.Generator,
) -> Array:
    (n_traces, n_samples), iterations = state.site.shape, len(draws.shape)
    spikes, count = draws.spikes, 0
    for draw in range(iterations):
        least, log_posterior = model.least_noise * heat ** (1 - (draw + 1) / iterations), 0.0
        for trace in range(n_traces):
            _update_noise(model, state, trace, least, rng)
            for _ in range(_SWEEPS_A_PULSE):
                update_spikes(model, state, window, trace, rng)
        update_pulse(model, state, design, systems, rng)
        for trace in range(n_traces):
            log_posterior += _update_noise(model, state, trace, least, rng)
            for n in range(n_samples):
                draws.residual[trace, n] += state.residual[trace, n] / iterations
                if state.site[trace, n] != EMPTY:
                    if count == len(spikes):
                        spikes = np.concatenate((spikes, spikes))
                    spikes[count, 0], spikes[count, 1] = draw, trace
                    spikes[count, 2] = position_of(state.site[trace, n], model.fine)
                    spikes[count, 3] = state.amplitude[trace, n]
                    count += 1
        for i in range(len(design)):
            draws.coefficients[draw, i] = state.coefficients[i]
            log_posterior -= 0.5 * ((state.coefficients[i] - model.pulse_mean[i]) / model.pulse_sd) ** 2
        draws.shape[draw, 0], draws.shape[draw, 1] = state.shape[0], state.shape[1]
        draws.log_posterior[draw] = log_posterior + _update_rates(model, state, rng)
    return spikes[:count]


@kernel(nogil=True, callees=_CALLEES)
def _hand_on(
    model: Model, state: State, window: Window, sweeps: int, heat: float, rng: np.random.Generator
) -> None:
    n_traces, n_samples = state.site.shape
    for trace in range(n_traces):
        if trace:
            for n in range(n_samples):
                state.site[trace, n] = state.site[trace - 1, n]
                state.amplitude[trace, n] = state.amplitude[trace - 1, n]
            refresh_residual(model, state, trace)
        own_sweeps = sweeps if trace else 5 * sweeps
        for sweep in range(own_sweeps):
            _update_noise(
                model, state, trace, model.least_noise * heat ** (1 - (sweep + 1) / own_sweeps), rng
            )
            update_spikes(model, state, window, trace, rng)
    _update_rates(model, state, rng)
