import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import groundswell as gs
from groundswell.core.denoising import section as module
from groundswell.core.denoising import tiles
from tests.core.denoising.scenes import band_limited, crossing_dips, snr_db, white

TRUTH = crossing_dips()
NOISY = TRUTH + white(TRUTH.shape)
methods = pytest.mark.parametrize("method", ["fourier", "lapped", "wavelet"])


def test_the_default_beats_both_trees_and_needs_no_telling():
    default, told = (snr_db(TRUTH, gs.denoise(NOISY, sd)) for sd in (None, 0.5))
    trees = [snr_db(TRUTH, gs.denoise(NOISY, method=method)) for method in ("lapped", "wavelet")]
    assert min(trees) > snr_db(TRUTH, NOISY) + 5
    assert default > max(trees) + 3
    assert default > told - 0.15


@pytest.mark.parametrize("name", ["penobscot/penobscot_xl1155.sgy", "npra-31-81/31_81_PR.sgy"])
def test_field_sections_gain_and_leave_no_reflector_in_the_difference(data, name):
    truth = gs.read(data / name).samples[:256, 400:656].astype(float)
    noisy = truth + white(truth.shape, truth.std() / 2)
    result = gs.denoise(noisy)
    assert snr_db(truth, result) > snr_db(truth, gs.denoise(noisy, method="lapped")) + 1
    difference = noisy - result
    assert abs(np.sum(difference[1:] * difference[:-1]) / np.sum(difference**2)) < 0.1
    assert np.sum(result * truth) / np.sum(truth**2) > 0.94


def test_noise_in_the_reflectors_own_band_and_noise_that_grows_with_time_are_removed():
    for noise in (band_limited(TRUTH.shape), white(TRUTH.shape) * np.geomspace(0.05, 3, 256)):
        result = snr_db(TRUTH, gs.denoise(TRUTH + noise))
        assert result > snr_db(TRUTH, TRUTH + noise) + 7
        assert result > snr_db(TRUTH, gs.denoise(TRUTH + noise, noise.std())) + 3


@pytest.mark.parametrize("dip", [-3, 0, 0.7, 2])
def test_every_dip_keeps_its_amplitude(dip):
    x, t = np.indices((128, 256))
    phase = (np.pi * 0.08 * ((t - dip * x) % 64 - 32)) ** 2
    truth = (1 - 2 * phase) * np.exp(-phase)
    result = gs.denoise(truth + white(truth.shape, truth.std() / 2))
    assert np.sum(result * truth) / np.sum(truth**2) == pytest.approx(1, abs=0.04)
    assert snr_db(truth, result) > 6 + 10


def test_a_shift_changes_the_result_far_less_than_it_changes_the_papers():
    def change(method):
        whole, shifted = gs.denoise(NOISY, 0.5, method=method), gs.denoise(NOISY[5:, 3:], 0.5, method=method)
        return np.mean((whole[5:, 3:] - shifted)[32:-32, 32:-32] ** 2)

    assert change("fourier") < change("lapped") / 10


def test_a_clean_section_is_left_nearly_alone_and_pure_noise_nearly_vanishes():
    assert snr_db(TRUTH, gs.denoise(TRUTH)) > 50
    assert gs.denoise(white(TRUTH.shape, 1)).std() < 0.08


@methods
@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (-1e200, 0), (100, 1e9)])
def test_units_and_offset_change_nothing(method, scale, offset):
    small = NOISY[:64, :96]
    result = (gs.denoise(small * scale + offset, method=method) - offset) / scale
    np.testing.assert_allclose(result, gs.denoise(small, method=method), atol=0.01)


@pytest.mark.parametrize(("method", "most"), [("fourier", 1e-5), ("lapped", 1e-3), ("wavelet", 1e-2)])
@pytest.mark.parametrize("shape", [(1400, 70), (40, 1400)])
def test_tiles_leave_no_seam(monkeypatch, method, most, shape):
    noisy = crossing_dips(*shape) + white(shape) * np.geomspace(0.2, 2, shape[1])
    whole = gs.denoise(noisy, method=method)
    monkeypatch.setattr(module, "tile_traces", lambda _: 7 * tiles.GRID)
    monkeypatch.setattr(module, "MOST_TILE_SAMPLES", 7 * tiles.GRID)
    change = np.abs(gs.denoise(noisy, method=method) - whole).max(int(np.argmin(shape)))
    assert change[128:-128].max() < most  # at the line's ends, the Coiflet wraps round to other traces


