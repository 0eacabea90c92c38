import numpy as np
import pytest

from groundswell.settings.loading import load_settings
from groundswell.simulators.streamer import Noise, Sea, arrivals, cables, clean_gather, with_noise
from groundswell.simulators.vessel import SWEEP, vessel


def test_each_arrival_lies_where_the_mirror_images_put_it():
    sea = Sea(1000, surface=-1, seabed=0.5, seabed_m=200, trigger_delay_s=0.005)
    trace = clean_gather(np.array([0, 0, 60]), np.array([[0.0, 0, 10]]), np.ones(1), 0.001, 600, sea)[0]
    wanted = np.zeros(600)
    for path_m, strength in ((50, 1), (70, -1), (330, 0.5), (350, -0.5), (450, -0.5)):
        wanted[path_m + 5] = strength / path_m
    np.testing.assert_allclose(trace, wanted, atol=1e-8)


def test_a_vertical_ray_through_a_gradient_takes_the_integral_of_the_slowness():
    time_s = arrivals(np.array([0, 0, 400.0]), cables(1), Sea(1500, gradient_per_s=0.2))[0][0]
    assert time_s[0] == pytest.approx(np.log(1580 / 1500) / 0.2)


@pytest.mark.parametrize("tail_dof", [None, 6])
def test_noise_has_the_stated_power(tail_dof):
    clean = np.ones((50, 2000))
    noisy = with_noise(clean, 0.001, Noise(-10, tail_dof), np.random.default_rng(0))
    assert np.mean((noisy - clean) ** 2) == pytest.approx(10, rel=0.03)


def test_the_vessel_is_seeded_however_it_is_read_and_matches_its_preset():
    whole, parts = vessel(3, 2).read(100, 40), vessel(3, 2)
    np.testing.assert_array_equal(whole.samples[25:], parts.read(125, 15).samples)
    assert not np.array_equal(whole.samples, vessel(4, 2).read(100, 40).samples)
    assert load_settings("vibrator", {}).locate.sweep == SWEEP
