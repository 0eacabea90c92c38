// The day's choice of units, and the names of its layers.

import { fixed } from "./format.js";

const FOOT_M = 0.3048;
const SMALL_UNITS_BELOW_M = 2;
const wording = { units: "metric", names: {} };

/** True if that is a change. */
export function setWording(units, names) {
  const before = JSON.stringify(wording);
  Object.assign(wording, { units, names });
  return JSON.stringify(wording) !== before;
}

export const isImperial = () => wording.units === "imperial";

export function layerName(layer) {
  const name = wording.names[layer] || `layer ${layer}`;
  return name[0].toUpperCase() + name.slice(1);
}

export const alongUnit = () =>
  isImperial() ? { unit: "ft", perMetre: 1 / FOOT_M } : { unit: "m", perMetre: 1 };

/** For depths of up to about `reachM`. */
export function downUnit(reachM) {
  if (!(reachM < SMALL_UNITS_BELOW_M)) return { ...alongUnit(), decimals: 2 };
  return isImperial()
    ? { unit: "in", perMetre: 12 / FOOT_M, decimals: 2 }
    : { unit: "mm", perMetre: 1000, decimals: 0 };
}

export function alongText(metres, decimals = Math.abs(metres) < 10 ? 2 : 1) {
  const { unit, perMetre } = alongUnit();
  return `${fixed(metres * perMetre, decimals)}\u00a0${unit}`;
}

export function downText(metres, reachM = Math.abs(metres), sign = "") {
  const { unit, perMetre, decimals } = downUnit(reachM);
  const text = fixed(metres * perMetre, decimals);
  return `${Number(text) > 0 ? sign : ""}${text}\u00a0${unit}`;
}
