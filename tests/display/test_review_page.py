"""The review page in a real Chromium."""

import asyncio
import re

import numpy as np
import pytest
from playwright.async_api import expect

from groundswell.display.server import reviewing
from groundswell.settings.display import DisplaySettings
from groundswell.store.actions import Follow
from groundswell.store.recording.reader import Recording
from groundswell.store.review.day import open_lines
from groundswell.store.review.line import ReviewedLine
from tests.core.tracking.picked_lines import Line
from tests.display.bench import ASPHALT, bench
from tests.display.reviewer import Reviewer, review_process
from tests.display.screen import Radargram, coloured, pixels_of
from tests.offline import mending, rebar
from tests.offline.lines import picks_in, ran, road_along, share_on, tracked_scene
from tests.stream.rig import until

pytestmark = pytest.mark.asyncio(loop_scope="module")

MARKUP = '<img src=x onerror="console.error(1)">'
ANY_PORT = DisplaySettings(port=0)


async def clipped_figures(page):
    return await page.evaluate(
        """() => [...document.querySelectorAll(".figure > span, .toolbar button, #prompt, header")]
            .filter((each) => each.scrollWidth > each.clientWidth + 1).map((each) => each.textContent)"""
    )


async def test_real_lines_are_mended_by_next_doubt_then_undone_and_survive_a_kill(page, data, tmp_path):
    reals = [Line(data, name) for name in ("ragu-malaspina-2019", "tunnel-s0915")]
    folders = [mending.tracked(real, tmp_path) for real in reals]
    automatic = (folders[1] / "picks.csv").read_bytes()
    async with review_process(tmp_path) as (process, url):
        for real, folder, by_touch in zip(reals, folders, (False, True), strict=True):
            person = Reviewer(page, by_touch)
            await page.goto(url)
            await person.press(real.name)
            clicks, _, share = await person.mend(real, folder)
            assert share >= 0.95 and clicks
        mended, steps = (folder / "picks.csv").read_bytes(), len(ReviewedLine(folder).steps)
        assert 0 < steps <= clicks
        for _ in range(steps):
            await person.press("Undo")
        await expect(page.locator("#undo")).to_be_disabled()
        await person.when()
        assert (folder / "picks.csv").read_bytes() == automatic
        for _ in range(steps):
            await page.keyboard.press("Control+Shift+Z")
        await person.when("!view.isEditing && !view.state.can_redo")
        await page.goto("about:blank")
        process.kill()
    async with review_process(folder) as (_, url):
        await page.goto(url)
        await person.when()
        await expect(page.locator("#steps li")).to_have_count(steps)
        assert (folder / "picks.csv").read_bytes() == mended
        await page.goto("about:blank")


