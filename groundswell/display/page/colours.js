// The theme's colours for canvases, and the palettes. All stay apart under the common colour blindnesses.

import { remembered } from "./dom.js";

const NAMES = ["panel", "well", "grid", "edge", "text", "muted", "accent", "good", "warn", "bad"];
const LAYERS = 6;

/** `layers` suit the theme's background. */
export const ink = {};

/** Picks lie on a picture, whatever the theme, so they are always bright and have a dark edge. */
export const PICK_COLOURS = ["#ffb020", "#56c4ff", "#2fd6a0", "#f08cc8", "#f0e442", "#ff7a45"];
export const PICK_EDGE = "#000000a6";

export function applyTheme(name) {
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  document.documentElement.dataset.theme = name ?? remembered.get("theme", preferred);
  const style = getComputedStyle(document.documentElement);
  const read = (variable) => style.getPropertyValue(`--${variable}`).trim();
  for (const each of NAMES) ink[each] = read(each);
  ink.layers = Array.from({ length: LAYERS }, (_, layer) => read(`layer-${layer}`));
  ink.font = style.fontFamily;
}

export function switchTheme() {
  const name = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  remembered.set("theme", name);
  applyTheme(name);
}

export const ofLayer = (colours, layer) => colours[layer % colours.length];

const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));

/** 256 colours through evenly spaced stops, as pixels and as CSS. */
function ramp(...stops) {
  const pixels = new Uint32Array(256);
  const parts = new Uint8ClampedArray(pixels.buffer);
  const css = [];
  for (let level = 0; level < 256; level++) {
    const place = (level / 255) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    const [from, to] = [channels(stops[below]), channels(stops[below + 1])];
    parts.set([...from.map((value, n) => value + (to[n] - value) * (place - below)), 255], 4 * level);
    css.push(`rgb(${parts.subarray(4 * level, 4 * level + 3).join()})`);
  }
  return { pixels, css, at: (share) => css[Math.round(255 * Math.min(Math.max(share, 0), 1))] };
}

export const PALETTES = {
  Slate: ramp("#03070c", "#142334", "#3a5068", "#93a9bd", "#f6fbff"),
  Grey: ramp("#000000", "#ffffff"),
  Paper: ramp("#ffffff", "#f2f1ed", "#cfcec9", "#6c6c6b", "#0c0c0d"),
  Polarity: ramp("#0b3a75", "#5b9bd0", "#f5f4f0", "#d9745a", "#7a1020"),
};

/** After viridis (van der Walt and Smith): its lightness rises evenly. */
export const AMOUNT = ramp("#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#fde725");
