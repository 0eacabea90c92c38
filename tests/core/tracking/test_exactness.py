"""The filter and the smoothers against enumeration and a dense float64 chain."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import groundswell as gs
from groundswell.core.tracking import footprint
from groundswell.core.tracking.chain import refining
from groundswell.core.tracking.fitting import fitted
from groundswell.core.tracking.follower import Follower
from groundswell.core.tracking.settings import TrackSettings
from groundswell.simulators import paper
from tests.core.tracking import oracle


@st.composite
def tiny_cases(draw):
    rng = np.random.default_rng(draw(st.integers(0, 1 << 30)))
    model = gs.TrackModel(
        rng.normal(size=3), rng.uniform(0.7, 2), rng.uniform(0.4, 3), *rng.uniform(0.02, 0.6, 2)
    )
    return rng.normal(size=(draw(st.integers(1, 5)), draw(st.integers(1, 5)))).astype(np.float32), model


def assert_picks_match(picks, n, marginal):
    assert picks.presence[n, 0] == pytest.approx(1 - marginal[0], abs=2e-5)
    if marginal[0] < 0.4999:
        assert round(picks.sample[n, 0]) == marginal[1:].argmax()
    elif marginal[0] > 0.5001:
        assert np.isnan(picks.sample[n, 0])


def paper_scene(n_traces, snr_db=3.0, seed=0, birth=0.1, death=0.01):
    rng = np.random.default_rng(seed)
    delays = paper.random_walk(n_traces, 128, 1.6, birth, death, rng)
    return (
        paper.observe(delays, snr_db, 128, rng),
        gs.TrackModel(paper.wavelet(snr_db), 1, 1.6, birth, death),
        delays,
    )


@given(tiny_cases())
def test_the_causal_posterior_equals_enumeration(case):
    traces, model = case
    tracker, picks = gs.Tracker(traces.shape[1], model=model), gs.track(traces, model=model)
    for n, trace in enumerate(traces):
        tracker.update(trace)
        marginal = oracle.enumerated_marginal(traces[: n + 1], model, n)
        np.testing.assert_allclose(tracker.posterior[0], marginal[1:], atol=2e-5)
        assert_picks_match(picks, n, marginal)


@given(tiny_cases(), st.integers(0, 3))
def test_the_smoothers_equal_enumeration(case, lag):
    traces, model = case
    whole, lagged = (
        gs.track(traces, model=model, method="smooth"),
        gs.track(traces, model=model, method="lag", lag=lag),
    )
    for n in range(len(traces)):
        assert_picks_match(whole, n, oracle.enumerated_marginal(traces, model, n))
        assert_picks_match(lagged, n, oracle.enumerated_marginal(traces[: n + lag + 1], model, n))


@given(tiny_cases())
def test_viterbi_finds_the_likeliest_of_all_paths(case):
    traces, model = case
    paths, chances = oracle.enumerate_paths(traces, model)
    found = np.nan_to_num(np.round(gs.track(traces, model=model, method="viterbi").sample[:, 0]), nan=-1) + 1
    assert chances[(paths == found).all(1)][0] == pytest.approx(chances.max(), rel=1e-4)


@given(tiny_cases())
def test_mmse_is_the_posterior_mean(case):
    traces, model = case
    marginal = oracle.enumerated_marginal(traces, model, len(traces) - 1)
    mean = marginal[1:] @ np.arange(traces.shape[1]) / (1 - marginal[0]) if marginal[0] < 0.5 else np.nan
    np.testing.assert_allclose(gs.track(traces, model=model, estimator="mmse").sample[-1, 0], mean, atol=1e-4)


def test_slope_states_equal_a_dense_chain_forward_backward_and_by_viterbi(monkeypatch):
    monkeypatch.setattr(footprint, "N_SLOPES", 3)
    rng, cells, slopes = np.random.default_rng(5), 12, (-1.5, 0.0, 1.5)
    model = gs.TrackModel([-0.5, 1.5, -0.5], 1, 1.0, 0.1, 0.05)
    traces = rng.normal(size=(8, cells)).astype(np.float32)
    traces[np.arange(8), np.arange(8) + 2] += 2
    likelihood = np.exp(oracle.log_likelihoods(traces, model))
    likelihood = np.hstack([likelihood[:, :1], *[likelihood[:, 1:]] * 3])
    turn = np.array([[0.8, 0.2, 0], [0.2, 0.6, 0.2], [0, 0.2, 0.8]])
    step = oracle.transitions(9, gs.TrackModel([1], 1, 0.25, 0, 0.05))[5, 4:7]

    def matrix(n):
        dense = np.zeros((1 + 3 * cells, 1 + 3 * cells))
        dense[0], dense[1:, 0] = [0.9, *[0.1 / (3 * cells)] * 3 * cells], 0.05
        for before, after, j in itertools.product(range(3), range(3), (-1, 0, 1)):
            moved = int(np.floor(slopes[after] * (n + 1) + 0.5) - np.floor(slopes[after] * n + 0.5))
            part = dense[1 + before * cells :, 1 + after * cells :][:cells, :cells]
            part += turn[before, after] * step[j + 1] * np.eye(cells, k=moved + j)
        return dense

    forward, backward = [oracle.start(3 * cells) * likelihood[0]], [np.ones(1 + 3 * cells)]
    best, sources = forward[0], []
    for n in range(1, 8):
        forward.append(forward[-1] @ matrix(n) * likelihood[n])
        backward.insert(0, matrix(8 - n) @ (backward[0] * likelihood[8 - n]))
        sources.append((best[:, None] * matrix(n)).argmax(0))
        best = (best[:, None] * matrix(n)).max(0) * likelihood[n]
    path = [best.argmax()]
    for source in reversed(sources):
        path.insert(0, source[path[0]])
    for method, joint in (("causal", np.array(forward)), ("smooth", np.array(forward) * backward)):
        picks = gs.track(traces, model=model, motion="slope", method=method)
        for n, row in enumerate(joint / joint.sum(1, keepdims=True)):
            assert_picks_match(picks, n, np.r_[row[0], row[1:].reshape(3, cells).sum(0)])
    found = gs.track(traces, model=model, motion="slope", method="viterbi").sample[:, 0]
    np.testing.assert_array_equal(
        np.round(found), [(state - 1) % cells if state else np.nan for state in path]
    )


def test_a_long_line_in_a_small_history_equals_the_dense_chain(monkeypatch):
    monkeypatch.setattr(refining, "_HISTORY_BYTES", 512 * 128 * 24)
    traces, model, _ = paper_scene(1500)
    filtered, smoothed, _ = oracle.forward_backward(traces, model)
    for method, expected in (("causal", filtered), ("smooth", smoothed)):
        picks = gs.track(traces, model=model, method=method)
        np.testing.assert_allclose(picks.presence[:, 0], 1 - expected[:, 0], atol=1e-3)
        sure = expected[:, 0] < 0.49
        assert np.mean(np.round(picks.sample[sure, 0]) == expected[sure, 1:].argmax(1)) > 0.999
    path = np.nan_to_num(np.round(gs.track(traces, model=model, method="viterbi").sample[:, 0]), nan=-1) + 1
    assert np.mean(path == oracle.viterbi(traces, model)) > 0.999


def test_transitions_widen_with_the_distance_between_traces():
    traces, model, _ = paper_scene(120)
    strides = np.random.default_rng(0).choice([0.25, 1.0, 4.0], len(traces))
    follower = Follower(128, TrackSettings(model=model))
    follower.push(traces, np.column_stack([strides, np.zeros(len(traces))]))
    np.testing.assert_allclose(
        follower.posterior[0], oracle.forward_backward(traces, model, strides)[0][-1, 1:], atol=1e-4
    )


@pytest.mark.parametrize("fixed", [True, False])
def test_a_million_traces_stay_finite(fixed):
    rng = np.random.default_rng(0)
    truth = paper.random_walk(20_000, 64, 1.0, 0.01, 0.01, rng)
    traces = paper.observe(truth, 15, 64, rng)
    model = gs.TrackModel(paper.wavelet(15), 1, 1, 0.01, 0.01) if fixed else None
    follower = Follower(64, TrackSettings(model=model, cues="light"))
    found = [np.isfinite(follower.push(traces)[:, 0]).mean() for _ in range(50)]
    assert np.isfinite(follower.posterior).all()
    assert found == pytest.approx([np.isfinite(truth).mean()] * 50, abs=0.1)
    assert np.mean(found[25:]) == pytest.approx(np.mean(found[:25]), abs=0.01)


def test_em_raises_the_likelihood_and_finds_the_true_model():
    traces, truth, _ = paper_scene(3000, snr_db=8, birth=0.05, death=0.02)
    rough = gs.TrackModel(paper.wavelet(3), 1.3, 4.0, 0.3, 0.2)
    models = [rough] + [fitted(traces[:400], TrackSettings(model=rough), n).model for n in (1, 2, 4)]
    assert (np.diff([oracle.forward_backward(traces[:400], model)[2] for model in models]) > 0).all()
    for model in (gs.fit_model(traces, model=rough), gs.fit_model(traces)):
        assert model.noise_sd == pytest.approx(1, rel=0.02)
        assert model.step_sd == pytest.approx(truth.step_sd, rel=0.1)
        assert np.linalg.norm(model.wavelet) == pytest.approx(np.linalg.norm(truth.wavelet), rel=0.05)
        assert (model.birth, model.death) == pytest.approx((truth.birth, truth.death), rel=0.4)
