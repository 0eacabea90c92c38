import numpy as np
import pytest
from matplotlib.image import imread

from groundswell.simulators import paper
from groundswell.simulators.layers import Interface, Medium, render
from groundswell.simulators.road import road
from tests.core.tracking.picked_lines import Line
from tests.drivers import field_files as make
from tests.support import read_table, run


def test_replay_and_track_write_the_same_picks_of_the_dune(data, tmp_path):
    dune = data / "gprpy-dune/FILE____032.DZT"
    assert run("replay", dune, "--out", tmp_path, "--rate", "max", "--headless").status == 0
    assert run("track", dune, "--out", tmp_path).status == 0
    live, offline = sorted(tmp_path.iterdir())
    assert (live / "picks.csv").read_bytes() == (offline / "picks.csv").read_bytes()
    np.testing.assert_array_equal(imread(live / "picks.png"), imread(offline / "picks.png"))
    rows = read_table(live / "picks.csv")
    np.testing.assert_allclose(rows["time_s"], rows["sample"] * 0.09375e-9, rtol=1e-5)
    np.testing.assert_allclose(rows["distance_m"], np.arange(1040) * 0.02, atol=1e-5)


def test_the_demo_ends_with_a_summary_and_exits_when_there_is_no_terminal(tmp_path):
    outcome = run("demo", "--out", tmp_path, "--rate", "max", "--http", 0)
    assert outcome.status == 0
    assert all(
        words in outcome.out for words in ("http://127.0.0.1:", "under 100 mm", "6000", "mean thickness")
    )
    rows = read_table(tmp_path / "simulated_road/picks.csv")
    errors_m = np.abs(rows["thickness_m"][rows["layer"] == 0] - road().truth["thickness_m"])
    assert np.mean(errors_m < 0.003) > 0.97


def test_a_plates_record_calibrates_the_speed(tmp_path):
    def save(name, *interfaces):
        layers = [Interface(np.full(100, sample), size) for sample, size in interfaces]
        np.save(tmp_path / name, render(layers, Medium(25, 0.004), 512, np.random.default_rng(0)))

    save("plate.npy", (60.0, 1.0))
    save("road.npy", (60.0, 1 / 3), (260.0, 0.1))
    outcome = run(
        "track", tmp_path / "road.npy", "--out", tmp_path, "--dt", 1e-11, "--plate", tmp_path / "plate.npy"
    )
    assert "mean thickness 150 mm" in outcome.out


def test_a_cube_and_parallel_lines_give_a_map(tmp_path):
    line, along = np.argwhere(np.ones((4, 60))).T
    truth = 60 + 1.5 * line + 0.2 * along
    cube = paper.observe(truth, 12, 128, np.random.default_rng(0)).reshape(4, 60, 128)
    np.save(tmp_path / "cube.npy", cube)
    lines = [tmp_path / f"line{n}.npy" for n in range(4)]
    for path, traces in zip(lines, cube, strict=True):
        np.save(path, traces)
    assert "--line-spacing" in run("track", *lines, "--surface", "--out", tmp_path).refusal()
    for name, files in (("cube", [tmp_path / "cube.npy"]), ("line0", [*lines, "--line-spacing", 3])):
        assert run("track", *files, "--surface", "--out", tmp_path).status == 0
        assert np.mean(np.abs(read_table(tmp_path / name / "picks.csv")["sample"] - truth) < 3) > 0.97
        assert imread(tmp_path / name / "map.png").std() > 0.1


