// A layer's picks as a line inside its 95 % band, for the radargram and the strip.

import { SDS_IN_95_PERCENT } from "../format.js";
import { FLAGS } from "./store.js";

const POINT_EVERY_PX = 3;
const JUMP_PX = 16;

/** The visible picks as [trace, slot]. The stride is anchored to trace numbers, so the line does not shimmer. */
export function visiblePicks(picks, store, viewport, widthPx) {
  const stride = 2 ** Math.max(0, Math.round(Math.log2((POINT_EVERY_PX * viewport.span) / widthPx)));
  const end = Math.min(viewport.right + stride, store.head - 1);
  const found = [];
  for (
    let trace = Math.floor(Math.max(viewport.left, store.first) / stride) * stride;
    trace < end;
    trace += stride
  ) {
    found.push([trace, picks.find(trace)]);
  }
  if (end === store.head - 1) found.push([end, picks.find(end)]);
  return found;
}

/** Unbroken runs of [x, y, reach] that share a style. A jump is not joined, as no echo lies between. */
function runsOf(picks, visible, x, y, measure) {
  const runs = [];
  let run = null;
  for (const [trace, slot] of visible) {
    const value = slot < 0 ? NaN : measure.value(picks, slot);
    if (!Number.isFinite(value)) {
      run = null;
      continue;
    }
    const reach = Math.abs(y(value + SDS_IN_95_PERCENT * (measure.sd(picks, slot) || 0)) - y(value));
    const point = [x(trace), y(value), Math.min(reach, 2000)];
    const style = picks.flags[slot] & (FLAGS.refined | FLAGS.bridged);
    const last = run?.points.at(-1);
    const joined = last && Math.abs(point[1] - last[1]) < JUMP_PX + 2 * (point[0] - last[0]);
    if (!joined || style !== run.style) runs.push((run = { style, points: joined ? [last] : [] }));
    run.points.push(point);
  }
  return runs;
}

/** A pick that a refined one will replace is thin. A bridged one is dashed. A `bare` line hides little beneath it. */
export function drawCurve(plot, picks, visible, { x, y, measure, colour, edge, hasRefined, bare }) {
  for (const { style, points } of runsOf(picks, visible, x, y, measure)) {
    if (points.length === 1) points.push([points[0][0] + 2, points[0][1], points[0][2]]);
    const width = bare || (hasRefined && !(style & FLAGS.refined)) ? 1 : 2;
    const dashes = style & FLAGS.bridged ? [4, 4] : [];
    const side = (sign) => points.map(([px, py, reach]) => [px, py + sign * reach]);
    if (!bare && points.some(([, , reach]) => reach > 1))
      plot.area([...side(-1), ...side(1).reverse()], colour, 0.3);
    if (edge && !bare) plot.line(points, edge, width + 2, dashes);
    plot.line(points, colour, width, dashes);
  }
}
