"""A real source, real cables and motion. The scenes are made in time, by code that the fit does not share."""

import numpy as np
import pytest

import groundswell as gs
from groundswell.core.locating.fix import Flag
from groundswell.core.locating.paths import reflected
from groundswell.simulators.streamer import Noise, Sea, airgun, cables, clean_gather, with_noise
from groundswell.simulators.underway import Motion, Vibrator, swung, underway_gather
from tests.core.locating.scenes import CABLE_M, DT_S, N_SAMPLES, SOURCE_M, SWEEP, X_M, assert_found, shot

TWO_M = cables(24, 25, count=2, apart_m=75)
NODES_M = np.array([(x, y, 200.0) for x in range(-200, 201, 80) for y in range(-80, 81, 80)])
AHEAD = (-2.5, 0.0, 0.0)


def record(source_m=SOURCE_M, receivers_m=CABLE_M, sea=None, snr_db=0, seed=0, pilot=SWEEP, **how):
    clean = underway_gather(np.array(source_m), receivers_m, pilot, DT_S, N_SAMPLES, sea or Sea(), **how)
    return with_noise(clean, DT_S, Noise(snr_db), np.random.default_rng(seed))


def test_the_two_simulators_agree_where_nothing_moves():
    pilot, sea = SWEEP * np.hanning(len(SWEEP)), Sea(surface=-0.9, seabed=0.5, seabed_m=70)
    scene = np.array(SOURCE_M), cables(6, 100, depth_m=8), pilot, DT_S, N_SAMPLES, sea
    still = clean_gather(*scene)
    np.testing.assert_allclose(underway_gather(*scene), still, atol=1e-3 * still.max())


def test_an_untold_source_and_misplaced_receivers_leave_the_depth_and_its_interval_sound():
    rng, misses = np.random.default_rng(0), []
    for seed in range(40):
        vibrator = Vibrator(rng.uniform(-90, 90), rng.uniform(80, 200), rng.uniform(0, 0.002))
        gather = record(receivers_m=CABLE_M + rng.normal(0, 0.15, (60, 3)), vibrator=vibrator, seed=seed)
        fix = gs.locate(gather, X_M, DT_S, SWEEP)
        misses.append((abs(fix.position_m[2] - 60), fix.sd[2]))
    miss_m, sd_m = np.transpose(misses)
    assert np.quantile(miss_m, 0.9) < 0.45
    assert 0.7 < np.sqrt(np.mean((miss_m / sd_m) ** 2)) < 1.3


def test_the_phase_response_lag_and_distortion_are_measured():
    vibrator = Vibrator(-35, 120, 0.0015, harmonics=(0.15,))
    emission = gs.locate(record(vibrator=vibrator, snr_db=15), X_M, DT_S, SWEEP).emission
    hz = emission.frequency_hz
    true = np.exp(1j * (np.radians(-35) - 2 * np.pi * hz * 0.0015)) / (1 + 1j * hz / 120)
    ratio = (
        10 ** (emission.gain_db / 20)
        * np.exp(1j * np.radians(emission.response_deg - 360 * hz * emission.lag_s))
        / true
    )
    assert np.abs(ratio / np.abs(ratio).mean() - 1).max() < 0.06
    assert emission.distortion == pytest.approx(0.15, rel=0.15)
    faithful = gs.locate(shot(noise=Noise(15)), X_M, DT_S, SWEEP).emission
    assert abs(faithful.phase_deg) < 1 and faithful.distortion < 0.03


def test_the_source_is_carried_from_shot_to_shot_until_it_changes():
    locator, vibrators = gs.Locator(X_M, DT_S, SWEEP), [Vibrator(40, 150, 0.001)] * 8 + [Vibrator(-20, 90)]
    fixes = [locator.update(record(vibrator=v, snr_db=-10, seed=n)) for n, v in enumerate(vibrators)]
    assert fixes[7].emission.sd_lag_s < 0.6 * fixes[0].emission.sd_lag_s
    assert fixes[7].sd[2] < 0.7 * fixes[0].sd[2]
    assert fixes[8].emission.phase_deg < -15
    for fix in fixes[7:]:
        assert_found(fix, within_m=1)


def test_the_budget_sums_to_the_whole_and_names_what_leads():
    rng = np.random.default_rng(1)
    scattered = shot(receivers_m=CABLE_M + rng.normal(0, 0.5, (60, 3)), noise=Noise(10))
    drifted = shot(receivers_m=CABLE_M + np.outer(np.cos(X_M / 300), (0.5, 0, 0.5)), noise=Noise(10))
    for gather, told_m, term in (
        (shot(), None, "noise"),
        (scattered, 0.4, "receivers"),
        (drifted, 0.5, "cable"),
    ):
        fix = gs.locate(gather, X_M, DT_S, SWEEP, receiver_sd_m=told_m)
        assert_found(fix, within_m=1.5)
        assert fix.leading_error == term
        np.testing.assert_allclose(np.linalg.norm(list(fix.budget.values()), axis=0), fix.sd)


