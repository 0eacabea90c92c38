"""The method of Coatanhay and Szkolnik: each trace alone, with an ARMA pulse that starts at a reflector."""

import itertools
import math
from concurrent.futures import CancelledError
from typing import NamedTuple

import numpy as np

from groundswell.core.deconvolution.conditioning import condition
from groundswell.core.deconvolution.kalman import fill_arma, respond, smooth
from groundswell.core.deconvolution.paper_chain import (
    NOISE_VARIANCE,
    SPIKE_VARIANCE,
    PaperState,
    Priors,
    run_paper_chain,
)
from groundswell.core.deconvolution.pulse import signed_peak
from groundswell.core.deconvolution.result import Part, Pulse, joined
from groundswell.core.deconvolution.sampler import Advance, Map, Sampler, part_of
from groundswell.core.deconvolution.summary import reach_of, summarise
from groundswell.core.traces import Array

_ITERATIONS = 25_000
_MOST_DRAWS = 250
_FINAL_SHARE = 0.1
_PULSE_PERIODS = 4


class _Run(NamedTuple):
    spikes: Array
    wavelet: Array
    echoes: Array


def new_state(n_samples: int, theta: Array, poles: int, scalars: Array) -> PaperState:
    arma = np.zeros((2, poles + 1))
    fill_arma(theta, arma)
    return PaperState(np.zeros(n_samples, bool), np.zeros(n_samples), theta, arma, scalars)


class PaperSampler(Sampler):
    def survey(self, traces: Array, each: Map, advance: Advance) -> Part:
        part = self.group(traces, -1, each, advance)
        found = np.unique(part.reflectors()["trace"])
        wavelet = part.wavelets[found].mean(0) if len(found) else part.wavelets[0]
        self.pulse = Pulse(wavelet, 1.0, "onset" if len(found) else "none", "arma")
        return part

    def group(self, traces: Array, number: int, each: Map, advance: Advance) -> Part:
        data, n_chains = [condition(trace[None], self.period) for trace in traces], self.settings.chains
        iterations = self.settings.iterations or _ITERATIONS
        n_draws = min(_MOST_DRAWS, iterations // 2)

        def run(task: tuple[int, ...]) -> _Run:
            return self._run(data[task[0]].values[0], iterations, n_draws, self.random(number + 1, *task))

        runs, parts = iter(each(run, itertools.product(range(len(traces)), range(n_chains)))), []
        for own in data:
            spikes, wavelets, echoes = zip(*itertools.islice(runs, n_chains), strict=True)
            summary = summarise(list(spikes), n_draws, own.values.shape, reach_of(self.period))
            parts.append(part_of(own, summary, own.values - np.mean(echoes, 0), np.mean(wavelets, 0)[None]))
            advance(1)
        return joined(parts)

    def _run(self, values: Array, iterations: int, n_draws: int, rng: np.random.Generator) -> _Run:
        """Estimate the parameters; draw q again with them fixed; then smooth for r, given q."""
        half, unit = math.ceil(_PULSE_PERIODS * self.period), float(values.std())
        if unit == 0:
            return _Run(np.empty((0, 4)), np.eye(1, 2 * half + 1, half)[0], values)
        trace, priors, state = values / unit, Priors(), self._first_state(len(values), rng)
        state.reflectivity[:] = smooth(trace, np.full(len(trace), 0.1), 0.1, state.arma)

        def iterate(count: int, *, learns: bool, adapts: bool = False) -> None:
            if self.cancelled:
                raise CancelledError
            run_paper_chain(trace, priors, state, count, learns, adapts, rng)

        for _ in range(n_draws):
            iterate(iterations // (2 * n_draws), learns=True, adapts=True)
        history = []
        for _ in range(n_draws):
            iterate(iterations // (2 * n_draws), learns=True)
            history.append(np.concatenate([state.theta, state.scalars]))
        state.theta[:], state.scalars[:] = np.split(_most_typical(np.array(history)), [len(state.theta)])
        fill_arma(state.theta, state.arma)

        response = respond(np.eye(1, half + 1)[0], state.arma)
        peak, spikes, echoes = signed_peak(response), [], np.zeros(len(trace))
        for draw in range(n_draws):
            iterate(math.ceil(_FINAL_SHARE * iterations / n_draws), learns=False)
            variances = state.scalars[SPIKE_VARIANCE] * np.where(state.present, 1, priors.background)
            mean = smooth(trace, variances, state.scalars[NOISE_VARIANCE], state.arma) * state.present * unit
            spikes += [(draw, 0, k, mean[k] * peak) for k in np.flatnonzero(state.present)]
            echoes += respond(mean, state.arma) / n_draws
        return _Run(np.array(spikes, float).reshape(-1, 4), np.pad(response / peak, (half, 0)), echoes)

    def _first_state(self, n_samples: int, rng: np.random.Generator) -> PaperState:
        """A damped oscillation at about the traces' period."""
        poles, zeros = self.settings.order
        period = self.period * rng.uniform(0.8, 1.25)
        radius = math.exp(-2 / period)
        theta = np.zeros(poles + zeros)
        theta[: min(poles, 2)] = (
            (-2 * radius * math.cos(2 * math.pi / period), radius**2) if poles > 1 else -radius
        )
        return new_state(n_samples, theta, poles, np.array([0.02, 1.0, 0.1, 0.01]))


def _most_typical(history: Array) -> Array:
    """The draw nearest the median. A mean of stable pulses need not be stable."""
    distance = (((history - np.median(history, axis=0)) / (history.std(0) + 1e-12)) ** 2).sum(1)
    typical: Array = history[distance.argmin()]
    return typical
