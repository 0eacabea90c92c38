"""`groundswell edit`: what a step does to picks.csv, and what it leaves alone."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from groundswell.core.traces import LineInfo
from groundswell.offline.batch import campaign, pools
from groundswell.offline.editing import editor
from groundswell.simulators.layers import Ground, Interface, Medium, Scene
from groundswell.simulators.road import ASPHALT_M_S, road
from groundswell.store.actions import Follow
from groundswell.store.claims import claimed
from groundswell.store.review.edit_log import StaleEditError
from groundswell.store.review.edits import DeletePoint, Stretch, Through
from groundswell.store.review.line import ReviewedLine
from tests.offline.lines import picks_in, ran, share_on, tracked_scene
from tests.support import read_table, run

SAMPLES = Path(__file__).with_name("samples")


def on_base(scene, trace, layer=0):
    return f"{trace},{scene.truth['base_sample'][trace]:.0f},{layer}"


def test_a_point_moves_the_layer_and_undo_gives_back_every_byte(folder, scene):
    automatic = (folder / "picks.csv").read_bytes()
    assert share_on(picks_in(folder), scene.truth["sample"]) > 0.95
    ran("edit", folder, "--through", on_base(scene, 200))
    rows, mended = picks_in(folder), (folder / "picks.csv").read_bytes()
    assert rows["sample"][200] == round(scene.truth["base_sample"][200])
    assert share_on(rows[:450], scene.truth["base_sample"][:450]) > 0.95
    assert rows["guided"][:450].mean() > 0.95 and not rows["drawn"].any()
    below_surface = (scene.truth["base_sample"] - scene.truth["surface_sample"])[:450]
    assert np.nanmedian(np.abs(rows["travel_time_s"][:450] / scene.info.dt_s - below_surface)) < 1
    assert (folder / "picks-automatic.csv").read_bytes() == automatic

    assert "a point at trace 200" in ran("edit", folder, "--undo")
    assert (folder / "picks.csv").read_bytes() == automatic
    assert not (folder / "picks-automatic.csv").exists()
    assert "no edit to undo" in run("edit", folder, "--undo").refusal()
    ran("edit", folder, "--redo")
    assert (folder / "picks.csv").read_bytes() == mended


def test_a_point_on_a_layer_that_is_right_leaves_the_rest_as_it_was(folder, scene):
    before = (folder / "picks.csv").read_text().splitlines()
    ran("edit", folder, "--through", f"100,{scene.truth['sample'][100]:.0f}")
    after = (folder / "picks.csv").read_text().splitlines()
    sure = np.flatnonzero(read_table(folder / "picks-automatic.csv")["presence"] >= 0.9)
    assert len(sure) > 450 and {n for n in sure if before[n + 1] != after[n + 1]} <= set(range(70, 130))


def test_stretches_are_drawn_marked_absent_accepted_and_given_back(folder, scene):
    automatic, doubt = (folder / "picks.csv").read_bytes(), ReviewedLine(folder).doubts()[0]
    assert doubt["first"] < 712 < doubt["last"]  # the culvert
    ran("edit", folder, "--absent", "10,19", "--draw", "30,100,40,120", "--accept", "690,740")
    rows = picks_in(folder)
    assert np.isnan(rows["sample"][10:20]).all() and np.isfinite(rows["sample"][[9, 20]]).all()
    np.testing.assert_allclose(rows["sample"][30:41], np.arange(100, 121, 2))
    assert np.flatnonzero(rows["drawn"]).tolist() == [*range(10, 20), *range(30, 41)]
    assert np.flatnonzero(rows["accepted"]).tolist() == list(range(690, 741))
    assert not any(
        d["first"] <= 712 <= d["last"] or d["first"] <= 15 <= d["last"] for d in ReviewedLine(folder).doubts()
    )

    ran("edit", folder, "--through", on_base(scene, 60))
    np.testing.assert_array_equal(picks_in(folder)["sample"][10:20], rows["sample"][10:20])
    np.testing.assert_array_equal(picks_in(folder)["sample"][30:41], rows["sample"][30:41])
    ran("edit", folder, "--automatic", "0,99999999")
    assert (folder / "picks.csv").read_bytes() == automatic


def test_a_deleted_point_takes_its_picks_with_it_and_leaves_the_other_points(folder, scene):
    line, truth = ReviewedLine(folder), scene.truth
    for trace, echo in ((150, "base_sample"), (250, "sample")):
        list(editor.make_step(line, [Through(trace, float(truth[echo][trace]))]))
    assert share_on(line.read(100, 149)[:, 0], truth["base_sample"][100:150]) > 0.9
    list(editor.make_step(line, [DeletePoint(150)]))
    assert share_on(line.read(0, 599)[:, 0], truth["sample"][:600]) > 0.97
    assert [point.trace for point in line.standing.points.values()] == [250]


def test_a_layer_is_added_named_and_removed(scene, tmp_path):
    folder = tracked_scene(scene, tmp_path, "--speed", ASPHALT_M_S)
    said = ran("edit", folder, "--through", on_base(scene, 300, 1), "--name-layer", 1, "=base")
    top, base = picks_in(folder), picks_in(folder, 1)
    assert "layer 1 named =base" in said and ReviewedLine(folder).layer_name(1) == "=base"
    assert share_on(base[:650], scene.truth["base_sample"][:650]) > 0.9 and not top["guided"].any()
    between_m = (scene.truth["base_sample"] - scene.truth["sample"]) * scene.info.dt_s * ASPHALT_M_S / 2
    assert np.nanmedian(np.abs(base["thickness_m"] - between_m)) < 0.002
    ran("edit", folder, "--remove-layer", 0)
    assert not len(picks_in(folder))
    np.testing.assert_allclose(picks_in(folder, 1)["thickness_m"], base["depth_m"], atol=2e-5)
    assert "only layer" in run("edit", folder, "--remove-layer", 1).refusal()


def test_a_layer_added_above_another_takes_its_share_of_the_thickness(scene, tmp_path):
    folder = tracked_scene(scene, tmp_path, "--speed", ASPHALT_M_S, "--start", on_base(scene, 0)[:-2])
    ran("edit", folder, "--through", f"100,{scene.truth['sample'][100]:.0f},1")
    assert ReviewedLine(folder).layers == [1, 0]
    upper, lower = picks_in(folder, 1)[50:200], picks_in(folder)[50:200]
    np.testing.assert_allclose(upper["thickness_m"], scene.truth["thickness_m"][50:200], atol=0.004)
    np.testing.assert_allclose(upper["thickness_m"] + lower["thickness_m"], lower["depth_m"], atol=2e-5)


def test_a_new_layer_is_followed_far_beyond_the_first_window(tmp_path):
    delay, rng = 90 + 8 * np.sin(np.arange(3500) / 200), np.random.default_rng(0)
    layers = [Interface(np.full(3500, 15.0), 0.9), Interface(delay - 40, 0.4), Interface(delay, -0.25)]
    info = LineInfo("a", 128, "int16", 1e-10)
    folder = tracked_scene(Scene(info, Ground(layers, Medium(10), 128, rng), {}, rng), tmp_path)
    line = ReviewedLine(folder)
    rest = editor.make_step(line, [Through(300, float(delay[300]), 1)])
    assert 200 < np.isfinite(line.read(0, 3499)["sample"][:, 1]).sum() < 300
    list(rest)
    assert share_on(ReviewedLine(folder).read(0, 3499)[:, 1], delay) > 0.98
    editor.undo(line)
    assert line.layers == [0]


def test_a_bad_live_click_is_taken_back(scene, tmp_path):
    folder = tracked_scene(scene, tmp_path, actions=[(300, Follow(float(scene.truth["base_sample"][300])))])
    assert share_on(picks_in(folder)[300:], scene.truth["sample"][300:]) < 0.5
    assert "no live click" in run("edit", folder, "--take-back", 299).refusal()
    ran("edit", folder, "--take-back", 300)
    rows = picks_in(folder)
    assert share_on(rows, scene.truth["sample"]) > 0.95 and not rows["guided"].any()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--through", "900,100"], "no trace 900; use 0 to 899"),
        (["--through", "5,512"], "no sample 512"),
        (["--through", "5"], "takes TRACE,SAMPLE"),
        (["--through", "5,nan"], "takes TRACE,SAMPLE"),
        (["--through", "5,100,16"], "a layer up to 15"),
        (["--through", "5,100", "--through", "5,200"], "two places"),
        (["--through", "5,100", "--absent", "0,9"], "and be absent"),
        (["--through", "5,100", "--channel", "1"], "no channel 1"),
        (["--absent", "9,5"], "ends before it begins"),
        (["--absent", "900,910"], "no trace 900"),
        (["--absent", "1,2,3"], "no layer 3"),
        (["--delete", "7"], "no point at trace 7"),
        (["--absent", "1,2", "--undo"], "one command is one step"),
    ],
)
def test_an_edit_that_cannot_be_meant_is_refused_and_leaves_no_mark(folder, flags, words):
    assert words in run("edit", folder, *flags).refusal()
    assert not (folder / "edits.jsonl").exists()


def test_a_day_or_an_empty_folder_is_refused(folder, tmp_path):
    assert "such as" in run("edit", folder.parent, "--undo").refusal()
    assert "holds no picks.csv" in run("edit", tmp_path).refusal()
    assert "cannot read" in run("edit", tmp_path / "none").refusal()


def test_an_edit_made_on_an_old_view_is_refused(folder):
    one, other = ReviewedLine(folder), ReviewedLine(folder)
    editor.make_step(one, [Stretch("absent", 0, 9)], 0)
    for attempt in (
        lambda: editor.make_step(other, [Stretch("absent", 5, 20)], 0),
        lambda: editor.undo(other, 0),
    ):
        with pytest.raises(StaleEditError):
            attempt()
    assert [step.edits for step in ReviewedLine(folder).steps] == [(Stretch("absent", 0, 9),)]


def test_a_kill_at_any_byte_keeps_the_whole_steps_and_the_next_command_mends_the_table(folder):
    ran("edit", folder, "--absent", "0,9")
    first, table = (folder / "edits.jsonl").read_bytes(), (folder / "picks.csv").read_bytes()
    ran("edit", folder, "--absent", "20,29")
    both = (folder / "edits.jsonl").read_bytes()
    for size in range(0, len(both) - 1, 13):
        (folder / "edits.jsonl").write_bytes(both[:size])
        assert len(ReviewedLine(folder).steps) == (size >= len(first) - 1)
    ran("edit", folder)
    assert (folder / "picks.csv").read_bytes() == table
    ran("edit", folder, "--absent", "40,49")
    assert np.flatnonzero(picks_in(folder)["drawn"]).tolist() == [*range(10), *range(40, 50)]
    (folder / "edits.jsonl").write_bytes(first[:-9] + b"\n" + both[len(first) :])
    assert "damaged at line 2" in run("edit", folder, "--undo").refusal()


def test_a_running_line_keeps_its_table_until_it_ends(folder):
    live = (folder / "picks.csv").read_bytes()
    with claimed(folder):
        assert "when the line ends" in ran("edit", folder, "--absent", "0,9")
    assert (folder / "picks.csv").read_bytes() == live


def test_a_table_that_a_spreadsheet_saved_again_is_edited_like_a_clean_one(folder):
    twin = shutil.copytree(folder, folder.with_name("twin"))
    text = (folder / "picks.csv").read_text().replace(",", ";").replace(".", ",").replace("\n", "\r\n")
    (twin / "picks.csv").write_bytes(text.encode("utf-8-sig"))
    for own in (folder, twin):
        ran("edit", own, "--draw", "3,100,9,110")
    assert (twin / "picks.csv").read_bytes() == (folder / "picks.csv").read_bytes()


@pytest.mark.parametrize("command", ["track", "batch"])
def test_tracking_an_edited_folder_again_keeps_its_edits_unless_told(
    folder, scene, tmp_path, command, monkeypatch
):
    monkeypatch.setattr(pools, "run_locally", lambda tasks, _: ((t, campaign.process(t)) for t in tasks))
    ran(
        "edit",
        folder,
        "--draw",
        "30,100,40,120",
        "--accept",
        "50,59",
        "--core",
        10,
        scene.truth["thickness_m"][100],
    )
    edited = picks_in(folder)
    ran(command, folder, "--out", tmp_path / "again", "--method", "lag", "--dt", 2 * scene.info.dt_s)
    again = picks_in(tmp_path / "again" / "lane")
    np.testing.assert_array_equal(again["sample"][np.r_[30:41, 50:60]], edited["sample"][np.r_[30:41, 50:60]])
    np.testing.assert_allclose(again["time_s"][30:41], 2 * edited["time_s"][30:41], rtol=1e-5)
    np.testing.assert_allclose(again["thickness_m"][30:41], edited["thickness_m"][30:41], rtol=0.02)
    assert again["lag"][100] == 32
    ran("edit", tmp_path / "again" / "lane", "--undo")
    assert not picks_in(tmp_path / "again" / "lane")["drawn"].any()
    ran(command, folder, "--out", tmp_path / "bare", "--drop-edits")
    assert not picks_in(tmp_path / "bare" / "lane")["drawn"].any()


def test_one_channel_of_several_is_edited(tmp_path):
    scenes = [road(120, seed, np.full(120, 0.15)) for seed in range(2)]
    both = road(240)
    both.samples = np.stack([scene.samples for scene in scenes], 1).reshape(240, -1)
    both.headers = np.repeat(scenes[0].headers, 2)
    both.headers["channel"][1::2] = 1
    both.info = LineInfo("a", 512, "int16", both.info.dt_s, n_channels=2)
    folder = tracked_scene(both, tmp_path)
    ran("edit", folder, "--channel", 1, "--through", on_base(scenes[1], 60))
    rows = picks_in(folder)
    assert share_on(rows[1::2], scenes[1].truth["base_sample"]) > 0.9 and not rows["guided"][::2].any()


def test_a_folder_of_the_first_release_finds_its_file_or_asks_for_it(tmp_path):
    place = shutil.copytree(SAMPLES / "tracked_0_1", tmp_path / "old")
    folder, before = place / "results" / "ramp", picks_in(place / "results" / "ramp")
    (place / "ramp.sgy").rename(tmp_path / "moved.sgy")
    assert "--data FILE" in run("edit", folder, "--draw", "2,50,4,50").refusal()
    (tmp_path / "moved.sgy").rename(place / "ramp.sgy")
    ran("edit", folder, "--draw", f"20,{before['sample'][20] + 5},21,{before['sample'][21] + 5}")
    np.testing.assert_allclose(
        picks_in(folder)["thickness_m"] - before["thickness_m"],
        0.025 * np.isin(range(24), (20, 21)),
        atol=2e-5,
    )
    (place / "ramp.sgy").rename(tmp_path / "moved.sgy")
    assert "which is gone" in run("edit", folder, "--draw", "2,50,4,50").refusal()
    ran("edit", folder, "--draw", "2,50,4,50", "--data", tmp_path / "moved.sgy")


def test_the_first_format_of_edits_keeps_its_meaning(tmp_path):
    folder = shutil.copytree(SAMPLES / "reviewed_v1", tmp_path / "day") / "ramp"
    stored = read_table(folder / "picks.csv")
    (folder / "picks.csv").unlink()
    ran("edit", folder)
    again = read_table(folder / "picks.csv")
    for name in stored.dtype.names:
        np.testing.assert_allclose(again[name], stored[name], rtol=1e-4)
    line = ReviewedLine(folder)
    assert (line.layer_name(0), line.is_reviewed, len(line.log.undone)) == ("asphalt", True, 1)
    assert len(line.day.speeds["ramp"]) == 1 and line.traces.read(0, 0, 99).samples.shape == (24, 96)
    (folder / "edits.jsonl").write_text('{"groundswell":"edits","format":2}\n')
    assert "upgrade" in run("edit", folder).refusal()
