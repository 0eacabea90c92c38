"""Reviewing: the clicks that real lines need, a click's cost, and the hyperbola. It needs Linux's /proc."""

import asyncio
import json
import os
import shutil
import signal
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import aiohttp
import numpy as np
from playwright.async_api import async_playwright

from benchmarks.display import private_mb, serving
from benchmarks.harness import DATA, Page
from groundswell.core.traces import TraceBlock
from groundswell.core.tracking.measures.rows import PICK
from groundswell.simulators.road import road
from groundswell.store.recording.entries import FORMAT_VERSION, EndEntry, Opening
from groundswell.store.recording.writer import Recorder
from groundswell.store.review.line import ReviewedLine
from groundswell.store.tables.number_table import Table
from tests.core.tracking.picked_lines import NAMES, Line
from tests.display.reviewer import Reviewer, review_process
from tests.offline import mending, rebar
from tests.offline.lines import tracked_scene

TITLE = "Reviewing"
IN_BROWSER = ("ragu-malaspina-2019", "tunnel-s0915")
SHORT, LONG = 10_000, 1_000_000
CLICKS = 9
ROUNDS = 20
SLABS = 200


def forget_edits(folder: Path) -> None:
    (folder / "edits.jsonl").unlink(missing_ok=True)
    if (folder / "picks-automatic.csv").exists():
        (folder / "picks-automatic.csv").replace(folder / "picks.csv")


async def in_browser(real: Line, folder: Path) -> list[str]:
    cells = []
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for by_touch in (False, True):
            forget_edits(folder)
            async with review_process(folder) as (_, url):
                tab = await browser.new_page(viewport={"width": 1180, "height": 820}, has_touch=by_touch)
                await tab.goto(url)
                clicks, visits, share = await Reviewer(tab, by_touch).mend(real, folder)
                cells.append(f"{clicks} in {visits} doubts, to {100 * share:.1f} %")
                await tab.close()
        await browser.close()
    return cells


def real_lines(page: Page, place: Path) -> None:
    rows, counts, browsed, visited, length = [], {}, [], [], 0
    for name in NAMES:
        folder = mending.tracked(real := Line(DATA, name), place)
        wrong, visits = mending.visits_to_doubts(real, ReviewedLine(folder))
        quarter, length = len(real.known) // 4, length + len(real.known)
        counts[name] = wrong, int(visits[:quarter, 1].sum()), min(wrong, quarter)
        visited.append(visits)
        shares = mending.mend(real, folder, most=30)
        rows.append(
            [name, *counts[name][:2], f"{100 * shares[0]:.1f}", len(shares) - 1, f"{100 * shares[-1]:.1f}"]
        )
        if name in IN_BROWSER:
            browsed.append([name, *asyncio.run(in_browser(real, folder))])
    page.text(
        "Each picked line is saved as `.npy` and tracked with no settings. A pick is wrong if it is missing\n"
        "or over twice the tolerance off. The doubts are visited worst first, until they cover a quarter of\n"
        "the traces that the authors picked. Then a script goes from doubt to doubt. Where one holds picks\n"
        "beyond the tolerance, it clicks the truth in the middle of those, up to a third of the tolerance\n"
        "off. It stops at 95 % right, at 30 clicks, or when no doubt shows a fault."
    )
    page.table(
        ["Line", "Wrong picks", "Found in a quarter", "% right at first", "Clicks", "% right then"], rows
    )
    wrong, found, most = np.sum(list(counts.values()), 0)
    together = np.vstack(visited)
    together = together[np.argsort(-together[:, 0], kind="stable"), 1]
    page.text(
        f"A quarter of each line holds **{found / wrong:.0%}** of the wrong picks, where the best possible\n"
        f"order would give {most / wrong:.0%}. With all the lines' doubts in one order, a quarter of their\n"
        f"whole length holds **{together[: length // 4].sum() / wrong:.0%}**. All the doubts cover\n"
        f"{len(together) / length:.0%} of the length, and hold {together.sum() / wrong:.0%}.\n\n"
        "The same script in Chromium, with `groundswell review`, makes at least one click:"
    )
    page.table(["Line", "By mouse", "By touch"], browsed)


