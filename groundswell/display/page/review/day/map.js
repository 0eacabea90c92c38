// All the day's lines in plan, coloured by thickness. It needs no tiles, and so no internet.

import { AMOUNT, ink } from "../../colours.js";
import { byId, setOptions, setText } from "../../dom.js";
import { fixed, quantile, shortened, timeUnit } from "../../format.js";
import { watchGestures } from "../../gestures.js";
import { drawNorth, drawScaleBar } from "../../map_marks.js";
import { Plot, extent } from "../../plot.js";
import { downUnit, layerName } from "../../units.js";
import { goTo } from "../rows.js";

const TAP_PX = 14;
const LABEL_APART_PX = 22;

export class DayMap {
  #plot;
  #day = null;
  #routes = [];
  #layer = 0;
  #measure = null;
  #chosen = null; // the middle and the scale, once the person has moved the map
  #dirty = true;

  constructor() {
    const plot = (this.#plot = new Plot(
      byId("map"),
      { left: 12, right: 12, top: 6, bottom: 36 },
      () => (this.#dirty = true),
    ));
    const move =
      (change) =>
      (...given) => {
        change((this.#chosen = { ...this.#frame }), ...given);
        this.#dirty = true;
      };
    watchGestures(plot.canvas, {
      hover: (point) => (plot.canvas.style.cursor = point && this.#nearest(point) ? "pointer" : ""),
      tap: (point) => this.#nearest(point) && goTo(this.#nearest(point)),
      sweep() {},
      drag: move((frame, dx, dy) => {
        frame.east -= dx * frame.metresAPixel;
        frame.north += dy * frame.metresAPixel;
      }),
      zoom: move((frame, { x, y }, across, down) => {
        const factor = across !== 1 && down !== 1 ? Math.sqrt(across * down) : across * down;
        const shrink = frame.metresAPixel * (1 - 1 / factor);
        frame.east += (x - plot.box.left - plot.box.width / 2) * shrink;
        frame.north -= (y - plot.box.top - plot.box.height / 2) * shrink;
        frame.metresAPixel /= factor;
      }),
    });
    byId("map-fit").onclick = () => ([this.#chosen, this.#dirty] = [null, true]);
    byId("map-layer").onchange = ({ target }) => {
      this.#layer = Number(target.value);
      this.show(this.#day);
    };
  }

  show(day) {
    const layers = [...new Set(day.lines.flatMap((line) => line.layers.map(({ layer }) => layer)))].sort(
      (a, b) => a - b,
    );
    if (!layers.includes(this.#layer)) this.#layer = layers[0] ?? 0;
    setOptions(
      byId("map-layer"),
      layers.map((layer) => [layer, layerName(layer)]),
      this.#layer,
    );
    byId("map-layer").hidden = layers.length < 2;
    this.#routes = day.lines.flatMap((line, number) => {
      const table = day.tables[`route${number}`];
      const column = line.layers.findIndex(({ layer }) => layer === this.#layer);
      const points = [...(table?.trace ?? [])].map((trace, n) => {
        const at = column < 0 ? -1 : n * line.layers.length + column;
        const [east, north] = [table.east_m[n], table.north_m[n]];
        return { trace, east, north, thickness: table.thickness_m[at], time: table.travel_time_s[at] };
      });
      const placed = points.filter(({ east, north }) => Number.isFinite(east + north));
      return placed.length ? [{ ...line, points: placed }] : [];
    });
    this.#measure = measureOf(this.#routes.flatMap(({ points }) => points));
    setText(byId("map-measure"), `${this.#measure.name} of ${layerName(this.#layer).toLowerCase()}`);
    [this.#day, this.#dirty] = [day, true];
  }

  get #frame() {
    if (this.#chosen) return this.#chosen;
    const { width, height } = this.#plot.box;
    const points = this.#routes.flatMap((route) => route.points);
    const [[west, east], [south, north]] = ["east", "north"].map((axis) =>
      extent(
        points.map((point) => point[axis]),
        2,
      ),
    );
    const metresAPixel = Math.max((east - west) / width, (north - south) / height);
    return { east: (west + east) / 2, north: (south + north) / 2, metresAPixel };
  }

  /** From metres east and north to the canvas. */
  get placer() {
    const [{ east, north, metresAPixel }, { left, top, width, height }] = [this.#frame, this.#plot.box];
    return (point) => [
      left + width / 2 + (point.east - east) / metresAPixel,
      top + height / 2 - (point.north - north) / metresAPixel,
    ];
  }

  /** The place on a line that is under a pointer. */
  #nearest({ x, y, reachPx }) {
    let [best, leastPx] = [null, TAP_PX + reachPx];
    const place = this.placer;
    for (const { line, points } of this.#routes) {
      points.forEach((point, n) => {
        const next = points[n + 1] ?? point;
        const [[fromX, fromY], [toX, toY]] = [place(point), place(next)];
        const [dx, dy] = [toX - fromX, toY - fromY];
        const share = Math.min(
          1,
          Math.max(0, ((x - fromX) * dx + (y - fromY) * dy) / (dx * dx + dy * dy) || 0),
        );
        const apartPx = Math.hypot(fromX + share * dx - x, fromY + share * dy - y);
        const trace = Math.round(point.trace + share * (next.trace - point.trace));
        if (apartPx < leastPx) [best, leastPx] = [{ line, trace, layer: this.#layer }, apartPx];
      });
    }
    return best;
  }

  draw() {
    const plot = this.#plot;
    if (!this.#dirty || !this.#day || !plot.begin()) return;
    this.#dirty = false;
    if (!this.#routes.length) return plot.say("No line has positions");
    const [place, measure, { box }] = [this.placer, this.#measure, plot];
    plot.clipped(() => {
      plot.context.lineCap = "round";
      for (const { points } of this.#routes) drawRoute(plot, points.map(place), points.map(measure.share));
      for (const {
        place_m: [east, north],
        disagrees,
      } of this.#day.crossings.toReversed()) {
        plot.dot(...place({ east, north }), disagrees ? 10 : 6, "#00000000", disagrees ? ink.bad : ink.muted);
      }
      drawNames(plot, this.#routes, place);
    });
    drawScaleBar(plot, this.#frame.metresAPixel, 60);
    drawNorth(plot, this.#day.has_north ? "N" : "y");
    const width = Math.min(260, box.width - 150);
    if (measure.ends)
      plot.colourKey(AMOUNT, box.left + (box.width - width) / 2, box.bottom + 18, width, ...measure.ends);
  }
}

/** Thickness if any line has a speed, or else the echo's time. */
function measureOf(points) {
  const key = points.some(({ thickness }) => Number.isFinite(thickness)) ? "thickness" : "time";
  const values = points.map((point) => point[key]);
  const low = quantile(values, 0.02);
  const high = Math.max(quantile(values, 0.98), low + 0.05 * Math.abs(low));
  const { unit, perMetre, perSecond, decimals = 1 } = key === "time" ? timeUnit(high) : downUnit(high);
  const say = (value) => `${fixed(value * (perMetre ?? perSecond), decimals)} ${unit}`;
  return {
    name: key === "time" ? "echo time" : "thickness",
    share: (point) => (point[key] - low) / (high - low),
    ends: Number.isNaN(low) ? null : [say(low), say(high)],
  };
}

function drawRoute(plot, places, shares) {
  plot.line(places, ink.muted, 1);
  let last = 0;
  places.forEach((place, n) => {
    if (n < places.length - 1 && Math.hypot(place[0] - places[last][0], place[1] - places[last][1]) < 2)
      return;
    if (Number.isFinite(shares[n])) plot.line([places[last], place], AMOUNT.at(shares[n]), 6);
    last = n;
  });
}

/** At each line's start, unless another name is in the way. */
function drawNames(plot, routes, place) {
  const { left, right, top, bottom } = plot.box;
  const taken = [];
  for (const { name, points } of routes) {
    const [x, y] = place(points[0]);
    const isFree = taken.every(
      ([otherX, otherY]) => Math.abs(x - otherX) > 90 || Math.abs(y - otherY) > LABEL_APART_PX,
    );
    if (!isFree || x < left || x > right || y < top || y > bottom) continue;
    taken.push([x, y]);
    plot.tag(shortened(name, 18), x + 8, y + 16);
  }
}
