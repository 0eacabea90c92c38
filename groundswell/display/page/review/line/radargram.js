// Draws the radargram of a line under review, with its picks, points, doubts and cores.

import { PICK_COLOURS, PICK_EDGE, ink, ofLayer } from "../../colours.js";
import { clamp, shortened } from "../../format.js";
import { distanceTicks, downTicks } from "../../profile/rulers.js";
import { downText } from "../../units.js";
import { indexAt } from "./store.js";
import { scalesOf } from "./tools.js";

const JUMP_PX = 16;
const MOVED_PX = 2;
const WHITE = "#ffffff";
const ON_WHITE = { colour: "#10161d", plate: WHITE };

/** Unbroken runs of [x, y] that share a style, which `styleOf` gives by row, or null for none. */
function runsOf(picks, x, y, styleOf) {
  const runs = [];
  let run = null;
  picks.trace.forEach((trace, n) => {
    const [point, style] = [[x(trace), y(picks.sample[n])], styleOf(n)];
    if (!Number.isFinite(point[1]) || style === null) return (run = null);
    const last = run?.points.at(-1);
    const joined = last && Math.abs(point[1] - last[1]) < JUMP_PX + 2 * (point[0] - last[0]);
    if (!joined || style !== run.style)
      runs.push((run = { style, points: joined ? [last] : [[point[0] - 1, point[1]]] }));
    run.points.push(point);
  });
  return runs;
}

function drawPicks(plot, picks, colour, isChosen, x, y) {
  const styleOf = (n) =>
    picks.in_doubt[n] ? "doubt" : picks.guided[n] || picks.drawn[n] ? "edited" : "sure";
  const width = isChosen ? 2.5 : 1.5;
  for (const { style, points } of runsOf(picks, x, y, styleOf)) {
    const dashes = style === "doubt" ? [3, 4] : [];
    plot.line(points, style === "edited" ? WHITE : PICK_EDGE, width + (style === "edited" ? 1.5 : 2));
    plot.line(points, colour, width, dashes);
  }
}

function drawBefore(plot, before, picks, x, y) {
  const moved = (n) => {
    const now = indexAt(picks.trace, before.trace[n]);
    return (
      picks.trace[now] === before.trace[n] &&
      !(Math.abs(y(picks.sample[now]) - y(before.sample[n])) < MOVED_PX)
    );
  };
  for (const { points } of runsOf(before, x, y, (n) => (moved(n) ? "" : null))) {
    plot.line(points, PICK_EDGE, 3);
    plot.line(points, WHITE, 1);
  }
}

/** Along the picture's top: amber in doubt, green accepted, grey marked absent. */
function drawStates(plot, picks, x) {
  picks.trace.forEach((trace, n) => {
    const isAbsent = picks.drawn[n] && Number.isNaN(picks.sample[n]);
    const colour = picks.in_doubt[n] ? ink.warn : isAbsent ? ink.muted : picks.accepted[n] && ink.good;
    const [left, right] = [trace, picks.trace[n + 1] ?? trace + 1].map((edge) => Math.round(x(edge - 0.5)));
    if (colour) plot.fill(colour, left, plot.box.top, Math.max(1, right - left), 5);
  });
}

function drawChosen(plot, chosen, x, y) {
  const { left, right, top, height } = plot.box;
  if (chosen?.kind === "stretch") {
    const [from, to] = [x(chosen.first - 0.5), x(chosen.last + 0.5)];
    plot.fill("#00000055", left, top, Math.max(0, from - left), height);
    plot.fill("#00000055", to, top, Math.max(0, right - to), height);
    for (const px of [from, to]) plot.fill("#ffffffb0", Math.round(px), top, 1, height);
  }
  if (chosen?.kind === "fit") {
    const points = chosen.traces.map((trace, n) => [x(trace), y(chosen.samples[n])]);
    plot.line(points, PICK_EDGE, 5);
    plot.line(points, "#ff5ad2", 2.5);
  }
}

function drawFlags(view, x, y) {
  const { plot, state, pin } = view;
  const { left, right, top, bottom, height } = plot.box;
  const flag = (trace, text, textY) => {
    const px = Math.round(x(trace));
    if (!(px >= left && px <= right)) return;
    plot.line(
      [
        [px + 0.5, top],
        [px + 0.5, top + height],
      ],
      "#ffffffc0",
      1,
      [2, 4],
    );
    plot.tag(text, px, textY, ON_WHITE);
  };
  for (const event of state.events) {
    flag(event.trace, event.do === "mark" ? shortened(event.text, 24) || "Mark" : "Live click", top + 20);
  }
  for (const { core, trace } of state.cores) {
    if (trace >= 0)
      flag(trace, `${shortened(core.name || "Core", 12)} ${downText(core.thickness_m)}`, bottom - 14);
  }
  for (const { trace, sample } of state.hyperbolas) plot.dot(x(trace), y(sample), 4, "#ff5ad2", PICK_EDGE);
  flag(pin, view.where(pin), top + 44);
}

function drawPoints({ plot, state, layer, chosen, sketch }, x, y) {
  for (const point of state.points) {
    const isChosen = chosen?.kind === "point" && chosen.trace === point.trace && chosen.layer === point.layer;
    const radius = isChosen ? 9 : point.layer === layer ? 6 : 3.5;
    plot.dot(x(point.trace), y(point.sample), radius + 1.5, PICK_EDGE);
    plot.dot(x(point.trace), y(point.sample), radius, ofLayer(PICK_COLOURS, point.layer), WHITE);
  }
  if (sketch?.point) plot.dot(x(sketch.point.trace), y(sketch.point.sample), 9, "#ffffff55", WHITE);
  if (sketch?.stroke) {
    const points = sketch.stroke.toSorted(([one], [other]) => one - other);
    plot.line(
      points.map(([trace, sample]) => [x(trace), y(sample)]),
      WHITE,
      3,
    );
  }
}

function drawCursor(view, x, y) {
  const { plot, cursor, ruler, measure, store, layer } = view;
  const [trace, picks] = [Math.round(x.invert(cursor.x)), store.picks.get(layer)];
  const value = picks && measure.perMetre ? picks.thickness_m[indexAt(picks.trace, trace)] : NaN;
  const words = [
    view.where(trace),
    ruler.say(y.invert(cursor.y)),
    ...(Number.isFinite(value) ? [`layer ${downText(value)}`] : []),
  ];
  plot.tag(words.join("  ·  "), cursor.x + 14, clamp(cursor.y - 22, plot.box.top + 12, plot.box.bottom - 12));
}

export function drawRadargram(view, waterfall) {
  const { plot, store, viewport, before, layer } = view;
  if (!plot.begin()) return;
  const [x, y] = scalesOf(view);
  plot.clipped(() => {
    if (view.look.gains.raw) waterfall.draw(plot, view, x);
    drawChosen(plot, view.chosen, x, y);
    for (const [own, picks] of store.picks) {
      if (before?.has(own)) drawBefore(plot, before.get(own), picks, x, y);
      drawPicks(plot, picks, ofLayer(PICK_COLOURS, own), own === layer, x, y);
      if (own === layer) drawStates(plot, picks, x);
    }
    drawFlags(view, x, y);
    drawPoints(view, x, y);
    if (view.cursor) drawCursor(view, x, y);
  });
  plot.leftAxis(downTicks(view.ruler, viewport, plot.box), { grid: false });
  plot.bottomAxis(view.byDistance ? distanceTicks(store, viewport, x, plot.box.width) : x.ticks(80, 1), {
    grid: false,
  });
}
