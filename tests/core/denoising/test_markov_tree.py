import itertools

import numpy as np
import pytest

from groundswell.core.denoising.markov_tree import TreeModel, em_steps, fit, infer, noise_shares
from groundswell.core.denoising.pyramids import TRANSFORMS, trees
from tests.core.denoising.enumeration import enumerated
from tests.core.denoising.scenes import crossing_dips, white

MODEL = TreeModel(np.array([[2, 60], [1.5, 30], [1, 12]]), np.array([[0.4, 0.4], [0.1, 0.8], [0.05, 0.6]]))


def drawn_from(model, shapes, seed):
    rng, tree, states = np.random.default_rng(seed), [], np.zeros(shapes[0], int)
    for variance, large, shape in zip(*model, shapes, strict=True):
        i, j = np.indices(shape) // 2
        states = (rng.random(shape) < large[states[i, j]]).astype(int)
        tree.append(rng.normal(0, np.sqrt(variance[states])))
    return tree


@pytest.mark.parametrize("shapes", [[(1, 1), (2, 2), (3, 4)], [(1, 2), (1, 4), (2, 5)]])
def test_posteriors_likelihood_and_shrinkage_equal_enumeration(shapes):
    tree = drawn_from(MODEL, shapes, 3)
    posterior, expected = infer(tree, MODEL), enumerated(tree, MODEL)
    assert posterior.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-10)
    np.testing.assert_allclose(posterior.pairs, expected.pairs, atol=1e-10)
    shares = noise_shares(tree, MODEL, np.full(3, 0.7))
    for level, large in enumerate(expected.large):
        np.testing.assert_allclose(posterior.large[level], large, atol=1e-12)
        small_gain, large_gain = (MODEL.variance[level] - 0.7) / MODEL.variance[level]
        np.testing.assert_allclose(1 - shares[level], (1 - large) * small_gain + large * large_gain)


def test_em_finds_the_model_that_made_the_tree():
    model = fit(drawn_from(MODEL, [(64, 64), (128, 128), (256, 256)], 0), np.full(3, 0.1))
    np.testing.assert_allclose(model.variance, MODEL.variance, rtol=0.15)
    np.testing.assert_allclose(model.large, MODEL.large, atol=0.04)


@pytest.mark.parametrize("name", TRANSFORMS)
@pytest.mark.parametrize("noise_variance", [1e-3, 0.25, 4.0])
def test_em_never_lowers_the_likelihood_even_against_its_bounds(name, noise_variance):
    for tree in trees(TRANSFORMS[name].analyse(crossing_dips(96, 128) + white((96, 128)))):
        path = [value for _, value in itertools.islice(em_steps(tree, np.full(5, noise_variance)), 30)]
        assert np.diff(path).min() > -1e-8
        assert path[-1] > path[0]


def test_a_wild_coefficient_does_not_underflow():
    tree = drawn_from(MODEL, [(2, 2), (4, 4), (8, 8)], 0)
    tree[2][3, 3] = 1e9
    posterior = infer(tree, MODEL)
    assert np.isfinite(posterior.log_likelihood)
    assert posterior.large[2][3, 3] == pytest.approx(1)
