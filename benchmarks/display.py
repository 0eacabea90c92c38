"""The live page's frame rate and memory, and what viewers cost ingestion. It reads /proc, so needs Linux."""

import asyncio
import re
import shutil
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from playwright.async_api import Browser, async_playwright

from benchmarks.harness import Page
from benchmarks.serving import Served, served, viewers
from groundswell.core.traces import TraceBlock
from groundswell.simulators.road import road
from groundswell.stream.link.sender import LineSender

TITLE = "Live display"

RATE_HZ = 2000
FILLING_S = 18
SPELL_S = 12
SPELLS = 4
FLAT_OUT_S = 2
MOST_IN_FLIGHT = 20_000
ROUNDS = 5
VIEWERS = 10
LINE = "benchmark"

# Counts the frames in which the radargram was really redrawn.
WATCH_FRAMES = """async (seconds) => {
    const { session: { view } } = await import("./main.js");
    const drawnMs = [];
    const [draw, begin] = [view.draw, view.plot.begin];
    let drew = false;
    view.plot.begin = () => (drew = begin.call(view.plot));
    view.draw = (nowMs) => {
        drew = false;
        draw.call(view, nowMs);
        if (drew) drawnMs.push(nowMs);
    };
    const head = view.store.head;
    await new Promise((done) => setTimeout(done, 1000 * seconds));
    delete view.draw;
    delete view.plot.begin;
    const { head: reached, capacity: held } = view.store;
    return { drawnMs, traces: reached - head, head: reached, held };
}"""
WAIT_UNTIL_STALE = """async () => {
    while (document.body.dataset.state !== "stale") await new Promise(requestAnimationFrame);
}"""


@dataclass
class Server:
    process: Served
    sender: LineSender

    def __post_init__(self) -> None:
        self._scene = road()

    def send(self, count: int) -> None:
        """The simulated road, over and over."""
        seq, scene = self.sender.next_seq, self._scene
        rows = np.arange(seq, seq + count)
        headers = scene.headers[rows % scene.count()]
        headers["trace"], headers["clock_s"], headers["distance_m"] = rows, rows / RATE_HZ, rows / 10
        self.sender.send_block(TraceBlock(seq, scene.samples[rows % scene.count()], headers))

    def send_paced(self, seconds: float) -> None:
        began_s = time.monotonic()
        for step in range(int(seconds * RATE_HZ / 10)):
            time.sleep(max(0.0, began_s + 10 * step / RATE_HZ - time.monotonic()))
            self.send(10)

    def flat_out(self) -> tuple[float, float]:
        """Traces a second, and the processor's CPU microseconds for each."""
        began_s, cpu_s, first = time.monotonic(), self.process.cpu_s(), self.sender.next_seq
        while time.monotonic() - began_s < FLAT_OUT_S:
            if self.sender.next_seq - self.sender.acknowledged < MOST_IN_FLIGHT:
                self.send(200)
            else:
                time.sleep(0.002)
        while self.sender.acknowledged < self.sender.next_seq:
            time.sleep(0.002)
        count = self.sender.next_seq - first
        return count / (time.monotonic() - began_s), 1e6 * (self.process.cpu_s() - cpu_s) / count


@contextmanager
def serving(headless: bool, *options: str) -> Iterator[Server]:
    with (
        served(*options, headless=headless) as process,
        closing(LineSender(process.endpoint, road(10).info, line=LINE)) as sender,
    ):
        sender.wait_until_connected()
        yield Server(process, sender)


