"""The paper's Table 2, on gathers and a bound that are worked out here and not by the package."""

import numpy as np
import pytest

import groundswell as gs
from groundswell.core.locating.compression import Record
from groundswell.core.locating.geometry import Spread
from groundswell.core.locating.interpolation import read_at
from groundswell.core.locating.paper import cramer_rao, radon
from groundswell.core.locating.unknowns import unknowns
from groundswell.simulators.streamer import cables

DT_S, TRUTH = 0.001, np.array([90.0, 60.0, 1510.0])
TIME_S = np.arange(4000) * DT_S
SWEEP = np.cos(2 * np.pi * (10 * TIME_S + 90 / 8 * TIME_S**2))


def noiseless(x_m, unknown):
    ranges_m = np.hypot(x_m - unknown[0], unknown[1])[:, None]
    delay = np.exp(-2j * np.pi * np.fft.rfftfreq(8192, DT_S) * ranges_m / unknown[2])
    return np.fft.irfft(np.fft.rfft(SWEEP, 8192) * delay)[:, :7000] / np.hypot(x_m - 90, 60)[:, None]


def derivatives(x_m):
    steps = 1e-3 * np.eye(3)
    return np.array([(noiseless(x_m, TRUTH + h) - noiseless(x_m, TRUTH - h)).ravel() / 2e-3 for h in steps])


def error(fix):
    return np.append(fix.position_m[[0, 2]], fix.speed_m_s) - TRUTH


@pytest.mark.parametrize("spacing_m", [6.25, 12.5, 25])
def test_from_no_start_each_fix_is_the_efficient_one_and_states_the_bound(spacing_m):
    x_m = spacing_m * np.arange(100)
    clean, slopes = noiseless(x_m, TRUTH), derivatives(x_m)
    inverse, rng, excess = np.linalg.inv(slopes @ slopes.T), np.random.default_rng(0), []
    for snr_db in (-20, -20, -10, 0, 10, 20, 35, 50):
        sd = np.sqrt(np.mean(clean**2) / 10 ** (snr_db / 10))
        noise, bound = sd * rng.standard_normal(clean.shape, np.float32), sd * np.sqrt(np.diag(inverse))
        fix = gs.locate(clean + noise, x_m, DT_S, SWEEP)
        np.testing.assert_allclose(fix.sd[[0, 2, 3]], bound, rtol=0.1)
        excess.append((error(fix) - inverse @ slopes @ noise.ravel()) / bound)
    # An unbiased estimator's variance is the bound's plus that of its difference from the efficient one.
    assert np.sqrt(1 + np.mean(np.square(excess), 0)).max() < 1.1


def test_the_bound_equals_the_inverse_of_the_numerical_fisher_matrix():
    receivers_m = cables(30, 25)
    slopes, amplitudes = derivatives(receivers_m[:, 0]), 1 / np.hypot(receivers_m[:, 0] - 90, 60)
    bound = cramer_rao(Spread(receivers_m, 25), unknowns([90, 0, 60], 1510), amplitudes, SWEEP, DT_S, 1.0)
    np.testing.assert_allclose(bound, np.linalg.inv(slopes @ slopes.T), rtol=0.01)


@pytest.mark.parametrize("start", [(100, 0, 50, 1500), (70, 0, 85, 1490)])
def test_the_published_method_finds_the_source_with_restarts(start):
    x_m = 12.5 * np.arange(100)
    clean = noiseless(x_m, TRUTH)
    noise = clean.std() * np.random.default_rng(0).standard_normal(clean.shape, np.float32)
    fix = gs.locate(clean + noise, x_m, DT_S, SWEEP, start, method="paper")
    assert (np.abs(error(fix)) < np.minimum(4 * fix.sd[[0, 2, 3]], 0.3)).all()
    assert not gs.locate(noise[:20], x_m[:20], DT_S, SWEEP, start, method="paper").ok


def test_interpolation_gives_a_sine_and_its_slope():
    places = np.array([50.0, 61.00003, 72.4, 99.99999])
    value, slope = read_at(np.sin(1.3 * np.arange(200))[None].astype(np.float32), places)
    np.testing.assert_allclose([value, slope], [np.sin(1.3 * places), 1.3 * np.cos(1.3 * places)], atol=2e-6)


def test_the_radon_gradient_equals_finite_differences():
    traces = np.sin(0.3 * np.arange(600) + np.arange(20)[:, None]).astype(np.float32)
    record, spread, guess = Record(traces, 0, DT_S, 600), Spread(cables(20), 25), unknowns([90, 5, 60], 1510)
    changes = [
        radon(record, spread, guess + h)[0] - radon(record, spread, guess - h)[0]
        for h in 1e-3 * np.eye(4, len(guess))
    ]
    np.testing.assert_allclose(radon(record, spread, guess)[1][:4], np.divide(changes, 2e-3), rtol=1e-3)