@pytest.mark.parametrize("repeats", [True, False])
def test_the_filter_averages_only_errors_that_are_new_on_each_shot(repeats):
    locator = gs.Locator(X_M, DT_S, SWEEP)
    for n in range(16):
        errors_m = np.random.default_rng(0 if repeats else n).normal(0, 0.4, (60, 3))
        fix = locator.update(shot(receivers_m=CABLE_M + errors_m, noise=Noise(5), seed=n))
    assert_found(fix.filtered, within_m=1)
    share = fix.filtered.sd[0] / fix.sd[0]
    assert share > 0.95 if repeats else share < 0.85


def test_a_source_passing_over_nodes_is_placed_where_it_was_at_the_trigger():
    locator = gs.Locator(NODES_M, DT_S, SWEEP, start=(0, 0, 20, 1500))
    for n in range(3):
        source_m = (40 - 25 * n, 10, 30)
        fix = locator.update(record(source_m, NODES_M, snr_db=10, motion=Motion(AHEAD), seed=n), 100 + 10 * n)
        assert_found(fix, source_m)  # it goes 5 m during the sweep
    assert fix.time_s == 120


def test_the_tow_is_allowed_for():
    gather = record(snr_db=20, motion=Motion(AHEAD, AHEAD))
    fix = gs.locate(gather, X_M, DT_S, SWEEP, tow_m_s=AHEAD[:2])
    assert_found(fix, within_m=0.06)
    assert fix.speed_m_s == pytest.approx(1510, abs=0.5)


def test_feather_and_gradient_are_fitted_where_the_geometry_allows():
    slanted_m = TWO_M + np.outer(TWO_M[:, 1] > 0, (0, 0, 40))
    gather = record((90, 15, 90), swung(slanted_m, 24, 2, 4), Sea(gradient_per_s=0.08), 10)
    fix = gs.locate(gather, slanted_m, DT_S, SWEEP, (90, 0, 90, 1500), free_surface=False)
    assert_found(fix, (90, 15, 90), 1)
    assert abs(fix.surroundings.feather_deg - 3) < 3 * fix.surroundings.sd_feather_deg < 1.5
    alone = gs.locate(shot(), X_M, DT_S, SWEEP).surroundings
    assert np.isnan([alone.feather_deg, alone.gradient_per_s, alone.seabed_m]).all()
    string_m = np.array([(x, 0, z) for x in (0.0, 400.0) for z in range(20, 320, 25)]) + np.outer(
        np.arange(24) % 2, (0, 60, 0)
    )
    gather = record((150, 20, 100), string_m, Sea(gradient_per_s=0.08), 10)
    fitted = gs.locate(gather, string_m, DT_S, SWEEP, free_surface=False).surroundings
    assert fitted.gradient_per_s == pytest.approx(0.08, abs=0.01)


def test_everything_at_once_over_a_close_seabed():
    stated_m = TWO_M + np.array([0, 0, 8])
    sea = Sea(gradient_per_s=0.03, surface=-0.9, seabed=0.4, seabed_m=70)
    how = {"vibrator": Vibrator(30, 150, 0.001), "motion": Motion(AHEAD, AHEAD)}
    first = record((90, 15, 60), swung(stated_m, 24, 2, 4), sea, 5, **how)
    fix = gs.locate(first, stated_m, DT_S, SWEEP, tow_m_s=AHEAD[:2])
    assert_found(fix, (90, 15, 60), 1)
    assert fix.surroundings.seabed_m == pytest.approx(70, abs=1)


@pytest.mark.parametrize(("source_m", "depth_m"), [((-110, 0, 52), 11), ((135, 0, 53), 14)])
def test_a_seabed_echo_that_comes_with_the_ghost_is_told_from_it(source_m, depth_m):
    sea, cable_m = Sea(surface=-0.95, seabed=0.4, seabed_m=source_m[2] + 10), cables(depth_m=depth_m)
    fix = gs.locate(record(source_m, cable_m, sea), cable_m, DT_S, SWEEP, in_plane=True)
    assert_found(fix, source_m, 1)
    assert fix.surroundings.seabed_m == pytest.approx(sea.seabed_m, abs=1)


