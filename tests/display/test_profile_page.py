"""The live page's profile view in a real Chromium."""

import asyncio
import re
import signal
from contextlib import closing
from types import SimpleNamespace

import msgspec
import numpy as np
import pytest
from playwright.async_api import expect

from groundswell.core.results import Alarm, Picks, Section
from groundswell.core.traces import LineInfo, TraceBlock, blank_headers
from groundswell.display import hub
from groundswell.display.guard import Guard
from groundswell.simulators.road import ASPHALT_M_S
from groundswell.store.actions import Acknowledge, Follow, Mark, SetSpeed, SetWindow
from groundswell.store.recording.reader import Recording
from groundswell.stream.link.line_sender import LineSender
from tests.core.tracking.picked_lines import Line
from tests.display.bench import ASPHALT, MARKUP, bench, finish, sloping_road
from tests.display.screen import (
    AMBER,
    Radargram,
    coloured,
    note_canvas_texts,
    pixels_of,
    texts_on,
    until_shown,
    view_when,
)
from tests.stream.rig import until
from tests.support import read_table, run, spawn

pytestmark = pytest.mark.asyncio(loop_scope="module")


def source_of(samples, n_channels=1, name="a"):
    info = LineInfo(name, samples.shape[1], samples.dtype.name, n_channels=n_channels)

    def read(seq, count):
        return TraceBlock(seq, samples[seq : seq + count], blank_headers(seq, count, n_channels))

    return SimpleNamespace(info=info, read=read)


async def test_the_waterfall_advances_pauses_and_scrolls_back(page, tmp_path):
    async with bench(tmp_path) as rig:
        await page.goto(rig.url)
        await expect(page.locator("#empty")).to_contain_text(f"send FILE --to {rig.processor.endpoint}")
        driver = await rig.open_line(sloping_road(1500))
        await driver.send_to(1200)
        before = await Radargram.of(page, 1200)
        await driver.send_to(1300)
        after = await Radargram.of(page, 1300)
        earlier, later = before.pixels[-150:-10, :, 2], after.pixels[-150:-10, :, 2]
        assert np.corrcoef(earlier[:, 100:].ravel(), later[:, :-100].ravel())[0, 1] > 0.95
        assert np.corrcoef(earlier.ravel(), later.ravel())[0, 1] < 0.5

        await page.keyboard.press("Space")
        await driver.send_to(1500)
        assert (await Radargram.of(page, 1500)).right == after.right
        await expect(page.locator("#behind")).to_have_text("Paused, 200 traces behind")
        await page.keyboard.press("Home")
        assert (await Radargram.of(page, 1500)).left == -0.5
        await page.get_by_role("button", name="Go live").click()
        await page.get_by_role("button", name="Zoom in").click()
        zoomed = await Radargram.of(page, 1500)
        assert zoomed.right == 1499.5 and zoomed.right - zoomed.left < 0.7 * (after.right - after.left)


async def test_a_late_viewer_sees_the_history_with_picks_on_the_simulated_layer(page, tmp_path):
    scene = sloping_road(800)
    async with bench(tmp_path, depth=ASPHALT) as rig:
        driver = await rig.open_line(scene)
        for end in range(100, 801, 100):
            await driver.send_to(end)
        await page.goto(rig.url)
        picture = await Radargram.with_picks(page, 800)
        traces = np.arange(60, 790, 20)
        drawn = [picture.picked_at(trace) for trace in traces]
        np.testing.assert_allclose(drawn, scene.truth["sample"][traces], atol=2.5)
        surface = [picture.sample_of(picture.pixels[:100, picture.column_of(n), 0] > 200) for n in traces]
        np.testing.assert_allclose(surface, scene.truth["surface_sample"][traces], atol=2.5)
        await expect(page.locator("#layers .value")).to_have_text(re.compile(r"^(19[6-9]|20[0-4])$"))
        await expect(page.locator("#layers .unit")).to_have_text("mm")
        await expect(page.locator("#gps")).to_contain_text("°N")
        assert coloured(await pixels_of(page, "#strip"), AMBER).any(0).mean() > 0.7
        await until_shown(page, "#route", (253, 231, 37))


