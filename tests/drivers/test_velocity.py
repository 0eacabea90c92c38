import numpy as np
import pytest
import segyio

from groundswell.core.errors import GroundswellError
from groundswell.core.migration.settings import MigrateSettings
from groundswell.drivers.velocity import read_model

SPEEDS = (1500 + 40 * np.arange(30) + np.arange(12)[:, None]).astype(np.float32)


def read(path, **settings):
    doubts = []
    return read_model(path, MigrateSettings(**settings), doubts.append), doubts


def write_segy(path, x_m, interval):
    segyio.tools.from_array2D(str(path), SPEEDS, dt=interval)
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        for n, x in enumerate(x_m):
            file.header[n] = {segyio.su.scalco: -10, segyio.su.sx: round(10 * x), segyio.su.gx: round(10 * x)}
    return path


@pytest.mark.parametrize(
    "stored", [SPEEDS, SPEEDS.astype(">f8"), SPEEDS.astype("u2"), np.asfortranarray(SPEEDS)]
)
def test_npy_of_any_type_and_order(tmp_path, stored):
    np.save(tmp_path / "v.npy", stored)
    model, doubts = read(tmp_path / "v.npy", model_cell_m=(10.0, 5.0), model_x0_m=-3.0)
    np.testing.assert_array_equal(model.speeds_m_s, SPEEDS)
    assert (model.x_range_m, model.depth_m, doubts) == ((-3, 107), 145, [])


@pytest.mark.parametrize("order", "<>")
def test_raw_float32_in_either_byte_order(tmp_path, order):
    SPEEDS.astype(f"{order}f4").tofile(tmp_path / "v.bin")
    model, _ = read(tmp_path / "v.bin", model_cell_m=10.0, model_shape=(12, 30))
    np.testing.assert_array_equal(model.speeds_m_s, SPEEDS)


@pytest.mark.parametrize(("interval", "dz_m"), [(2500, 2.5), (4, 4)])
@pytest.mark.parametrize("way", [1, -1])
def test_segy_gives_its_own_grid_and_says_so(tmp_path, interval, dz_m, way):
    model, doubts = read(write_segy(tmp_path / "v.sgy", 12.5 * np.arange(12)[::way], interval))
    np.testing.assert_array_equal(model.speeds_m_s, SPEEDS[::way])
    assert (model.x0_m, model.dx_m, model.dz_m) == (0, 12.5, dz_m)
    assert f"{dz_m:g} m deep" in doubts[0]


def test_segy_without_positions_needs_its_cell(tmp_path):
    path = write_segy(tmp_path / "v.sgy", np.zeros(12), 4000)
    with pytest.raises(GroundswellError, match="--model-cell"):
        read(path)
    assert read(path, model_cell_m=7.0)[0].depth_m == 7 * 29


def test_a_transposed_model_is_doubted(tmp_path):
    np.save(tmp_path / "v.npy", SPEEDS.T)
    assert "transpose" in read(tmp_path / "v.npy", model_cell_m=10.0)[1][0]


@pytest.mark.parametrize(
    ("speeds", "words"),
    [
        *(
            (np.where(SPEEDS == 1583, bad, SPEEDS), "in column 3, row 2")
            for bad in (0, -1500, np.nan, np.inf)
        ),
        (SPEEDS / 1000, "km/s"),
        (SPEEDS[0], "as .x, z."),
        (SPEEDS[None], "as .x, z."),
    ],
)
def test_bad_speeds_are_refused(tmp_path, speeds, words):
    np.save(tmp_path / "v.npy", speeds)
    with pytest.raises(GroundswellError, match=words):
        read(tmp_path / "v.npy", model_cell_m=10.0)


def test_cut_and_misdescribed_files_are_refused(tmp_path):
    npy, segy, raw = (
        tmp_path / "v.npy",
        write_segy(tmp_path / "v.sgy", np.arange(12), 4000),
        tmp_path / "v.bin",
    )
    np.save(npy, SPEEDS)
    SPEEDS.tofile(raw)
    for path in (npy, segy):
        path.write_bytes(path.read_bytes()[:-120])
    for path, shape, words in [
        (npy, None, "cut short"),
        (segy, None, "cut short"),
        (raw, None, "--model-shape"),
        (raw, (12, 31), "1440 bytes"),
    ]:
        with pytest.raises(GroundswellError, match=words):
            read(path, model_cell_m=10.0, model_shape=shape)


def test_marmousi_has_its_water_on_top_and_a_swapped_shape_is_doubted(data):
    path = data / "marmousi2" / "marmousi_vp_20m_176x851.bin"
    model, doubts = read(path, model_cell_m=20.0, model_shape=(851, 176))
    assert (model.speeds_m_s[:, :23] == 1500).all()
    assert (model.x_range_m, model.depth_m, doubts) == ((0, 17000), 3500, [])
    assert "swap" in read(path, model_cell_m=20.0, model_shape=(176, 851))[1][0]
