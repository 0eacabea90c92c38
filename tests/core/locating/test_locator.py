import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import groundswell as gs
from groundswell.core.locating.fix import Flag
from groundswell.simulators.streamer import Noise, Sea, airgun, cables, channel_gains
from tests.core.locating.scenes import CABLE_M, DT_S, N_SAMPLES, SOURCE_M, SWEEP, X_M, assert_found, shot

TWO_CABLES_M = cables(40, depth_m=8, count=2, feather_deg=5)


def test_stated_intervals_cover_95_percent():
    clean, rng = shot(noise=Noise(200)), np.random.default_rng(0)
    fixes = [
        gs.locate(clean + rng.normal(0, 6 * clean.std(), clean.shape), X_M, DT_S, SWEEP) for _ in range(100)
    ]
    inside = [np.abs(np.append(f.position_m - SOURCE_M, f.speed_m_s - 1510)) < 1.96 * f.sd for f in fixes]
    assert 0.90 <= np.mean(np.array(inside)[:, [0, 2, 3]]) <= 0.98


def test_a_faint_wave_is_not_left_at_a_speed_that_only_the_near_channels_fit():
    cable_m = cables(100)
    gathers = (shot(receivers_m=cable_m, noise=Noise(-31), seed=seed) for seed in range(100))
    fixes = [fix for gather in gathers if (fix := gs.locate(gather, cable_m[:, 0], DT_S, SWEEP)).ok]
    miss_m_s = np.sqrt(np.mean([(fix.speed_m_s - 1510) ** 2 for fix in fixes]))
    assert len(fixes) > 90 and miss_m_s < 1.7 * np.median([fix.sd[3] for fix in fixes])


@pytest.mark.parametrize("seed", range(4))
def test_heavy_tails_bursts_swell_and_bad_channels(seed):
    gains = channel_gains(60, 0.1, 0.03, np.random.default_rng(seed))
    gather = shot(noise=Noise(-15, tail_dof=3, swell=20, burst_share=0.1), seed=seed) * gains[:, None]
    fix = gs.locate(gather, X_M, DT_S, SWEEP)
    assert_found(fix, within_m=1)
    np.testing.assert_array_equal(fix.flags & Flag.DEAD > 0, gains == 0)


def test_faulty_channels_are_named_and_no_others():
    gather, rng = shot(noise=Noise(5)), np.random.default_rng(1)
    gather[3], gather[12] = np.nan, -gather[12]
    gather[20] += 20 * gather[20].std() * rng.normal(size=N_SAMPLES)
    gather[7] = gather[-1, -100:].std() * rng.normal(size=N_SAMPLES)
    gather[30] = np.roll(gather[30], 1)
    fix = gs.locate(gather, X_M, DT_S, SWEEP)
    assert_found(fix, within_m=0.2)
    found = {int(channel): fix.flags[channel] for channel in np.flatnonzero(fix.flags)}
    assert found == {3: Flag.DEAD, 7: Flag.DEAD, 12: Flag.REVERSED, 20: Flag.NOISY, 30: Flag.MISFIT}
    assert fix.residual_s[30] == pytest.approx(DT_S, rel=0.35)
    np.testing.assert_allclose(fix.arrival_s, np.hypot(X_M - 90, 60) / 1510, atol=2e-4)


@pytest.mark.parametrize("sweep", [SWEEP, None], ids=["swept", "impulsive"])
def test_noise_alone_is_never_ok(sweep):
    clean = shot(noise=Noise(200))
    kinds = [Noise(), Noise(tail_dof=1.5), Noise(swell=50), Noise(burst_share=0.5, burst=100)]
    noises = [shot(noise=noise, seed=seed) - clean for noise in kinds for seed in range(3)]
    hum = noises[0] + np.sin(2 * np.pi * 50 * DT_S * np.arange(N_SAMPLES))
    spike = noises[1] + 10 * (np.arange(N_SAMPLES) == 300)
    for gather in (*noises, hum, spike):
        fix = gs.locate(gather, X_M, DT_S, sweep)
        assert not fix.ok and fix.reason and np.isnan(fix.position_m).all()


@pytest.mark.parametrize(
    ("sea", "snr_db"),
    [
        (Sea(surface=-1), -10),
        (Sea(surface=-0.7), 30),
        (Sea(seabed=10, seabed_m=200), -10),
        (Sea(surface=-0.9, seabed=10, seabed_m=200), 5),
        (Sea(trigger_delay_s=0.004), 0),
        (Sea(trigger_delay_s=-0.015), 0),
        (Sea(1440, spreading=0), -15),
    ],
)
def test_the_real_sea_in_three_dimensions(sea, snr_db):
    fix = gs.locate(shot((90, 20, 60), TWO_CABLES_M, sea, Noise(snr_db)), TWO_CABLES_M, DT_S, SWEEP)
    assert_found(fix, (90, 20, 60), 1)
    assert fix.unresolved == ()
    assert fix.trigger_delay_s == pytest.approx(sea.trigger_delay_s, abs=5e-4)


def test_a_known_gradient_and_delay_are_allowed_for():
    gather = shot(sea=Sea(gradient_per_s=-0.2, trigger_delay_s=0.05), noise=Noise(20))
    fix = gs.locate(gather, X_M, DT_S, SWEEP, speed_gradient_per_s=-0.2, trigger_delay_s=0.05)
    assert_found(fix, within_m=0.02)
    assert fix.speed_m_s == pytest.approx(1510, abs=0.2)