async def test_a_click_moves_the_tracker_and_every_action_replays(page, tmp_path):
    scene = sloping_road(600)
    base = scene.truth["base_sample"]
    async with bench(tmp_path / "live", depth=ASPHALT) as rig:
        await page.goto(rig.url)
        driver, log = await rig.open_line(scene), page.locator("#log")
        await driver.send_to(300)
        picture = await Radargram.with_picks(page, 300)
        assert abs(picture.picked_at(290) - scene.truth["sample"][290]) < 3
        await page.locator("#radargram").click(position=picture.point_of(296, base[296]))
        await expect(page.locator("#toast")).to_contain_text("from trace 300")
        await page.mouse.move(0, 0)
        await driver.send_to(400)
        assert abs((await Radargram.with_picks(page, 400)).picked_at(390) - base[390]) < 4

        await page.get_by_role("button", name="Tracker…").click()
        await page.get_by_label("From").fill("50")
        await page.get_by_label("Speed, m/ns").fill("7")
        await page.get_by_role("button", name="Apply").click()
        await expect(page.get_by_role("alert")).to_have_text("Give a speed from 0.01 to 0.3 m/ns.")
        await page.get_by_label("Speed, m/ns").fill("0,1")
        await page.get_by_role("button", name="Apply").click()
        await expect(log).to_contain_text("Speed 0.1000 m/ns")
        await driver.send_to(500)
        await page.get_by_label("Note for the mark").fill("culvert")
        await page.get_by_role("button", name="Mark", exact=True).tap()
        await expect(log).to_contain_text("Mark: culvert")
        driver.line.emit(Alarm("ice", True, "the ice is thin", 500))
        await page.locator(".alarm", has_text="the ice is thin").get_by_role("button").click()
        await expect(page.locator("#alarms")).to_contain_text("the ice is thinacknowledged")
        await driver.send_to(600)
        recording = await finish(driver)
        await expect(page.locator("#state")).to_have_text("Line complete")
        await page.keyboard.press("m")
        await expect(page.locator("#toast")).to_contain_text("the line has ended")

    follow, window, speed, mark, seen = recording.actions
    assert [timed.seq for timed in recording.actions] == [300, 400, 400, 500, 500]
    assert isinstance(follow.action, Follow) and abs(follow.action.sample - base[296]) < 2
    first = 60 + 2 * 0.05 / ASPHALT_M_S / scene.info.dt_s
    assert isinstance(window.action, SetWindow) and window.action.window == pytest.approx((first, 511), abs=4)
    assert [speed.action, mark.action, seen.action] == [SetSpeed(1e8), Mark("culvert"), Acknowledge("ice")]
    again = ("replay", recording.path, "--out", tmp_path / "again", "--rate", "max", "--headless")
    assert (await asyncio.to_thread(run, *again)).status == 0
    live, replayed = (
        read_table(out / "simulated_road/picks.csv") for out in (tmp_path / "live", tmp_path / "again")
    )
    np.testing.assert_array_equal(replayed["thickness_m"], live["thickness_m"])


