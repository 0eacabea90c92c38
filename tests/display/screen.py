"""Reads the page's canvases as an operator sees them."""

import base64
import io

import numpy as np
from matplotlib.image import imread

AMBER = (255, 176, 32)


async def view_when(page, condition, value="true"):
    """Wait for a JavaScript condition on the page's `view`, let it be drawn, and return `value`."""
    return await page.evaluate(
        f"""async () => {{
            const {{ session }} = await import("./main.js");
            const frame = () => new Promise(requestAnimationFrame);
            let view;
            await frame(); // a change of size reaches the view only after the next frame
            await frame();
            while (!((view = session.view) && ({condition}))) await frame();
            await frame();
            await frame();
            return {value};
        }}"""
    )


async def pixels_of(page, canvas):
    """(rows, columns, RGB) from 0 to 255."""
    address = await page.locator(canvas).evaluate("canvas => canvas.toDataURL()")
    return 255 * imread(io.BytesIO(base64.b64decode(address.partition(",")[2])))[..., :3]


async def note_canvas_texts(page):
    """Call it before the page is opened, for `texts_on`."""
    await page.add_init_script(
        """const pen = CanvasRenderingContext2D.prototype, { fillText, fillRect } = pen;
        pen.fillRect = function (x, y, width, height) {
            if (width > this.canvas.clientWidth) this.canvas.texts = {};
            fillRect.call(this, x, y, width, height);
        };
        pen.fillText = function (text, x, y) {
            const size = this.measureText(text), corner = this.canvas.getBoundingClientRect();
            (this.canvas.texts ??= {})[text] = {
                x: corner.x + x - size.actualBoundingBoxLeft,
                y: corner.y + y - size.actualBoundingBoxAscent,
                width: size.width,
                height: size.actualBoundingBoxAscent + size.actualBoundingBoxDescent,
            };
            fillText.call(this, text, x, y);
        };"""
    )


async def texts_on(page, canvas):
    """Each text that the canvas shows, with its box on the page."""
    return await page.locator(canvas).evaluate("canvas => canvas.texts")


def coloured(pixels, colour, within=40):
    return np.abs(pixels - colour).max(-1) < within


async def until_shown(page, canvas, colour):
    """For a chart that is drawn on a timer of its own."""
    while not coloured(await pixels_of(page, canvas), colour).any():
        await view_when(page, "true")


class Radargram:
    """The picture inside its axes, once it has come to rest on traces up to `end`."""

    @classmethod
    async def with_picks(cls, page, end):
        """Picks may come in a later frame than their traces."""
        await view_when(page, f"view.store.layers[0].find({end} - 1) >= 0")
        return await cls.of(page, end)

    @classmethod
    async def of(cls, page, end, first=0):
        self = cls()
        # The page hears of a line's state apart from its traces, and until then a click means something else.
        held = f"view.line && view.store.head === {end} && view.store.first === {first}"
        resting = f"(!view.viewport.following || view.viewport.right >= {end} - 0.5)"
        edges = "[view.plot.box, ...['left', 'right', 'top', 'bottom'].map((edge) => view.viewport[edge])]"
        self.box, self.left, self.right, self.top, self.bottom = await view_when(
            page, f"{held} && {resting}", edges
        )
        whole = await pixels_of(page, "#radargram")
        self.pixels = whole[self.box["top"] : self.box["bottom"], self.box["left"] : self.box["right"]]
        return self

    def column_of(self, trace):
        return int((trace - self.left) / (self.right - self.left) * self.box["width"])

    def point_of(self, trace, sample):
        down = (sample - self.top) / (self.bottom - self.top) * self.box["height"]
        return {"x": self.box["left"] + self.column_of(trace), "y": self.box["top"] + down}

    def sample_of(self, weights):
        """The centre of a column of weights, or NaN."""
        if not weights.any():
            return np.nan
        row = np.average(np.arange(len(weights)) + 0.5, weights=weights)
        return self.top + row / self.box["height"] * (self.bottom - self.top)

    def picked_at(self, trace):
        return self.sample_of(coloured(self.pixels[:, self.column_of(trace)], AMBER))
