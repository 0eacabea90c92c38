// The whole line in plan, north up, coloured by thickness.

import { AMOUNT, ink } from "../colours.js";
import { fixed, quantile } from "../format.js";
import { drawNorth, drawScaleBar } from "../map_marks.js";
import { extent } from "../plot.js";

const METRES_A_DEGREE = 111_195;
const KEY_ROOM_PX = 70;
const EDGE_ROOM_PX = 14;

/** One layer's placed points, in metres east and north of the first. */
function pointsOf(route, layer, measure) {
  const geographic = route.latitude_deg.some(Number.isFinite);
  const [easts, norths] = geographic ? [route.longitude_deg, route.latitude_deg] : [route.x_m, route.y_m];
  const points = [];
  let origin = null;
  route.trace.forEach((trace, n) => {
    if (route.layer[n] !== layer || !Number.isFinite(easts[n] + norths[n])) return;
    origin ??= n;
    let [east, north] = [easts[n] - easts[origin], norths[n] - norths[origin]];
    if (geographic) {
      east = (((east + 540) % 360) - 180) * METRES_A_DEGREE * Math.cos((norths[origin] * Math.PI) / 180);
      north *= METRES_A_DEGREE;
    }
    points.push({ trace, east, north, value: measure.value(route, n) });
  });
  return points;
}

export function drawRoute(plot, route, { layer, measure, viewport, events, pending }) {
  if (!plot.begin()) return;
  const points = route ? pointsOf(route, layer, measure) : [];
  if (!points.length) return plot.say(pending ? `${pending.name}…` : "No positions on this line");
  const { box } = plot;
  const [[west, east], [south, north]] = ["east", "north"].map((axis) =>
    extent(
      points.map((point) => point[axis]),
      10,
    ),
  );
  const metresAPixel = Math.max(
    (east - west) / Math.max(box.width - KEY_ROOM_PX, 10),
    (north - south) / Math.max(box.height - EDGE_ROOM_PX, 10),
  );
  const place = (point) => [
    box.left + box.width / 2 + (point.east - (west + east) / 2) / metresAPixel,
    box.top + box.height / 2 - (point.north - (south + north) / 2) / metresAPixel,
  ];
  const values = points.map((point) => point.value);
  const low = quantile(values, 0.02);
  const high = Math.max(quantile(values, 0.98), low + 8 * measure.perSample);
  const near = (trace) => points.findLast((point) => point.trace <= trace) ?? points[0];
  plot.clipped(() => {
    const inView = points.filter(({ trace }) => trace >= viewport.left && trace <= viewport.right);
    Object.assign(plot.context, { lineCap: "round", lineJoin: "round" });
    plot.line(inView.filter((_, n) => n % 4 === 0).map(place), ink.edge, 17);
    plot.line(points.map(place), ink.muted, 1);
    let last = [Infinity, Infinity];
    for (const point of points) {
      const [x, y] = place(point);
      if (!Number.isFinite(point.value) || Math.hypot(x - last[0], y - last[1]) < 1.5) continue;
      plot.dot(x, y, 3.5, AMOUNT.at((point.value - low) / (high - low)));
      last = [x, y];
    }
    for (const event of events)
      if (event.do === "mark") plot.dot(...place(near(event.trace)), 3, ink.panel, ink.text);
    plot.dot(...place(points.at(-1)), 6, ink.text, ink.panel);
  });
  drawScaleBar(plot, metresAPixel);
  drawNorth(plot);
  if (Number.isNaN(low)) return;
  const say = (value) => fixed(value, measure.decimals);
  plot.colourKey(
    AMOUNT,
    box.left + 44,
    box.bottom + 16,
    box.width - 112,
    say(low),
    `${say(high)} ${measure.unit}`,
  );
}