@given(st.integers(1, 10**6), st.integers(1, 10**6))
def test_tiles_cover_a_line_once_and_start_on_the_grid(n_traces, n_samples):
    cut = list(tiles.tiles(n_traces, tiles.tile_traces(n_samples)))
    assert [tile.inner.start for tile in cut] + [n_traces] == [0] + [tile.inner.stop for tile in cut]
    assert all(tile.outer.start % tiles.GRID == 0 for tile in cut)


@methods
def test_mutes_dead_traces_and_nans_stay_as_they_are_and_spoil_little(method):
    holed = NOISY.copy()
    holed[np.arange(256) < 3 + np.arange(192)[:, None] // 3] = 0
    holed[60:80, 150:170] = holed[[0, 40, 41, 100]] = 0
    holed[120], holed[150] = 7.0, np.nan
    holed[[20, 90, 170], [200, 100, 130]] = np.nan, np.inf, -np.inf
    gaps, given_copy = holed != NOISY, holed.copy()
    result = gs.denoise(holed, method=method)
    np.testing.assert_array_equal(holed, given_copy)
    np.testing.assert_array_equal(result[gaps], holed[gaps])
    assert snr_db(TRUTH[~gaps], result[~gaps]) > snr_db(TRUTH, gs.denoise(NOISY, method=method)) - 2.5


def test_reflectors_keep_their_amplitude_up_to_a_wide_gap():
    truth = np.tile(TRUTH[0], (192, 1))
    noisy = truth + white(truth.shape, 1)
    noisy[80:130] = 0
    beside = gs.denoise(noisy)[[79, 130]]
    assert np.sum(beside * truth[0]) / np.sum(truth[:2] ** 2) > 0.9


def test_an_envelope_stays_positive():
    envelope = np.abs(np.maximum(8 * TRUTH, 0) + white(TRUTH.shape))
    assert gs.denoise(envelope, 1.0).min() >= 0


def test_integers_that_pass_through_zero_are_not_taken_for_mutes():
    counts = np.round(4 * NOISY).astype(np.int8)
    result = gs.denoise(counts)
    assert result.dtype == np.float64 and gs.denoise(counts.astype(np.float32)).dtype == np.float32
    assert snr_db(4 * TRUTH, result) > snr_db(TRUTH, gs.denoise(NOISY)) - 0.5


@methods
@pytest.mark.parametrize("value", [0, 3.7, np.nan])
@pytest.mark.parametrize("sd", [None, 1.0])
def test_a_constant_section_comes_back(method, value, sd):
    np.testing.assert_array_equal(gs.denoise(np.full((33, 50), value), sd, method=method), value)


@methods
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (1, 256), (190, 1), (5, 7), (7, 255), (191, 9), (33, 65)])
def test_odd_and_tiny_sections_are_not_made_worse(method, shape):
    crop = np.s_[: shape[0], : shape[1]]
    result = gs.denoise(NOISY[crop], method=method)
    assert result.shape == shape
    assert snr_db(TRUTH[crop], result) >= snr_db(TRUTH[crop], NOISY[crop])


@given(
    arrays.arrays(np.float32, arrays.array_shapes(min_dims=1, max_dims=2, min_side=0, max_side=70)),
    st.sampled_from([None, 0, 1e-3, 50.0]),
    st.sampled_from(["fourier", "lapped"]),
)
def test_whatever_the_numbers_finite_samples_stay_finite(values, sd, method):
    np.testing.assert_array_equal(np.isfinite(gs.denoise(values, sd, method=method)), np.isfinite(values))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"section": np.zeros((2, 3, 4))}, "traces, samples"),
        ({"section": [["a"]]}, "real numbers"),
        ({"section": [[1], [1, 2]]}, "differ in length"),
        ({"section": NOISY, "noise_sd": -1}, "noise_sd"),
        ({"section": NOISY, "noise_sd": np.nan}, "noise_sd"),
        ({"section": NOISY, "method": "laped"}, "did you mean 'lapped'"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(gs.GroundswellError, match=words):
        gs.denoise(**arguments)
