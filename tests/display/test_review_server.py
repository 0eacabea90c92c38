"""The review routes over real sockets, and the desk behind them."""

import json
import shutil

import aiohttp
import numpy as np
import pytest

from groundswell.core.errors import SettingsError
from groundswell.display.guard import Guard
from groundswell.display.review.desk import Desk
from groundswell.display.server import reviewing
from groundswell.settings.display import DisplaySettings
from groundswell.simulators.road import road
from groundswell.store.recording.reader import Recording
from groundswell.store.review import cutting
from groundswell.store.review.cuts import cut, read_cuts
from groundswell.store.review.day import open_lines
from tests.offline.lines import picks_in, ran, record, tracked_scene
from tests.support import run


def header_of(frame):
    return json.loads(frame[4 : 4 + int.from_bytes(frame[:4], "little")])


@pytest.fixture(scope="module")
def _recorded_once(tmp_path_factory):
    place, scene = tmp_path_factory.mktemp("whole"), road(120, thickness_m=np.full(120, 0.15))
    return record(scene, tracked_scene(scene, place).with_name("recording")).parent


@pytest.fixture
def whole(_recorded_once, tmp_path):
    """A line's folder as `serve` leaves it."""
    folder = shutil.copytree(_recorded_once / "recording", tmp_path / "day" / "whole")
    shutil.copy(_recorded_once / "lane" / "picks.csv", folder)
    return folder


async def test_the_review_routes_check_host_origin_and_token(whole):
    guard = Guard("0.0.0.0")  # its rules only: the server stays on loopback
    edit = {"ask": "change", "line": "whole", "revision": 0, "edits": [{"do": "name_line", "name": "a"}]}
    async with reviewing(whole, DisplaySettings(port=0), guard) as url, aiohttp.ClientSession() as session:
        address, token = f"http://127.0.0.1:{url.split(':')[2].split('/')[0]}/", {"token": guard.token}
        for method, path in (("GET", ""), ("GET", "review.html"), ("POST", "review")):
            for query, headers, status in (
                ({}, {}, 401),
                ({"token": "another token"}, {}, 401),
                (token, {"Host": "elsewhere.example"}, 403),
                (token, {"Origin": "http://elsewhere.example"}, 403),
            ):
                async with session.request(
                    method, address + path, params=query, headers=headers, json=edit
                ) as answer:
                    assert answer.status == status
        assert not (whole / "edits.jsonl").exists()
        async with session.post(address + "review", params=token, data=b"\xff{") as answer:
            assert header_of(await answer.read())["type"] == "refused"
        async with session.post(address + "review", params=token, json=edit) as answer:
            assert header_of(await answer.read())["name"] == "a"


def test_the_desk_refuses_what_is_not_its_own_and_lists_a_damaged_line(whole):
    shutil.copytree(whole, whole.parent.parent / "outside")
    (shutil.copytree(whole, whole.with_name("damaged")) / "edits.jsonl").write_text("not edits\n")
    desk = Desk(whole.parent)

    def ask(**request):
        return header_of(desk.answer(json.dumps(request).encode()))

    assert "no such line" in ask(ask="state", line="../outside")["reason"]
    assert "too much" in ask(ask="picks", line="whole", channel=0, first=0, count=8192, step=256)["reason"]
    assert ask(ask="traces", line="whole", channel=0, first=10**9, count=9, step=1)["arrays"] == {}
    damaged, good = (day := ask(ask="day"))["lines"]
    assert "damaged at line 1" in damaged["fault"] and good["length_m"] == pytest.approx(11.9)
    assert ask(ask="day", known=day["version"])["type"] == "same"


def test_review_refuses_a_folder_with_no_lines(tmp_path):
    assert "holds no picks.csv" in run("review", tmp_path).refusal()


def test_a_cut_made_on_an_old_view_is_refused(whole):
    cut(whole, "lane", "start", "a", 40, 0)
    with pytest.raises(SettingsError, match="elsewhere"):
        cut(whole, "lane", "end", "", 50, 0)
    assert [(part.name, part.first, part.stop) for part in read_cuts(whole).parts] == [
        ("lane", 0, 40),
        ("a", 40, None),
    ]


@pytest.mark.parametrize("stop_in", ["_record", "publish", "sync_path"])
def test_cutting_that_is_stopped_is_finished_later_with_the_edits_and_cores_of_each_part(
    whole, monkeypatch, stop_in
):
    ran("edit", whole, "--draw", "50,100,70,120", "--core", 9, 0.15)
    (whole / "cuts.json").write_text(
        '{"format":1,"parts":[{"name":"a","first":0,"stop":60},{"name":"b","first":60}]}'
    )
    with monkeypatch.context() as patch:
        patch.setattr(cutting, stop_in, lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            open_lines(whole.parent)
    one, other = open_lines(whole.parent)
    assert (one.name, other.name, Recording(other.folder).count()) == ("a", "b", 60)
    np.testing.assert_allclose(picks_in(other.folder)["sample"][:11], np.arange(110, 121))
    assert not one.calibration.cores and other.calibration.cores[0].trace == 30
    np.testing.assert_allclose(
        picks_in(other.folder)["thickness_m"], picks_in(whole)["thickness_m"][60:], atol=2e-5
    )
    assert "has become the line b" in run("edit", whole, "--absent", "70,80").refusal()
