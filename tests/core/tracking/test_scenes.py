"""The tracker on simulated scenes with known truth."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import hilbert

import groundswell as gs
from groundswell.core.tracking import filtering
from groundswell.core.tracking.cues import matched_filter as scoring
from groundswell.core.tracking.follower import Follower
from groundswell.core.tracking.settings import TrackSettings
from groundswell.simulators import paper
from groundswell.simulators.layers import Interface, Medium, render
from groundswell.simulators.road import road

N = np.arange(600.0)
FOLD = 150 + 20 * np.sin(N / 70)


def scene(*interfaces, noise_sd=0.05, n_samples=320, period=18, **medium):
    layers = [Interface(np.broadcast_to(sample, N.shape), amplitude) for sample, amplitude in interfaces]
    return render(layers, Medium(period, noise_sd, **medium), n_samples, np.random.default_rng(0))


def on(picks, truth, layer=0, within=2):
    return np.mean(np.abs(picks.sample[:, layer] - truth) <= within)


@pytest.mark.parametrize("n_samples", [64, 512, 2048])
@pytest.mark.parametrize("colour", [0, 3])
def test_pure_noise_gives_picks_on_at_most_one_percent(n_samples, colour):
    noise = np.random.default_rng(n_samples).normal(size=(1500, n_samples))
    noise = gaussian_filter1d(noise, colour, mode="wrap") if colour else noise
    for settings in ({}, {"target": "onset"}, {"layers": 2, "method": "smooth"}):
        assert np.isfinite(gs.track(noise, **settings).sample).mean() <= 0.01, settings


@pytest.mark.parametrize("method", ["causal", "smooth", "viterbi"])
def test_light_cues_look_beyond_a_firm_layer_once_it_has_stepped_away(method):
    truth = FOLD + 110 * (N >= 333)
    assert on(gs.track(scene((truth, 1.0)), cues="light", method=method), truth) > 0.98


@pytest.mark.parametrize("settings", [{}, {"cues": "light"}, {"method": "smooth"}])
def test_a_layer_is_followed_into_what_was_padding_when_the_range_grows(settings):
    truth = 100 + N / 4
    traces = scene((truth, 1.0))
    traces[:150, 170:] = 0
    assert on(gs.track(traces, **settings), truth) > 0.97


@pytest.mark.parametrize("e_fold", [40, 100, -100])
def test_noise_that_changes_with_depth_under_a_loud_direct_wave_gives_no_picks(e_fold):
    noise = scene((40.0, 0.0), noise_sd=1) * np.exp(-np.arange(320) / e_fold)
    for traces in (noise, noise + scene((40.0, 300.0), noise_sd=0)):
        assert np.isfinite(gs.track(traces).sample).mean() <= 0.01


@pytest.mark.parametrize(
    "pulse",
    [
        lambda u: -1.65 * u * np.exp(-u * u / 2),
        lambda u: 1.4 * np.sin(1.6 * u) * np.exp(-np.abs(u) / 2.5) * (u > 0),
    ],
    ids=["two like lobes", "ringing"],
)
def test_an_odd_pulse_is_followed_with_at_most_one_change_of_lobe(pulse):
    truth, samples = FOLD + 100, np.arange(512)
    traces = 10 * pulse((samples - 56) / 4) + pulse((samples - truth[:, None]) / 4)
    errors = gs.track(traces + np.random.default_rng(0).normal(0, 0.08, traces.shape)).sample[:, 0] - truth
    assert np.mean(np.abs(errors) < 13) > 0.98
    assert (np.abs(np.diff(errors[32:])) > 4).sum() <= 1


@pytest.mark.parametrize("e_fold", [6, 12, 16])
@pytest.mark.parametrize(("direct", "noise_sd"), [(3, 0.08), (10, 0.25), (50, 0.08)])
def test_the_short_coda_of_a_direct_wave_is_not_taken_for_a_layer(direct, noise_sd, e_fold):
    def pulse(late):
        return 2.7 * late / e_fold * np.sin(0.4 * late) * np.exp(-np.abs(late) / e_fold) * (late > 0)

    truth, samples = FOLD + 100, np.arange(512)
    traces = direct * pulse(samples - 56) + pulse(samples - truth[:, None])
    picks = gs.track(traces + np.random.default_rng(0).normal(0, noise_sd, traces.shape))
    assert on(picks, truth + e_fold, within=25) > 0.98


@pytest.mark.parametrize("periods", [1.3, 1.8, 2.3, 3, 4])
@pytest.mark.parametrize("noise_sd", [0.001, 0.01])
def test_a_thin_layer_in_little_noise_is_picked_without_bias(periods, noise_sd):
    truth = 45 + 18 * periods + 6 * np.sin(N / 100) ** 2
    assert on(gs.track(scene((45.0, 1.0), (truth, 0.25), noise_sd=noise_sd)), truth, within=0.7) > 0.98


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("period", [6, 18, 40])
def test_a_flat_layer_of_either_polarity_survives_a_direct_wave_offset_and_wow(sign, period):
    traces = scene((45.0, 20.0), (200.3, sign), period=period, offset=30) + 8 * np.exp(-np.arange(320) / 150)
    assert on(gs.track(traces), 200.3, within=0.03 * period + 0.2) > 0.98


@pytest.mark.parametrize("noise_sd", [0.3, 0.6])
def test_a_faint_early_arrival_is_the_direct_wave_only_over_another_echo(noise_sd):
    flat = (45.0, 3.0)
    assert on(gs.track(scene(flat, (FOLD, 1.0), noise_sd=noise_sd)), FOLD, within=3) > 0.95
    assert on(gs.track(scene(flat, noise_sd=noise_sd)), 45) > 0.98
    assert on(gs.track(scene(flat, (FOLD, 1.0), noise_sd=noise_sd), layers=2, direct_wave="keep"), 45) > 0.98


def test_a_horns_surface_echo_may_come_late_and_after_weaker_coupling():
    traces = scene((25.0, 1.0), (135 + 2 * np.sin(N / 9), 5.0), (FOLD + 60, 1.0))
    assert on(gs.track(traces, direct_wave="surface"), FOLD + 60) > 0.98


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_the_unit_of_amplitude_does_not_matter(scale):
    traces = scene((FOLD, 1.0))
    np.testing.assert_allclose(gs.track(traces * scale).sample, gs.track(traces).sample, atol=0.01)


@pytest.mark.parametrize("noise_sd", [0, 0.001, 0.3])
def test_a_step_is_followed_and_a_gap_is_reported(noise_sd):
    truth = np.where((N > 400) & (N < 470), np.nan, FOLD + 70 * (N > 200))
    picks = gs.track(scene((truth, 1.0), noise_sd=noise_sd))
    assert np.mean(np.abs(picks.sample[:, 0] - truth)[np.isfinite(truth)] < 2) > 0.97
    assert np.isfinite(picks.sample[np.isnan(truth)]).mean() < 0.1


@pytest.mark.parametrize(
    "settings",
    [
        *(
            {},
            {"layers": 2, "motion": "slope"},
            {"target": "onset"},
            {"clutter": "median"},
            {"start": (40, 190)},
        ),
        *({"cues": "light", "layers": 2}, {"cues": "light", "start": (45, 62)}),
    ],
)
def test_batching_and_cutting_the_line_change_no_pick(settings):
    traces = road(300).samples
    whole = gs.track(traces, **settings)
    tracker = gs.Tracker(512, **settings)
    singly = [tracker.update(trace) for trace in traces]
    for field in ("sample", "sd", "presence"):
        np.testing.assert_array_equal([getattr(pick, field) for pick in singly], getattr(whole, field))
    np.testing.assert_array_equal(gs.track(traces[:77], **settings).sample, whole.sample[:77])


def test_a_refined_pick_follows_the_causal_one_by_the_delay():
    traces, settings = road(200).samples, {"method": "lag", "lag": 5, "link_gap": 4}
    tracker, refined = gs.Tracker(512, **settings), []
    causal = gs.track(traces).sample
    for n, trace in enumerate(traces):
        np.testing.assert_array_equal(tracker.update(trace).sample, causal[n])
        assert (tracker.refined is None) == (n < tracker.delay)
        refined += [tracker.refined.sample] if tracker.refined else []
    np.testing.assert_array_equal(refined, gs.track(traces, **settings).sample[: len(refined)])


def test_no_input_type_compiles_a_kernel_again():
    traces = road(40).samples
    frozen = np.frombuffer(traces.astype(">f8").tobytes(), ">f8").reshape(traces.shape)
    for samples in (traces, frozen, np.asfortranarray(traces), traces.tolist()):
        gs.track(samples)
    assert len(filtering.run_filter.signatures) == len(scoring.score_traces.signatures) == 1


@pytest.mark.parametrize("method", ["causal", "smooth"])
@pytest.mark.parametrize("damage", [0, np.nan, np.inf, 1e300, 5.0])
def test_dead_traces_first_last_and_between_are_ridden_out(damage, method):
    traces = scene((FOLD, 1.0)).astype(float)
    traces[[0, 1, 250, 251, 252, -1]] = damage
    traces[300, 40] = damage
    picks = gs.track(traces, method=method)
    assert np.isfinite(picks.presence).all()
    assert on(picks, FOLD) > 0.98


def test_a_channel_that_dies_stops_giving_picks():
    traces = scene((FOLD, 1.0))
    traces[300:] = 0
    assert np.isnan(gs.track(traces).sample[320:]).all()


def test_window_and_start_choose_the_weaker_layer():
    traces = scene((FOLD, 1.0), (FOLD + 100, 0.3))
    assert on(gs.track(traces), FOLD) > 0.99
    assert on(gs.track(traces, window=(215, 319)), FOLD + 100) > 0.99
    started = gs.track(traces, start=(100, FOLD[100] + 103))
    assert np.isnan(started.sample[:100]).all()
    assert on(started, FOLD + 100) > 0.82
    for method in ("smooth", "viterbi"):
        assert on(gs.track(traces, start=(100, FOLD[100] + 103), method=method), FOLD + 100) > 0.99


def test_a_start_or_a_window_on_the_first_arrival_unmutes_it():
    traces = scene((40.0, 20.0), (FOLD, 1.0))
    for settings in ({"start": (0, 41)}, {"window": (20, 60)}, {"direct_wave": "keep"}):
        assert on(gs.track(traces, **settings), 40) > 0.98, settings


def test_a_start_on_nothing_gives_absent():
    assert np.isfinite(gs.track(scene((FOLD, 1.0)), start=(10, 280)).sample).mean() < 0.02


@pytest.mark.parametrize("method", ["causal", "lag", "smooth", "viterbi"])
@pytest.mark.parametrize("noise_sd", [0.01, 0.2])
def test_layers_keep_their_identity_as_they_appear_pinch_out_and_return(method, noise_sd):
    top = FOLD / 2 + 40
    wedge = np.where(np.abs(N - 300) > 70, top + np.clip(np.abs(N - 300) / 2 - 30, 0, 70), np.nan)
    late = np.where(N > 100, 260 + N / 20, np.nan)
    picks = gs.track(
        scene((top, 1.0), (wedge, -0.6), (late, 0.8), noise_sd=noise_sd), layers=4, method=method
    )
    apart = wedge - top > 30
    assert on(picks, top) > 0.97
    assert np.mean(np.abs(picks.sample[apart, 1] - wedge[apart]) < 2) > 0.95
    assert np.isnan(picks.sample[240:360, 1]).all()
    assert np.mean(np.abs(picks.sample[110:, 2] - late[110:]) < 2) > 0.98
    assert np.isfinite(picks.sample[:, 3]).mean() < 0.01
    assert not (np.diff(picks.sample) < 9).any()


@pytest.mark.parametrize("envelope", [False, True])
def test_onset_takes_a_weak_bed_under_the_pulse_and_over_stronger_layers(envelope):
    traces = scene(
        (12.0, 3.0), (FOLD - 30, 0.2), (FOLD + 15, 1.0), (FOLD + 60, 0.8), noise_sd=0.015, period=10
    )
    picks = gs.track(np.abs(hilbert(traces)) if envelope else traces, target="onset")
    assert on(picks, FOLD - 33, within=4) > 0.97


def test_median_clutter_removal_uncovers_a_layer_that_crosses_ringing():
    dipping = 90 + N / 4
    traces = scene((160.0, 2.0), (dipping, 0.5))
    assert on(gs.track(traces), dipping) < 0.2
    assert on(gs.track(traces, clutter="median"), dipping) > 0.85


def test_the_polarity_free_likelihood_follows_an_echo_that_flips():
    rng = np.random.default_rng(0)
    traces = paper.observe(FOLD, 14, 256, rng) * rng.choice([-1, 1], (len(N), 1))
    model = gs.TrackModel(paper.wavelet(14), 1, 0.5, 0.01, 0.01)
    assert (
        on(gs.track(traces, model=model, polarity="free"), FOLD)
        > 0.98
        > 0.8
        > on(gs.track(traces, model=model), FOLD)
    )


@pytest.mark.parametrize(("snr_db", "least"), [(-3, 0.93), (-6, 0.75)])
def test_slope_holds_a_faint_dipping_layer(snr_db, least):
    rng = np.random.default_rng(0)
    truth = paper.dipping(6000, 256, 0.7, 600, rng)
    model = gs.TrackModel(paper.wavelet(snr_db), 1, 0.7, 0.01, 0.001)
    assert (
        on(gs.track(paper.observe(truth, snr_db, 256, rng), model=model, motion="slope"), truth, within=4)
        >= least
    )


@pytest.mark.parametrize("method", ["causal", "lag", "smooth", "viterbi"])
@pytest.mark.parametrize(("snr_db", "fixed"), [(3, True), (12, True), (25, True), (12, False), (25, False)])
def test_stated_intervals_cover_the_truth(method, snr_db, fixed):
    rng = np.random.default_rng(1)
    truth = paper.random_walk(2500, 256, 1.0, 0, 0, rng)
    model = gs.TrackModel(paper.wavelet(snr_db), 1, 1.0, 0, 0) if fixed else None
    picks = gs.track(paper.observe(truth, snr_db, 256, rng), model=model, method=method, direct_wave="keep")
    errors = np.abs(picks.sample[:, 0] - truth)
    assert np.isfinite(errors).mean() > 0.97
    assert 0.90 <= np.mean((errors < 1.96 * picks.sd[:, 0])[np.isfinite(errors)]) <= 0.98


def test_a_standing_vehicle_keeps_its_layer_and_then_moves_on():
    held = np.r_[np.arange(200), np.full(400, 200), np.arange(200, 600)]
    rng = np.random.default_rng(0)
    traces = scene((FOLD, 1.0), clutter_sd=0.1, noise_sd=0)[held] + rng.normal(0, 0.05, (len(held), 320))
    moves = np.column_stack([np.maximum(np.diff(held, prepend=-1), 1 / 64), np.zeros(len(held))])
    for given in (moves, None):
        assert (
            np.mean(np.abs(Follower(320, TrackSettings()).push(traces, given)[:, 0, 0] - FOLD[held]) < 2)
            > 0.98
        )


@pytest.mark.parametrize("shape", [(0, 10), (1, 1), (5, 2), (40, 3), (70, 9)])
@pytest.mark.parametrize(
    "settings",
    [{}, {"method": "viterbi", "motion": "slope", "layers": 2}, {"target": "onset", "link_gap": 3}],
)
def test_tiny_lines_give_a_result(shape, settings):
    picks = gs.track(np.random.default_rng(0).normal(size=shape), **settings)
    assert picks.presence.shape == (shape[0], settings.get("layers", 1))
    assert np.isfinite(picks.presence).all()


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: gs.track(np.zeros(9)), "traces, samples"),
        (lambda: gs.track([["a"]]), "real numbers"),
        (lambda: gs.track(np.zeros((3, 9)), methd="lag"), "did you mean 'method'"),
        (lambda: gs.track(np.zeros((3, 9)), method="smoth"), "did you mean 'smooth'"),
        (lambda: gs.track(np.zeros((3, 9)), window=(20, 30)), "0 to 8"),
        (lambda: gs.track(np.zeros((3, 9)), start=(5, 2)), "0 to 2"),
        (lambda: gs.track(np.zeros((3, 9)), start=(0, np.nan)), "outside"),
        (lambda: gs.track(np.zeros((3, 9)), layers=0), "layers"),
        (lambda: gs.track(np.zeros((30, 9)), fit=True), "no layer"),
        (lambda: gs.TrackModel([1, 2], 1, 1, 0, 0), "odd length"),
        (lambda: gs.Tracker(9, method="smooth"), "whole line"),
        (lambda: gs.Tracker(9).update(np.zeros(8)), "8 samples"),
    ],
)
def test_mistakes_name_their_cure(call, reason):
    with pytest.raises(gs.GroundswellError, match=reason):
        call()
