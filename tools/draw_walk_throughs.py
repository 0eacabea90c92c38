"""`python -m tools.draw_walk_throughs` follows both walk-throughs with a browser, and redraws their pictures.

Name `road` or `vessel` to do only that one. It needs the `test` extra, chromium and pdftoppm. Run
`groundswell warm` first, or the live pictures will have no results in them.
"""

import asyncio
import contextlib
import io
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.async_api import async_playwright, expect

from tests.display.reviewer import Reviewer
from tests.display.screen import view_when
from tests.support import spawn
from tools.walk_through import PATIENCE_S, as_process, commands_of, on_free_ports

DOCS = Path(__file__).resolve().parents[1] / "docs"


def save(picture, name):
    small = picture.convert("RGB").quantize(96, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    small.save(DOCS / "figures" / f"{name}.png", optimize=True)


async def photograph(page, name):
    save(Image.open(io.BytesIO(await page.screenshot())), name)


def address_of(process):
    return next(line for line in process.stdout if line.startswith("display at")).split()[-1]


@contextlib.asynccontextmanager
async def acquiring(page, serve, send, simulate):
    with spawn(*serve) as processor:
        await page.goto(address_of(processor))
        with spawn(*send) as sender, spawn(*simulate):
            yield
            await asyncio.to_thread(sender.wait)
        processor.send_signal(signal.SIGINT)
        processor.wait()


async def road(page, commands):
    review, *others = commands[3:]
    async with acquiring(page, *commands[:3]):
        await view_when(page, "view.store.head > 700")
        await photograph(page, "road-live")
    with spawn(*review) as process:
        await page.goto(f"{address_of(process)}#line=lane_1")
        await (person := Reviewer(page)).when()
        await person.next_doubt()
        await photograph(page, "road-review")
    for command in others:
        as_process(command)
    draw_report()


def draw_report():
    subprocess.run(["pdftoppm", "-png", "-r", "70", "harbour-road.pdf", "sheet"], check=True)
    first, lane = (Image.open(f"sheet-{number}.png") for number in (1, 3))
    both = Image.new("RGB", (first.width + 8 + lane.width, max(first.height, lane.height)), "grey")
    both.paste(first)
    both.paste(lane, (first.width + 8, 0))
    save(both, "road-report")


async def vessel(page, commands):
    async with acquiring(page, *commands[:3]):
        await expect(page.locator("#shot-figures .value").first).to_have_text("109", timeout=1e3 * PATIENCE_S)
        await view_when(page, "true")
        await photograph(page, "vessel-live")


async def main():
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for survey in (road, vessel):
            if sys.argv[1:] and survey.__name__ not in sys.argv[1:]:
                continue
            page = await browser.new_page(viewport={"width": 1280, "height": 760}, color_scheme="dark")
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                await survey(page, on_free_ports(commands_of(DOCS / f"{survey.__name__}.md")))
            await page.close()


if __name__ == "__main__":
    asyncio.run(main())
