// The newest shot: its gather with the fitted direct wave, its residuals, and its spectrum.

import { PICK_COLOURS, PICK_EDGE, ink } from "../colours.js";
import { clamp, quantile } from "../format.js";
import { roundStep } from "../plot.js";
import { chosenPalette, drawPicture, peakOf, shareOf } from "./picture.js";

const MISFIT = 16;
// By the bits of the locator's flags. Each fault has a letter, so colour is not needed to tell them apart.
const FAULT_LETTERS = [
  [8, "M"],
  [1, "D"],
  [4, "R"],
  [2, "N"],
];
const LEAST_SAMPLES_IN_VIEW = 120;

/** [first, end) of the samples in view: round the direct wave, unless the `whole` record is wanted. */
export function samplesInView(frame, length, whole) {
  const [early, late] = [0, 1].map(
    (share) => (quantile(frame.tables.channels.arrival_s, share) - frame.t0_s) / frame.dt_s,
  );
  if (whole || !(early < length && late > 0)) return [0, length];
  const room = Math.max(0.15 * (late - early), (LEAST_SAMPLES_IN_VIEW - (late - early)) / 2);
  return [Math.floor(early - room), Math.ceil(late + 2 * room)].map((sample) => clamp(sample, 0, length));
}

export function drawGather(plot, { gather: frame, whole, factor }) {
  if (!frame.tables.gather) return plot.say("This shot held nothing to draw");
  const { gather, channels } = frame.tables;
  const columns = gather.scale.length;
  const length = gather.values.length / columns;
  const [first, end] = samplesInView(frame, length, whole);
  const step = Math.ceil((end - first) / (1.5 * plot.box.height));
  const rows = Math.floor((end - first) / step);
  const share = (column, row) =>
    shareOf(peakOf(gather.values, column * length + first + row * step, step), factor);
  drawPicture(plot, columns, rows, chosenPalette(), share, { smooth: columns > 60 });
  const x = plot.across(-0.5, channels.flags.length - 0.5);
  const y = plot.down(
    ...[first, first + rows * step].map((sample) => 1e3 * (frame.t0_s + (sample - 0.5) * frame.dt_s)),
  );
  const fitted = Array.from(channels.arrival_s, (timeS, channel) => [x(channel), y(1e3 * timeS)]);
  // Several cables make several hyperbolas, which no line should join.
  const broken = fitted.flatMap((point, n) =>
    Math.abs(point[1] - fitted[n - 1]?.[1]) > 60 ? [[NaN, NaN], point] : [point],
  );
  plot.clipped(() => {
    plot.line(broken, PICK_EDGE, 3.5, [7, 6]);
    plot.line(broken, PICK_COLOURS[0], 2, [7, 6]);
  });
  plot.leftAxis(y.ticks(44), { grid: false });
  plot.bottomAxis(x.ticks(50, 1), { grid: false });
}

export function drawResiduals(plot, { gather: frame }) {
  const { residual_s: residualS, flags } = frame.tables.channels;
  const usualMs = 1e3 * quantile(residualS.map(Math.abs), 0.9);
  const reachMs = 1.25 * roundStep(Math.max(1.5 * usualMs || 1, 0.001));
  const [x, y] = [plot.across(-0.5, flags.length - 0.5), plot.up(-reachMs, reachMs)];
  plot.leftAxis(y.ticks(24));
  plot.bottomAxis(x.ticks(50, 1));
  if (Number.isNaN(usualMs)) plot.say("No channel could be timed alone");
  const width = clamp(plot.box.width / flags.length - 1.5, 1, 8);
  let letteredPx = -Infinity;
  flags.forEach((bits, channel) => {
    const px = y(clamp(1e3 * residualS[channel], -reachMs, reachMs));
    const colour = bits & MISFIT ? ink.bad : ink.layers[1];
    plot.fill(colour, x(channel) - width / 2, Math.min(px, y(0)), width, Math.max(1, Math.abs(px - y(0))));
    const letter = FAULT_LETTERS.find(([bit]) => bits & bit)?.[1];
    if (!letter) return;
    plot.fill(`${ink.warn}33`, x(channel) - width / 2, plot.box.top + 16, width, plot.box.height - 16);
    if (x(channel) - letteredPx < 10) return;
    letteredPx = x(channel);
    plot.text(letter, x(channel), plot.box.top + 9, { colour: ink.warn, size: 11, weight: 700 });
  });
}

export function drawSpectrum(plot, { gather: frame }) {
  const { spectrum } = frame.tables;
  if (!spectrum) return plot.say("No spectrum");
  const floorDb = clamp(10 * Math.floor(quantile(spectrum.db, 0.1) / 10), -80, -20) || -60;
  const [x, y] = [plot.across(0, spectrum.hz.at(-1)), plot.up(floorDb, -0.06 * floorDb)];
  plot.leftAxis(y.ticks(24));
  plot.bottomAxis(x.ticks(50));
  const points = Array.from(spectrum.hz, (hz, n) => [x(hz), y(Math.max(spectrum.db[n], floorDb))]);
  plot.area([[points[0][0], y(floorDb)], ...points, [points.at(-1)[0], y(floorDb)]], ink.layers[1], 0.2);
  plot.line(points, ink.layers[1], 1.5);
  if (frame.tables.source) drawSourcePhase(plot, frame.tables.source, x);
}

/** The vibrator's phase against its pilot, on a scale of its own at the right. */
function drawSourcePhase(plot, { hz, deg }, x) {
  const reach = 45 * Math.max(1, Math.ceil(Math.max(...deg.map(Math.abs)) / 40));
  const y = plot.up(-1.2 * reach, 1.2 * reach);
  plot.line(
    Array.from(hz, (at, n) => [x(at), y(deg[n])]),
    ink.layers[0],
    2,
  );
  for (const degrees of [-reach, 0, reach])
    plot.text(`${degrees}°`, plot.box.right - 3, y(degrees), { align: "right", size: 11 });
}
