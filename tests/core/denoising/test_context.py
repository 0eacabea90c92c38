import numpy as np
import pytest

from groundswell.core.denoising.noise import white_noise
from groundswell.core.denoising.passes import PASSES, noise_in
from groundswell.core.denoising.section import WEIGHTS
from tests.core.denoising.scenes import crossing_dips, white
from tools import fit_denoising_gains as fitting

NOISE = white((96, 128), 1).astype(np.float32)
NOISY = (2 * crossing_dips(96, 128)).astype(np.float32) + NOISE


def test_contexts_are_triangular_means_of_the_full_two_sided_spectrum():
    step = PASSES[0]
    padded = np.pad(NOISY, 32, "symmetric").astype(float)
    taper = np.sin(np.pi * (np.arange(64) + 0.5) / 64)
    pieces = np.lib.stride_tricks.sliding_window_view(padded, (64, 64))[::32, ::32]
    power = np.abs(np.fft.fft2(pieces * np.outer(taper, taper))) ** 2 / 32**2
    contexts = fitting.all_contexts(step, step.prepare(NOISY, None, white_noise(1))[2]).reshape(
        4, 5, -1, 33, 64
    )
    for n, (_, *reaches) in enumerate(step.reaches):
        for row, column, k, f in ((1, 2, 3, 5), (0, 4, -7, 0), (3, 1, 9, 32)):
            weights = np.ones(())
            for axis, (size, here, reach) in enumerate(
                zip(power.shape, (row, column, k, f), reaches, strict=True)
            ):
                apart = np.arange(size) - here
                apart = (apart + 32) % 64 - 32 if axis > 1 else apart
                weights = np.multiply.outer(weights, np.maximum(0, reach + 1 - np.abs(apart)))
            expected = np.log2(np.average(power, weights=weights) + 0.05)
            assert -0.09 < contexts[row, column, n, f, k + 32] - expected < 0.001


@pytest.mark.parametrize("n", range(len(PASSES)))
def test_the_kernel_is_the_network_that_was_fitted_and_the_fit_has_its_slopes(n):
    def loss_and_slopes(layers):
        return fitting.gradients(PASSES[n], layers, WEIGHTS[:n], NOISY, NOISE, white_noise(1))

    layers = [layer * np.float32(0.9) for layer in WEIGHTS[n]]
    loss, slopes = loss_and_slopes(layers)
    error = noise_in(NOISY, white_noise(1), [*WEIGHTS[:n], layers]) - NOISE
    assert loss == pytest.approx(np.mean(error**2) + fitting.ERROR_FLOOR, rel=1e-4)
    size = np.sqrt(sum(np.sum(slope**2) for slope in slopes))
    downhill = [layer - 0.003 * slope / size for layer, slope in zip(layers, slopes, strict=True)]
    assert loss_and_slopes(downhill)[0] < loss
