import numpy as np
import pytest

from groundswell.core.denoising.gaps import find_gaps
from groundswell.core.denoising.noise import estimate_noise
from tests.core.denoising.scenes import band_limited, crossing_dips, white

TRUTH = crossing_dips(256, 512)


def estimate(section):
    return estimate_noise(section, find_gaps(section))


@pytest.mark.parametrize("sd", [0.03, 0.5, 10])
def test_white_noise_is_measured_under_strong_and_weak_reflectors(sd):
    noise = estimate(TRUTH + white(TRUTH.shape, sd) + 1000)
    assert noise.sd == pytest.approx(sd, rel=0.05)
    assert noise.is_white and len(noise.power) == 1


def test_the_spectrum_of_coloured_noise_is_measured_in_the_reflectors_own_band():
    noise = estimate(TRUTH + band_limited(TRUTH.shape))
    true_power = np.mean(np.abs(np.fft.rfft(band_limited((5000, 64)) * np.hanning(64))) ** 2, 0) / 24
    np.testing.assert_allclose((noise.sd**2 * noise.power[0])[2:13], true_power[2:13], rtol=0.4)
    assert noise.power[0, 20:].max() < 0.01


@pytest.mark.parametrize(("hump_sd", "counted_sd"), [(0.3, 0.5), (1.5, np.hypot(0.5, 1.5))])
def test_a_hump_on_a_white_floor_counts_as_noise_only_if_it_is_large(hump_sd, counted_sd):
    noise = estimate(TRUTH + white(TRUTH.shape, seed=2) + band_limited(TRUTH.shape, hump_sd))
    assert noise.sd == pytest.approx(counted_sd, rel=0.1)


def test_a_gain_down_the_trace_is_followed():
    sd = 0.02 * np.exp(np.arange(512) / 128)
    noise = estimate(TRUTH + white(TRUTH.shape, 1) * sd)
    found = noise.sd * np.sqrt(noise.power.mean(1))
    np.testing.assert_allclose(found, sd[noise.row_samples.astype(int)], rtol=0.2)


def test_mutes_dead_traces_and_spikes_do_not_move_the_level():
    section = TRUTH + white(TRUTH.shape)
    section[np.arange(512) < 100 + np.arange(256)[:, None]] = 0
    section[::5] = 0
    section[[31, 102, 203], [300, 400, 500]] = 1e30
    assert estimate(section).sd == pytest.approx(0.5, rel=0.07)
