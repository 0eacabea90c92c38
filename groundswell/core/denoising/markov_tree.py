"""A two-state hidden Markov quad-tree (Crouse, Nowak and Baraniuk 1998), and its fit by EM.

A tree is a list of bands from the coarsest to the finest; the parent of (i, j) is (i // 2, j // 2) in the
band before. State 0 is small and state 1 is large. The recursions are scaled, so they cannot underflow.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from groundswell.core.jit import kernel
from groundswell.core.traces import Array

_LEAST_PROBABILITY = 1e-6
_MOST_STEPS = 200
_LEAST_GAIN_A_COEFFICIENT = 1e-5


class TreeModel(NamedTuple):
    """By level: `variance[level, state]`, and `large[level, parent's state]`, the chance of the large state.

    The roots have no parent, so both entries of `large[0]` are their prior.
    """

    variance: Array
    large: Array


class Posterior(NamedTuple):
    """By level, the chance that each coefficient is large, and expected counts of (parent, child) states."""

    large: list[Array]
    pairs: Array
    log_likelihood: float


def infer(tree: Sequence[Array], model: TreeModel) -> Posterior:
    # Upwards: each node's evidence is the likelihood of its subtree in each state, scaled to sum to one.
    evidence = [np.ones((*band.shape, 2)) for band in tree]
    above = [np.ones((*((size + 1) // 2 for size in tree[0].shape), 2)), *evidence[:-1]]
    log_likelihood = 0.0
    for level in reversed(range(len(tree))):
        band = np.ascontiguousarray(tree[level], np.float64)
        log_likelihood += _pass_up(
            band, model.variance[level], model.large[level], evidence[level], above[level]
        )
    log_likelihood += float(np.log(above[0][..., 0]).sum())
    large, pairs = [np.zeros(above[0].shape[:2])], np.zeros((len(tree), 2, 2))
    for level, below in enumerate(evidence):
        large.append(_pass_down(large[-1], model.large[level], below, pairs[level]))
    return Posterior(large[1:], pairs, log_likelihood)


@kernel(nogil=True)
def _pass_up(band: Array, variance: Array, large: Array, evidence: Array, parents: Array) -> float:
    """Finish a level's evidence and multiply it into its parents'. Returns the log of the scale taken out."""
    log_norm_0, log_norm_1 = -np.log(2 * np.pi * variance[0]) / 2, -np.log(2 * np.pi * variance[1]) / 2
    log_scale = 0.0
    for i in range(band.shape[0]):
        for j in range(band.shape[1]):
            half_square = band[i, j] ** 2 / 2
            log_0, log_1 = log_norm_0 - half_square / variance[0], log_norm_1 - half_square / variance[1]
            lesser = np.exp(-abs(log_0 - log_1))
            if_small = evidence[i, j, 0] * (1.0 if log_0 >= log_1 else lesser)
            if_large = evidence[i, j, 1] * (lesser if log_0 >= log_1 else 1.0)
            total = if_small + if_large
            log_scale += max(log_0, log_1) + np.log(total)
            if_small, if_large = if_small / total, if_large / total
            evidence[i, j, 0], evidence[i, j, 1] = if_small, if_large
            for state in range(2):
                parents[i // 2, j // 2, state] *= (1 - large[state]) * if_small + large[state] * if_large
    return log_scale


@kernel(nogil=True)
def _pass_down(parents_large: Array, large: Array, evidence: Array, pairs: Array) -> Array:
    posterior = np.zeros(evidence.shape[:2])
    for i in range(evidence.shape[0]):
        for j in range(evidence.shape[1]):
            for state in range(2):
                parent = parents_large[i // 2, j // 2] if state else 1 - parents_large[i // 2, j // 2]
                if_small, if_large = (1 - large[state]) * evidence[i, j, 0], large[state] * evidence[i, j, 1]
                both = parent * if_large / (if_small + if_large)
                posterior[i, j] += both
                pairs[state, 0] += parent - both
                pairs[state, 1] += both
    return posterior


def em_steps(tree: Sequence[Array], noise_variance: Array) -> Iterator[tuple[TreeModel, float]]:
    """Each model in turn, with its log likelihood. No state's variance falls below its level's noise.

    The bounds are applied to terms that are maximised one by one, so each step is still an exact M step.
    """
    squares = [band**2 for band in tree]
    floor = noise_variance[:, None]
    means = np.array([square.mean() for square in squares])
    model = TreeModel(
        np.maximum(np.outer(means, (0.3, 3)), floor * (1, 2)), np.tile((0.2, 0.8), (len(tree), 1))
    )
    model.large[0] = 0.5
    while True:
        posterior = infer(tree, model)
        yield model, posterior.log_likelihood
        pairs = np.maximum(posterior.pairs, 1e-300)
        pairs[0] = pairs[0, 0] / 2
        energy = [
            (np.sum((1 - large) * square), np.sum(large * square))
            for large, square in zip(posterior.large, squares, strict=True)
        ]
        large = np.clip(pairs[..., 1] / pairs.sum(2), _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
        model = TreeModel(np.maximum(energy / pairs.sum(1), floor), large)


def fit(tree: Sequence[Array], noise_variance: Array) -> TreeModel:
    enough, last = _LEAST_GAIN_A_COEFFICIENT * sum(band.size for band in tree), -np.inf
    for step, (model, log_likelihood) in enumerate(em_steps(tree, noise_variance)):  # noqa: B007
        if log_likelihood - last < enough or step == _MOST_STEPS:
            break
        last = log_likelihood
    return model


def noise_shares(tree: Sequence[Array], model: TreeModel, noise_variance: Array) -> list[Array]:
    """The posterior mean of the noise in each coefficient, as a share of the coefficient."""
    shares = noise_variance[:, None] / model.variance
    return [
        (1 - large) * share[0] + large * share[1]
        for large, share in zip(infer(tree, model).large, shares, strict=True)
    ]
