"""A hidden Markov tree solved by listing every joint state."""

import numpy as np
from scipy import special, stats

from groundswell.core.denoising.markov_tree import Posterior


def enumerated(tree, model):
    nodes = [(level, *place) for level, band in enumerate(tree) for place in np.ndindex(band.shape)]
    states = dict(zip(nodes, np.indices((2,) * len(nodes), np.int8).reshape(len(nodes), -1), strict=True))
    parents = {(level, i, j): states.get((level - 1, i // 2, j // 2), 0) for level, i, j in nodes}
    log_joint = 0
    for level, i, j in nodes:
        state, large = states[level, i, j], model.large[level][parents[level, i, j]]
        densities = stats.norm.logpdf(tree[level][i, j], 0, np.sqrt(model.variance[level]))
        log_joint += densities[state] + np.log(np.where(state, large, 1 - large))
    weights = special.softmax(log_joint)
    chances, pairs = [np.empty(band.shape) for band in tree], np.zeros((len(tree), 2, 2))
    for level, i, j in nodes:
        chances[level][i, j] = weights @ states[level, i, j]
        pairs[level] += np.bincount(2 * parents[level, i, j] + states[level, i, j], weights, 4).reshape(2, 2)
    return Posterior(chances, pairs, special.logsumexp(log_joint))
