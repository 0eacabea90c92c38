import asyncio
import shutil

import pytest_asyncio
from playwright.async_api import async_playwright, expect

from tests.support import need

PATIENCE_MS = 120_000


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    need(program, "no chromium on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    async with async_playwright() as playwright:
        running = await playwright.chromium.launch(executable_path=program)
        yield running
        await running.close()
    await asyncio.sleep(0)


@pytest_asyncio.fixture(loop_scope="module")
async def page(browser):
    """It fails the test if the console has an error, or if anything is fetched from elsewhere."""
    context = await browser.new_context(
        viewport={"width": 1280, "height": 800}, color_scheme="dark", has_touch=True
    )
    context.set_default_timeout(PATIENCE_MS)
    opened, faults = await context.new_page(), []

    def note_message(message):
        # The browser itself logs each attempt to reach a server that a test has stopped.
        retrying = message.text.startswith("WebSocket connection") and (
            "net::ERR_CONNECTION" in message.text or "closed before" in message.text.lower()
        )
        if message.type == "error" and not retrying:
            faults.append(message.text)

    def note_request(request):
        if not request.url.startswith(("http://127.0.0.1:", "file:", "data:")):
            faults.append(request.url)

    opened.on("console", note_message)
    opened.on("pageerror", lambda error: faults.append(error.stack))
    opened.on("request", note_request)
    yield opened
    await context.close()
    assert not faults
