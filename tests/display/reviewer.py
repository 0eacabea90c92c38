"""Works the review page as a person does, by mouse or by touch."""

import asyncio
import contextlib
import time

import numpy as np

from tests.offline.mending import is_right, place_to_click
from tests.support import read_table, spawn


@contextlib.asynccontextmanager
async def review_process(folder):
    """The command as a real process, and its page's address."""
    with spawn("review", folder, "--http", 0) as process:
        said = await asyncio.to_thread(process.stdout.readline)
        assert said.startswith("display at"), said
        yield process, said.split()[-1]


class Reviewer:
    def __init__(self, page, by_touch=False):
        self.page, self.by_touch = page, by_touch

    async def when(self, condition="view.isAtRest", value="true"):
        """Wait for a JavaScript condition on the page's `view`, and return `value`."""
        return await self.page.evaluate(
            f"""async () => {{
                const {{ session }} = await import("./review/main.js");
                let view;
                do await new Promise(requestAnimationFrame);
                while (!((view = session.view) && ({condition})));
                return {value};
            }}"""
        )

    async def press(self, name):
        button = self.page.get_by_role("button", name=name).first
        await (button.tap() if self.by_touch else button.click())

    async def points_of(self, *places):
        edges = "[view.plot.box, ...['left', 'span', 'top', 'height'].map((name) => view.viewport[name])]"
        box, left, span, top, height = await self.when(value=edges)
        corner = await self.page.locator("#radargram").bounding_box()
        return [
            (
                corner["x"] + box["left"] + (trace - left) / span * box["width"],
                corner["y"] + box["top"] + (sample - top) / height * box["height"],
            )
            for trace, sample in places
        ]

    async def click(self, trace, sample):
        (point,) = await self.points_of((trace, sample))
        await (self.page.touchscreen.tap if self.by_touch else self.page.mouse.click)(*point)
        await self.when()

    async def drag(self, *places):
        first, *others = await self.points_of(*places)
        if self.by_touch:
            tools = await self.page.context.new_cdp_session(self.page)
            moves = [("touchStart", [first]), *(("touchMove", [point]) for point in others), ("touchEnd", [])]
            # The finger rests before it lifts, since the browser takes a tap after a flick as its end.
            for kind, fingers in moves:
                points, at_s = [{"x": x, "y": y} for x, y in fingers], time.time() - 0.3 * bool(fingers)
                event = {"type": kind, "touchPoints": points, "timestamp": at_s}
                await tools.send("Input.dispatchTouchEvent", event)
        else:
            await self.page.mouse.move(*first)
            await self.page.mouse.down()
            for point in others:
                await self.page.mouse.move(*point)
            await self.page.mouse.up()
        await self.when()

    async def next_doubt(self):
        await (self.press("Next doubt") if self.by_touch else self.page.keyboard.press("n"))
        return await self.when(value="view.chosen && [view.chosen.first, view.chosen.last]")

    async def mend(self, real, folder, most=30):
        """Click the truth in doubts with a wrong pick, at least once. Gives clicks, visits, share right."""
        clicks = visits = idle = 0
        rng = np.random.default_rng(0)
        while True:
            share = is_right(real, sample := read_table(folder / "picks.csv")["sample"]).mean()
            if clicks and share >= 0.95:
                break
            if clicks == most or idle > await self.when(value="view.state.n_doubts"):
                break
            if (doubt := await self.next_doubt()) is None:
                break
            visits, idle = visits + 1, idle + 1
            if (trace := place_to_click(real, sample, *doubt)) is not None:
                await self.click(*real.click(trace, rng))
                clicks, idle = clicks + 1, 0
        return clicks, visits, share
