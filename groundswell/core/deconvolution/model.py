"""The fast sampler's model, and the arithmetic that its moves share.

    trace[n] = sum of amplitude * pulse((n - position) / width(position)) + noise[n]

Each sample holds at most one spike, on one of `fine` equally likely sites within it. Amplitudes and noise are
Gaussian. The pulse is a sum of basis functions with Gaussian coefficients, and all the traces share it.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from groundswell.core.jit import kernel
from groundswell.core.traces import Array

REACH_PERIODS = 2
POINTS_A_PERIOD = 256
CENTRE = REACH_PERIODS * POINTS_A_PERIOD
EMPTY = -1
STRETCH, BROADENING = 0, 1
ZERO = cast(int, np.int64(0))  # numba would compile a callee once more for a plain 0


class Model(NamedTuple):
    """Data and priors. The first three are (traces, samples)."""

    whitened: Array  # the traces times `gain`
    gain: Array  # 1 / the expected noise level; 0 where a sample is missing
    amplitude_sd: Array
    basis: Array  # (coefficients, 2 * CENTRE + 1)
    pulse_mean: Array
    pulse_sd: float
    period: float
    fine: int
    origin: float  # the sample at which the pulse is not broadened
    stretch_sd: float  # zero fixes the stretch and the pulse's origin
    broadening_sd: float  # of a half-normal prior; zero fixes the broadening
    band: int  # samples that share a spike rate
    rate_prior: tuple[float, float]  # beta
    noise_prior: tuple[float, float]  # inverse gamma, cut off below `least_noise`
    least_noise: float


class State(NamedTuple):
    """One chain. Its arrays are changed in place."""

    site: Array  # (traces, samples): sample * fine + the site within the sample, or EMPTY
    amplitude: Array
    residual: Array  # whitened
    noise: Array  # (traces,): variance of the whitened noise
    log_odds: Array  # (bands,): of a spike on a sample
    coefficients: Array
    pulse: Array  # coefficients @ basis
    shape: Array  # log width at the origin, and its growth over the whole trace


def empty_state(model: Model, coefficients: Array, shape: Array) -> State:
    n_traces, n_samples = model.whitened.shape
    return State(
        np.full((n_traces, n_samples), EMPTY),
        np.zeros((n_traces, n_samples)),
        model.whitened.copy(),
        np.ones(n_traces),
        np.full(-(-n_samples // model.band), math.log(model.rate_prior[0] / model.rate_prior[1])),
        coefficients.copy(),
        np.einsum("m,mk->k", coefficients, model.basis),
        shape.copy(),
    )


@kernel(inline="always")
def position_of(site: int, fine: int) -> float:
    return (site - 0.5 * (fine - 1)) / fine


@kernel(_nrt=False)
def footprint(
    position: float, period: float, origin: float, shape: Array, n_samples: int
) -> tuple[int, int, float, float]:
    """An echo covers samples [first, stop); sample n takes point int(start + n * step) of the pulse."""
    width = period * math.exp(shape[STRETCH] + shape[BROADENING] * (position - origin) / n_samples)
    first = max(0, math.ceil(position - REACH_PERIODS * width))
    stop = min(n_samples, math.floor(position + REACH_PERIODS * width) + 1)
    step = POINTS_A_PERIOD / width
    return first, max(first, stop), CENTRE + 0.5 - position * step, step


@kernel(vector_math=True, _nrt=False)
def dot(left: Array, right: Array) -> float:
    total = 0.0
    for n in range(len(left)):
        total += left[n] * right[n]
    return total


@kernel(_nrt=False)
def log_evidence(matrix: Array, vector: Array, size: int) -> float:
    """The log integral of exp(v'x - x'Ax / 2), less a constant for each dimension.

    The lower triangle of A becomes its Cholesky factor L, and v becomes the solution of L u = v.
    """
    energy, determinant, log_determinant = 0.0, 1.0, 0.0
    for i in range(size):
        for j in range(i + 1):
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = value / matrix[j, j] if j < i else math.sqrt(max(value, 1e-12))
        value = vector[i]
        for k in range(i):
            value -= matrix[i, k] * vector[k]
        vector[i] = value / matrix[i, i]
        energy += vector[i] ** 2
        determinant *= matrix[i, i]
        if determinant > 1e100:
            determinant, log_determinant = 1.0, log_determinant + math.log(determinant)
    return 0.5 * energy - log_determinant - math.log(determinant)


@kernel(_nrt=False)
def draw_gaussian(factor: Array, vector: Array, size: int, rng: np.random.Generator) -> None:
    """After `log_evidence`, replace `vector` by a draw of x."""
    for i in range(size - 1, -1, -1):
        value = vector[i] + rng.standard_normal()
        for k in range(i + 1, size):
            value -= factor[k, i] * vector[k]
        vector[i] = value / factor[i, i]


@kernel(_nrt=False)
def any_step(longest: float, rng: np.random.Generator) -> float:
    """A symmetric step, of any size from `longest` down to a hundredth of it, so that none needs tuning."""
    return (2 * rng.random() - 1) * longest * math.exp(-4.0 * rng.random() ** 2)


@kernel(_nrt=False)
def accepts(log_ratio: float, rng: np.random.Generator) -> bool:
    return log_ratio >= 0 or (log_ratio > -30 and rng.random() < math.exp(log_ratio))
