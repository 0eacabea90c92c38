"""The live page's vessel view in a real Chromium."""

import re

import numpy as np
import pytest
from playwright.async_api import expect

from groundswell.core.results import DepthImage
from groundswell.simulators.vessel import vessel
from tests.display.bench import bench
from tests.display.screen import AMBER, coloured, pixels_of, view_when

pytestmark = pytest.mark.asyncio(loop_scope="module")


async def test_the_vessel_view_shows_the_source_where_it_was_simulated(page, tmp_path):
    scene = vessel(n_shots=4)
    async with bench(tmp_path, "vibrator") as rig:
        await page.goto(rig.url)
        driver = await rig.open_line(scene)
        await driver.send_to(scene.count())
        figures = page.locator("#shot-figures .value")
        await expect(figures.first).to_have_text(str(scene.truth["shot"][-1]))
        _, depth, speed, *_ = await figures.all_text_contents()
        assert float(depth) == pytest.approx(scene.truth["z_m"][-1], abs=1.5)
        assert float(speed) == pytest.approx(scene.truth["speed_m_s"][-1], abs=3)
        await expect(page.locator("#shot-figures")).to_contain_text(
            re.compile(r"in\s[-+\u2212]?\d.*distortion \d")
        )
        driver.line.emit(DepthImage(np.random.default_rng(0).normal(size=(700, 90)), 0.0, 5.0, 4))
        await expect(page.locator("#image")).to_be_visible()
        await view_when(page, "view.drawn")
        for canvas in ("gather", "plan", "side-view", "depth", "speed"):
            assert coloured(await pixels_of(page, f"#{canvas}"), AMBER).any(), canvas
        for canvas in ("residuals", "spectrum"):
            assert coloured(await pixels_of(page, f"#{canvas}"), (86, 196, 255)).any(), canvas
        for canvas in ("rms", "near", "image"):
            assert len(np.unique((await pixels_of(page, f"#{canvas}"))[10:-30, 55:100, 1])) > 20, canvas
        await page.locator("#image").click()
        await expect(page.locator("#gather")).to_be_hidden()
        assert (await page.locator("#image").bounding_box())["width"] > 1200
