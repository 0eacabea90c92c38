// A map's scale bar and north arrow.

import { ink } from "./colours.js";
import { decimalsFor, fixed } from "./format.js";
import { roundStep } from "./plot.js";
import { alongUnit } from "./units.js";

export function drawScaleBar(plot, metresAPixel, leastPx = 30) {
  const { left, bottom } = plot.box;
  const { unit, perMetre } = alongUnit();
  const length = roundStep(leastPx * metresAPixel * perMetre);
  plot.fill(ink.muted, left + 10, bottom - 10, length / perMetre / metresAPixel, 2);
  const text =
    unit === "m" && length >= 1000
      ? `${fixed(length / 1000)} km`
      : `${fixed(length, decimalsFor(length))} ${unit}`;
  plot.text(text, left + 10, bottom - 20, { align: "left", size: 12 });
}

export function drawNorth(plot, letter = "N") {
  const { right, top } = plot.box;
  const corners = [
    [right - 16, top + 8],
    [right - 11, top + 20],
    [right - 16, top + 17],
    [right - 21, top + 20],
  ];
  plot.area(corners, ink.muted, 1);
  plot.text(letter, right - 16, top + 30, { size: 11 });
}
