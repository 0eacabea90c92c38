"""The demo's way from the live page to review, in a real Chromium."""

import asyncio

import pytest
from playwright.async_api import expect

from groundswell.cli.live import THEN_REVIEW
from tests.display.bench import bench, sloping_road
from tests.display.screen import view_when

pytestmark = pytest.mark.asyncio(loop_scope="module")


async def test_the_demos_address_leads_to_the_review_once_the_line_is_complete(page, tmp_path):
    async with bench(tmp_path) as rig:
        await page.goto(rig.url + THEN_REVIEW)
        driver = await rig.open_line(sloping_road(200))
        await driver.send_to(200)
        await view_when(page, "view.store.head === 200")
        assert page.url.endswith(THEN_REVIEW)
        await asyncio.to_thread(driver.sender.finish)
        await expect(page.get_by_role("button", name="Next doubt")).to_be_visible()
        await page.go_back()
        await view_when(page, "view.store.head === 200")
        assert page.url == rig.url