async def test_every_tool_by_touch_and_a_second_page_that_cannot_overwrite(page, tmp_path):
    scene = road_along((0, 0), 90, 400, thickness_m=np.linspace(0.12, 0.2, 400))
    top, base = scene.truth["sample"], scene.truth["base_sample"]
    folder, person = tracked_scene(scene, tmp_path), Reviewer(page, by_touch=True)
    await page.set_viewport_size({"width": 1024, "height": 768})
    async with reviewing(folder, ANY_PORT) as url:
        await page.goto(url)
        await person.click(200, base[200] + 3)
        assert share_on(picks_in(folder), base) > 0.9 and abs(picks_in(folder)["sample"][200] - base[200]) < 2
        await expect(page.locator("#prompt")).to_contain_text(
            re.compile(r"Changed from 0\.\d+\sm to 39\.\d\sm")
        )
        was = (await pixels_of(page, "#radargram"))[:, 400]
        await person.drag((200, base[200]), (220, 300), (240, top[240]))
        assert share_on(picks_in(folder), top) > 0.95 and len(ReviewedLine(folder).standing.points) == 1
        assert np.abs((await pixels_of(page, "#radargram"))[:, 400] - was).max() > 100
        await person.click(240, top[240])
        await person.press("Delete point")
        await person.when()
        assert not picks_in(folder)["guided"].any()

        await person.press("Draw")
        await person.drag((20, 100), (60, 140), (100, 100))
        await person.press("Stretch")
        await person.drag((300, 200), (320, 200), (340, 200))
        await person.press("No layer here")
        await person.when()
        rows = picks_in(folder)
        np.testing.assert_allclose(rows["sample"][[30, 60, 90]], [110, 140, 110], atol=2)
        assert np.isnan(rows["sample"][302:339]).all() and 118 < rows["drawn"].sum() < 126

        await person.press("Add layer")
        await page.get_by_label("Name (optional)").fill(MARKUP)
        await page.get_by_role("button", name="Add", exact=True).tap()
        await expect(page.locator("#layer-list")).to_contain_text(MARKUP)
        await person.click(150, base[150])
        assert share_on(picks_in(folder, 1), base) > 0.9

        await page.get_by_label("Units").select_option("imperial")
        await expect(page.locator("#along-ruler")).to_contain_text("ft")
        await person.press("Core")
        await person.click(200, 100)
        await page.get_by_label("Layer", exact=False).last.select_option("0")
        await page.get_by_label("Thickness, in").fill("160")
        await page.get_by_role("button", name="Add", exact=True).tap()
        await expect(page.locator("#form-fault")).to_contain_text(re.compile("impossible.*which here is in"))
        await page.get_by_label("Thickness, in").fill("6,3")
        await page.get_by_role("button", name="Add", exact=True).tap()
        await expect(page.locator("#measurements")).to_contain_text(
            re.compile(r"6\.30\sin of layer 0 at 65\.\d\sft")
        )
        await person.when()
        np.testing.assert_allclose(
            picks_in(folder)["thickness_m"][110:290], scene.truth["thickness_m"][110:290], atol=0.004
        )
        assert not await clipped_figures(page)

        await page.route("**/review", _hold_polls)
        await asyncio.to_thread(ran, "edit", folder, "--absent", "0,5")
        await person.press("Undo")
        await expect(page.locator("#toast")).to_contain_text("changed elsewhere")
        assert ReviewedLine(folder).steps[-1].edits[0].last == 5
        await page.goto("about:blank")


async def _hold_polls(route):
    """So that the page does not learn of another's edit before it makes its own."""
    if route.request.post_data_json["ask"] != "state":
        return await route.continue_()
    header = b'{"type":"same","arrays":{}}'
    return await route.fulfill(body=len(header).to_bytes(4, "little") + header)


async def test_the_day_shows_its_map_and_crossings_and_a_hyperbola_gives_the_speed(page, tmp_path):
    flags = ("--permittivity", 6)
    tracked_scene(road_along((0, 0), 90, 300, 0, np.full(300, 0.12)), tmp_path, *flags, name="east")
    tracked_scene(road_along((20, -10), 0, 200, 1, np.full(200, 0.2)), tmp_path, *flags, name=MARKUP)
    slab = rebar.slab(0, speed_m_s=1.1e8)
    slab.headers["latitude_deg"] = np.nan
    folder, person = tracked_scene(slab, tmp_path, name="slab"), Reviewer(page)
    await page.set_viewport_size({"width": 1366, "height": 768})
    async with reviewing(tmp_path / "day", ANY_PORT) as url:
        await page.goto(url)
        await expect(page.locator("#lines li")).to_have_count(3)
        await expect(page.locator("#lines li", has_text="east")).to_contain_text(
            re.compile(r"30\sm.*To review")
        )
        await expect(page.locator("#crossings")).to_contain_text(
            re.compile(r"onerror.*differs by (79|80|81)\smm")
        )
        east, north = await person.when("view.day", "view.day.crossings[0].place_m")
        x, y = await person.when("true", f"view.map.placer({{ east: {east - 12}, north: {north} }})")
        pixels = await pixels_of(page, "#map")
        assert coloured(pixels[round(y), round(x)], (70, 50, 126)) and coloured(pixels, (253, 231, 37)).any()
        assert not await clipped_figures(page)
        await page.locator("#map").click(position={"x": x, "y": y})
        await expect(page.locator("#name")).to_have_text("east")
        assert await person.when(value="view.pin") == pytest.approx(80, abs=2)
        await person.press("Mark reviewed")
        await person.when()
        await page.get_by_role("link", name="Day").click()
        await expect(page.locator("#lines li", has_text="east")).to_contain_text("Reviewed")
        await person.press("Name east")
        await page.get_by_role("button", name="Set aside", exact=True).click()
        await expect(page.locator("#aside")).to_contain_text("east")
        await expect(page.locator("#crossings li")).to_have_count(0)

        await person.press("slab")
        await person.when()
        await page.keyboard.press("h")
        await person.click(123, slab.truth["sample"][123])
        await expect(page.locator("#prompt")).to_contain_text(re.compile(r"0\.1(09|10|11)\d m/ns ±"))
        await person.when()
        assert coloured(await pixels_of(page, "#radargram"), (255, 90, 210)).any(0).sum() > 100
        await person.press("Use this speed")
        await person.when()
        assert picks_in(folder)["speed_m_s"][0] == pytest.approx(1.1e8, rel=0.03)
        await page.goto("about:blank")


