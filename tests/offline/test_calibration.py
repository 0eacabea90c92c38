"""Cores, assumed speeds and a day's calibration, against the simulated road's own speed."""

import shutil

import msgspec
import numpy as np
import pytest
from scipy.optimize import brentq

from groundswell.core.calibration.cores import Core, speed_through
from groundswell.core.calibration.pooling import Speed, pooled, unseen_change
from groundswell.core.errors import FileError
from groundswell.drivers.core_files import read_cores
from groundswell.simulators.road import ASPHALT_M_S, PERMITTIVITY, road
from groundswell.store.actions import SetSpeed
from groundswell.store.review.line import ReviewedLine
from tests.offline.lines import picks_in, ran, record, tracked_scene
from tests.support import run


def core_at(scene, trace, factor=1.0):
    return "--core", trace / 10, factor * scene.truth["thickness_m"][trace]


def test_the_speed_through_a_layer_solves_the_ray_equation():
    thickness_m, travel_s, above_s, apart_m = 0.3, 9e-9, 2.5e-9, 0.4
    found = brentq(
        lambda v: v * (np.sqrt(travel_s**2 - (apart_m / v) ** 2) - above_s) / 2 - thickness_m, 5e7, 3e8
    )
    assert speed_through(thickness_m, travel_s, above_s, apart_m) == pytest.approx(found)


def test_the_pooled_error_holds_for_the_speed_at_another_place():
    rng, inside = np.random.default_rng(0), []
    for _ in range(2000):
        *at_cores, elsewhere = 1e8 * np.exp(0.04 * rng.normal(size=9))
        speed = pooled([Speed(own * np.exp(0.01 * rng.normal()), 0.01) for own in at_cores])
        inside.append(abs(np.log(elsewhere / speed.speed_m_s)) < 1.96 * speed.error)
    assert 0.88 < np.mean(inside) < 0.97


def test_every_core_counts_and_shows_its_misfit(folder, scene):
    said = ran("edit", folder, *core_at(scene, 100), *core_at(scene, 450), *core_at(scene, 600, 1.1))
    calibration, rows = ReviewedLine(folder).calibration, picks_in(folder)
    (speed,), (first, _, odd) = calibration.layers, calibration.cores
    assert (
        speed.speed_m_s == pytest.approx(ASPHALT_M_S * 1.1 ** (1 / 3), rel=0.01) and 0.04 < speed.error < 0.08
    )
    assert odd.left_out_m == pytest.approx(-0.1 * scene.truth["thickness_m"][600], abs=0.002)
    assert odd.misfit_m == pytest.approx(rows["thickness_m"][600] - odd.core.thickness_m, abs=2e-5)
    assert first.left_out_m > first.misfit_m > 0 and f"{1000 * odd.left_out_m:+.0f} mm when left out" in said
    assert np.nanmedian(rows["thickness_sd_m"] / rows["thickness_m"]) == pytest.approx(speed.error, rel=0.05)


def test_cores_replace_the_error_of_a_guessed_speed_and_each_narrows_the_interval(tmp_path):
    scene = road(200, thickness_m=np.full(200, 0.15))
    folder = tracked_scene(scene, tmp_path, "--config", "road")

    def relative_sd():
        rows = picks_in(folder)
        return np.nanmedian(rows["thickness_sd_m"] / rows["thickness_m"])

    assert relative_sd() == pytest.approx(0.05, abs=0.002)
    ran("edit", folder, *core_at(scene, 60))
    assert relative_sd() == pytest.approx(0.025, abs=0.002)
    ran("edit", folder, *(flag for trace in (90, 120, 150) for flag in core_at(scene, trace)))
    assert relative_sd() == pytest.approx(0.0125, abs=0.002)


def test_vague_measurements_do_not_show_that_the_ground_is_even():
    core, vague = Speed(1e8, 0.003), Speed(1e8, 0.4)
    assert unseen_change([core, *[vague] * 5], 0.05) == pytest.approx(unseen_change([core], 0.05), rel=0.02)


def test_a_core_follows_the_pick_when_that_is_mended(folder, scene):
    ran("edit", folder, *core_at(scene, 100))
    top, pick = scene.truth["surface_sample"][100], picks_in(folder)["sample"][100]
    ran("edit", folder, "--draw", f"99,{2 * pick - top},101,{2 * pick - top}")
    assert picks_in(folder)["speed_m_s"][500] == pytest.approx(ASPHALT_M_S / 2, rel=0.02)


def test_flags_and_a_table_give_each_layer_its_own_speed(scene, tmp_path):
    base_m = (scene.truth["base_sample"] - scene.truth["sample"]) * scene.info.dt_s * 0.9e8 / 2
    (table := tmp_path / "cores.csv").write_text(
        f"line,distance_m,thickness_mm,layer\nlane,40,{1000 * base_m[400]},1\nother,10,50,0\n"
    )
    flags = [*core_at(scene, 100), *core_at(scene, 600), "--layer-core", 15, base_m[150], 1, "--cores", table]
    folder = tracked_scene(scene, tmp_path, "--layers", 2, *flags)
    calibration = ReviewedLine(folder).calibration
    assert [check.objection for check in calibration.cores] == [""] * 4
    assert [layer.speed_m_s for layer in calibration.layers] == pytest.approx([ASPHALT_M_S, 0.9e8], rel=0.015)
    assert np.nanmedian(np.abs(picks_in(folder, 1)["thickness_m"] - base_m)[:100]) < 0.002


