// The source in plan and in section, measured from one receiver so that the vessel's own way drops out.

import { ink } from "../colours.js";
import { extent, roundStep } from "../plot.js";

const AXES = { x: 0, y: 1, z: 2 };
const TRAIL_SHOTS = 60;
const SDS_IN_95_PERCENT_ELLIPSE = 2.448;
const LEAST_SPAN_M = 0.5;
const LEAST_ELLIPSE_PX = 10;

function ellipse([x, y], covariance, [a, b]) {
  const sd = Math.sqrt(covariance[a][a]);
  const lean = sd ? covariance[a][b] / sd : 0;
  const rest = Math.sqrt(Math.max(covariance[b][b] - lean ** 2, 0));
  return Array.from({ length: 49 }, (_, n) => {
    const [cos, sin] = [Math.cos, Math.sin].map((of) => SDS_IN_95_PERCENT_ELLIPSE * of((n * Math.PI) / 24));
    return [x + sd * cos, y + lean * cos + rest * sin];
  });
}

function drawView(plot, shots, names, unresolved) {
  const placed = shots.filter((shot) => Number.isFinite(shot.origin_m?.[0])).slice(-TRAIL_SHOTS);
  const relative = (shot, value) =>
    names.map((name) => (value(name) ?? NaN) - (name === "z" ? 0 : shot.origin_m[AXES[name]]));
  const singles = placed.map((shot) => relative(shot, (name) => shot[`${name}_m`]));
  const trail = placed.map((shot) => relative(shot, (name) => shot[`filtered_${name}_m`]));
  const newest = placed.at(-1);
  if (!newest) return plot.say("No fix yet");
  const [centre, covariance] = newest.filtered_ok
    ? [trail.at(-1), newest.filtered_covariance]
    : [singles.at(-1), newest.covariance];
  const outline = covariance
    ? ellipse(
        centre,
        covariance,
        names.map((name) => AXES[name]),
      )
    : [];
  const nominal = relative(newest, (name) => newest.nominal_m[AXES[name]]);
  const all = [...singles, ...trail, ...outline, nominal];
  const [across, along] = [0, 1].map((axis) =>
    extent(
      all.map((point) => point[axis]),
      LEAST_SPAN_M,
    ),
  );
  const [x, y] = [plot.across(...across), names[1] === "z" ? plot.down(...along) : plot.up(...along)];
  const place = (point) => [x(point[0]), y(point[1])];
  const [centreX, centreY] = place(centre);
  const offsets = outline.map(place).map(([px, py]) => [px - centreX, py - centreY]);
  const reachPx = Math.max(0, ...offsets.map((offset) => Math.hypot(...offset)));
  const enlarged = reachPx > 0 && reachPx < LEAST_ELLIPSE_PX ? roundStep(LEAST_ELLIPSE_PX / reachPx) : 1;
  const drawn = offsets.map(([dx, dy]) => [centreX + enlarged * dx, centreY + enlarged * dy]);
  plot.leftAxis(y.ticks(28));
  plot.bottomAxis(x.ticks(42));
  plot.clipped(() => {
    const [nominalX, nominalY] = place(nominal);
    plot.fill(ink.text, nominalX - 7, nominalY - 0.75, 14, 1.5);
    plot.fill(ink.text, nominalX - 0.75, nominalY - 7, 1.5, 14);
    singles.forEach((point, n) => {
      plot.context.globalAlpha = 0.25 + (0.75 * (n + 1)) / singles.length;
      plot.dot(...place(point), 2.2, ink.layers[1]);
    });
    plot.context.globalAlpha = 0.55;
    plot.line(trail.map(place), ink.layers[0], 1.2);
    plot.area(drawn, ink.layers[0], 0.18);
    plot.line(drawn, ink.layers[0], 1.5, newest.coasting ? [4, 4] : []);
    plot.dot(centreX, centreY, 3, ink.layers[0]);
    if (enlarged > 1)
      plot.text(`ellipse × ${enlarged}`, plot.box.right - 4, plot.box.bottom - 9, {
        align: "right",
        size: 11,
      });
    if (newest.unresolved.includes(unresolved)) {
      plot.tag(`${unresolved} unresolved`, plot.box.left + 4, plot.box.top + 14, { colour: ink.warn });
    }
  });
}

export const drawPlan = (plot, { shots }) => drawView(plot, shots, ["x", "y"], "cross-line");

export const drawSection = (plot, { shots }) =>
  drawView(plot, shots, [shots.at(-1).runs_along, "z"], "depth");
