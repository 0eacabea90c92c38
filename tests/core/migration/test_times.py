import numpy as np
import pytest

from groundswell.core.migration import times
from groundswell.core.migration.model import VelocityModel
from groundswell.core.migration.times import EikonalTimes

CELL_M, ROWS = 5.0, 161
SURFACE_M_S, GRADIENT_PER_S = 1500.0, 1.2


def gradient_model(dx_m=10.0, dz_m=10.0, x0_m=-203.0):
    depths_m = np.arange(round(800 / dz_m) + 1) * dz_m
    speeds = np.tile(SURFACE_M_S + GRADIENT_PER_S * depths_m, (round(2000 / dx_m) + 1, 1))
    return VelocityModel(speeds, dx_m, dz_m, x0_m)


def node_times(solver, x_m, z_m, reach_m=500):
    """Times from a point to the nodes below it and within reach, and where those nodes are."""
    tables, blend = solver.tables, solver.blend(np.array([x_m]), np.array([z_m]))
    node_m = tables.cells_a_node * CELL_M
    nodes = np.arange(round((x_m - reach_m) / node_m), round((x_m + reach_m) / node_m))
    mean = sum(
        weight * tables.mean[slot, nodes - tables.first_nodes[slot]]
        for slot, weight in zip(blend.slots[0], blend.weights[0], strict=True)
    )
    xs_m, zs_m = np.meshgrid(nodes * node_m, np.arange(mean.shape[1]) * node_m, indexing="ij")
    below = (zs_m > z_m + 0.5 * np.abs(xs_m - x_m)) & (zs_m < 780)
    return (mean * np.hypot(xs_m - x_m, zs_m - z_m))[below], xs_m[below], zs_m[below]


@pytest.mark.parametrize("model", [gradient_model(), gradient_model(25.0, 2.0)])
@pytest.mark.parametrize(("x_m", "z_m"), [(700.0, 0.0), (613.7, 7.3), (901.1, 247.9)])
def test_times_in_a_gradient_match_the_circular_rays(model, x_m, z_m):
    found_s, xs_m, zs_m = node_times(EikonalTimes(model, CELL_M, ROWS, 600), x_m, z_m)
    speeds = (SURFACE_M_S + GRADIENT_PER_S * z_m) * (SURFACE_M_S + GRADIENT_PER_S * zs_m)
    stretch = GRADIENT_PER_S**2 * ((xs_m - x_m) ** 2 + (zs_m - z_m) ** 2) / (2 * speeds)
    assert np.abs(found_s - np.arccosh(1 + stretch) / GRADIENT_PER_S).max() < 1e-4


def test_layers_thinner_than_the_nodes_keep_their_time():
    speeds = np.tile(np.where(np.arange(801) % 5 == 0, 1000.0, 3000.0), (60, 1))
    found_s, xs_m, zs_m = node_times(EikonalTimes(VelocityModel(speeds, 20, 1), CELL_M, ROWS, 600), 600, 0)
    beneath = xs_m == 600
    np.testing.assert_allclose(found_s[beneath], zs_m[beneath] * (0.2 / 1000 + 0.8 / 3000), atol=5e-4)


def test_a_full_store_drops_old_tables_and_changes_no_time(monkeypatch):
    roomy = EikonalTimes(gradient_model(), CELL_M, ROWS, 200)
    monkeypatch.setattr(times, "_TABLE_BYTES", 1)
    tight = EikonalTimes(gradient_model(), CELL_M, ROWS, 200)
    assert len(tight.tables.mean) == 4 * times.MOST_STATIONS
    for z_m in (5, 95, 205, 5):
        tight.blend(np.arange(times.MOST_STATIONS) * 45.0 + 1, np.full(times.MOST_STATIONS, z_m))
        np.testing.assert_array_equal(node_times(tight, 333, 5, 150)[0], node_times(roomy, 333, 5, 150)[0])