def test_a_speed_typed_on_the_way_still_overrules_the_core_from_there(tmp_path):
    scene = road(200, thickness_m=np.full(200, 0.15))
    folder = tracked_scene(scene, tmp_path, *core_at(scene, 100), actions=[(150, SetSpeed(1e8))])
    ran("edit", folder, "--absent", "0,0")
    assert picks_in(folder)["speed_m_s"][[50, 170]] == pytest.approx([ASPHALT_M_S, 1e8], rel=0.01)


def test_a_stated_permittivity_gives_a_depth_that_says_it_is_assumed(tmp_path):
    scene = road(120, thickness_m=np.full(120, 0.15))
    scene.info = msgspec.structs.replace(scene.info, permittivity=PERMITTIVITY)
    assert "at an assumed speed" in ran("track", record(scene, tmp_path / "raw"), "--out", tmp_path)
    rows = picks_in(tmp_path / "lane")[40:]
    assert rows["speed_assumed"].all() and np.median(rows["thickness_m"]) == pytest.approx(0.15, abs=0.002)
    assert rows["thickness_sd_m"].min() > 0.014
    ran("edit", tmp_path / "lane", *core_at(scene, 60))
    assert not picks_in(tmp_path / "lane")["speed_assumed"].any()


@pytest.mark.parametrize(
    ("core", "words"),
    [
        ((12, 155), "155 mm is 0.155"),
        ((12, 0.9), "times the speed of light"),
        ((12, 0.0155), "above that of water"),
        ((120, 0.155), "runs from 0 to 89.9 m"),
        ((12, -1), "thickness_m"),
    ],
)
def test_an_impossible_core_is_refused(folder, core, words):
    assert words in run("edit", folder, "--core", *core).refusal()
    assert not (folder / "edits.jsonl").exists()


def test_track_refuses_millimetres_and_a_second_start_and_does_not_use_an_impossible_core(tmp_path):
    raw = record(road(60, thickness_m=np.full(60, 0.15)), tmp_path / "raw")
    assert "impossible" in run("track", raw, "--out", tmp_path, "--core", 3, 155).refusal()
    assert "one start" in run("track", raw, "--out", tmp_path, "--start", "1,9", "--start", "5,9").refusal()
    assert "not used: it would mean" in ran("track", raw, "--out", tmp_path, "--core", 5, 0.9)
    assert np.isnan(picks_in(tmp_path / "lane")["thickness_m"]).all()


def test_a_calibration_can_serve_the_day_and_be_taken_back(folder, scene, tmp_path):
    other = shutil.copytree(folder, folder.with_name("other"))
    bare = (other / "picks.csv").read_bytes()
    ran("edit", folder, *core_at(scene, 100))
    assert (other / "picks.csv").read_bytes() == bare
    ran("edit", folder, "--day")
    later = tracked_scene(road(60, thickness_m=np.full(60, 0.1)), tmp_path, name="later")
    assert np.nanmedian(np.abs(picks_in(other)["thickness_m"] - scene.truth["thickness_m"])) < 0.002
    assert np.nanmedian(picks_in(later)["thickness_m"]) == pytest.approx(0.1, abs=0.002)
    ran("edit", folder, "--undo")
    assert (other / "picks.csv").read_bytes() == bare and np.isnan(picks_in(later)["thickness_m"]).all()


@pytest.mark.parametrize(
    "text",
    [
        "distance_m,thickness_m,name\n120.5,0.1524,C1\n",
        "\ufeffCores, lane 2\r\n\r\nCore;Chainage (m);Thickness [mm];\r\nC1;120,5;152,4;\r\n;;;\r\nMean;1;2",
        "Name\tDistance km\tThickness in\tRemarks\nC1\t0.1205\t6\twet\n",
    ],
)
def test_a_table_of_cores_reads_alike_however_it_was_saved(tmp_path, text):
    (tmp_path / "cores.csv").write_bytes(text.encode())
    assert read_cores(tmp_path / "cores.csv") == [Core(120.5, 0.1524, name="C1")]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("distance,thickness\n1,2\n", "the unit of 'distance'"),
        ("a,b\n1,2\n", "not a table of cores"),
        ("distance_m;thickness_m\n1,200;0,2\n", "line 2: 1,200 is unclear"),
        ("distance_m;thickness_m\n1.200;0,2\n", "write 1200 or 1.2000"),
        ("distance_m,thickness_m\n1,thin\n", "'thin' is not a number"),
        ("distance_m,thickness_m\n1,\n", "lacks"),
        ("distance_m,thickness_m\n1,0,15\n", "more cells"),
        ("distance_m,thickness_m\n", "lists no core"),
    ],
)
def test_a_table_of_cores_that_is_unclear_names_the_place(tmp_path, text, words):
    (tmp_path / "cores.csv").write_text(text)
    with pytest.raises(FileError, match=words):
        read_cores(tmp_path / "cores.csv")