def repeated(scene, tracked: Path, folder: Path, count: int) -> Path:
    """The scene's recording and picks, over and over."""
    folder.mkdir()
    rows, table = ReviewedLine(tracked).read(0, SHORT).ravel(), Table(folder / "picks.csv", PICK)
    recorder = Recorder(folder, Opening(FORMAT_VERSION, "a", scene.info, {}), lambda *_: None)
    for first in range(0, count, SHORT):
        block, own = scene.read(0, SHORT), rows.copy()
        for records in (block.headers, own):
            records["trace"] += first
            records["distance_m"] += first / 10
        recorder.append_traces(TraceBlock(first, block.samples, block.headers))
        table.add(own)
        table.flush()
        while recorder.waiting:
            time.sleep(0.01)
    recorder.append(EndEntry(count))
    recorder.close()
    table.close()
    return folder


class Client:
    """Asks as the page does."""

    def __init__(self, session: aiohttp.ClientSession, url: str, server_pid: int, line: str) -> None:
        self._session, self._url, self._server_pid, self._line = session, url, server_pid, line
        self.state: dict = {}

    async def ask(self, **request) -> dict:
        async with self._session.post(f"{self._url}review", json={"line": self._line, **request}) as answer:
            frame = await answer.read()
        header = json.loads(frame[4 : 4 + int.from_bytes(frame[:4], "little")])
        if header["type"] == "refused":
            raise RuntimeError(header["reason"])
        self.state = header if header["type"] == "state" else self.state
        return header

    async def look(self, trace: int) -> None:
        place = {"channel": 0, "step": 1, "count": 256}
        await self.ask(ask="picks", **place | {"first": max(0, trace - 512), "count": 1024})
        for first in range(max(0, trace - 512), trace + 512, 256):
            await self.ask(ask="traces", **place, first=first)

    async def click(self, trace: int, sample: float) -> None:
        edit = {"do": "through", "trace": trace, "sample": sample}
        await self.ask(ask="change", revision=self.state["revision"], edits=[edit], slack_samples=4)

    async def rest(self) -> None:
        while self.state["following"] or self.state["saving"]:
            await asyncio.sleep(0.1)
            await self.ask(ask="state", known=self.state["version"])

    @property
    def worker_pid(self) -> int:
        tasks = Path(f"/proc/{self._server_pid}/task").iterdir()
        children = [int(pid) for task in tasks for pid in (task / "children").read_text().split()]
        return max(children, key=private_mb)

    async def timed(self, work) -> tuple[float, float]:
        """Milliseconds on the clock, and on the CPU of the thread that answers."""
        pid = self.worker_pid
        began_s, before_ms = time.perf_counter(), cpu_ms(pid)
        await work
        return 1e3 * (time.perf_counter() - began_s), cpu_ms(pid) - before_ms


def cpu_ms(pid: int) -> float:
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e6


async def long_and_short(page: Page, place: Path) -> None:
    scene = road(SHORT)
    tracked = tracked_scene(scene, place, "--permittivity", 6)
    folders = [repeated(scene, tracked, place / str(count), count) for count in (SHORT, LONG)]
    async with (
        aiohttp.ClientSession() as session,
        review_process(folders[0]) as (short, short_url),
        review_process(folders[1]) as (long, long_url),
    ):
        pairs = zip((short_url, long_url), (short, long), folders, strict=True)
        clients = [Client(session, url, process.pid, folder.name) for url, process, folder in pairs]
        opening, looks, clicks = [], [[], []], [[], []]
        for client in clients:
            with suppress(RuntimeError):  # this only starts its worker
                await client.ask(ask="state", line="")
            opening.append(await client.timed(client.ask(ask="state")))
        for turn, trace in enumerate(np.linspace(500, 7000, CLICKS + 1).astype(int).tolist()):
            for n, client in enumerate(clients):
                there = trace + n * turn * 9 * SHORT
                looks[n].append(await client.timed(client.look(there)))
                clicks[n].append(await client.timed(client.click(there, scene.truth["sample"][trace])))
                await client.rest()
        memory_mb = [private_mb(client.worker_pid) for client in clients]
    look_ms, click_ms = (np.median(np.array(times)[:, 1:], 1) for times in (looks, clicks))
    page.text(
        f"A simulated road of {SHORT:,} traces of 512 samples, and the same {LONG // SHORT} times over,\n"
        f"are recorded. Two `review` processes take turns, over HTTP. Times are medians of {CLICKS}, in ms\n"
        "on the clock, with the answering thread's CPU time in brackets. The first opening makes indexes."
    )
    page.table(
        ["Traces", "First opening", "1,024 traces at any place", "A click, solved and on disk", "Memory, MB"],
        [
            [
                f"{count:,}",
                *(f"{a:,.0f} ({b:,.0f})" for a, b in (opening[n], look_ms[n], click_ms[n])),
                f"{memory_mb[n]:.0f}",
            ]
            for n, count in enumerate((SHORT, LONG))
        ],
    )
    ratios = click_ms[1] / click_ms[0]
    page.text(
        f"On the long line a click takes **{ratios[0]:.2f}** times as long ({ratios[1]:.2f} in CPU time)."
    )


