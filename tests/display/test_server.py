"""The display's guards and flow control, over real sockets on loopback."""

import asyncio
import re
import socket

import aiohttp
import numpy as np
import pytest

from groundswell.core.errors import SettingsError
from groundswell.display import frames, hub, seat, server
from groundswell.display.guard import TOKEN_VARIABLE, Guard
from groundswell.simulators.road import road
from tests.display.bench import bench
from tests.stream.rig import until

OFF_LOOPBACK = "0.0.0.0"  # only ever given to a Guard, which binds nothing


async def status_of(rig, path, **headers):
    address = f"http://127.0.0.1:{rig.display.port}/{path}"
    async with aiohttp.ClientSession(headers=headers) as session:
        if not path.startswith("stream"):
            async with session.get(address) as response:
                return response.status
        try:
            async with session.ws_connect(address):
                return 101
        except aiohttp.WSServerHandshakeError as error:
            return error.status


async def test_only_this_page_on_this_machine_is_served(tmp_path):
    async with bench(tmp_path) as rig:
        port = rig.display.port
        assert rig.url == f"http://127.0.0.1:{port}/"
        for path, served in (("", 200), ("main.js", 200), ("stream", 101)):
            assert await status_of(rig, path) == served
            assert (
                await status_of(rig, path, Host=f"localhost:{port}", Origin=f"http://localhost:{port}")
                == served
            )
            assert await status_of(rig, path, Host="other.test", Origin="http://other.test") == 403
            for origin in ("http://other.test", "null", f"http://127.0.0.1:{port + 1}"):
                assert await status_of(rig, path, Origin=origin) == 403
        assert await status_of(rig, "server.py") == 404


async def test_off_loopback_the_token_is_required(tmp_path, monkeypatch):
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
    guard = Guard(OFF_LOOPBACK)
    assert guard.token != Guard(OFF_LOOPBACK).token
    async with bench(tmp_path, guard=guard) as rig:
        query = rig.url.rpartition("/")[2]
        for path, served in (("", 200), ("index.html", 200), ("stream", 101)):
            assert await status_of(rig, path + query) == served
            assert await status_of(rig, path + query, Host=socket.gethostname()) == served
            assert await status_of(rig, path + query, Host="other.test") == 403
            for wrong in ("", "?token=", "?token=é", query[:-1]):
                assert await status_of(rig, path + wrong) == 401


def test_the_token_can_be_kept_across_restarts_but_not_be_short(monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, "a long & steady token")
    assert Guard(OFF_LOOPBACK).url(80).endswith("/?token=a%20long%20%26%20steady%20token")
    assert Guard("::1").url(80) == "http://[::1]:80/"
    monkeypatch.setenv(TOKEN_VARIABLE, "1234")
    with pytest.raises(SettingsError, match="too easy to guess"):
        Guard(OFF_LOOPBACK)


