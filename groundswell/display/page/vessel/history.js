// What runs along the line: depth and sound speed by shot, the RMS map, the near traces and the depth image.

import { AMOUNT, ink } from "../colours.js";
import { SDS_IN_95_PERCENT, fixed, quantile } from "../format.js";
import { extent } from "../plot.js";
import { samplesInView } from "./gather.js";
import { chosenPalette, drawPicture, peakOf, shareOf } from "./picture.js";

const LEAST_SHOTS_IN_VIEW = 10;
const MOST_SHOTS_IN_VIEW = 300;
const RMS_REACH_DB = 15;

/** One place for each recent shot number, so that a missed shot shows as a gap. */
function byNumber(plot, shots) {
  const last = shots.at(-1).shot;
  const recent = shots.filter(({ shot }) => Math.abs(shot - last) < MOST_SHOTS_IN_VIEW);
  const numbers = recent.map(({ shot }) => shot);
  const first = Math.min(...numbers);
  const places = Array(Math.max(LEAST_SHOTS_IN_VIEW, Math.max(...numbers) - first + 1)).fill(null);
  for (const shot of recent) places[shot.shot - first] = shot;
  const x = plot.across(first - 0.5, first + places.length - 0.5);
  return { recent, places, x, ticks: x.ticks(50, 1) };
}

function drawSeries(plot, { shots, events }, name, leastSpan, direction) {
  const { recent, x, ticks } = byNumber(plot, shots);
  const tracked = recent.filter((shot) => shot.filtered_ok);
  const edge = (sign) => (shot) =>
    shot[`filtered_${name}`] + sign * SDS_IN_95_PERCENT * shot[`filtered_sd_${name}`];
  const values = [
    ...recent.map((shot) => shot[name] ?? NaN),
    ...tracked.slice(-1).flatMap((shot) => [edge(1)(shot), edge(-1)(shot)]),
  ];
  plot.bottomAxis(ticks);
  if (!values.some(Number.isFinite)) return plot.say("No fix yet");
  const y = plot[direction](...extent(values, leastSpan));
  const curve = (value) => tracked.map((shot) => [x(shot.shot), y(value(shot))]);
  plot.leftAxis(y.ticks(28));
  plot.clipped(() => {
    for (const event of events)
      if (event.do === "mark") plot.fill(ink.muted, x(event.trace), plot.box.top, 1, plot.box.height);
    plot.area([...curve(edge(1)), ...curve(edge(-1)).reverse()], ink.layers[0], 0.2);
    plot.line(curve(edge(0)), ink.layers[0]);
    for (const shot of recent) {
      if (shot.ok) plot.dot(x(shot.shot), y(shot[name]), 2.2, ink.layers[1]);
      else plot.fill(ink.bad, x(shot.shot - 0.5), plot.box.bottom - 5, Math.max(2, x(1) - x(0)), 5);
    }
  });
}

export const drawDepth = (plot, scene) => drawSeries(plot, scene, "z_m", 0.5, "down");

export const drawSpeed = (plot, scene) => drawSeries(plot, scene, "speed_m_s", 1, "up");

export function drawRms(plot, { shots, info }) {
  const { places, recent, ticks } = byNumber(plot, shots);
  const usual =
    quantile(
      recent.map((shot) => quantile(shot.tables.channels.rms, 0.5)),
      0.5,
    ) || 1;
  const levels = places.map((shot) => shot?.tables.channels.rms.map((rms) => 20 * Math.log10(rms / usual)));
  const { length } = recent[0].tables.channels.rms;
  const step = Math.ceil(length / (plot.box.height * devicePixelRatio));
  const share = (column, row) =>
    levels[column] ? 0.5 + peakOf(levels[column], row * step, step) / (2 * RMS_REACH_DB) : NaN;
  drawPicture(plot, places.length, Math.ceil(length / step), AMOUNT, share, { smooth: false });
  plot.leftAxis(plot.down(-0.5, info.n_channels - 0.5).ticks(28, 1), { grid: false });
  plot.bottomAxis(ticks, { grid: false });
  const { right, top, height } = plot.box;
  for (let px = 0; px < height; px += 2)
    plot.fill(AMOUNT.at(1 - px / height), right + 6, top + px, 7, Math.min(2.5, height - px));
  for (const sign of [1, 0, -1]) {
    const text = `${sign > 0 ? "+" : ""}${fixed(sign * RMS_REACH_DB)}`;
    plot.text(text, right + 17, top + height / 2 - sign * (height / 2 - 6), { align: "left", size: 11 });
  }
}

export function drawNearTraces(plot, { shots, gather, whole, factor }) {
  const { places, recent, ticks } = byNumber(plot, shots);
  const newest = recent.findLast((shot) => shot.tables.near);
  if (!newest) return plot.say("No traces");
  const [first, end] = samplesInView(gather, newest.tables.near.values.length, whole);
  const step = Math.ceil((end - first) / (plot.box.height * devicePixelRatio));
  const rows = Math.floor((end - first) / step);
  const share = (column, row) => {
    const near = places[column]?.tables.near;
    return near ? shareOf(peakOf(near.values, first + row * step, step), factor) : NaN;
  };
  drawPicture(plot, places.length, rows, chosenPalette(), share, { smooth: false });
  const y = plot.down(
    ...[first, first + rows * step].map((sample) => 1e3 * (newest.t0_s + sample * newest.dt_s)),
  );
  plot.leftAxis(y.ticks(28), { grid: false });
  plot.bottomAxis(ticks, { grid: false });
}

export function drawImage(plot, { image: frame, factor }) {
  if (!frame) return;
  const { values, scale } = frame.tables.image;
  const rows = values.length / scale.length;
  const sizes = [];
  for (let at = 0; at < values.length; at += 13)
    if (values[at]) sizes.push(Math.abs(values[at]) * scale[Math.floor(at / rows)]);
  const gain = factor / (quantile(sizes, 0.99) || 1);
  const share = (column, row) => 0.5 + 0.5 * gain * scale[column] * values[column * rows + row];
  drawPicture(plot, scale.length, rows, chosenPalette(), share);
  plot.leftAxis(plot.down(0, frame.depth_m).ticks(28), { grid: false });
  plot.bottomAxis(plot.across(...frame.x_m).ticks(46), { grid: false });
}
