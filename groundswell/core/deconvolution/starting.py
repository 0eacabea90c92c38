"""Burns the fast sampler's chains in, and chooses how free the pulse may be.

A layer of even thickness under the strongest echo looks like a longer pulse, and a free pulse would swallow
it, as that saves a spike on every trace. A pulse that really is longer helps with the other echoes too. So
the plainest family of pulses is kept unless a freer one does that, or saves far more than a layer costs.
"""

import math
from typing import NamedTuple

import numpy as np

from groundswell.core.deconvolution.chain import Chain, Draws
from groundswell.core.deconvolution.model import REACH_PERIODS, Model
from groundswell.core.deconvolution.pulse import FAMILIES, basis, rotated_ricker
from groundswell.core.deconvolution.sampler import Map, Random
from groundswell.core.deconvolution.settings import DeconvolveSettings
from groundswell.core.traces import Array

WARM = 4.0
_HOT = 30.0
_STARTING_PHASES = 4
_TRIALS_A_FAMILY = 2
_HOPELESS_LOG_ODDS = 10.0
_CHANCE_LOG_ODDS = 3.0  # what a freer pulse gains by fitting noise
_SPIKE_LOG_ODDS = 7.0  # about what the prior charges for one
# What a freer pulse saves, in spikes a trace.
_SPIKES_SAVED_OVERALL = 4.0
_SPIKES_SAVED_ELSEWHERE = 0.7
_SPIKES_SAVED_IF_AMBIGUOUS = 0.5


class Start(NamedTuple):
    chains: list[Chain]
    family: str
    ambiguous: bool  # a freer pulse fits better, but by no more than a layer of even thickness would explain


class _Trial(NamedTuple):
    score: float
    chain: Chain
    draws: Draws


def start_chains(
    model: Model,
    loud: Array,
    shape: Array,
    settings: DeconvolveSettings,
    iterations: int,
    random: Random,
    each: Map,
) -> Start:
    """Families are compared on the `loud` samples only, as faint echoes say little of the pulse's shape."""

    def chain_of(family: str, task: tuple[int, int]) -> Chain:
        size = FAMILIES[family]
        return Chain(model._replace(basis=basis()[:size], pulse_mean=np.zeros(size)), random(0, *task))

    def from_phase(index: int) -> _Trial:
        chain = chain_of("ricker", (0, index))
        chain.start(rotated_ricker(math.pi * index / _STARTING_PHASES), shape, 2, _HOT)
        return _burn_in(chain, iterations)

    def freed(task: tuple[str, int]) -> _Trial:
        chain, plain = chain_of(task[0], (FAMILIES[task[0]], task[1])), trials["ricker"][task[1]].chain.state
        chain.start(plain.coefficients, plain.shape, 2, _HOT)
        return _burn_in(chain, iterations)

    trials = {"ricker": _ranked(list(each(from_phase, range(_STARTING_PHASES))))}
    wanted = list(FAMILIES) if settings.pulse_shape == "auto" else [settings.pulse_shape]
    for family in wanted:
        if family not in trials:
            trials[family] = _ranked(list(each(freed, [(family, n) for n in range(_TRIALS_A_FAMILY)])))
    family, ambiguous = _plainest({name: trials[name][0] for name in wanted}, model, loud)
    best = trials[family][0]
    coefficients, best_shape = best.chain.state.coefficients.copy(), best.chain.state.shape.copy()
    hopeful = [trial.chain for trial in trials[family] if trial.score > best.score - _HOPELESS_LOG_ODDS]

    def settled(index: int) -> Chain:
        """A new chain takes the best pulse but finds its own spikes, so that agreement is not a mere copy."""
        if index < len(hopeful):
            chain = hopeful[index]
        else:
            chain = chain_of(family, (1, index))
            chain.start(coefficients, best_shape, 4, WARM)
        chain.run(iterations // 6)
        return chain

    return Start(list(each(settled, range(settings.chains))), family, ambiguous)


def _burn_in(chain: Chain, iterations: int) -> _Trial:
    chain.run(iterations // 4, _HOT)
    draws = chain.run(iterations // 8)
    return _Trial(float(draws.log_posterior.mean()), chain, draws)


def _plainest(best: dict[str, _Trial], model: Model, loud: Array) -> tuple[str, bool]:
    """The family to use, and whether a freer one would do better on the strongest echo alone."""
    n_traces, n_samples = model.gain.shape
    strongest = np.abs(model.whitened / np.where(model.gain > 0, model.gain, 1)).argmax(1)
    away = np.abs(np.arange(n_samples) - strongest[:, None]) > REACH_PERIODS * model.period
    noise = np.min([trial.chain.state.noise for trial in best.values()], axis=0)
    costs = []
    for _, _, draws in best.values():
        cost = 0.5 * draws.residual**2 / noise[:, None]
        cells = np.rint(draws.spikes[:, 1:3].T).astype(int)
        np.add.at(cost, tuple(cells), _SPIKE_LOG_ODDS / len(draws.shape))
        costs.append([cost[loud].sum(), cost[loud & away].sum()])
    behind = np.array(costs) - np.min(costs, axis=0) - _CHANCE_LOG_ODDS
    overall, elsewhere = behind.T / (_SPIKE_LOG_ODDS * n_traces)
    enough = (overall < _SPIKES_SAVED_OVERALL) & (elsewhere < _SPIKES_SAVED_ELSEWHERE)
    chosen = int(enough.argmax() if enough.any() else overall.argmin())
    return list(best)[chosen], bool(overall[chosen] - max(elsewhere[chosen], 0) > _SPIKES_SAVED_IF_AMBIGUOUS)


def _ranked(trials: list[_Trial]) -> list[_Trial]:
    return sorted(trials, key=lambda trial: -trial.score)
