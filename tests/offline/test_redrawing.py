"""picks.png never contradicts picks.csv."""

import json

import numpy as np
import pytest
from matplotlib.image import imread

from groundswell.display.review import desk
from groundswell.offline.editing.redrawing import redrawing
from groundswell.simulators.road import road
from tests.offline.lines import ran
from tests.support import run


@pytest.fixture
def drawn(tmp_path):
    """A line's folder, with the picture that `track` drew."""
    np.save(tmp_path / "lane.npy", road(300, thickness_m=np.full(300, 0.15)).samples)
    assert run("track", tmp_path / "lane.npy", "--out", tmp_path / "day").status == 0
    return tmp_path / "day" / "lane"


def width_picked(folder):
    """How many columns of the picture show layer 0, above its legend."""
    pixels = 255 * imread(folder / "picks.png")[:450, :, :3]
    return (np.abs(pixels - (0xE6, 0x9F, 0)).max(-1) < 30).any(0).sum()


def test_edit_draws_the_new_picks_and_names_their_layer(drawn):
    before = width_picked(drawn)
    assert "layer 0, traces 0 to 149 marked absent" in run("edit", drawn, "--absent", "0,149").out
    assert width_picked(drawn) / before == pytest.approx(0.5, abs=0.05)
    assert run("edit", drawn, "--undo").status == 0
    assert width_picked(drawn) == pytest.approx(before, rel=0.02)


@pytest.mark.parametrize("leaving", ["the line", "review"])
def test_review_draws_only_when_it_leaves(drawn, monkeypatch, leaving):
    def work():
        own.look_round()
        while own.chores:
            own.chores.take_turn()

    before, own = width_picked(drawn), desk.Desk(drawn)
    monkeypatch.setattr(desk, "_LEFT_AFTER_S", np.inf)
    edit = {"do": "stretch", "first": 0, "last": 149, "verdict": "absent"}
    own.answer(json.dumps({"ask": "change", "line": "lane", "revision": 0, "edits": [edit]}).encode())
    work()
    work()
    assert (drawn / "picks-automatic.csv").exists() and not (drawn / "picks.png").exists()
    if leaving == "review":
        own.close()
    else:
        monkeypatch.setattr(desk, "_LEFT_AFTER_S", 0)
        work()
    assert width_picked(drawn) / before == pytest.approx(0.5, abs=0.05)


def test_review_draws_a_picture_that_a_kill_left_missing(drawn):
    before = width_picked(drawn)
    ran("edit", drawn, "--absent", "0,149")  # which draws nothing here
    assert not (drawn / "picks.png").exists()
    (own := desk.Desk(drawn)).answer(b'{"ask": "state", "line": "lane"}')
    own.close()
    assert width_picked(drawn) / before == pytest.approx(0.5, abs=0.05)


def test_a_picture_that_an_edit_overtook_is_dropped(drawn):
    ran("edit", drawn, "--absent", "0,9")
    next(turns := redrawing(drawn))
    ran("edit", drawn, "--absent", "0,149")
    list(turns)
    assert not (drawn / "picks.png").exists()


def test_without_the_traces_the_old_picture_is_kept_under_another_name(drawn, tmp_path):
    before = (drawn / "picks.png").read_bytes()
    (tmp_path / "lane.npy").unlink()
    assert run("edit", drawn, "--absent", "0,149").status == 0
    assert {path.name: path.read_bytes() for path in drawn.glob("*.png")} == {
        "picks-before-edits.png": before
    }
