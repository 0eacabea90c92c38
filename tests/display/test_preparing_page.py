"""The live page while the kernels compile, in a real Chromium."""

import threading

import pytest
from playwright.async_api import expect

from groundswell.display import feed
from groundswell.jobs.compiling import compiler
from groundswell.simulators.vessel import vessel
from tests.display.bench import ASPHALT, bench, sloping_road
from tests.display.screen import Radargram, note_canvas_texts, texts_on, view_when

pytestmark = pytest.mark.asyncio(loop_scope="module")

PROMISE = "Recording goes on, and results will catch up"


@pytest.fixture
def compiled(monkeypatch):
    """Compiling lasts until this is set."""
    done = threading.Event()
    monkeypatch.setattr(compiler, "_load", lambda _: done.is_set())
    monkeypatch.setattr(compiler.Compiler, "_compile", lambda *_: done.wait())
    monkeypatch.setattr(feed, "STALE_S", 1e9)
    return done


async def test_a_profile_says_that_it_prepares_and_then_shows_its_results(page, tmp_path, compiled):
    await note_canvas_texts(page)
    async with bench(tmp_path, compiles_behind=True, depth=ASPHALT) as rig:
        try:
            await page.goto(rig.url)
            await (await rig.open_line(sloping_road(300))).send_to(300)
            await expect(page.locator("#state")).to_have_text("Preparing")
            await expect(page.locator("#advice")).to_contain_text(PROMISE)
            await expect(page.locator("#layers")).to_contain_text("preparing")
            await Radargram.of(page, 300)
            assert PROMISE in " ".join(await texts_on(page, "#strip"))
            assert list(await texts_on(page, "#route")) == ["Preparing…"]
            await expect(page.locator("#ask-speed")).to_be_hidden()
        finally:
            compiled.set()
        await expect(page.locator("#state")).to_have_text("Live")
        await expect(page.locator("#layers .unit")).to_have_text("mm")
        await Radargram.of(page, 300)
        assert PROMISE not in " ".join(await texts_on(page, "#strip"))


async def test_a_vessel_does_not_claim_to_wait_for_a_shot_that_has_come(page, tmp_path, compiled):
    await note_canvas_texts(page)
    scene = vessel(n_shots=1)
    async with bench(tmp_path, "vibrator", compiles_behind=True) as rig:
        try:
            await page.goto(rig.url)
            await (await rig.open_line(scene)).send_to(scene.count())
            await expect(page.locator("#state")).to_have_text("Preparing")
            await view_when(page, "view.drawn")
            assert PROMISE in " ".join(await texts_on(page, "#gather"))
        finally:
            compiled.set()
