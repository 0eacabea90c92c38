// Draws the radargram with all that lies on it, and the current trace beside it.

import { PICK_COLOURS, PICK_EDGE, ink, ofLayer } from "../colours.js";
import { byId } from "../dom.js";
import { clamp, fixed, shortened } from "../format.js";
import { drawCurve } from "./curves.js";
import { downTicks } from "./rulers.js";
import { FLAGS } from "./store.js";

const TITLE_GAP_PX = 8;
export const TRACE_PANEL_PX = 104;
const FAULTS = FLAGS.dead | FLAGS.clipped_below | FLAGS.glitched;
const IN_SAMPLES = {
  value: (picks, slot) => picks.sample[slot],
  sd: (picks, slot) => picks.sd_samples[slot],
};

/** [first, end) of each run of visible traces that pass `test`. */
function runsWhere({ store, viewport }, test) {
  const runs = [];
  const end = Math.min(viewport.right + 1, store.head);
  for (let trace = Math.max(Math.floor(viewport.left), store.first); trace < end; trace++) {
    if (!test(trace)) continue;
    if (runs.at(-1)?.[1] === trace) runs.at(-1)[1]++;
    else runs.push([trace, trace + 1]);
  }
  return runs;
}

function drawGaps(plot, scene, x) {
  const { top, bottom, height } = plot.box;
  for (const [first, end] of runsWhere(scene, (trace) => scene.store.sections.raw.find(trace) < 0)) {
    const [left, width] = [x(first - 0.5), Math.max(1, x(end) - x(first))];
    plot.fill(ink.well, left, top, width, height);
    if (width >= 8) {
      const stripes = [];
      for (let px = left - height; px < left + width; px += 14)
        stripes.push([px, bottom], [px + height, top], [NaN, NaN]);
      plot.clipped(() => plot.line(stripes, ink.edge, 1), { left, top, width, height });
    }
    plot.fill(ink.warn, left, bottom - 5, width, 5);
    if (width > 90) plot.tag("No traces", left + width / 2 - 35, top + height / 2);
  }
}

function drawFaults(plot, scene, x) {
  const [picks] = scene.store.layers;
  for (const [first, end] of runsWhere(scene, (trace) => picks.flags[picks.find(trace)] & FAULTS)) {
    plot.fill(ink.bad, x(first - 0.5), plot.box.bottom - 5, Math.max(2, x(end) - x(first)), 5);
  }
}

function drawMarks(plot, scene, x) {
  const { store, viewport, events } = scene;
  const fromInstrument = runsWhere(scene, (trace) => store.marked[store.sections.raw.find(trace)]);
  const marks = [
    ...fromInstrument.map(([trace]) => ({ trace })),
    ...events.filter((event) => event.do === "mark"),
  ];
  for (const { trace, text } of marks) {
    if (trace < viewport.left - 1 || trace > viewport.right + 1) continue;
    const px = Math.round(x(trace));
    const height = text === undefined ? 16 : plot.box.height; // an instrument may mark every metre
    plot.fill(PICK_EDGE, px - 1, plot.box.top, 3, height + 1);
    plot.fill("#ffffff", px, plot.box.top, 1, height);
    if (text === undefined) continue;
    const label = shortened(text, 24) || "Mark";
    plot.tag(label, px - 1, plot.box.top + 14, { colour: "#10161d", plate: "#ffffff" });
  }
}

function drawWindow(plot, [first, last], y) {
  const { left, right, top, bottom, width } = plot.box;
  const [upper, lower] = [y(first - 0.5), y(last + 0.5)].map((px) => clamp(px, top - 2, bottom + 2));
  plot.fill("#00000066", left, top - 2, width, upper - top + 2);
  plot.fill("#00000066", left, lower, width, bottom + 2 - lower);
  for (const px of [upper, lower])
    plot.line(
      [
        [left, px],
        [right, px],
      ],
      "#ffffff",
      1,
      [6, 5],
    );
}

/** A finger has no pointer to change, so the traces on which a tap aims the tracker are marked. */
function drawAiming(plot, { aimsFrom, store }, x) {
  const [left, right] = [x(aimsFrom), x(store.head - 0.5)];
  if (!(left < plot.box.right)) return;
  plot.fill(ink.accent, left, plot.box.top, right - left, 4);
  plot.tag("Tap to aim", right - 76, plot.box.top + 14, { colour: ink.panel, plate: ink.accent });
}

