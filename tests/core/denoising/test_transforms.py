import itertools

import numpy as np
import pytest
from scipy import fft

from groundswell.core.denoising import angles
from groundswell.core.denoising.lattice import ANGLES_SHAPE, basis
from groundswell.core.denoising.passes import PASSES
from groundswell.core.denoising.pyramids import TRANSFORMS, dyadic_order, lapped_blocks, trees
from tests.core.denoising.scenes import white
from tools import design_lapped_transform as design


@pytest.mark.parametrize("seed", range(3))
def test_any_angles_give_an_orthogonal_linear_phase_transform(seed):
    filters = basis(np.random.default_rng(seed).uniform(-4, 4, ANGLES_SHAPE))
    for shift in (0, 8, 16, 24):
        overlap = filters[:, shift:] @ filters[:, : 32 - shift].T
        np.testing.assert_allclose(overlap, np.eye(8) * (shift == 0), atol=1e-14)
    np.testing.assert_allclose(filters[:, ::-1], filters * (-1) ** np.arange(8)[:, None], atol=1e-14)


def test_the_design_criteria_give_the_dct_its_textbook_coding_gain():
    dct = np.pad(fft.dct(np.eye(8), norm="ortho", axis=0), [(0, 0), (12, 12)])
    gain_db, _, dc, mirror = design.criteria(dct, 0.95)
    assert gain_db == pytest.approx(8.83, abs=0.005)
    assert dc + mirror < 1e-25


@pytest.mark.parametrize("axis", design.CORRELATIONS)
def test_the_committed_filters_are_an_optimum_of_the_design_with_bands_in_order(axis):
    chosen, correlation = np.array(getattr(angles, axis)), design.CORRELATIONS[axis]
    cost, _ = design.cost_and_slope(chosen.ravel(), correlation, design.DC_WEIGHT)
    assert cost - design.descend(chosen, correlation, design.DC_WEIGHT, 20).fun < 1e-3
    gain_db, stopband, dc, _ = design.criteria(basis(chosen), correlation)
    assert gain_db > 0.9 * -10 * np.log10(1 - correlation**2)  # of the most that any transform can have
    assert stopband < 0.01 and dc < 1e-7
    peaks = np.abs(np.fft.rfft(basis(chosen), 256)).argmax(1)
    np.testing.assert_array_equal(np.minimum(peaks // 16, 7), np.arange(8))


@pytest.mark.parametrize("name", TRANSFORMS)
@pytest.mark.parametrize("shape", [(32, 32), (96, 160)])
def test_reconstruction_is_exact_and_keeps_energy(name, shape):
    section, transform = white(shape, 1), TRANSFORMS[name]
    pyramid = transform.analyse(section)
    assert np.abs(transform.synthesise(pyramid) - section).max() < 1e-10
    assert np.sum(pyramid**2) == pytest.approx(np.sum(section**2), rel=1e-10)


def test_mirrored_edges_leave_no_step_at_the_ends_of_a_ramp():
    blocks = lapped_blocks(np.linspace(0, 1, 128)[None], basis(np.array(angles.ALONG_LINE)))
    assert np.abs(blocks[..., 2:]).max() < 0.005


def test_remapping_keeps_each_child_in_its_parents_block_at_twice_its_frequency():
    order = dyadic_order((64, 96))
    np.testing.assert_array_equal(np.sort(order.ravel()), np.arange(64 * 96))
    for tree in trees(order):
        for parents, children in itertools.pairwise(tree[2:]):
            for parent, child in zip(divmod(parents, 96), divmod(children, 96), strict=True):
                above = parent.repeat(2, 0).repeat(2, 1)
                np.testing.assert_array_equal(child // 8, above // 8)
                np.testing.assert_array_equal(child % 8 // 2, above % 8)


@pytest.mark.parametrize("name", TRANSFORMS)
def test_flat_beds_fall_in_the_first_orientation(name):
    beds = np.tile(white(128), (64, 1))
    energies = [sum(np.sum(band**2) for band in tree) for tree in trees(TRANSFORMS[name].analyse(beds))]
    assert energies[0] > 1e5 * sum(energies[1:])


@pytest.mark.parametrize("windows", [step.windows for step in PASSES], ids=str)
@pytest.mark.parametrize("shape", [(1, 1), (3, 70), (131, 257)])
def test_fourier_windows_rebuild_the_section_to_single_precision(windows, shape):
    section = white(shape, 1).astype(np.float32)
    np.testing.assert_allclose(windows.synthesise(windows.analyse(section), shape), section, atol=1e-5)
