import warnings

import numpy as np
import pytest
from scipy.signal import hilbert, lfilter

import groundswell as gs
from groundswell.core.deconvolution import chain
from groundswell.core.deconvolution.summary import summarise
from groundswell.core.tracking.recognition.pulse import ricker
from groundswell.simulators.layers import Interface, Medium, echoes, render
from groundswell.simulators.road import ASPHALT_M_S, DT_S, road
from groundswell.simulators.spikes import best_correlation, count_hits, spike_trace

ROAD_PERIOD = 25


def deconvolve(*arguments, **settings):
    """For tests that are not about the warnings."""
    with warnings.catch_warnings(action="ignore", category=gs.DataWarning):
        return gs.deconvolve(*arguments, **settings)


def found(result):
    return np.flatnonzero(result.probability > 0.5)


def layers(n_traces, *interfaces, n_samples=256, seed=0, **medium):
    """Each interface is (first sample, last sample, amplitude)."""
    made = [Interface(np.linspace(first, last, n_traces), size) for first, last, size in interfaces]
    return render(made, Medium(**{"period": 12, **medium}), n_samples, np.random.default_rng(seed))


@pytest.mark.parametrize("period", [10, 16, 24])
def test_five_reflectors_under_a_pulse_of_unknown_phase_at_10_db(period):
    scenes = [spike_trace(seed, period) for seed in range(12)]
    results = [deconvolve(scene.samples) for scene in scenes]
    hits = sum(count_hits(found(r), s.places, 2, period) for r, s in zip(results, scenes, strict=True))
    assert hits / 60 >= 0.9
    assert hits / sum(len(found(result)) for result in results) >= 0.9


def test_one_trace_gives_its_pulse_noise_and_amplitudes_with_no_shift():
    scene = spike_trace(3)
    result = gs.deconvolve(scene.samples)
    assert result.reflectivity.shape == result.probability.shape == result.residual.shape == (512,)
    assert (result.reference, result.wavelet.max(), len(result.wavelet) % 2) == ("pulse", 1, 1)
    np.testing.assert_allclose(result.reflectors["sample"], scene.places, atol=0.6)
    clean = np.convolve(np.bincount(scene.places, scene.amplitudes, 512), scene.wavelet, "same")
    assert np.std(np.convolve(result.reflectivity, result.wavelet, "same") - clean) < 0.2 * clean.std()
    assert result.noise_sd == pytest.approx(scene.noise_sd, rel=0.12)
    assert 1 <= result.rhat < 1.2


def test_a_ringing_one_sided_pulse_is_learnt_and_not_taken_for_layers():
    scene, lags = spike_trace(1), np.arange(40)
    wavelet = np.exp(-lags / 9) * np.sin(2 * np.pi * lags / 16)
    clean = np.convolve(np.bincount(scene.places, scene.amplitudes, 512), wavelet)[:512]
    result = deconvolve(clean + np.random.default_rng(0).normal(0, 0.03, 512))
    assert result.pulse_shape != "ricker"
    assert count_hits(found(result), scene.places, 1, 16) == len(found(result)) == 5
    assert best_correlation(result.wavelet, wavelet) > 0.95  # its mean is lost with the baseline


@pytest.mark.parametrize("n_traces", [1, 24])
def test_asphalt_half_a_wavelength_thick_is_resolved_where_the_matched_filter_sees_one_echo(n_traces):
    scene = road(thickness_m=np.full(n_traces, 0.5 * ASPHALT_M_S * ROAD_PERIOD * DT_S))
    reflectors, resolved = deconvolve(scene.samples).reflectors, 0
    for trace, truth in enumerate(zip(scene.truth["surface_sample"], scene.truth["sample"], strict=True)):
        envelope = np.abs(hilbert(np.convolve(scene.samples[trace], ricker(ROAD_PERIOD, 50), "same")))[40:100]
        assert np.sum(np.diff(np.sign(np.diff(envelope))) < 0) == 1
        own = reflectors["sample"][(reflectors["trace"] == trace) & (reflectors["sample"] < 100)]
        resolved += len(own) == 2 and np.allclose(own, truth, atol=2)
    assert resolved >= 0.9 * n_traces


def test_an_even_layer_that_could_be_part_of_the_pulse_is_warned_of():
    samples = layers(12, (100, 110, 1.0), (112, 122, 0.4))
    with pytest.warns(gs.DataWarning, match="even thickness"):
        assert len(gs.deconvolve(samples).reflectors) == 24


def test_the_pulse_broadens_with_depth():
    places = np.array([60.0, 170, 280, 370, 460])
    clean = (echoes(places, 12 * 1.5 ** (places / 512), 512) * np.array([[1], [-1], [1], [1], [-1]])).sum(0)
    samples = clean + np.random.default_rng(0).normal(0, 0.02, 512)
    result, rigid = deconvolve(samples), deconvolve(samples, broaden=False)
    assert result.broadening == pytest.approx(1.5, abs=0.12)
    np.testing.assert_allclose(result.reflectors["sample"], places, atol=0.7)
    assert rigid.broadening == 1
    assert rigid.residual.std() > result.residual.std()


