"""Both samplers draw from the posterior that they claim, by checks that share no code with them."""

import itertools

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.special import betaln, softmax
from scipy.stats import multivariate_normal

from groundswell.core.deconvolution import kalman
from groundswell.core.deconvolution.chain import Chain
from groundswell.core.deconvolution.model import EMPTY, Model, empty_state
from groundswell.core.deconvolution.paper import new_state
from groundswell.core.deconvolution.paper_chain import Priors, run_paper_chain
from groundswell.core.deconvolution.pulse import PERIODS, basis

MOST_STANDARD_ERRORS = 4


def log_normal(trace, covariance):
    return -0.5 * (trace @ np.linalg.solve(covariance, trace) + np.linalg.slogdet(covariance)[1])


def standard_errors_apart(chain, independent):
    """Geweke's (2004) statistic for each column, with the chain's error from batch means."""
    batches = np.array([batch.mean(0) for batch in np.array_split(chain, 30)])
    variance = batches.var(0, ddof=1) / len(batches) + independent.var(0) / len(independent)
    return np.abs(chain.mean(0) - independent.mean(0)) / np.sqrt(variance)


def small_model(n_traces, n_samples, **changes):
    rng = np.random.default_rng(1)
    shape = (n_traces, n_samples)
    return Model(
        whitened=np.zeros(shape),
        gain=rng.uniform(0.7, 1.5, shape),
        amplitude_sd=rng.uniform(0.8, 2.5, shape),
        basis=basis()[:3],
        pulse_mean=np.array([0.8, 0.4, 0.0]),
        pulse_sd=0.5,
        period=2.3,
        fine=2,
        origin=2.0,
        stretch_sd=0.25,
        broadening_sd=0.3,
        band=5,
        rate_prior=(2.0, 5.0),
        noise_prior=(4.0, 3.0),
        least_noise=0.5,
    )._replace(**changes)


def echoes(model, coefficients, shape, sites):
    """A row for each site."""
    n_samples = model.gain.shape[1]
    positions = ((np.asarray(sites) + 0.5) / model.fine - 0.5)[:, None]
    widths = model.period * np.exp(shape[0] + shape[1] * (positions - model.origin) / n_samples)
    return np.interp((np.arange(n_samples) - positions) / widths, PERIODS, coefficients @ model.basis, 0, 0)


def test_the_fast_sampler_matches_enumeration():
    known = {"pulse_sd": 1e-4, "stretch_sd": 0.0, "broadening_sd": 0.0, "noise_prior": (1e5, 1e5)}
    model, shape = small_model(1, 8, band=8, **known), np.array([0.1, 0.3])
    model.whitened[0] = [0.3, -1.9, 3.5, 0.4, -2.8, 0.2, 1.6, -0.5]
    spread = np.repeat(model.amplitude_sd[0], 2)
    atoms = echoes(model, model.pulse_mean, shape, np.arange(16)) * model.gain * spread[:, None]
    log_weights, present, means = [], np.zeros((3**8, 16)), np.zeros((3**8, 16))
    for row, choice in enumerate(itertools.product((None, 0, 1), repeat=8)):
        sites = [2 * n + site for n, site in enumerate(choice) if site is not None]
        covariance, count = np.eye(8) + atoms[sites].T @ atoms[sites], len(sites)
        log_prior = betaln(2 + count, 5 + 8 - count) - count * np.log(2)
        log_weights.append(log_prior + log_normal(model.whitened[0], covariance))
        present[row, sites] = 1
        means[row, sites] = spread[sites] * (atoms[sites] @ np.linalg.solve(covariance, model.whitened[0]))
    weights = softmax(log_weights)

    chain, n_draws = Chain(model, np.random.default_rng(0)), 20_000
    chain.start(model.pulse_mean, shape, 4, 1)
    draw, _, position, amplitude = chain.run(n_draws).spikes.T
    site = np.rint(2 * position + 0.5).astype(int)
    np.testing.assert_allclose(np.bincount(site, minlength=16) / n_draws, weights @ present, atol=0.015)
    np.testing.assert_allclose(np.bincount(site, amplitude, 16) / n_draws, weights @ means, atol=0.04)
    counts = np.bincount(np.bincount(draw.astype(int), minlength=n_draws), minlength=9) / n_draws
    np.testing.assert_allclose(counts, np.bincount(present.sum(1).astype(int), weights), atol=0.015)