async def test_one_click_on_a_replayed_glacier_finds_its_bed_and_can_be_taken_back(page, data, tmp_path):
    line = Line(data, "ragu-malaspina-2019")
    np.save(tmp_path / "glacier.npy", line.samples)
    with spawn("replay", tmp_path / "glacier.npy", "--out", tmp_path, "--rate", 80, "--http", 0) as replay:
        said = ""
        while "display at" not in said:
            said = await asyncio.to_thread(replay.stdout.readline)
            assert said
        await page.goto(said.split()[-1])
        await view_when(page, f"view.store.head > {line.known[0] + 20}")
        replay.send_signal(signal.SIGSTOP)  # as a person's eye follows the echo, which a test cannot
        try:
            picture = await Radargram.of(page, "view.store.head", "view.store.first")
            head = round(picture.right)
            on_the_bed = picture.point_of(head - 2, float(line.truth[head - 1]))
            await page.locator("#radargram").click(position=on_the_bed)
        finally:
            replay.send_signal(signal.SIGCONT)
        await expect(page.locator("#log")).to_contain_text("Layer 0 follows the echo")
        await view_when(page, "view.store.head > 1230")
        await page.get_by_role("button", name="Back to automatic", exact=True).click()
        await expect(page.locator("#log")).to_contain_text("Layer 0 is back to automatic")
        await expect(page.get_by_role("button", name="Back to automatic", exact=True)).to_be_hidden()
        await expect(page.locator("#state")).to_have_text("Line complete")
    follow, _ = Recording(tmp_path / "glacier").actions
    off = np.abs(read_table(tmp_path / "glacier/picks.csv")["sample"] - line.truth)
    assert np.mean(off[line.known[line.known >= follow.seq]] <= line.tolerance) > 0.9


async def test_a_tablet_with_the_token_can_pinch_drag_and_act_by_keyboard(page, tmp_path):
    guard = Guard("0.0.0.0")  # its rules only: the server stays on loopback
    async with bench(tmp_path, guard=guard) as rig:
        await page.goto(f"http://127.0.0.1:{rig.display.port}/?token={guard.token}")
        driver = await rig.open_line(sloping_road(600))
        await driver.send_to(600)
        whole, corner = await Radargram.of(page, 600), await page.locator("#radargram").bounding_box()
        tools = await page.context.new_cdp_session(page)

        async def touch(*places):
            for kind, fingers in zip(("touchStart", "touchMove", "touchEnd"), (*places, ()), strict=True):
                points = [{"x": x, "y": corner["y"] + 100, "id": n} for n, x in enumerate(fingers)]
                await tools.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

        await touch((400, 600), (300, 700))
        await view_when(page, "view.viewport.span < 301")
        await touch((300,), (300 + whole.box["width"] / 3,))
        await view_when(page, "!view.viewport.following")
        moved = await Radargram.of(page, 600)
        assert (moved.left, moved.right) == pytest.approx((199.5, 499.5), abs=1)

        upper, lower = (corner["y"] + whole.point_of(0, sample)["y"] for sample in (150, 400))
        await page.keyboard.down("Shift")
        await page.mouse.move(400, upper)
        await page.mouse.down()
        await page.mouse.move(400, lower)
        await page.mouse.up()
        await page.keyboard.up("Shift")
        await page.keyboard.press("End")
        await view_when(page, "view.viewport.right >= 599.5")
        for key in ("Escape", "ArrowDown", "Enter"):
            await page.keyboard.press(key)
        await expect(page.locator("#log")).to_contain_text("follows the echo")
        window, follow = (timed.action for timed in (await finish(driver)).actions)
    assert window.window == pytest.approx((150, 400), abs=2)
    assert follow.sample == pytest.approx(260, abs=3)


async def test_a_page_that_froze_skips_ahead_and_says_so(page, tmp_path, monkeypatch):
    monkeypatch.setattr(hub, "_HISTORY_BYTES_A_LINE", 1 << 20)
    async with bench(tmp_path) as rig:
        await page.goto(rig.url)
        driver = await rig.open_line(
            source_of(np.random.default_rng(0).normal(size=(3000, 512)).astype("f4"))
        )
        await driver.send_to(10)
        await Radargram.of(page, 10)
        tools, frozen = await page.context.new_cdp_session(page), asyncio.Event()
        tools.on("Debugger.paused", lambda _: frozen.set())
        await tools.send("Debugger.enable")
        await tools.send("Debugger.pause")
        await frozen.wait()
        for end in range(250, 3001, 250):
            await driver.send_to(end)
            await until(lambda end=end: driver.sender.acknowledged == end)
        await tools.send("Debugger.disable")
        await expect(page.locator("#losses")).to_contain_text("view skipped")
        await expect(page.locator("#losses .value")).to_have_text("0")
        picture = await Radargram.of(page, 3000)
        missing = coloured(picture.pixels[-2], (255, 200, 87))
        assert missing[0] and not missing[-1]