def test_a_direct_wave_fixes_shift_sign_and_scale():
    samples = layers(10, (30, 30, -0.8), (120, 150, 0.2))
    by_wave, by_pulse = deconvolve(samples), deconvolve(samples, reference="pulse")
    assert (by_wave.reference, by_pulse.reference) == ("direct wave", "pulse")
    np.testing.assert_allclose(by_wave.reflectivity[0, [30, 120]], [1, -0.25], atol=0.05)
    np.testing.assert_allclose(by_pulse.reflectivity[0, [30, 120]], [-0.8, 0.2], atol=0.05)
    assert by_wave.wavelet[len(by_wave.wavelet) // 2] == pytest.approx(-0.8, abs=0.04)


def test_a_seed_gives_one_answer_on_any_number_of_cores():
    samples = layers(130, (30, 50, 1.0), n_samples=80)
    one, two, three = (deconvolve(samples, 5, cores=cores, iterations=8) for cores in (1, 2, 3))
    for other in (two, three):
        for name in ("reflectivity", "probability", "wavelets", "rhat"):
            np.testing.assert_array_equal(getattr(other, name), getattr(one, name))
    assert not np.array_equal(deconvolve(samples, 6, iterations=8).reflectivity, one.reflectivity)
    np.testing.assert_allclose(one.reflectivity.argmax(1), np.linspace(30, 50, 130), atol=1)


def test_lateral_smoothing_keeps_a_faint_layer_and_doubts_a_lone_echo():
    samples = layers(24, (60, 62, 0.3), (150, 156, 0.022))
    samples[12] += 0.03 * echoes(np.array([220.0]), 12, 256)[0]
    plain, smoothed = (deconvolve(samples, lateral=lateral).probability for lateral in (False, True))
    assert (smoothed[:, 148:159] > 0.5).any(1).mean() > max(0.8, (plain[:, 148:159] > 0.5).any(1).mean())
    assert 0 < smoothed[12, 218:223].max() < plain[12, 218:223].max() - 0.05


def test_the_papers_sampler_finds_an_arma_pulse_and_its_reflectors():
    places, poles = np.array([15, 40, 48, 90]), [1, -1.3, 0.7]
    clean = lfilter([1, -0.6], poles, np.bincount(places, [1, -0.8, 0.7, 0.9], 128))
    samples = clean + np.random.default_rng(0).normal(0, 0.05, 128)
    one, two = (deconvolve(samples, sampler="paper", iterations=1500, chains=2, cores=n) for n in (1, 2))
    np.testing.assert_array_equal(found(one), places)
    np.testing.assert_array_equal(one.reflectivity, two.reflectivity)
    np.testing.assert_allclose(np.convolve(one.reflectivity, one.wavelet, "same"), clean, atol=0.15)
    assert (one.pulse_shape, one.reference) == ("arma", "onset")


def test_chains_that_disagree_are_warned_of():
    dense = np.convolve(np.random.default_rng(0).normal(size=400), ricker(16), "same")
    with pytest.warns(gs.DataWarning) as heard:
        assert gs.deconvolve([dense] * 8, iterations=8).rhat.max() > 1.2
    assert any("chains disagree" in str(warning.message) for warning in heard)


def test_a_wandering_reflector_is_gathered_but_a_disputed_one_is_not():
    def draws(*places):
        return np.array([(draw, 0, places[draw % len(places)], 2.0) for draw in range(10)])

    agreed = summarise([draws(20.0, 21.0), draws(21.0, 20.0)], 10, (1, 64), 2)
    assert agreed.candidates.tolist() == [pytest.approx((0, 20.5, 0.5, 2, 1))]
    assert agreed.rhat == [1]
    disputed = summarise([draws(20.0), draws(30.0)], 10, (1, 64), 2)
    assert disputed.candidates["probability"].tolist() == [0.5, 0.5]
    assert disputed.rhat > 1.5


def test_noise_alone_gives_no_reflectors():
    rng = np.random.default_rng(0)
    for samples in (*rng.normal(size=(10, 512)), rng.normal(size=(20, 256))):
        result = gs.deconvolve(samples)
        assert (len(result.reflectors), result.reference) == (0, "none")
    assert not len(deconvolve(rng.normal(size=200), sampler="paper", iterations=600).reflectors)


def test_filtered_or_gained_noise_along_a_line_gives_no_reflectors():
    noise = np.random.default_rng(0).normal(size=(16, 400))
    assert not len(deconvolve(lfilter(ricker(12), 1, noise)[:, 30:]).reflectors)
    assert not len(deconvolve(noise * np.geomspace(1, 30, 400)).reflectors)


@pytest.mark.parametrize("sampler", ["fast", "paper"])
@pytest.mark.parametrize("samples", [np.zeros(64), np.full((20, 32), 7, np.int16), np.full((2, 40), np.nan)])
def test_flat_traces_give_nothing_and_say_why(samples, sampler):
    with pytest.warns(gs.DataWarning, match="flat"):
        result = gs.deconvolve(samples, sampler=sampler)
    assert result.probability.shape == samples.shape
    assert not result.probability.any() and not result.reflectivity.any()
    assert np.isfinite(result.wavelet).all()


def test_a_clipped_trace_gives_its_reflectors_and_a_warning():
    scene = spike_trace(3, snr_db=20)
    limit = 0.6 * np.abs(scene.samples).max()
    with pytest.warns(gs.DataWarning, match="clipped"):
        result = gs.deconvolve(scene.samples.clip(-limit, limit))
    assert count_hits(found(result), scene.places, 1) == len(found(result)) == 5


def test_dead_traces_and_missing_samples_do_not_harm_their_neighbours():
    samples = layers(20, (100, 100, 1.0), (180, 180, -0.5))
    samples[0], samples[7, 20:60], samples[9, 101], samples[11] = 0, np.nan, np.inf, np.nan
    expected = np.zeros(samples.shape, bool)
    expected[:, [100, 180]], expected[[0, 11]] = True, False
    np.testing.assert_array_equal(deconvolve(samples, lateral=True).probability > 0.5, expected)


def test_any_type_or_layout_of_array_gives_one_answer_from_one_compiled_kernel():
    samples = np.rint(1000 * layers(3, (40, 44, 1.0), n_samples=96))
    frozen = samples.astype(">i2")
    frozen.flags.writeable = False
    expected = deconvolve(samples, period_samples=12).reflectivity
    for same in (frozen, np.asfortranarray(samples), samples.tolist()):
        np.testing.assert_array_equal(deconvolve(same, period_samples=12).reflectivity, expected)
    assert len(chain._run.signatures) == 1


def test_envelopes_are_warned_of():
    with pytest.warns(gs.DataWarning) as heard:
        gs.deconvolve(np.abs(hilbert(spike_trace(0, snr_db=20).samples)))
    assert "envelopes" in str(heard[0].message)


@pytest.mark.parametrize(("scale", "offset"), [(1e-30, 0), (1e30, 0), (-3, 5000)])
def test_units_and_offset_do_not_matter(scale, offset):
    scene = spike_trace(3)
    np.testing.assert_allclose(
        deconvolve(scale * scene.samples + offset).reflectors["sample"], scene.places, atol=0.7
    )


@pytest.mark.parametrize("sampler", ["fast", "paper"])
def test_odd_traces_give_finite_results(sampler):
    rng, n = np.random.default_rng(0), np.arange(48)
    odd = [
        rng.normal(size=16),
        n == 0,
        n == 20,
        n > 20,
        n % 2,
        n,
        np.sin(n),
        np.sign(np.sin(n / 3)),
        1e300 * (n == 9),
    ]
    for trace in odd:
        result = deconvolve(np.asarray(trace, float), sampler=sampler, iterations=16)
        assert all(
            np.isfinite(values).all() for values in (result.reflectivity, result.wavelet, result.residual)
        )
        assert 0 <= result.probability.min() <= result.probability.max() <= 1


@pytest.mark.parametrize(
    ("samples", "settings", "reason"),
    [
        (np.ones(5), {}, "too short"),
        (np.ones((512, 1)), {}, r"\(traces, samples\)"),
        (np.ones((0, 64)), {}, "shape"),
        (np.ones((2, 2, 64)), {}, "shape"),
        ([[1, 2], [3]], {}, "differ in length"),
        (np.ones(64, complex), {}, "real numbers"),
        (np.ones(64), {"seed": -1}, "seed"),
        (np.ones(64), {"sampler": "papre"}, "did you mean 'paper'"),
        (np.ones(64), {"order": (1, 2)}, "order"),
        (np.ones(64), {"period_samples": 50}, "at most 32"),
    ],
)
def test_bad_input_is_refused_with_a_reason(samples, settings, reason):
    with pytest.raises(gs.GroundswellError, match=reason):
        gs.deconvolve(samples, **settings)


@pytest.mark.parametrize("name", ["gprpy-dune/FILE____032.DZT", "gprseal-beach/beach_0001_0.iprb"])
def test_on_real_radar_the_residual_is_small_and_the_pulse_steady(data, name):
    with warnings.catch_warnings(action="ignore", category=gs.DataWarning):
        line = gs.read(data / name).samples[1:, :320]
    halves = [half[:: len(half) // 8][:8] for half in np.array_split(line, 2)]
    first, second = (deconvolve(half) for half in halves)  # apart, so that nothing ties their pulses together
    for result, half in zip((first, second), halves, strict=True):
        assert np.sum(result.residual**2) < 0.03 * half.var(1).sum() * half.shape[1]
    assert best_correlation(first.wavelet, second.wavelet) > 0.9