def fast_prior_draw(model, rng):
    shape = rng.normal(size=2) * (model.stretch_sd, model.broadening_sd)
    state = empty_state(
        model, rng.normal(model.pulse_mean, model.pulse_sd), np.array([shape[0], abs(shape[1])])
    )
    rates = rng.beta(*model.rate_prior, len(state.log_odds))
    state.log_odds[:] = np.log(rates / (1 - rates))
    present = rng.random(model.gain.shape) < np.repeat(rates, model.band)
    sites = model.fine * np.arange(present.shape[1]) + rng.integers(model.fine, size=present.shape)
    state.site[present], state.amplitude[present] = sites[present], rng.normal(0, model.amplitude_sd)[present]
    variances = model.noise_prior[1] / rng.gamma(model.noise_prior[0], size=30)
    state.noise[:] = variances[variances >= model.least_noise][: len(present)]
    return state


def fast_facts(state):
    present, first = state.site != EMPTY, state.coefficients[0]
    return [
        present.sum(),
        present.sum() ** 2,
        present[:, 0].sum(),
        (present[:, 1:] & present[:, :-1]).sum(),
        (present * (state.site % 2)).sum(),
        (state.amplitude**2).sum(),
        first**2,
        first * present.sum(),
        *state.coefficients,
        *state.shape,
        *state.shape**2,
        *np.log(state.noise),
        *state.log_odds,
    ]


def test_the_fast_sampler_keeps_the_joint_distribution():
    model, rng = small_model(2, 10), np.random.default_rng(0)
    chain, seen = Chain(model, rng), []
    chain.state = state = fast_prior_draw(model, rng)
    for _ in range(9000):
        state.residual[:] = rng.normal(size=state.residual.shape) * np.sqrt(state.noise)[:, None]
        for trace, sites in enumerate(state.site):
            clean = state.amplitude[trace] @ echoes(model, state.coefficients, state.shape, sites)
            model.whitened[trace] = clean * model.gain[trace] + state.residual[trace]
        chain.run(1)
        seen.append(fast_facts(state))
    prior = [fast_facts(fast_prior_draw(model, rng)) for _ in range(6000)]
    assert standard_errors_apart(np.array(seen), np.array(prior)).max() < MOST_STANDARD_ERRORS


def convolution(theta, poles, n_samples):
    response = lfilter([1, *theta[poles:]], [1, *theta[:poles]], np.eye(n_samples)[0])
    return toeplitz(response, np.zeros(n_samples))


@pytest.mark.parametrize(
    ("poles", "theta"), [(1, [-0.6]), (2, [-1.2, 0.7, -1.5]), (3, [-1, 0.5, 0.1, 2, -1, 0.4])]
)
def test_the_kalman_filter_and_smoothers_match_dense_algebra(poles, theta):
    rng, n = np.random.default_rng(0), 12
    trace, variances, pulse = rng.normal(size=n), rng.uniform(0.01, 2, n), convolution(theta, poles, n)
    arma = new_state(n, np.array(theta, float), poles, np.zeros(4)).arma
    covariance = pulse * variances @ pulse.T + 0.3 * np.eye(n)
    scratch = np.zeros((poles + 2, poles + 1)), np.zeros((n, poles + 2))
    assert kalman.log_likelihood(trace, variances, 0.3, arma, *scratch) == pytest.approx(
        multivariate_normal(cov=covariance).logpdf(trace) + n / 2 * np.log(2 * np.pi)
    )
    gain = variances[:, None] * pulse.T @ np.linalg.inv(covariance)
    np.testing.assert_allclose(kalman.smooth(trace, variances, 0.3, arma), gain @ trace, atol=1e-10)
    draws = np.array([kalman.simulate(trace, variances, 0.3, arma, rng) for _ in range(5000)])
    np.testing.assert_allclose(draws.mean(0), gain @ trace, atol=0.05)
    np.testing.assert_allclose(np.cov(draws.T), np.diag(variances) - gain @ pulse * variances, atol=0.05)


