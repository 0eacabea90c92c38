"""A line's HTML report in a real Chromium."""

import msgspec
import pytest
from playwright.async_api import expect

from groundswell.store.actions import Mark
from tests.display.bench import ASPHALT, MARKUP, bench, finish, sloping_road
from tests.support import run

pytestmark = pytest.mark.asyncio(loop_scope="module")


async def test_a_report_opens_offline_with_its_pictures(page, tmp_path):
    scene = sloping_road(200)
    scene.info = msgspec.structs.replace(scene.info, name=MARKUP)
    async with bench(tmp_path, depth=ASPHALT) as rig:
        driver = await rig.open_line(scene)
        await driver.send_to(200)
        driver.line.act(Mark(MARKUP))
        await finish(driver)
    assert run("report", driver.line.folder).status == 0
    await page.goto((driver.line.folder / "report.html").as_uri())
    await expect(page.locator("h1")).to_have_text(MARKUP)
    await expect(page.get_by_role("cell", name=f"Mark: {MARKUP}")).to_be_visible()
    assert await page.evaluate("[...document.images].map((image) => image.naturalWidth > 500)") == [
        True,
        True,
    ]