def test_the_seabed_is_followed_across_real_shots(data, tmp_path):
    shots = data / "viking-graben/viking_small.segy"
    flags = ["--set", "input.kind=shots", "--surface", "--moveout", 1480, "--start", "119,135"]
    assert run("track", shots, "--out", tmp_path, *flags).status == 0
    rows = read_table(tmp_path / "viking_small/picks.csv").reshape(4, 120)[:, 90:]
    offset_m = 262 + 25 * np.arange(29, -1, -1)
    vertical_s = np.sqrt(rows["time_s"] ** 2 - (offset_m / 1480) ** 2)
    assert np.mean(np.abs(vertical_s - np.nanmedian(vertical_s)) < 0.03) > 0.9


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (["--start", "999,100"], "0 to 49"),
        (["--window", "600,700"], "0 to 511"),
        (["--speed", "0.1"], "1e8"),
        (["--target", "onset", "--layers", "2"], "one layer"),
        (["--set", "depth.core_distance_m=4"], "core_thickness_m"),
    ],
)
@pytest.mark.parametrize("command", [["track"], ["replay", "--headless"]])
def test_a_mistake_gets_one_line_and_leaves_nothing(tmp_path, command, flags, reason):
    np.save(tmp_path / "a.npy", road(50).samples)
    assert reason in run(*command, tmp_path / "a.npy", "--out", tmp_path / "out", *flags).refusal()
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize("command", ["track", "batch"])
def test_a_line_named_again_by_its_sidecars_is_tracked_once(tmp_path, command):
    make.mala(tmp_path).with_suffix(".mrk").write_text("3\n")
    assert run(command, *tmp_path.iterdir(), "--out", tmp_path / "out").status == 0
    assert [path.parent.name for path in tmp_path.glob("out/*/picks.csv")] == ["line"]


def test_a_tilde_that_the_shell_left_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    assert run("export", make.dzt(tmp_path), "--out=~/line.npy").status == 0
    assert (tmp_path / "home/line.npy").is_file()


@pytest.mark.parametrize("command", ["track", "denoise", "deconvolve"])
def test_a_doubt_that_arises_late_in_the_file_is_printed(tmp_path, command):
    path = make.segy(tmp_path, fields={(117, "u2"): [2000] * 11 + [500]})
    assert run(command, path, "--out", tmp_path).err.count("the interval changes") == 1


def tracked(tmp_path, *arguments):
    outcome = run("track", *arguments, "--out", tmp_path / "out")
    assert outcome.status == 0, outcome
    return read_table(max(tmp_path.glob("out/*/picks.csv"), key=lambda path: path.stat().st_mtime_ns))


def test_a_bed_under_noise_that_grows_with_depth(data, tmp_path):
    deep = data.parent / "faults/subbottom-picks-in-water/deep.seg"
    depth_m = tracked(tmp_path, deep, "--config", "subbottom", "--dt", "500e-6")["depth_m"]
    np.testing.assert_allclose(
        [np.nanmedian(depth_m), *depth_m[[0, 90, 179]]], [50.1, 53.8, 50.1, 50.6], atol=2
    )
    assert "log power or levels" in (described := run("info", deep).out) and "grows with depth" in described


@pytest.mark.parametrize("method", ["causal", "smooth"])
def test_a_record_that_begins_late_has_no_direct_wave(data, tmp_path, method):
    delayed = data.parent / "faults/subbottom-delay-bed-near-top/delayed.sgy"
    onset = tracked(tmp_path, delayed, "--config", "subbottom", "--method", method)
    peak = tracked(tmp_path, delayed, "--speed", 1500, "--method", method)
    assert np.mean(np.abs(onset["depth_m"] - 303.6) <= 0.5) > 0.95
    assert np.mean(np.abs(peak["depth_m"] - 304.6875) <= 0.05) > 0.95


@pytest.mark.parametrize(
    ("preset", "name"),
    [
        ("glacier", "ragu-alaska-2018"),
        ("snow", "fmcw-snowdrift"),
        ("sounder", "ek60-hac-38"),
        ("concrete", "tunnel-s0588"),
    ],
)
def test_each_preset_tracks_a_real_line_of_its_kind(data, tmp_path, preset, name):
    line = Line(data, name)
    np.save(tmp_path / "line.npy", line.samples)
    rows = tracked(tmp_path, tmp_path / "line.npy", "--config", preset, "--dt", 1e-9)
    assert np.mean(np.abs(rows["sample"] - line.truth)[line.known] <= 2 * line.tolerance) > 0.8
    assert np.nanmin(rows["thickness_m"][line.known]) > 0
