// The thickness strip under the radargram, on the same traces.

import { ink, ofLayer } from "../colours.js";
import { fixed, quantile, shortened } from "../format.js";
import { roundStep } from "../plot.js";
import { layerName } from "../units.js";
import { drawCurve } from "./curves.js";

export class Strip {
  #range = null;

  constructor(plot) {
    this.plot = plot;
  }

  /** Round limits that move only when the values leave them or shrink well inside. */
  #rangeFor(values, leastSpan) {
    const [low, high] = [quantile(values, 0.01), quantile(values, 0.99)];
    if (Number.isNaN(low)) return this.#range;
    const step = roundStep(Math.max(high - low, 0.3 * high, leastSpan) / 4);
    const wanted = [Math.floor(low / step - 0.3) * step, Math.ceil(high / step + 0.3) * step];
    if (low >= 0) wanted[0] = Math.max(wanted[0], 0);
    const [from, to] = this.#range ?? [];
    if (!(from <= low && high <= to && to - from < 2.5 * (wanted[1] - wanted[0]))) this.#range = wanted;
    return this.#range;
  }

  draw(scene) {
    const { store, viewport, measure, visible, alongTicks, limit, pending } = scene;
    const numbers = [...store.layers.keys()];
    const { plot } = this;
    if (!plot.begin() || store.empty) return;
    const values = store.layers.flatMap((picks, layer) =>
      visible[layer].map(([, slot]) => measure.value(picks, slot)),
    );
    const range = this.#rangeFor(values, 8 * measure.perSample);
    if (!range) return plot.say(pending?.text ?? "No layer found yet. Click an echo to follow it.");
    const [from, to] = limit ? [Math.min(range[0], 0.7 * limit), Math.max(range[1], 1.2 * limit)] : range;
    const x = plot.across(viewport.left, viewport.right);
    const y = measure.perMetre ? plot.up(from, to) : plot.down(from, to);
    plot.bottomAxis(alongTicks, { labels: false });
    plot.leftAxis(y.ticks(22));
    plot.clipped(() => {
      if (limit) this.#drawLimit(y(limit));
      store.layers.forEach((picks, layer) => {
        const style = {
          x,
          y,
          measure,
          colour: ofLayer(ink.layers, numbers[layer]),
          hasRefined: store.hasRefined,
        };
        drawCurve(plot, picks, visible[layer], style);
      });
    });
    this.#drawKey(numbers, limit && `limit ${fixed(limit, measure.decimals)}`, y(limit));
  }

  #drawLimit(px) {
    const { left, right, bottom, width } = this.plot.box;
    this.plot.fill(`${ink.bad}1f`, left, px, width, bottom - px);
    this.plot.line(
      [
        [left, px],
        [right, px],
      ],
      ink.bad,
      1,
      [6, 5],
    );
  }

  #drawKey(numbers, limitText, limitPx) {
    const { plot } = this;
    const { right, top, bottom } = plot.box;
    const lowest = limitText ? limitPx - 16 : bottom - 6;
    for (let row = 0; row < numbers.length && top + 9 + 19 * row < lowest; row++) {
      plot.fill(ofLayer(ink.layers, numbers[row]), right + 10, top + 7 + 19 * row, 14, 3);
      plot.text(shortened(layerName(numbers[row]), 10), right + 30, top + 9 + 19 * row, { align: "left" });
    }
    if (limitText) plot.text(limitText, right + 10, limitPx, { align: "left", colour: ink.bad });
  }
}
