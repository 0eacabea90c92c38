// The whole line as a strip: each layer's thickness, what is in doubt, the cores, and the part in view.

import { ink, ofLayer } from "../../colours.js";
import { SDS_IN_95_PERCENT, quantile } from "../../format.js";
import { extent } from "../../plot.js";
import { distanceTicks } from "../../profile/rulers.js";

export const wholeLineScale = ({ overview, store }) => overview.across(store.first - 0.5, store.head - 0.5);

function drawLayer(plot, picks, measure, colour, x, y) {
  const points = picks.trace.map((trace, n) => {
    const value = measure.value(picks, n);
    return [x(trace), y(value), y(value + SDS_IN_95_PERCENT * measure.sd(picks, n)) - y(value)];
  });
  points.forEach(([px, py, reach], n) => {
    const [left, right] = [px, points[n + 1]?.[0] ?? px + 1].map(Math.round);
    if (Number.isFinite(py + reach)) plot.fill(`${colour}40`, left, py - reach, right - left, 2 * reach);
  });
  plot.line(points, colour, 1.5);
}

export function drawOverview(view) {
  const { overview: plot, store, state, measure, viewport } = view;
  if (!plot.begin() || store.head <= store.first) return;
  const { left, top, width, height } = plot.box;
  const limit = state.limit_m * measure.perMetre || NaN;
  const ends = [...store.sketches.values()].flatMap((picks) => {
    const values = picks.trace.map((_, n) => measure.value(picks, n));
    return [quantile(values, 0.005), quantile(values, 0.995)];
  });
  const [from, to] = extent([...ends, limit], 8 * measure.perSample);
  const [x, y] = [wholeLineScale(view), measure.perMetre ? plot.up(from, to) : plot.down(from, to)];
  const whole = { left: store.first, right: store.head, span: store.head - store.first };
  plot.bottomAxis(view.byDistance ? distanceTicks(store, whole, x, width) : x.ticks(80, 1), { grid: false });
  plot.leftAxis(y.ticks(20));
  plot.clipped(() => {
    for (const { first, last, channel } of state.doubts) {
      if (channel === state.channel)
        plot.fill(`${ink.warn}38`, x(first - 0.5), top, Math.max(2, x(last + 1) - x(first)), height);
    }
    if (limit)
      plot.line(
        [
          [left, y(limit)],
          [left + width, y(limit)],
        ],
        ink.bad,
        1,
        [6, 5],
      );
    for (const [layer, picks] of store.sketches)
      drawLayer(plot, picks, measure, ofLayer(ink.layers, layer), x, y);
    for (const { core, trace } of state.cores) {
      if (trace >= 0 && measure.perMetre)
        plot.dot(x(trace), y(core.thickness_m * measure.perMetre), 3.5, ink.panel, ink.text);
    }
  });
  const [inView, wide] = [x(viewport.left), Math.max(4, x(viewport.right) - x(viewport.left))];
  Object.assign(plot.context, { strokeStyle: ink.accent, lineWidth: 2 });
  plot.context.strokeRect(inView, top + 1, Math.min(wide, width), height - 2);
}
