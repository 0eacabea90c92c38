// Small images that are painted whole: the gather, the RMS map, the near traces and the depth image.

import { PALETTES } from "../colours.js";
import { remembered } from "../dom.js";
import { clamp } from "../format.js";

const canvas = document.createElement("canvas");
const context = canvas.getContext("2d");

export const chosenPalette = () => PALETTES[remembered.get("palette")] ?? PALETTES.Slate;

/** Fill the plot's box. `share(column, row)` runs from 0 to 1 along the palette; NaN is left clear. */
export function drawPicture(plot, columns, rows, palette, share, { smooth = true } = {}) {
  const { box } = plot;
  if (!(columns > 0 && rows > 0)) return;
  const image = new ImageData(columns, rows);
  const pixels = new Uint32Array(image.data.buffer);
  for (let column = 0; column < columns; column++) {
    for (let row = 0; row < rows; row++) {
      const value = share(column, row);
      if (!Number.isNaN(value))
        pixels[row * columns + column] = palette.pixels[Math.round(255 * clamp(value, 0, 1))];
    }
  }
  Object.assign(canvas, { width: columns, height: rows });
  context.putImageData(image, 0, 0);
  plot.context.imageSmoothingEnabled = smooth;
  plot.context.drawImage(canvas, box.left, box.top, box.width, box.height);
}

/** The value of greatest size among `count` from `first`, so that a thin echo survives a small picture. */
export function peakOf(values, first, count) {
  let peak = 0;
  for (let at = first; at < first + count; at++) if (Math.abs(values[at]) > Math.abs(peak)) peak = values[at];
  return peak;
}

/** A 16-bit sample as a share of the palette. The root lifts weak echoes beside strong ones. */
export function shareOf(value, factor) {
  return 0.5 + 0.5 * Math.sign(value) * ((Math.abs(value) * factor) / 32767) ** 0.8;
}