def private_mb(pid: int) -> float:
    return int(re.search(r"RssAnon:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1e3


async def browser_use(browser: Browser) -> tuple[float, float]:
    """The CPU seconds of all its processes, and the memory of the page's own."""
    session = await browser.new_browser_cdp_session()
    processes = (await session.send("SystemInfo.getProcessInfo"))["processInfo"]
    renderers = [each["id"] for each in processes if each["type"] == "renderer"]
    return sum(each["cpuTime"] for each in processes), max(map(private_mb, renderers))


async def measure_page(page: Page) -> None:
    rows, resident_mb = [], []
    with serving(False, "--config", "road") as server:
        async with async_playwright() as playwright:
            browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"))
            tab = await browser.new_page(viewport={"width": 1600, "height": 900})
            tools = await tab.context.new_cdp_session(tab)
            await tab.goto(server.process.url)
            await asyncio.to_thread(server.send_paced, FILLING_S)
            await tab.wait_for_selector("#radargram")
            for _ in range(SPELLS):
                before_s, _ = await browser_use(browser)
                seen, _ = await asyncio.gather(
                    tab.evaluate(WATCH_FRAMES, SPELL_S), asyncio.to_thread(server.send_paced, SPELL_S)
                )
                cpu_s = (await browser_use(browser))[0] - before_s
                await tools.send("HeapProfiler.collectGarbage")
                heap_mb = (await tools.send("Runtime.getHeapUsage"))["usedSize"] / 1e6
                resident_mb.append((await browser_use(browser))[1])
                gaps_ms = np.diff(seen["drawnMs"])
                rows.append(
                    (
                        f"{seen['head']:,}",
                        f"{seen['traces'] / SPELL_S:,.0f}",
                        f"{1e3 / gaps_ms.mean():.1f}",
                        f"{np.percentile(gaps_ms, 99):.0f}",
                        f"{1e3 * cpu_s / len(gaps_ms):.1f}",
                        f"{heap_mb:.1f}",
                        f"{resident_mb[-1]:.0f}",
                    )
                )
            await asyncio.to_thread(server.send_paced, 1)
            stopped_s = time.monotonic()
            await tab.evaluate(WAIT_UNTIL_STALE)
            stale_s = time.monotonic() - stopped_s
            await browser.close()
    page.text(
        f"`serve --config road` takes {RATE_HZ:,} traces a second, of 512 samples. One page shows them at "
        "1600 x 900 in headless Chromium, on the same cores and with no GPU. A frame counts only if the "
        f"radargram was redrawn, and the browser allows 60 a second. Each row is {SPELL_S} s, after "
        f"{FILLING_S} s in which the page fills its store of {seen['held']:,} traces. Memory is taken after "
        "a garbage collection."
    )
    columns = ("Traces so far", "Traces/s", "Frames/s", "p99 gap, ms", "Browser CPU, ms a frame")
    page.table((*columns, "JS heap, MB", "Renderer, MB"), rows)
    growth = resident_mb[-1] / resident_mb[0] - 1
    page.text(
        f"From the first row to the last, the renderer's memory changed by {growth:+.1%}. The page turned "
        f"grey {stale_s:.1f} s after the last trace was sent."
    )


async def cpu_share(server: Server) -> float:
    began_s, cpu_s = time.monotonic(), server.process.cpu_s()
    await asyncio.to_thread(server.send_paced, 5)
    return (server.process.cpu_s() - cpu_s) / (time.monotonic() - began_s)


async def measure_viewers(page: Page) -> None:
    with serving(headless=True) as bare, serving(headless=False) as watched:
        for server in (bare, watched):
            await asyncio.to_thread(server.send_paced, 0.5)
        async with viewers(watched.process.url, LINE, VIEWERS - 1, frozen=1) as read_bytes:
            shares = [await cpu_share(server) for server in (bare, watched)]
        least_mb = min(read_bytes) / 1e6
        runs: list[list[tuple[float, float]]] = [[], []]
        for _ in range(ROUNDS):
            runs[0].append(await asyncio.to_thread(bare.flat_out))
            async with viewers(watched.process.url, LINE, VIEWERS - 1, frozen=1) as read_bytes:
                runs[1].append(await asyncio.to_thread(watched.flat_out))
            least_mb = min(least_mb, min(read_bytes) / 1e6)
    rates_hz, costs_us = np.median(runs, axis=1).T
    page.text(
        f"Two processors with default settings take turns: one headless, and one with {VIEWERS} viewers, of "
        "which one is frozen and never acknowledges. The viewers are WebSocket clients that draw nothing, on "
        f"the same cores. Flat out is the median of {ROUNDS} runs, each timed to its last acknowledgement."
    )
    names = ("Headless", f"{VIEWERS} viewers")
    page.table(
        ("", "Flat out, traces/s", "Flat out, CPU µs a trace", f"Share of a core at {RATE_HZ:,} traces/s"),
        [(names[n], f"{rates_hz[n]:,.0f}", f"{costs_us[n]:.1f}", f"{shares[n]:.1%}") for n in range(2)],
    )
    page.text(
        f"Flat out, the viewers cost **{1 - rates_hz[1] / rates_hz[0]:.1%}** of the rate and add "
        f"{costs_us[1] / costs_us[0] - 1:.1%} to the CPU time of a trace. In the paced run they take "
        f"{shares[1] - shares[0]:.1%} of a core. In every run each live one read at least "
        f"{least_mb:.1f} MB."
    )


def run(page: Page) -> None:
    asyncio.run(measure_page(page))
    asyncio.run(measure_viewers(page))