def test_neither_polarity_scale_order_nor_origin_matters():
    order, origin_m = np.random.default_rng(0).permutation(80), np.array([5e5, 6e6, 0])
    gather = shot((90, 20, 60), TWO_CABLES_M)
    moved = gs.locate(-1e20 * gather[order], TWO_CABLES_M[order] + origin_m, DT_S, SWEEP)
    plain = gs.locate(gather, TWO_CABLES_M, DT_S, SWEEP)
    np.testing.assert_allclose(moved.position_m - origin_m, plain.position_m, atol=0.02)


@pytest.mark.parametrize("feather_deg", [0, 6])
def test_one_cable_cannot_tell_depth_from_cross_line_and_says_so(feather_deg):
    receivers_m = cables(60, depth_m=8, feather_deg=feather_deg)
    fix = gs.locate(shot((90, 30, 60), receivers_m), receivers_m, DT_S, SWEEP)
    assert_found(fix, (90, 30, 60), 60)
    assert fix.unresolved == ("cross-line", "depth")
    assert "unresolved" in fix.reason


def test_a_far_source_has_no_depth():
    fix = gs.locate(shot((-800, 0, 20)), X_M, DT_S, SWEEP)
    assert_found(fix, (-800, 0, 20), 25)
    assert "depth" in fix.unresolved


def test_a_start_settles_above_against_below():
    receivers_m = cables(40, depth_m=150, count=2)
    gather = shot((90, 10, 200), receivers_m)
    assert "depth" in gs.locate(gather, receivers_m, DT_S, SWEEP).unresolved
    assert_found(gs.locate(gather, receivers_m, DT_S, SWEEP, (50, 0, 220, 1500)), (90, 10, 200))


@pytest.mark.parametrize("sea", [Sea(), Sea(seabed=20, seabed_m=200)])
def test_an_airgun_is_timed_at_its_onset(sea):
    gather = shot(sea=sea, noise=Noise(20), signal=airgun(DT_S))
    gather[10] *= -1
    fix = gs.locate(gather, X_M, DT_S)
    assert_found(fix, within_m=2.5)  # its first peak is 11 m late
    assert np.flatnonzero(fix.flags & Flag.REVERSED).tolist() == [10]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda g: (g * (np.arange(60) < 4)[:, None], X_M, SWEEP), "only 4 live channels"),
        (lambda g: (g, np.full(60, np.nan), SWEEP), "no positions"),
        (lambda g: (g, np.zeros(60), SWEEP), "one place"),
        (lambda g: (g, X_M, SWEEP[::2]), "sweep"),
        (lambda g: (g, X_M, np.interp(np.arange(0, 999, 0.8), np.arange(1000), SWEEP)), "sweep"),
        (lambda g: (g, X_M / 0.3048, SWEEP), "check"),
    ],
)
def test_bad_input_gives_a_reason_and_no_position(change, words):
    gather, receivers_m, sweep = change(shot(noise=Noise(20)))
    fix = gs.locate(gather, receivers_m, DT_S, sweep)
    assert not fix.ok and words in fix.reason and np.isnan(fix.position_m).all()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"receivers_m": X_M[1:]}, "one row a receiver"),
        ({"receivers_m": None}, "real numbers"),
        ({"receivers_m": CABLE_M[:, :2]}, "shape"),
        ({"dt_s": 0}, "above zero"),
        ({"sweep": np.repeat(SWEEP, 2)}, "sample rate"),
        ({"sweep": np.zeros(9)}, "constant"),
        ({"start": (1, 2, 3)}, "start"),
        ({"method": "paper"}, "a start"),
        ({"sped_m_s": 1500}, "speed_m_s"),
    ],
)
def test_bad_arguments_are_refused(changes, words):
    with pytest.raises(gs.GroundswellError, match=words):
        gs.locate(**{"gather": shot(), "receivers_m": X_M, "dt_s": DT_S, "sweep": SWEEP, **changes})


@settings(max_examples=40)
@given(st.integers(0, 14), st.sampled_from([0, 1, 31, 32, 70, 400]), st.integers(2, 80), st.integers(0, 9999))
def test_odd_gathers_never_crash_or_give_a_fix(channels, n_samples, length, seed):
    rng = np.random.default_rng(seed)
    gather = rng.standard_cauchy((channels, n_samples)) * 10.0 ** rng.integers(-30, 30)
    gather[rng.random(gather.shape) < rng.choice([0, 0.2])] = rng.choice([np.nan, np.inf, 0])
    receivers_m = rng.normal(size=(channels, 3)) * rng.choice([0, 1, 300], 3)
    sweep = rng.normal(size=length) if seed % 2 and length <= n_samples else None
    assert not gs.locate(gather, receivers_m, DT_S, sweep).ok


def test_an_airgun_with_a_ghost_is_no_surer_than_it_should_be():
    gather = shot((90, 20, 150), TWO_CABLES_M, Sea(surface=-0.9), Noise(30), airgun(DT_S))
    fix = gs.locate(gather, TWO_CABLES_M, DT_S)
    assert_found(fix, (90, 20, 150), 6)
    assert abs(fix.speed_m_s - 1510) < 4 * fix.sd[3]
