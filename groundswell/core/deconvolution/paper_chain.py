"""One Markov chain of the sampler of Coatanhay and Szkolnik, in the paper's four steps."""

import math
from typing import NamedTuple

import numpy as np

from groundswell.core.deconvolution import kalman, model
from groundswell.core.deconvolution.kalman import fill_arma, filter_span, log_likelihood, respond, simulate
from groundswell.core.deconvolution.model import ZERO, accepts
from groundswell.core.jit import kernel
from groundswell.core.traces import Array

RATE, SPIKE_VARIANCE, NOISE_VARIANCE, STEP = range(4)

_CALLEES = (kalman.__file__, model.__file__)
_BEST_ACCEPTANCE = 0.57
_LONGEST_DRIFT_STEPS = 2.0
_DIFFERENCE = 1e-6


class Priors(NamedTuple):
    """For a trace of unit variance."""

    rate: tuple[float, float] = (1.0, 50.0)  # beta
    spike_variance: tuple[float, float] = (2.0, 2.0)  # inverse gamma
    noise_variance: tuple[float, float] = (1.0, 0.01)  # inverse gamma
    arma_sd: float = 2.0
    background: float = 1e-4  # the variance of r where there is no reflector, over that where there is one


class PaperState(NamedTuple):
    present: Array  # q
    reflectivity: Array  # r, which fixes the states x
    theta: Array  # a, then b
    arma: Array  # theta as `kalman` takes it
    scalars: Array  # by RATE, SPIKE_VARIANCE, NOISE_VARIANCE, and the Langevin STEP


@kernel(callees=_CALLEES)
def _draw_scalars(trace: Array, priors: Priors, state: PaperState, rng: np.random.Generator) -> None:
    echoes, count, energy, misfit = respond(state.reflectivity, state.arma), 0, 0.0, 0.0
    for k in range(len(trace)):
        count += state.present[k]
        energy += state.reflectivity[k] ** 2 / (1.0 if state.present[k] else priors.background)
        misfit += (trace[k] - echoes[k]) ** 2
    full = rng.standard_gamma(priors.rate[0] + count)
    state.scalars[RATE] = full / (full + rng.standard_gamma(priors.rate[1] + len(trace) - count))
    shape, scale = priors.spike_variance
    state.scalars[SPIKE_VARIANCE] = (scale + energy / 2) / rng.standard_gamma(shape + len(trace) / 2)
    shape, scale = priors.noise_variance
    state.scalars[NOISE_VARIANCE] = (scale + misfit / 2) / rng.standard_gamma(shape + len(trace) / 2)


@kernel(callees=_CALLEES, _nrt=False)
def _draw_presence(
    trace: Array,
    priors: Priors,
    state: PaperState,
    variances: Array,
    beliefs: Array,
    steps: Array,
    rng: np.random.Generator,
) -> None:
    """Propose each q[k] from its prior. Only a change needs the filter, and only from k on."""
    spike, noise, arma = state.scalars[SPIKE_VARIANCE], state.scalars[NOISE_VARIANCE], state.arma
    belief, trial, reached = beliefs[0], beliefs[1], ZERO
    rest = log_likelihood(trace, variances, noise, arma, trial, steps)
    belief.fill(0.0)
    for k in range(len(trace)):
        proposed = rng.random() < state.scalars[RATE]
        if proposed == state.present[k]:
            continue
        rest -= filter_span(trace, variances, noise, arma, belief, steps, reached, k)
        reached, kept = k, variances[k]
        for i in range(belief.shape[0]):
            for j in range(belief.shape[1]):
                trial[i, j] = belief[i, j]
        variances[k] = spike if proposed else spike * priors.background
        changed = filter_span(trace, variances, noise, arma, trial, steps, k, len(trace))
        if accepts(changed - rest, rng):
            state.present[k], rest = proposed, changed
        else:
            variances[k] = kept


