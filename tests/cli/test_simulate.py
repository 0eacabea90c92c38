import numpy as np
import pytest
import segyio

from groundswell.cli import scenes
from groundswell.simulators.road import road
from groundswell.simulators.vessel import vessel
from tests.support import read_table, run


@pytest.fixture(autouse=True)
def short_scenes(monkeypatch):
    make, lengths = scenes.Offer.make, {"road": 200, "vessel": 2}
    monkeypatch.setattr(
        scenes.Offer, "make", lambda offer, seed, count: make(offer, seed, count or lengths[offer.name])
    )


@pytest.mark.parametrize("flags", [[], ["--grow", "--rate", "max"]])
def test_the_road_is_written_with_its_truth(tmp_path, flags):
    scene = road(200, 3)
    for name in ("a.sgy", "b.npy"):
        assert run("simulate", "road", "--out", tmp_path / name, "--seed", 3, *flags).status == 0
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], scene.samples)
    np.testing.assert_array_equal(np.load(tmp_path / "b.npy"), scene.samples)
    truth = read_table(tmp_path / "a.truth.csv")
    np.testing.assert_array_equal(truth["trace"], np.arange(200))
    np.testing.assert_allclose(truth["thickness_m"], scene.truth["thickness_m"])


def test_a_scene_can_be_written_in_both_formats_under_one_name(tmp_path):
    for name in ("a.sgy", "a.npy"):
        assert run("simulate", "road", "--out", tmp_path / name).status == 0
    assert (
        "a.truth.csv exists" in run("simulate", "road", "--out", tmp_path / "a.segy", "--seed", 1).refusal()
    )
    assert not (tmp_path / "a.segy").exists()


def test_the_vessel_is_written_a_file_a_shot(tmp_path):
    assert run("simulate", "vessel", "--shots", "--out", tmp_path, "--rate", "max").status == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "shot-00000.sgy",
        "shot-00001.sgy",
        "truth.csv",
    ]
    with segyio.open(tmp_path / "shot-00001.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], vessel(0, 2).read(120, 120).samples)


@pytest.mark.parametrize(
    ("arguments", "cure"),
    [
        (["road"], "--out"),
        (["raod", "--out", "{}/a.sgy"], "did you mean 'road'"),
        (["road", "--out", "{}/a.txt"], ".sgy or .npy"),
        (["road", "--out", "{}/kept.sgy"], "nothing is overwritten"),
        (["road", "--out", "{}/kept.sgy", "--grow"], "nothing is overwritten"),
        (["road", "--out", "{}/a", "--shots"], "vessel"),
        (["road", "--frames", "tcp://127.0.0.1:0", "--set", "frames.n_samples=9"], "n_samples = 512"),
        (
            ["road", "--out", "{}/a.sgy", "--grow", "--nmea", "tcp://127.0.0.1:0", "--rate", "max"],
            "real time",
        ),
        (["vessel", "--out", "{}/a", "--shots", "--nmea", "tcp://127.0.0.1:0"], "no latitude"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, arguments, cure):
    (tmp_path / "kept.sgy").write_text("mine")
    assert cure in run("simulate", *(argument.format(tmp_path) for argument in arguments)).refusal()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