def test_the_ghost_of_a_source_passing_close_over_nodes_tells_its_depth_and_its_side():
    nodes_m, source_m = NODES_M * (1, 1, 0.35), (30, 20, 58)
    gather = record(source_m, nodes_m, Sea(surface=-1), 10, motion=Motion(AHEAD))
    fix = gs.locate(gather, nodes_m, DT_S, SWEEP)
    assert_found(fix, source_m)
    assert not fix.unresolved and fix.sd[2] < 0.5


def test_a_fast_seabed_reflects_as_its_impedances_say_and_wholly_beyond_the_critical_angle():
    sine = np.sin(np.radians([0, 30, 50]))
    ratio = 1.9 * 1.2 * np.sqrt(1 - sine**2) / np.sqrt(1 - (1.2 * sine) ** 2)
    expected = (ratio - 1) / (ratio + 1)
    np.testing.assert_allclose(reflected(np.sqrt(1 - sine**2), expected[0], 1.2), expected, atol=0.03)
    assert abs(reflected(np.array(0.2), expected[0], 1.2)) > 0.95


@pytest.mark.parametrize("louder", [1, 30])
def test_two_vibrators_at_once(louder):
    other_m, down = (200, 0, 45), SWEEP[::-1]
    gather = shot(noise=Noise(-10)) + louder * shot(other_m, signal=down, noise=Noise(200))
    fix = gs.locate(gather, X_M, DT_S, SWEEP, neighbours=[down])
    assert_found(fix, within_m=0.3)
    assert_found(fix.neighbours[0], other_m, 0.3)
    assert fix.sd[2] < 1.5 * gs.locate(shot(noise=Noise(-10)), X_M, DT_S, SWEEP).sd[2]


@pytest.mark.parametrize(("neighbours", "words"), [([-SWEEP], "told apart"), (SWEEP, "list of pilots")])
def test_neighbours_that_cannot_be_are_refused(neighbours, words):
    with pytest.raises(gs.GroundswellError, match=words):
        gs.Locator(X_M, DT_S, SWEEP, neighbours=neighbours)


@pytest.mark.parametrize("swept", [True, False])
def test_scaling_lengths_and_times_scales_the_fix_and_nothing_else(swept):
    receivers_m, sweep = TWO_M + np.array([0, 0, 8]), SWEEP if swept else None
    true_m = receivers_m + np.random.default_rng(0).normal(0, 0.2, receivers_m.shape)
    signal, sea = SWEEP if swept else airgun(DT_S), Sea(surface=-0.9)
    gathers = [shot((90 + n, 15, 60), true_m, sea, Noise(20), signal, n) for n in range(2)]

    def last_fix(length, time):
        locator = gs.Locator(length * receivers_m, time * DT_S, sweep, speed_m_s=1500 * length / time)
        fix = [locator.update(gather, time * 10 * n) for n, gather in enumerate(gathers)][-1]
        units = np.array([length, length, length, length / time])
        figures = [np.append(f.position_m, f.speed_m_s) / units for f in (fix, fix.filtered)]
        return (
            figures,
            [fix.sd / units, fix.filtered.sd / units],
            (fix.ok, fix.unresolved, fix.flags.tolist()),
        )

    plain = last_fix(1, 1)
    assert plain[2][0]
    for scales in ((1e3, 1e3), (1e-3, 1e-3), (1e-3, 1)):
        figures, sds, words = last_fix(*scales)
        np.testing.assert_allclose(figures, plain[0], atol=1e-3)
        np.testing.assert_allclose(sds, plain[1], rtol=1e-3)
        assert words == plain[2]


def test_five_receivers_are_enough_and_half_may_be_reversed():
    receivers_m = np.array(
        [(0, 0, 0), (200, 20, 90), (30, 180, 120), (190, 170, 10), (100, -60, 150), (-40, 90, 60.0)]
    )
    gather = shot((90, 70, 60), receivers_m, noise=Noise(5))
    assert_found(gs.locate(gather[:5], receivers_m[:5], DT_S, SWEEP), (90, 70, 60))
    fix = gs.locate(gather * np.array([1, -1, -1, 1, -1, 1])[:, None], receivers_m, DT_S, SWEEP)
    assert_found(fix, (90, 70, 60))
    assert np.flatnonzero(fix.flags & Flag.REVERSED).tolist() in ([1, 2, 4], [0, 3, 5])


def test_without_a_free_surface_the_source_may_lie_above_zero():
    receivers_m = TWO_M + np.outer(np.arange(48) % 3, (0, 0, 20))
    gather = shot((90, 15, -60), receivers_m)
    assert_found(gs.locate(gather, receivers_m, DT_S, SWEEP, free_surface=False), (90, 15, -60))
    assert not gs.locate(gather, receivers_m, DT_S, SWEEP).ok