function drawCursor(plot, { cursor, ruler, store, aimsFrom }, x, y) {
  const { left, right, top, bottom } = plot.box;
  const [trace, sample] = [Math.round(x.invert(cursor.x)), y.invert(cursor.y)];
  plot.fill("#ffffffb0", left, Math.round(cursor.y), right - left, 1);
  const picks = store.layers[0];
  const flags = picks.flags[picks.find(trace)];
  const faults = Object.keys(FLAGS).filter((name) => flags & FLAGS[name] & FAULTS);
  const deed = Math.min(trace, store.head - 1) >= aimsFrom ? "Aim the tracker" : "Mend here";
  const words = [deed, ruler.say(sample), `trace ${fixed(trace)}`, ...faults].join("  ·  ");
  plot.tag(words, cursor.x + 12, clamp(cursor.y - 16, top + 12, bottom - 12));
}

function drawTrace(plot, { store, viewport, look, cursor }, x, y) {
  const box = { ...plot.box, left: plot.box.right + 8, width: TRACE_PANEL_PX - 20 };
  const pointed = cursor && cursor.x < plot.box.right ? x.invert(cursor.x) : viewport.right - 0.5;
  const trace = Math.min(Math.round(pointed), store.head - 1);
  const name = store.sections[look.section]?.column(trace) ? look.section : "raw";
  const [column, gain] = [store.sections[name].column(trace), look.gains[name]];
  plot.fill(ink.well, box.left, box.top, box.width, box.height);
  if (!column || !gain) return;
  const envelope = store.conditioners[name].isEnvelope;
  const [zero, reach] = envelope
    ? [box.left + 4, box.width - 8]
    : [box.left + box.width / 2, box.width / 2 - 3];
  const [from, to] = [viewport.top - 1, viewport.bottom + 2].map((sample) =>
    Math.floor(sample / store.rowStep),
  );
  const points = [];
  for (let row = Math.max(from, 0); row < Math.min(to, store.rows); row++) {
    const size = Math.tanh(0.6 * column[row] * gain[row] * look.factor);
    points.push([zero + reach * size, y((row + 0.5) * store.rowStep - 0.5)]);
  }
  plot.clipped(() => {
    plot.fill(ink.grid, Math.round(zero), box.top, 1, box.height);
    plot.line(points, ink.text, 1);
    store.layers.forEach((picks, layer) => {
      const sample = picks.sample[picks.find(trace)];
      if (sample >= 0) plot.fill(ofLayer(ink.layers, layer), box.left, y(sample) - 1, box.width, 2);
    });
  }, box);
}

export function drawRadargram(plot, waterfall, scene) {
  if (!plot.begin()) return;
  const { store, viewport, look, ruler, visible, window, cursor } = scene;
  if (store.empty) return plot.say("The line is open. Waiting for its first trace.");
  const [x, y] = [plot.across(viewport.left, viewport.right), plot.down(viewport.top, viewport.bottom)];
  plot.clipped(() => {
    waterfall.draw(plot, scene, x);
    drawGaps(plot, scene, x);
    if (window) drawWindow(plot, window, y);
    store.layers.forEach((picks, layer) => {
      const colour = ofLayer(PICK_COLOURS, layer);
      const style = {
        x,
        y,
        measure: IN_SAMPLES,
        colour,
        edge: PICK_EDGE,
        hasRefined: store.hasRefined,
        bare: look.posterior,
      };
      drawCurve(plot, picks, visible[layer], style);
    });
    drawFaults(plot, scene, x);
    drawMarks(plot, scene, x);
    drawAiming(plot, scene, x);
    if (cursor) drawCursor(plot, scene, x, y);
  });
  drawTrace(plot, scene, x, y);
  plot.leftAxis(downTicks(ruler, viewport, plot.box), { grid: false });
  const titlePx = byId("along-ruler").offsetLeft - plot.canvas.offsetLeft;
  plot.bottomAxis(scene.alongTicks, { grid: false, endPx: titlePx - TITLE_GAP_PX });
}