@kernel(callees=_CALLEES, _nrt=False)
def _drift(
    trace: Array,
    priors: Priors,
    state: PaperState,
    variances: Array,
    belief: Array,
    steps: Array,
    theta: Array,
    drift: Array,
) -> float:
    """Set the Langevin drift at `theta`, cut to a longest length, and return the log posterior there."""
    noise, step, here, length = state.scalars[NOISE_VARIANCE], state.scalars[STEP], 0.0, 0.0
    for i in range(-1, len(theta)):
        kept = theta[i]
        theta[i] += _DIFFERENCE * (i >= 0)
        fill_arma(theta, state.arma)
        value = log_likelihood(trace, variances, noise, state.arma, belief, steps)
        for coefficient in theta:
            value -= 0.5 * (coefficient / priors.arma_sd) ** 2
        theta[i] = kept
        if i < 0:
            here = value
        else:
            drift[i] = 0.5 * step**2 * (value - here) / _DIFFERENCE
            length += drift[i] ** 2
    for i in range(len(theta)):
        drift[i] /= max(1.0, math.sqrt(length) / (_LONGEST_DRIFT_STEPS * step))
    return here


@kernel(callees=_CALLEES)
def _draw_pulse(
    trace: Array,
    priors: Priors,
    state: PaperState,
    variances: Array,
    belief: Array,
    steps: Array,
    rng: np.random.Generator,
) -> bool:
    theta, step = state.theta, state.scalars[STEP]
    proposed, drift = np.zeros(len(theta)), np.zeros(len(theta))
    log_ratio = -_drift(trace, priors, state, variances, belief, steps, theta, drift)
    for i in range(len(theta)):
        kick = rng.standard_normal()
        proposed[i] = theta[i] + drift[i] + step * kick
        log_ratio += 0.5 * kick**2
    log_ratio += _drift(trace, priors, state, variances, belief, steps, proposed, drift)
    for i in range(len(theta)):
        log_ratio -= 0.5 * ((theta[i] - proposed[i] - drift[i]) / step) ** 2
    fill_arma(proposed, state.arma)
    accepted = accepts(log_ratio, rng) and _is_stable(state.arma)
    if accepted:
        for i in range(len(theta)):
            theta[i] = proposed[i]
    fill_arma(theta, state.arma)
    return accepted


@kernel()
def _is_stable(arma: Array) -> bool:
    """Whether the pulse dies away, by the step-down recursion. The prior is kept to pulses that do."""
    poles = arma.shape[1] - 1
    a = np.zeros((poles + 1, poles))
    for i in range(poles):
        a[poles, i] = -arma[kalman.FEEDBACK, i]
    for order in range(poles, 0, -1):
        last = a[order, order - 1]
        if not abs(last) < 1:
            return False
        for i in range(order - 1):
            a[order - 1, i] = (a[order, i] - last * a[order, order - 2 - i]) / (1 - last**2)
    return True


@kernel(nogil=True, callees=_CALLEES)
def run_paper_chain(
    trace: Array,
    priors: Priors,
    state: PaperState,
    iterations: int,
    learns: bool,
    adapts: bool,
    rng: np.random.Generator,
) -> None:
    """Unless it `learns`, only q and r are drawn. If it `adapts`, in burn-in, it tunes the Langevin step."""
    size, scalars = state.arma.shape[1], state.scalars
    variances, beliefs = np.zeros(len(trace)), np.zeros((2, size + 1, size))
    steps = np.zeros((len(trace), size + 1))
    for _ in range(iterations):
        if learns:
            _draw_scalars(trace, priors, state, rng)
        for k in range(len(trace)):
            variances[k] = scalars[SPIKE_VARIANCE] * (1.0 if state.present[k] else priors.background)
        _draw_presence(trace, priors, state, variances, beliefs, steps, rng)
        if learns:
            accepted = _draw_pulse(trace, priors, state, variances, beliefs[0], steps, rng)
            if adapts:
                scalars[STEP] *= math.exp(0.05 * (accepted - _BEST_ACCEPTANCE))
        drawn = simulate(trace, variances, scalars[NOISE_VARIANCE], state.arma, rng)
        for k in range(len(trace)):
            state.reflectivity[k] = drawn[k]