async def test_refined_picks_the_posterior_and_a_late_section_are_drawn(page, tmp_path):
    scene, traces = sloping_road(400), np.arange(100, 200)
    async with bench(tmp_path) as rig:
        await page.goto(rig.url)
        driver = await rig.open_line(scene)
        heard = []
        rig.processor.observers[0].result_ready = lambda _, result: heard.append(result)
        await driver.send_to(300)
        await Radargram.of(page, 300)
        rows = np.concatenate([result.rows for result in heard if isinstance(result, Picks)])[traces]
        rows["sample"] = 450
        driver.line.emit(Picks(rows, refined=True))
        driver.line.emit(Section("denoised", 0, traces, np.sin(np.arange(512) / 3) * np.ones((100, 1))))
        await page.get_by_label("Picture").select_option("Denoised")
        picture = await Radargram.of(page, 300)
        assert abs(picture.picked_at(150) - 450) < 2
        rows_of = picture.pixels[200:300, picture.column_of(110) : picture.column_of(190), 2]
        assert rows_of.std(1).max() < 2 < rows_of.std(0).min()

        await page.get_by_role("button", name="Posterior").click()
        await until(lambda: driver.line.job.posterior_channels == {0})
        await driver.send_to(400)
        picture = await Radargram.with_picks(page, 400)
        column = picture.pixels[:, picture.column_of(380)]
        tinted = (column[:, 0] - column[:, 1] > 50) & (column[:, 2] - column[:, 1] > 30)
        assert abs(picture.sample_of(tinted) - scene.truth["sample"][380]) < 4
        await page.goto("about:blank")
        await until(lambda: not driver.line.job.posterior_channels)


async def test_lines_channels_losses_and_staleness_show_and_names_stay_text(page, tmp_path):
    samples = np.random.default_rng(0).normal(size=(1200, 5000)).astype(np.float32)
    samples[0::2, 1000], samples[1::2, 4000], samples[6], samples[8, 3] = 60, 60, np.nan, np.inf
    async with bench(tmp_path) as rig:
        await page.goto(rig.url)
        driver = await rig.open_line(source_of(samples, 2, MARKUP))
        await driver.send_to(200)
        await driver.send_to(600, first=400)
        await expect(page.locator("#line")).to_have_text(MARKUP)
        await expect(page.locator("#losses .value")).to_have_text("200")
        await page.get_by_role("button", name="Level").click()
        for channel, sample in enumerate((1000, 4000)):
            await page.get_by_label("Channel").select_option(str(channel))
            await view_when(page, f"view.description.channel === {channel}")
            picture = await Radargram.with_picks(page, 300)
            bright = (picture.pixels[:, picture.column_of(220) : picture.column_of(290), 0] > 225).all(1)
            picked = picture.picked_at(250)
            assert abs(np.nan_to_num(picture.sample_of(bright), nan=picked) - sample) < 25
        assert coloured(picture.pixels[-2, picture.column_of(150)], (255, 200, 87))
        await expect(page.locator("#state")).to_contain_text("No data for")
        await expect(page.locator("#radargram")).to_have_css("filter", "grayscale(1)")

        other = await rig.open_line(source_of(np.zeros((3, 1), np.int8), name="other"), "b")
        await other.send_to(3)
        other.line.emit(Alarm("odd", True, MARKUP, 0))
        await expect(page.locator("#alarms")).to_contain_text(f"other: {MARKUP}")
        await page.locator("#line").select_option(label="other")
        await expect(page.locator("#log")).to_contain_text(MARKUP)
        await Radargram.of(page, 3)
        assert await page.locator("img[src=x]").count() == 0


