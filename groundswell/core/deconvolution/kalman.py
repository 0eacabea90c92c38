"""The paper's pulse as a state-space model, with its Kalman filter and smoothers.

    x[k] = A x[k - 1] + B r[k],  z[k] = C x[k] + w[k]

The state holds the last p + 1 outputs of the all-pole part, and starts at rest. `arma` is (2, p + 1): the
first row of A, which is (-a, 0), and then C, which is (1, b, 0...). A belief is (p + 2, p + 1): the state's
covariance, with its mean as the last row.
"""

import math

import numpy as np

from groundswell.core.deconvolution.model import ZERO
from groundswell.core.jit import kernel
from groundswell.core.traces import Array

FEEDBACK, OUTPUT = 0, 1


@kernel(_nrt=False)
def fill_arma(theta: Array, arma: Array) -> None:
    """`theta` is a, then b."""
    poles = arma.shape[1] - 1
    arma.fill(0.0)
    arma[OUTPUT, 0] = 1.0
    for i in range(len(theta)):
        if i < poles:
            arma[FEEDBACK, i] = -theta[i]
        else:
            arma[OUTPUT, i - poles + 1] = theta[i]


@kernel(_nrt=False)
def filter_span(
    trace: Array,
    variances: Array,
    noise: float,
    arma: Array,
    belief: Array,
    steps: Array,
    first: int,
    stop: int,
) -> float:
    """Take `belief` through samples [first, stop), and return their log likelihood, less a constant.

    `variances` are those of r. Row k of `steps` is left with the gain, then the innovation over its variance.
    """
    size = arma.shape[1]
    misfit, product, log_product = 0.0, 1.0, 0.0
    for k in range(first, stop):
        corner, mean = variances[k], 0.0
        for i in range(size - 1):
            value = 0.0
            for j in range(size - 1):
                value += belief[i, j] * arma[FEEDBACK, j]
            steps[k, i] = value
            corner += arma[FEEDBACK, i] * value
            mean += arma[FEEDBACK, i] * belief[size, i]
        for i in range(size - 1, 0, -1):
            belief[size, i] = belief[size, i - 1]
            for j in range(size - 1, 0, -1):
                belief[i, j] = belief[i - 1, j - 1]
        for i in range(1, size):
            belief[0, i] = belief[i, 0] = steps[k, i - 1]
        belief[0, 0], belief[size, 0] = corner, mean

        innovation, variance = trace[k], noise
        for i in range(size):
            value = 0.0
            for j in range(size):
                value += belief[i, j] * arma[OUTPUT, j]
            steps[k, i] = value
            variance += arma[OUTPUT, i] * value
            innovation -= arma[OUTPUT, i] * belief[size, i]
        precision = 1 / variance
        for i in range(size - 1, -1, -1):
            gain = steps[k, i] * precision
            belief[size, i] += gain * innovation
            for j in range(i + 1):
                belief[i, j] = belief[j, i] = belief[i, j] - gain * steps[k, j]
            steps[k, i] = gain
        steps[k, size] = innovation * precision
        misfit += innovation * innovation * precision
        product *= variance
        if not 1e-100 < product < 1e100:
            product, log_product = 1.0, log_product + math.log(product)
    return -0.5 * (misfit + log_product + math.log(product))


@kernel(_nrt=False)
def log_likelihood(
    trace: Array, variances: Array, noise: float, arma: Array, belief: Array, steps: Array
) -> float:
    belief.fill(0.0)
    return filter_span(trace, variances, noise, arma, belief, steps, ZERO, len(trace))


@kernel(nogil=True)
def respond(reflectivity: Array, arma: Array) -> Array:
    """The trace without noise."""
    size = arma.shape[1]
    state, trace = np.zeros(size), np.zeros(len(reflectivity))
    for k in range(len(reflectivity)):
        value = reflectivity[k]
        for i in range(size - 1, 0, -1):
            value += arma[FEEDBACK, i - 1] * state[i - 1]
            state[i] = state[i - 1]
        state[0] = value
        for i in range(size):
            trace[k] += arma[OUTPUT, i] * state[i]
    return trace


@kernel(nogil=True)
def smooth(trace: Array, variances: Array, noise: float, arma: Array) -> Array:
    """The mean of r given the whole trace: the Kalman smoother of the dynamic noise."""
    size = arma.shape[1]
    steps, pull, mean = np.zeros((len(trace), size + 1)), np.zeros(size), np.zeros(len(trace))
    log_likelihood(trace, variances, noise, arma, np.zeros((size + 1, size)), steps)
    for k in range(len(trace) - 1, -1, -1):
        surprise = steps[k, size]
        for i in range(size):
            surprise -= steps[k, i] * pull[i]
        for i in range(size):
            pull[i] += arma[OUTPUT, i] * surprise
        head = pull[0]
        mean[k] = variances[k] * head
        for i in range(size - 1):
            pull[i] = arma[FEEDBACK, i] * head + pull[i + 1]
        pull[size - 1] = 0.0
    return mean


@kernel(nogil=True)
def simulate(trace: Array, variances: Array, noise: float, arma: Array, rng: np.random.Generator) -> Array:
    """A draw of r given the whole trace, and so of the states: the simulation smoother.

    It corrects a draw from the prior by the smoothed mean of what that draw leaves unexplained.
    """
    drawn = np.zeros(len(trace))
    for k in range(len(trace)):
        drawn[k] = math.sqrt(variances[k]) * rng.standard_normal()
    unexplained = respond(drawn, arma)
    for k in range(len(trace)):
        unexplained[k] = trace[k] - unexplained[k] - math.sqrt(noise) * rng.standard_normal()
    correction = smooth(unexplained, variances, noise, arma)
    for k in range(len(trace)):
        drawn[k] += correction[k]
    return drawn
