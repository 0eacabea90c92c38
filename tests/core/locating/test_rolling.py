import numpy as np
import pytest

import groundswell as gs
from groundswell.core.locating.swept import SweptSearch
from groundswell.simulators.streamer import Noise, Sea, cables, clean_gather, with_noise
from tests.core.locating.scenes import DT_S, SWEEP, X_M, assert_found, shot


def place_m(n):
    return np.array([90 + 2.0 * n, 0, 60 + 0.5 * n])


def test_filtering_beats_single_shots_and_learns_the_velocity():
    locator = gs.Locator(X_M, DT_S, SWEEP)
    fixes = [locator.update(shot(place_m(n), noise=Noise(-25), seed=n), time_s=10 * n) for n in range(40)]
    single, filtered = (
        np.sqrt(np.mean([(pick(fix).position_m - place_m(n)) ** 2 for n, fix in enumerate(fixes)][10:]))
        for pick in (lambda fix: fix, lambda fix: fix.filtered)
    )
    assert filtered < 0.85 * single
    np.testing.assert_allclose(fixes[-1].filtered.velocity_m_s, (0.2, 0, 0.05), atol=0.03)
    assert fixes[-1].filtered.sd[1] > 30  # an assumption does not average away


def test_it_coasts_over_bad_shots_which_do_not_disturb_the_next():
    locator = gs.Locator(X_M, DT_S, SWEEP)
    for n in range(6):
        locator.update(shot(place_m(n), seed=n), time_s=10 * n)
    with pytest.raises(gs.GroundswellError):
        locator.update(np.zeros((3, 3)), time_s=55)
    noise = np.random.default_rng(0).normal(size=shot().shape)
    for n, gather in enumerate((None, noise, np.nan * noise), 6):
        fix = locator.update(gather, time_s=10 * n)
        assert not fix.ok and fix.filtered.coasting
        assert_found(fix.filtered, place_m(n), 1)
    fix = locator.update(shot(place_m(12), seed=12), time_s=120)
    assert_found(fix, place_m(12))
    assert fix.filtered.reason == ""
    assert [locator.update(None).filtered.ok for _ in range(6)] == [True] * 5 + [False]


@pytest.mark.parametrize("jump_m", [(150, 0, 0), (0, 0, -28), (0, 0, 24), (25, 0, 0)])
@pytest.mark.parametrize("snr_db", [-15, 30])
def test_it_reacquires_after_a_jump(jump_m, snr_db):
    receivers_m = cables(60, depth_m=8)
    locator, sea = gs.Locator(receivers_m, DT_S, SWEEP, in_plane=True), Sea(surface=-0.9)
    for n in range(5):
        source_m = place_m(n) + np.multiply(jump_m, n == 4)
        fix = locator.update(shot(source_m, receivers_m, sea, Noise(snr_db), seed=n))
    assert_found(fix, source_m, 1)
    assert_found(fix.filtered, source_m, 1)


def test_the_source_is_towed_with_moving_receivers():
    locator = gs.Locator(X_M, DT_S, SWEEP)
    for n in range(5):
        fix = locator.update(shot(seed=n) if n < 4 else None, 10 * n, X_M + 25 * n)
    assert_found(fix.filtered, (190, 0, 60))
    assert fix.filtered.velocity_m_s[0] == pytest.approx(2.5, abs=0.05)


def test_receivers_that_stand_still_during_each_shot_are_not_taken_to_be_towed():
    locator = gs.Locator(X_M, DT_S, SWEEP)
    for n in range(8):
        fix = locator.update(shot(noise=Noise(5), seed=n), 10 * n, X_M + 25 * n)
    assert_found(fix.filtered, (265, 0, 60), 0.04)
    assert fix.sd[2] < 0.03


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_repeats_is_neither_averaged_nor_taken_for_evidence(seed):
    locator, gather = gs.Locator(X_M, DT_S, SWEEP), shot(seed=seed)
    first, *_, last = (locator.update(gather) for _ in range(15))
    np.testing.assert_allclose(last.filtered.position_m, first.position_m, atol=0.02)
    assert last.filtered.sd[0] > 0.95 * first.sd[0]


def test_a_large_spread_is_searched_on_some_channels_and_then_followed(monkeypatch):
    receivers_m, source_m = cables(480, depth_m=8, count=3), (300, 30, 100)
    sea, searches, acquire = Sea(surface=-0.9), [], SweptSearch.acquire
    clean = clean_gather(np.array(source_m), receivers_m, SWEEP, DT_S, 3200, sea)
    monkeypatch.setattr(SweptSearch, "acquire", lambda self: searches.append(1) or acquire(self))
    locator, rng = gs.Locator(receivers_m, DT_S, SWEEP), np.random.default_rng(0)
    for _ in range(3):
        fix = locator.update(with_noise(clean, DT_S, Noise(-5), rng))
        assert_found(fix, source_m, 0.05)
        assert np.isfinite(fix.residual_s).sum() > 500
    assert len(searches) == 1