async def test_a_taken_port_is_refused_if_asked_for_and_passed_over_if_not(tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(SettingsError, match=f"port {port} is taken.*--http"):
            async with bench(tmp_path, display={"port": port}):
                pass
        monkeypatch.setattr(server, "USUAL_PORT", port)
        async with bench(tmp_path, display={"port": None}) as rig:
            assert rig.display.port != port and await status_of(rig, "") == 200


def test_every_file_that_the_page_names_is_beside_it():
    named = 0
    for path in server.PAGE.rglob("*.*"):
        for name in re.findall(r'(?:from |src=|href=)"([^"]+)"', path.read_text("utf-8")):
            assert (path.parent / name).is_file(), (path, name)
            named += 1
    assert named > 30


async def test_bad_requests_are_refused_and_the_viewer_goes_on(tmp_path):
    async with bench(tmp_path) as rig:
        driver, client = await rig.open_line(road(50)), await rig.connect()
        actions = [
            {"do": "follow", "sample": 1e9},
            {"do": "follow", "sample": 9, "channel": 3},
            {"do": "window", "window": [9, 1]},
            {"do": "speed", "speed_m_s": -1},
            {"do": "close_shot", "shot": 0},
        ]
        for request in (
            {"type": "dance"},
            {"type": "watch", "line": "b"},
            {"type": "watch", "line": "a", "channel": 1},
            *({"type": "act", "line": "a", "action": action} for action in actions),
        ):
            await client.tell(**request)
            assert (await client.hear("refused"))["reason"]
        await client.socket.send_str("{")
        await client.hear("refused")
        await driver.send_to(50)
        await client.tell(type="watch", line="a")
        await client.read_until(lambda: len(client.column("raw.trace")) == 50)
        np.testing.assert_array_equal(client.column("raw.values"), driver.source.samples.ravel())


async def test_a_frozen_viewer_holds_nobody_up_then_skips_ahead_and_is_told(tmp_path, monkeypatch):
    monkeypatch.setattr(hub, "_HISTORY_BYTES_A_LINE", 2 << 20)
    monkeypatch.setattr(seat, "_MOST_DELAY_S", np.inf)  # so that only being lapped makes a viewer skip
    scene = road(6000)
    async with bench(tmp_path) as rig:
        driver, frozen, lively = await rig.open_line(scene), await rig.connect(), await rig.connect()
        for client in (frozen, lively):
            await client.tell(type="watch", line="a")
            await client.hear("line")
        for end in range(500, 6001, 500):
            await driver.send_to(end)
            await lively.read_until(lambda end=end: len(lively.column("raw.trace")) == end)
        np.testing.assert_array_equal(lively.column("raw.trace"), np.arange(6000))
        assert not any(frame["type"] == "skipped" for frame in lively.frames)
        await frozen.hear("skipped")
        assert len(frozen.column("raw.trace")) <= 1500
        assert (await frozen.hear("stretch"))["raw.trace"][-1] == 5999


async def test_a_viewer_that_is_merely_late_skips_ahead_and_then_gets_what_it_passed(tmp_path, monkeypatch):
    monkeypatch.setattr(seat, "_MOST_DELAY_S", 0.0)
    async with bench(tmp_path) as rig:
        driver, client = await rig.open_line(road(4000)), await rig.connect()
        await client.tell(type="watch", line="a")
        await client.hear("line")
        for end in range(500, 4001, 500):
            await driver.send_to(end)
        await client.read_until(lambda: len(client.column("raw.trace")) == 4000)
        traces = client.column("raw.trace")
        assert any(frame["type"] == "skipped" for frame in client.frames) and (np.diff(traces) < 0).any()
        np.testing.assert_array_equal(np.sort(traces), np.arange(4000))


async def test_the_route_covers_a_whole_long_line_in_few_points(tmp_path):
    async with bench(tmp_path) as rig:
        driver, client = await rig.open_line(road(5000)), await rig.connect()
        await driver.send_to(5000)
        await client.tell(type="watch", line="a")
        while (traces := (await client.hear("route"))["route.trace"])[-1] < 4980:
            pass
        assert traces[0] == 0 and len(traces) <= 1200 and len(set(np.diff(traces))) == 1


async def test_unwatched_for_waits_while_a_page_is_open(tmp_path):
    async with bench(tmp_path) as rig:
        client = await rig.connect()
        await client.hear("status")
        waiting = asyncio.create_task(rig.display.unwatched_for(0.01))
        await client.hear("status")
        assert not waiting.done()
        await client.socket.close()
        await until(waiting.done)


def test_a_thin_echo_of_either_sign_survives_decimation_and_quantising():
    values = np.zeros((3, 1001))
    values[0, 1000], values[1, 13], values[2, :2] = 3e-9, -7e12, (np.nan, np.inf)
    packed = frames.quantised("a", frames.peaks(values, 4))
    restored = packed["a.values"] * packed["a.scale"][:, None]
    assert restored.shape == (3, 251) and np.count_nonzero(restored) == 2
    np.testing.assert_allclose([restored[0, 250], restored[1, 3]], [3e-9, -7e12], rtol=1e-4)
    lowest = np.array([[-32768, 5]], np.int16)
    assert frames.peaks(lowest, 2).tolist() == [[-32768]]
