import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import hilbert

from groundswell.core.errors import SettingsError
from groundswell.core.migration import summation
from groundswell.core.migration.bank import band_top_hz
from groundswell.core.migration.gather import Gather
from groundswell.core.migration.image import Image, image_snr_db
from groundswell.core.migration.model import VelocityModel
from groundswell.simulators.acoustic import AcousticSimulator
from tests.core.migration.scenes import DT_S, column_at, migrated, mirror_shot, ricker, spread

SOURCE_M = np.array([0.0, 0.0, 60.0])
RECEIVERS_M = spread(np.arange(-80, 81) * 12.5)
GRID = {"cell_m": 5.0, "depth_m": 1000.0, "max_frequency_hz": 80.0}


@pytest.mark.parametrize("medium", [2000.0, VelocityModel(np.full((101, 51), 2000.0), 20.0, 20.0, -1000.0)])
@pytest.mark.parametrize(("depth_m", "coefficient"), [(400, 0.2), (800, -0.1)])
def test_a_plane_is_imaged_at_its_depth_with_its_coefficient_and_a_zero_phase_pulse(
    medium, depth_m, coefficient
):
    shot = mirror_shot(SOURCE_M, RECEIVERS_M, depth_m, coefficient=coefficient)
    column = column_at(migrated([(shot, SOURCE_M)], medium, **GRID), 0)
    expected = coefficient * ricker(2 * (np.arange(201) * 5.0 - depth_m) / 2000, 20)
    assert column[depth_m // 5] == pytest.approx(coefficient, rel=0.05)
    assert np.abs(column - expected).max() < 0.1 * abs(coefficient)


def test_a_dipping_plane_lies_in_its_place():
    image = migrated([(mirror_shot(SOURCE_M, RECEIVERS_M, 600, dip_deg=20), SOURCE_M)], **GRID)
    for x_m in (-300, -200, -100):
        assert column_at(image, x_m).argmax() * 5 == pytest.approx(600 + x_m * np.tan(np.radians(20)), abs=3)


@pytest.mark.parametrize(("source_z_m", "receiver_z_m"), [(250, 10), (5, 300), (200, 200)])
def test_sources_and_receivers_may_be_deep(source_z_m, receiver_z_m):
    source_m, receivers_m = np.array([30.0, 0, source_z_m]), spread(RECEIVERS_M[:, 0], receiver_z_m)
    column = column_at(migrated([(mirror_shot(source_m, receivers_m, 700), source_m)], **GRID), 30)
    assert column.argmax() * 5 == 700
    assert column.max() == pytest.approx(0.2, rel=0.05)


def test_a_cable_beside_the_source_gives_the_true_depth():
    receivers_m = spread(RECEIVERS_M[:, 0], y_m=200 + 0.07 * RECEIVERS_M[:, 0])
    assert (
        column_at(migrated([(mirror_shot(SOURCE_M, receivers_m, 400), SOURCE_M)], **GRID), 0).argmax() == 80
    )


def test_cables_side_by_side_share_the_weight():
    cables_m = np.vstack([RECEIVERS_M + np.array([0.01 * n, 20 * n, 0]) for n in (-1, 0, 1)])
    column = column_at(migrated([(mirror_shot(SOURCE_M, cables_m, 700), SOURCE_M)], **GRID), 0)
    assert column[140] == pytest.approx(0.2, rel=0.05)


@pytest.mark.parametrize("azimuth_deg", [0, 30, 120, 150, 250])
def test_a_line_in_map_coordinates_images_like_one_along_x(azimuth_deg):
    ahead = np.array([np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg)), 0])
    source_m = np.array([512345.0, 6712345.0, 60.0])
    receivers_m = source_m + RECEIVERS_M[:, :1] * ahead - (0, 0, 50)
    image = migrated([(mirror_shot(source_m, receivers_m, 400), source_m)], **GRID)
    along_m = source_m @ ahead * np.sign(ahead[np.abs(ahead).argmax()])
    straight = migrated([(mirror_shot(SOURCE_M, RECEIVERS_M, 400), SOURCE_M)], **GRID)
    np.testing.assert_allclose(column_at(image, along_m), column_at(straight, 0), atol=2e-3)


def test_a_delayed_record_gives_the_same_image():
    whole = mirror_shot(SOURCE_M, RECEIVERS_M, 700)
    late = replace(whole, samples=whole.samples[:, 100:], starts_s=whole.starts_s + 100 * DT_S)
    one, other = (
        migrated([(shot, SOURCE_M)], **GRID, x_range_m=(-500, 500)).values for shot in (whole, late)
    )
    assert image_snr_db(one, other) > 35


def test_the_direct_wave_and_a_constant_offset_leave_no_mark():
    shot = mirror_shot(SOURCE_M, RECEIVERS_M, 500)
    range_m = np.linalg.norm(RECEIVERS_M - SOURCE_M, axis=1)[:, None]
    direct = ricker(np.arange(750) * DT_S - range_m / 2000, 20) / range_m
    loud = replace(shot, samples=shot.samples + direct + 1)
    one, other = (migrated([(gather, SOURCE_M)], **GRID).values for gather in (shot, loud))
    assert image_snr_db(one, other) > 25


def test_nothing_is_imaged_outside_the_aperture():
    noise = Gather(np.random.default_rng(0).standard_normal((1, 750)), spread([100.0]), np.zeros(1), DT_S)
    image = migrated([(noise, SOURCE_M)], **GRID, aperture_deg=30)
    x_m, z_m = np.meshgrid(image.x0_m + np.arange(len(image.values)) * 5, np.arange(201) * 5, indexing="ij")
    widest = np.maximum(np.arctan2(abs(x_m), z_m - 60), np.arctan2(abs(x_m - 100), z_m - 10))
    assert not image.values[widest > np.radians(30.01)].any()
    assert image.values[widest < np.radians(29)].all()


