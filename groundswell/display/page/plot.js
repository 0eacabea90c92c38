// A canvas that follows its element's size, with scales, axes and the marks that all charts share.

import { ink } from "./colours.js";
import { decimalsFor, fixed } from "./format.js";

/** The least of 1, 2 or 5 times a power of ten that reaches `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * (1 - 1e-9));
}

/** Maps values to pixels. */
export function scale(from, to, fromPx, toPx) {
  const slope = (toPx - fromPx) / (to - from);
  const map = (value) => fromPx + (value - from) * slope;
  map.invert = (px) => from + (px - fromPx) / slope;
  map.ticks = (apartPx, leastStep = 0) => {
    const step = Math.max(roundStep(apartPx / Math.abs(slope)), leastStep);
    const first = Math.ceil(Math.min(from, to) / step - 1e-9);
    const count = Math.floor(Math.max(from, to) / step + 1e-9) - first + 1;
    return Array.from({ length: count < 200 ? count : 0 }, (_, n) => ({
      px: map((first + n) * step),
      text: fixed((first + n) * step, decimalsFor(step)),
    }));
  };
  return map;
}

/** The range of the finite `values` with some room, and at least `leastSpan` wide. */
export function extent(values, leastSpan) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return [0, leastSpan];
  const half = 0.6 * Math.max(high - low, leastSpan);
  return [(low + high) / 2 - half, (low + high) / 2 + half];
}

export class Plot {
  /** `margin` is the room round the data, in CSS pixels. */
  constructor(canvas, margin, onResize) {
    this.canvas = canvas;
    this.margin = { left: 52, right: 14, top: 8, bottom: 26, ...margin };
    this.context = canvas.getContext("2d", { alpha: false });
    this.#measure();
    new ResizeObserver(() => {
      this.#measure();
      onResize();
    }).observe(canvas);
  }

  #measure() {
    const { left, right, top, bottom } = this.margin;
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    const box = { left, top, right: this.width - right, bottom: this.height - bottom };
    this.box = { ...box, width: box.right - left, height: box.bottom - top };
  }

  /** Clear the canvas. False if there is no room to draw. */
  begin() {
    const { canvas, context, box } = this;
    if (box.width < 20 || box.height < 20) return false;
    const [width, height] = [this.width, this.height].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.lineJoin = "bevel";
    this.fill(ink.panel, 0, 0, this.width + 1, this.height + 1);
    this.fill(ink.well, box.left, box.top, box.width, box.height);
    return true;
  }

  across = (from, to) => scale(from, to, this.box.left, this.box.right);
  down = (from, to) => scale(from, to, this.box.top, this.box.bottom);
  up = (from, to) => scale(from, to, this.box.bottom, this.box.top);

  fill(colour, x, y, width, height) {
    this.context.fillStyle = colour;
    this.context.fillRect(x, y, width, height);
  }

  text(text, x, y, { align = "center", colour = ink.muted, size = 13, weight = 400 } = {}) {
    const font = `${weight} ${size}px ${ink.font}`;
    Object.assign(this.context, { font, fillStyle: colour, textAlign: align, textBaseline: "middle" });
    this.context.fillText(text, Math.round(x), Math.round(y));
  }

  /** Text on a plate, which stays legible over a picture and inside the box. */
  tag(text, x, y, { colour = ink.text, plate = ink.panel } = {}) {
    const { context, box } = this;
    context.font = `600 12px ${ink.font}`;
    const width = context.measureText(text).width + 14;
    const left = Math.max(box.left + 2, Math.min(x, box.right - width - 2));
    context.fillStyle = plate;
    context.beginPath();
    context.roundRect(left, y - 10, width, 20, 5);
    context.fill();
    this.text(text, left + 7, y + 1, { align: "left", colour, size: 12, weight: 600 });
  }

  say(text) {
    this.text(text, this.box.left + this.box.width / 2, this.box.top + this.box.height / 2, { size: 14 });
  }

  leftAxis(ticks, { grid = true } = {}) {
    const { left, width } = this.box;
    for (const { px, text } of ticks) {
      this.fill(grid ? ink.grid : ink.muted, grid ? left : left - 4, Math.round(px), grid ? width : 4, 1);
      this.text(text, left - 8, Math.max(px, 7), { align: "right" });
    }
  }

  /** No label reaches beyond `endPx`. */
  bottomAxis(ticks, { grid = true, labels = true, endPx = this.box.right + 6 } = {}) {
    const { top, bottom, height } = this.box;
    for (const { px, text } of ticks) {
      this.fill(grid ? ink.grid : ink.muted, Math.round(px), grid ? top : bottom, 1, grid ? height : 4);
      if (labels && px + 3.5 * text.length < endPx) this.text(text, px, bottom + 14);
    }
  }

  clipped(draw, box = this.box) {
    const { context } = this;
    context.save();
    context.beginPath();
    context.rect(box.left, box.top, box.width, box.height);
    context.clip();
    draw();
    context.restore();
  }

  /** Stroke [x, y] points. One that is not finite breaks the line. */
  line(points, colour, width = 2, dashes = []) {
    const { context } = this;
    let drawing = false;
    context.beginPath();
    for (const [x, y] of points) {
      const finite = Number.isFinite(x + y);
      if (finite) context[drawing ? "lineTo" : "moveTo"](x, y);
      drawing = finite;
    }
    Object.assign(context, { strokeStyle: colour, lineWidth: width });
    context.setLineDash(dashes);
    context.stroke();
    context.setLineDash([]);
  }

  area(points, colour, alpha) {
    const { context } = this;
    context.beginPath();
    for (const [x, y] of points) context.lineTo(x, y);
    Object.assign(context, { fillStyle: colour, globalAlpha: alpha });
    context.fill();
    context.globalAlpha = 1;
  }

  dot(x, y, radius, colour, edge) {
    const { context } = this;
    context.beginPath();
    context.arc(x, y, radius, 0, 2 * Math.PI);
    Object.assign(context, { fillStyle: colour, strokeStyle: edge ?? colour, lineWidth: 2 });
    context.fill();
    if (edge) context.stroke();
  }

  /** A key to a ramp of colours, with its two ends named. */
  colourKey(ramp, x, y, width, lowText, highText) {
    for (let px = 0; px < width; px += 2) this.fill(ramp.at(px / width), x + px, y - 4, 2.5, 8);
    this.text(lowText, x - 7, y + 1, { align: "right", size: 12 });
    this.text(highText, x + width + 7, y + 1, { align: "left", size: 12 });
  }
}