async def test_a_live_line_is_mended_and_cut_while_its_instrument_keeps_sending(page, tmp_path):
    scene = road_along((0, 0), 90, 900, thickness_m=np.linspace(0.12, 0.2, 900))
    top, base, whole = scene.truth["sample"], scene.truth["base_sample"], tmp_path / "simulated_road"
    await page.set_viewport_size({"width": 1366, "height": 768})

    async def cut(button, name, deed):
        await page.locator(button).click()
        await page.get_by_label("The line's name").fill(name)
        await page.get_by_role("button", name=deed, exact=True).click()

    async with bench(tmp_path, depth=ASPHALT) as rig:
        await page.goto(rig.url)
        driver, canvas = await rig.open_line(scene), page.locator("#radargram")
        await driver.send_to(100)
        await cut("#end-line", "warm-up", "Discard")
        await expect(page.locator("#part")).to_have_text("Between lines")
        await driver.send_to(200)
        await cut("#start-line", f"../{MARKUP} 1", "Start")
        await expect(page.locator("#part")).to_contain_text(MARKUP)
        await driver.send_to(600)
        picture = await Radargram.of(page, 600)
        for trace, deed in ((595, "aims"), (300, "mends")):
            await canvas.hover(position=picture.point_of(trace, base[trace]))
            await expect(canvas).to_have_attribute("data-click", deed)
        await canvas.click(position=picture.point_of(300, base[300]))
        await expect(page.get_by_role("button", name="Undo mend")).to_be_visible()
        await page.mouse.move(0, 0)
        while not abs((await Radargram.of(page, 600)).picked_at(330) - base[330]) < 4:
            pass
        assert not await clipped_figures(page)
        await page.locator("#start-line").click()
        await expect(page.get_by_label("The line's name")).to_have_value(f"../{MARKUP} 2")
        await page.get_by_label("The line's name").fill("second")
        await page.get_by_role("button", name="Start", exact=True).click()
        await expect(page.locator("#part")).to_contain_text("second")
        await page.get_by_role("button", name="Mark", exact=True).click()
        await expect(page.locator("#log")).to_contain_text(re.compile(r"Mark59\.9\sm"))
        await driver.send_to(900)
        await asyncio.to_thread(driver.sender.finish)
        await until(lambda: (tmp_path / "second" / "picks.csv").exists())
        await page.get_by_role("link", name="The day").click()
        await expect(page.locator("#lines li")).to_have_count(2)
        await expect(page.locator("#aside li")).to_have_count(2)
        await page.goto("about:blank")

    first, second = sorted(open_lines(tmp_path), key=lambda line: line.name)
    assert (first.name, second.name, first.folder.parent) == (f"../{MARKUP} 1", "second", tmp_path)
    for folder, traces in (
        (tmp_path / "warm-up", slice(100)),
        (first.folder, slice(200, 600)),
        (second.folder, slice(600, 900)),
        (whole, slice(900)),
    ):
        recording = Recording(folder)
        np.testing.assert_array_equal(recording.read(0, recording.count()).samples, scene.samples[traces])
        assert not recording.warnings and picks_in(folder)["distance_m"][[0, 50]].tolist() == [0, 5]
    assert not any(isinstance(timed.action, Follow) for timed in Recording(whole).actions)
    assert share_on(picks_in(first.folder)[:200], base[200:400]) > 0.9
    assert share_on(picks_in(second.folder), top[600:]) > 0.95
    assert picks_in(whole)["guided"][300]
