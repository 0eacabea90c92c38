import numpy as np
import pytest

import groundswell as gs
from groundswell.simulators import paper


def model(snr_db, step_sd=0.7):
    return gs.TrackModel(paper.wavelet(snr_db), 1, step_sd, 0.01, 0.01)


def on(picks, truth, layer=0):
    return np.mean(np.abs(picks.sample[:, layer] - truth) <= 4)


@pytest.mark.parametrize(
    ("snr_db", "fixed", "throw"), [(3, True, 20), (3, True, 50), (3, False, 20), (8, False, 50)]
)
def test_a_faulted_surface_on_scattered_traces(snr_db, fixed, throw):
    rng = np.random.default_rng(0)
    positions = rng.random((10_000, 2))
    truth = paper.faulted_surface(positions, 128, throw)
    picks = gs.track_grid(
        paper.observe(truth, snr_db, 128, rng), positions, model=model(snr_db) if fixed else None
    )
    assert on(picks, truth) >= 0.95


@pytest.mark.parametrize("dimensions", range(1, 7))
@pytest.mark.parametrize("count", [250, 1500])
def test_one_to_six_dimensions(dimensions, count):
    rng = np.random.default_rng(dimensions)
    positions = rng.random((count, dimensions))
    truth = 50 + 15 * positions.mean(1)
    assert on(gs.track_grid(paper.observe(truth, 6, 128, rng), positions, model=model(6, 1.5)), truth) > 0.97


def test_the_ringing_of_a_loud_direct_wave_is_not_a_surface():
    def pulse(late):
        return 0.22 * late * np.sin(0.4 * late) * np.exp(-np.abs(late) / 12) * (late > 0)

    positions, samples = np.column_stack(np.divmod(np.arange(600), 30)), np.arange(512)
    truth = 250 + positions.sum(1) / 2
    traces = 50 * pulse(samples - 56) + pulse(samples - truth[:, None])
    picks = gs.track_grid(traces + np.random.default_rng(0).normal(0, 0.08, traces.shape), positions)
    assert np.mean(np.abs(picks.sample[:, 0] - truth - 12) < 25) > 0.98


ALONG = np.linspace(0, 1, 400)


@pytest.mark.parametrize(
    "positions",
    [
        ALONG,
        np.column_stack([6e5 + 300 * ALONG, 6e6 - 400 * ALONG, 0 * ALONG]),
        np.column_stack([np.round(ALONG, 1), np.arange(400) % 2]),
        np.column_stack([ALONG, 50 * (np.arange(400) % 4)]),
    ],
    ids=["line", "collinear", "repeated", "lines far apart"],
)
def test_degenerate_layouts(positions):
    truth = 50 + 10 * ALONG
    traces = paper.observe(truth, 8, 128, np.random.default_rng(0))
    assert on(gs.track_grid(traces, positions, model=model(8)), truth) > 0.97


@pytest.mark.parametrize("count", [0, 1, 2, 3, 50])
def test_few_traces_all_in_one_place(count):
    picks = gs.track_grid(
        paper.observe(np.full(count, 60.0), 20, 128, np.random.default_rng(0)),
        np.ones((count, 2)),
        model=model(20),
    )
    np.testing.assert_allclose(picks.sample[:, 0], np.full(count, 60), atol=1)


def test_growth_goes_round_holes_and_reports_where_the_layer_ends():
    rng = np.random.default_rng(0)
    positions = np.argwhere(np.ones((50, 50)))
    positions = positions[(np.hypot(*(positions - 20).T) > 8) & (rng.random(2500) > 0.2)]
    truth = np.where(positions[:, 1] < 38, 100 + 0.5 * positions[:, 0], np.nan)
    traces = paper.observe(truth, 12, 256, rng)
    traces[::97] = np.nan
    picks = gs.track_grid(traces, positions)
    assert np.mean(np.abs(picks.sample[:, 0] - truth)[np.isfinite(truth)] < 2) > 0.97
    assert np.isfinite(picks.sample[np.isnan(truth)]).mean() < 0.1


def test_start_chooses_a_layer_and_several_come_in_order():
    rng = np.random.default_rng(0)
    positions = rng.random((1500, 2))
    upper = 90 + 10 * positions[:, 0]
    traces = paper.observe(upper, 14, 256, rng) - paper.observe(upper + 80, 22, 256, rng)
    assert on(gs.track_grid(traces, positions), upper + 80) > 0.98
    assert on(gs.track_grid(traces, positions, start=(7, upper[7])), upper) > 0.98
    both = gs.track_grid(traces, positions, layers=3)
    assert min(on(both, upper), on(both, upper + 80, 1)) > 0.98
    assert np.isfinite(both.sample[:, 2]).mean() < 0.02


def test_moveout_compensation_holds_a_steep_hyperbola():
    shots, channels = np.argwhere(np.ones((25, 24))).T
    moveout = 9.0 * channels
    truth = np.hypot(70 + 0.3 * shots, moveout)
    traces = paper.observe(truth, 4, 256, np.random.default_rng(0))
    positions = np.column_stack([shots, channels])
    assert on(gs.track_grid(traces, positions, moveout, model=model(4)), truth) > 0.97
    assert on(gs.track_grid(traces, positions, model=model(4)), truth) < 0.9


def test_noise_gives_no_surface():
    rng = np.random.default_rng(0)
    assert (
        np.isfinite(gs.track_grid(rng.normal(size=(3000, 128)), rng.random((3000, 2))).sample).mean() <= 0.01
    )


@pytest.mark.parametrize(
    ("positions", "reason"),
    [
        (np.zeros((4, 2)), "5 rows"),
        (np.zeros((5, 7)), "1 to 6"),
        ([0, 1, np.nan, 3, 4], "trace 2"),
        (list("abcde"), "numbers"),
    ],
)
def test_bad_positions_are_refused(positions, reason):
    with pytest.raises(gs.GroundswellError, match=reason):
        gs.track_grid(np.zeros((5, 20)), positions)