def test_the_papers_sampler_matches_enumeration():
    theta, rate, spike, noise, priors = np.array([-1.0, 0.6, -1.3]), 0.25, 2.0, 0.4, Priors(background=0.01)
    trace, pulse = np.array([0.1, 1.9, -0.2, -1.7, -0.4, 1.8, 0.2, -0.9]), convolution(theta, 2, 8)
    choices, log_weights, means = np.array(list(itertools.product((0, 1), repeat=8))), [], []
    for present in choices:
        variances = spike * np.where(present, 1, priors.background)
        covariance = pulse * variances @ pulse.T + noise * np.eye(8)
        log_weights.append(present.sum() * np.log(rate / (1 - rate)) + log_normal(trace, covariance))
        means.append(variances * (pulse.T @ np.linalg.solve(covariance, trace)))
    state, rng, seen = (
        new_state(8, theta, 2, np.array([rate, spike, noise, 0.1])),
        np.random.default_rng(0),
        [],
    )
    for _ in range(8000):
        run_paper_chain(trace, priors, state, 10, False, False, rng)
        seen.append([state.present.copy(), state.reflectivity.copy()])
    np.testing.assert_allclose(np.mean(seen, 0)[0], softmax(log_weights) @ choices, atol=0.02)
    np.testing.assert_allclose(np.mean(seen, 0)[1], softmax(log_weights) @ means, atol=0.03)


def paper_prior_draw(priors, n_samples, rng):
    theta = rng.normal(0, priors.arma_sd, 3)
    while not abs(theta[0]) - 1 < theta[1] < 1:  # the triangle of stable poles
        theta = rng.normal(0, priors.arma_sd, 3)
    rate = rng.beta(*priors.rate)
    spike, noise = (
        scale / rng.gamma(shape) for shape, scale in (priors.spike_variance, priors.noise_variance)
    )
    state = new_state(n_samples, theta, 2, np.array([rate, spike, noise, 0.35]))
    state.present[:] = rng.random(n_samples) < rate
    state.reflectivity[:] = rng.normal(0, np.sqrt(spike * np.where(state.present, 1, priors.background)))
    return state


def paper_facts(state, priors):
    energy = np.log((state.reflectivity**2).sum())
    variances = state.scalars[1] * np.where(state.present, 1, priors.background)
    standardised = np.bincount(state.present, state.reflectivity**2 / variances - 1, 2)
    return [
        state.present.sum(),
        energy,
        *standardised,
        *state.theta,
        *state.theta**2,
        *np.log(state.scalars[:3]),
    ]


def test_the_papers_sampler_keeps_the_joint_distribution():
    priors, rng, seen = Priors((2.0, 5.0), (4.0, 4.0), (4.0, 1.0), 0.5, 0.05), np.random.default_rng(0), []
    state = paper_prior_draw(priors, 8, rng)
    for _ in range(12_000):
        clean = lfilter([1, state.theta[2]], [1, *state.theta[:2]], state.reflectivity)
        run_paper_chain(rng.normal(clean, np.sqrt(state.scalars[2])), priors, state, 1, True, False, rng)
        seen.append(paper_facts(state, priors))
    prior = [paper_facts(paper_prior_draw(priors, 8, rng), priors) for _ in range(6000)]
    assert standard_errors_apart(np.array(seen), np.array(prior)).max() < MOST_STANDARD_ERRORS