def test_sparse_receivers_leave_little_aliasing(monkeypatch):
    def clutter():
        shot = mirror_shot(SOURCE_M, spread(np.arange(-10, 11) * 100.0), 800)
        image = migrated([(shot, SOURCE_M)], **GRID, x_range_m=(-800, 800))
        return image.values[:, :130].std() / column_at(image, 0)[160]

    guarded = clutter()
    monkeypatch.setattr(
        "groundswell.core.migration.migrator.Stations", lambda *f: summation.Stations(*f[:3], 0.0)
    )
    assert guarded < 0.005
    assert guarded < clutter() / 5


def test_the_image_follows_a_source_that_moves_by_millimetres():
    """A tenth of the error must cost 20 dB less, which it would not if positions or times were rounded."""
    depths_m = np.arange(51) * 20.0
    model = VelocityModel(np.tile(1900 + 0.3 * depths_m, (101, 1)), 20.0, 20.0, -1000.0)
    shot = mirror_shot(SOURCE_M, RECEIVERS_M[::2], 500)
    exact, *moved = (
        migrated([(shot, SOURCE_M + size_m * np.array([0.6, 0, -0.8]))], model, cell_m=10.0).values
        for size_m in (0, 1, 0.1, 0.01)
    )
    np.testing.assert_allclose(np.diff([image_snr_db(exact, values) for values in moved]), 20, atol=0.5)


def test_threads_and_the_order_of_channels_change_nothing():
    shot = mirror_shot(SOURCE_M, RECEIVERS_M, 500)
    shuffled = shot.only(np.random.default_rng(0).permutation(len(shot)))
    one, other = (
        migrated([(shot, SOURCE_M)], threads=1, **GRID),
        migrated([(shuffled, SOURCE_M)], threads=3, **GRID),
    )
    np.testing.assert_array_equal(one.values, other.values)
    assert len(summation._sum.signatures) == 1


@pytest.mark.parametrize("gradient_per_s", [0.0, 1.5])
def test_a_point_scatterer_in_finite_difference_waves_focuses_within_one_cell(gradient_per_s):
    smooth = np.tile(1600 + gradient_per_s * np.arange(56) * 10.0, (121, 1))
    spotted = smooth.copy()
    spotted[67, 42] *= 1.2
    pulse, receivers_m = ricker(np.arange(-50, 51) * DT_S, 16), spread(np.arange(81) * 12.5 + 103, 8.0)
    simulators = [
        AcousticSimulator(
            VelocityModel(speeds, 10.0, 10.0),
            pulse,
            DT_S,
            500,
            zero=50,
            free_surface=False,
            point_source=True,
        )
        for speeds in (spotted, smooth)
    ]
    shots = []
    for source_m in spread([303.0, 597.0, 901.0], 63.0):
        with_spot, without = (simulator.shoot(source_m[::2], receivers_m[:, ::2]) for simulator in simulators)
        shots.append((Gather(with_spot - without, receivers_m, np.zeros(81), DT_S), source_m))
    image = migrated(shots, VelocityModel(smooth, 10.0, 10.0) if gradient_per_s else 1600.0, cell_m=2.5)
    envelope = np.abs(hilbert(image.values))
    column, row = np.unravel_index(envelope.argmax(), envelope.shape)
    assert np.hypot(image.x0_m + column * 2.5 - 670, row * 2.5 - 420) <= 2.5


def test_memory_does_not_grow_with_the_number_of_shots():
    def peak_bytes(n_shots):
        tracemalloc.start()
        try:
            migrated([(shot, SOURCE_M)] * n_shots, threads=1, cell_m=10.0)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    shot = mirror_shot(SOURCE_M, RECEIVERS_M[::8], 500)
    peak_bytes(1)
    assert peak_bytes(30) < 1.3 * peak_bytes(3)


def test_bad_traces_are_left_out():
    shot = mirror_shot(SOURCE_M, RECEIVERS_M.copy(), 500)
    shot.samples[3], shot.samples[9, 5], shot.samples[20, 7], shot.samples[40, 300] = 7, np.nan, np.inf, 1.0
    shot.receivers_m[50, 2], shot.receivers_m[60, 0] = np.nan, 5e5
    kept = np.delete(RECEIVERS_M, [3, 9, 20, 40, 50, 60], 0)
    np.testing.assert_array_equal(shot.usable().receivers_m, kept)
    assert column_at(migrated([(shot.usable(), SOURCE_M)], **GRID), 0).max() == pytest.approx(0.2, rel=0.05)


@pytest.mark.parametrize("noise_sd", [0, 0.05])
def test_the_band_is_learnt_through_white_noise(noise_sd):
    noise = noise_sd * np.random.default_rng(0).standard_normal((60, 750))
    assert 40 < band_top_hz(ricker(np.arange(750) * DT_S - 0.5, 20) + noise, DT_S) < 60


def test_an_image_keeps_its_values_as_it_widens_either_way_and_has_a_limit():
    image = Image(2.0, 3)
    image.cover(range(10, 12))
    image.values[:] = 1
    image.cover(range(-5, 0))
    image.cover(range(30, 40))
    assert image.x0_m == -10
    np.testing.assert_array_equal(np.flatnonzero(image.values[:, 0]), [15, 16])
    assert len(image.values) == 45
    with pytest.raises(SettingsError, match="check the positions"):
        image.cover(range(10**9, 10**9 + 1))