async def test_the_page_recovers_from_a_killed_and_restarted_server(page, tmp_path):
    def addresses(process):
        said = ""
        while "display at" not in said:
            said += (line := process.stdout.readline())
            assert line, said
        return re.search(r"listening on (\S+);", said)[1], *re.search(r"(http://\S+:(\d+)/)", said).groups()

    scene, serve = sloping_road(600), ("serve", "--out", tmp_path)
    with spawn(*serve, "--listen", "tcp://127.0.0.1:*", "--http", 0) as first:
        endpoint, url, port = await asyncio.to_thread(addresses, first)
        await page.goto(url)
        with closing(LineSender(endpoint, scene.info)) as sender:
            sender.send_block(scene.read(0, 200))
            await Radargram.with_picks(page, 200)
            await page.keyboard.press("m")
            await expect(page.locator("#log")).to_contain_text("Mark")
            sender.send_block(scene.read(200, 100))
            await Radargram.of(page, 300)
            await until(lambda: sender.acknowledged == 300)
            first.kill()
            await expect(page.locator("#state")).to_have_text("No connection")
            await expect(page.locator("#advice")).to_contain_text("reconnects by itself")
            await page.keyboard.press("m")
            await expect(page.locator("#toast")).to_contain_text("Not sent")
            with spawn(*serve, "--listen", endpoint, "--http", port):
                sender.send_block(scene.read(300, 300))
                picture = await Radargram.with_picks(page, 600)
                for trace in (100, 550):
                    assert abs(picture.picked_at(trace) - scene.truth["sample"][trace]) < 3
                await expect(page.locator("#state")).not_to_have_text("No connection")
                await expect(page.locator("#log .is-mark")).to_have_text("Mark20.0\u00a0m")


@pytest.mark.parametrize("size", [(768, 1024), (1024, 768), (2560, 1440)])
async def test_what_matters_stays_in_view_at_every_size_in_both_themes(page, tmp_path, size):
    scene = sloping_road(100)
    scene.info = msgspec.structs.replace(scene.info, name="a very long name for a line " * 8)
    async with bench(tmp_path, depth=ASPHALT) as rig:
        await page.set_viewport_size(dict(zip(("width", "height"), size, strict=True)))
        await page.goto(rig.url)
        driver = await rig.open_line(scene)
        await driver.send_to(100)
        driver.line.emit(Alarm("long", True, "a very long alarm " * 20, 0))
        await Radargram.of(page, 100)
        for part in "#state #recording #rate #latency #losses #gps #layers #radargram #strip #mark".split():  # noqa: SIM905
            await expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
        await expect(page.get_by_role("button", name="Acknowledge").first).to_be_in_viewport(ratio=0.99)
        assert (await pixels_of(page, "#strip"))[0, 0].max() < 60
        await page.keyboard.press("t")
        await Radargram.of(page, 100)
        assert (await pixels_of(page, "#strip"))[0, 0].min() > 240


async def test_no_tick_label_runs_into_the_title_of_its_axis(page, tmp_path):
    await note_canvas_texts(page)
    async with bench(tmp_path) as rig:
        await page.goto(rig.url)
        driver, title = await rig.open_line(sloping_road(1120)), page.locator("#along-ruler")
        for end in range(1102, 1120, 2):  # the tick of 110 m moves in from the edge
            await driver.send_to(end)
            await Radargram.of(page, end)
            await expect(title).to_have_text("Distance, m")
            labels, corner = await texts_on(page, "#radargram"), await title.bounding_box()
            assert "100" in labels
            assert "110" not in labels or labels["110"]["x"] + labels["110"]["width"] < corner["x"]