async def beside_a_live_line(page: Page) -> None:
    truth, made, pairs = road().truth["sample"], 0, []

    async def keep_reviewing(client: Client) -> None:
        nonlocal made
        while True:
            await client.ask(ask="state")
            await client.look(trace := 300 + 97 * made % 3000)
            await client.click(trace, truth[trace])
            made += 1
            await asyncio.sleep(0.5)

    with serving(headless=False) as alone, serving(headless=False) as reviewed:
        async with aiohttp.ClientSession() as session:
            client = Client(session, reviewed.process.url, reviewed.process.pid, "simulated_road")
            for server in (alone, reviewed):
                await asyncio.to_thread(server.send_paced, 3)
            await client.ask(ask="state")
            await client.click(200, truth[200])
            reviewing, worker = asyncio.create_task(keep_reviewing(client)), client.worker_pid
            try:
                while len(pairs) < ROUNDS or made < 3:
                    os.kill(worker, signal.SIGSTOP)
                    without = await asyncio.to_thread(alone.flat_out)
                    os.kill(worker, signal.SIGCONT)
                    pairs.append((without, await asyncio.to_thread(reviewed.flat_out)))
                    if reviewing.done():
                        reviewing.result()
            finally:
                os.kill(worker, signal.SIGCONT)
                reviewing.cancel()
    without, beside = np.transpose(pairs, (1, 2, 0))
    low, cost, high = np.percentile(1 - beside[0] / without[0], (25, 50, 75))
    page.text(
        f"Two processors take the road flat out, in {len(pairs)} pairs of turns. On one, a client scrolls\n"
        f"and clicks on the open line with pauses of half a second, and made {made} edits. Its review\n"
        f"process is stopped for the other's turns. In the median pair reviewing costs **{cost:.1%}** of\n"
        f"{np.median(without[0]):,.0f} traces a second; the quartiles are {low:.0%} and {high:.0%}. It\n"
        f"changes the processor's CPU time for a trace by {np.median(beside[1] / without[1]) - 1:+.1%}."
    )


def hyperbolas(page: Page) -> None:
    rows = []
    for noise_sd in (0.01, 0.02, 0.05):
        off, error = np.transpose([rebar.trial(seed, noise_sd) for seed in range(SLABS)])
        shares = np.mean(np.abs(off) < 0.03), np.mean(np.abs(off) < 1.96 * error)
        rows.append(
            [
                f"{0.25 / noise_sd:g}",
                f"{100 * np.sqrt(np.mean(off**2)):.2f}",
                *(f"{100 * s:.1f}" for s in shares),
            ]
        )
    page.text(
        f"**A hyperbola.** {SLABS} simulated slabs a row, of random speed, with an object 8 to 20 cm\n"
        "deep. A flat echo crosses it, and there is as much clutter as noise. The click is up to 6 traces\n"
        "and 4 samples off."
    )
    page.table(["Apex over noise", "RMS error, %", "% within 3 %", "% inside the 95 % interval"], rows)


def run(page: Page) -> None:
    with tempfile.TemporaryDirectory() as place:
        real_lines(page, Path(place) / "real")
        asyncio.run(long_and_short(page, Path(place) / "long"))
    asyncio.run(beside_a_live_line(page))
    hyperbolas(page)
