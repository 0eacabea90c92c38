import numpy as np
import pytest
from scipy.special import hankel2

from groundswell.core.errors import SettingsError
from groundswell.core.migration.model import VelocityModel
from groundswell.simulators.acoustic import AcousticSimulator
from tests.core.migration.scenes import DT_S, ricker

START_S, PEAK_HZ, N_SAMPLES = -0.12, 12.0, 700
PULSE = ricker(START_S + np.arange(121) * DT_S, PEAK_HZ)
WATER = VelocityModel(np.full((120, 50), 1500.0), 10.0, 10.0, -50.0)
SOURCE_M = np.array([103.3, 64.2])
MIRRORED_M = SOURCE_M * (1, -1)
RECEIVERS_M = np.array([[161.0, 12.7], [400.4, 3.0], [777.7, 25.0], [1100.0, 12.7], [95.0, 480.0]])


def line_source(source_m, receivers_m=RECEIVERS_M):
    """The two-dimensional Green's function, convolved with the pulse."""
    hz, range_m = np.fft.rfftfreq(4096, DT_S)[1:], np.linalg.norm(receivers_m - source_m, axis=1)[:, None]
    green = -0.25j * hankel2(0, 2 * np.pi * hz * range_m / 1500) * np.exp(-2j * np.pi * hz * START_S)
    return np.fft.irfft(np.fft.rfft(PULSE, 4096) * np.pad(green, ((0, 0), (1, 0))))[:, :N_SAMPLES]


def shoot(model=WATER, source_m=SOURCE_M, receivers_m=RECEIVERS_M, **options):
    return AcousticSimulator(model, PULSE, DT_S, N_SAMPLES, zero=60, **options).shoot(source_m, receivers_m)


def misfit(found, expected):
    return np.linalg.norm(found - expected, axis=1) / np.linalg.norm(expected, axis=1)


@pytest.mark.parametrize("model", [WATER, VelocityModel(np.full((120, 70), 1500.0), 10.0, 7.0, -50.0)])
def test_the_direct_wave_matches_the_analytic_one_with_no_fitted_scale(model):
    assert misfit(shoot(model, free_surface=False), line_source(SOURCE_M)).max() < 0.005


def test_a_free_surface_adds_the_negative_mirror_image():
    assert misfit(shoot(), line_source(SOURCE_M) - line_source(MIRRORED_M)).max() < 0.01
    assert np.abs(shoot(receivers_m=[[300.0, 0.0]])).max() < 1e-12


def test_edges_and_corners_return_less_than_a_thousandth():
    corners_m = np.array([[-50.0, 0.0], [-50.0, 490.0], [400.0, 490.0], [300.0, 0.0]])
    expected = line_source(SOURCE_M, corners_m)
    found = shoot(receivers_m=corners_m, free_surface=False)
    passed = np.arange(N_SAMPLES) * DT_S > np.linalg.norm(corners_m - SOURCE_M, axis=1)[:, None] / 1500 + 0.08
    assert (np.abs((found - expected) * passed).max(1) < 1e-3 * np.abs(expected).max(1)).all()


def test_a_long_run_dies_away():
    speeds = np.random.default_rng(0).uniform(1500, 4500, (20, 20))
    traces = AcousticSimulator(VelocityModel(speeds, 10.0, 10.0), PULSE, DT_S, 4000).shoot(
        [90, 90], [[20, 20]]
    )
    assert np.abs(traces[:, -1000:]).max() < 1e-4 * np.abs(traces).max()


def test_an_interface_reflects_by_its_coefficient():
    speeds = WATER.speeds_m_s.copy()
    speeds[:, 40:] = 2000
    receivers_m = np.array([[110.0, 20.0]])
    echo = shoot(VelocityModel(speeds, 10.0, 10.0, -50.0), receivers_m=receivers_m, free_surface=False)
    echo -= line_source(SOURCE_M, receivers_m)
    assert misfit(echo, line_source(MIRRORED_M + np.array([0, 790]), receivers_m) * 500 / 3500)[0] < 0.1


def test_far_from_the_source_the_conversion_gives_the_wave_of_a_point():
    range_m = np.linalg.norm(RECEIVERS_M - SOURCE_M, axis=1)[:, None]
    expected = ricker(np.arange(N_SAMPLES) * DT_S - range_m / 1500, PEAK_HZ) / range_m
    assert misfit(shoot(free_surface=False, point_source=True), expected)[1:].max() < 0.01


@pytest.mark.parametrize("source_m", [(-51, 10), (100, -1), (100, 491), (np.nan, 10)])
def test_a_source_outside_the_model_is_refused(source_m):
    with pytest.raises(SettingsError, match=r"the source at .* is outside the model"):
        shoot(source_m=source_m)
