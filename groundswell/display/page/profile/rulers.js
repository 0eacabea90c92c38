// The units of the axes: time, depth or sample downward, and distance or trace along the line.

import { decimalsFor, fixed, timeUnit } from "../format.js";
import { roundStep, scale } from "../plot.js";
import { alongUnit, downUnit, layerName } from "../units.js";

function ruler(name, unit, perSample, zeroSample) {
  const of = (sample) => (sample - zeroSample) * perSample;
  const decimals = decimalsFor(2 * perSample);
  return {
    name,
    unit,
    decimals,
    perSample,
    title: unit ? `${name}, ${unit}` : name,
    of,
    sampleAt: (value) => value / perSample + zeroSample,
    say: (sample) => (unit ? `${fixed(of(sample), decimals)} ${unit}` : `sample ${fixed(sample)}`),
  };
}

/** The downward rulers that this line allows so far, by name. */
export function downRulers({ dtS, delayS, speedMS, speedsDiffer, zeroSample, rows, rowStep }) {
  const rulers = {};
  if (dtS) {
    const { unit, perSecond } = timeUnit(rows * rowStep * dtS);
    rulers.Time = ruler("Time", unit, dtS * perSecond, -delayS / dtS);
  }
  if (dtS && speedMS) {
    const perSampleM = (speedMS * dtS) / 2;
    const { unit, perMetre } = downUnit(rows * rowStep * perSampleM);
    const zero = Number.isNaN(zeroSample) ? -delayS / dtS : zeroSample;
    rulers.Depth = { ...ruler("Depth", unit, perSampleM * perMetre, zero), perMetre };
    if (speedsDiffer) rulers.Depth.title += `, at the speed of ${layerName(0).toLowerCase()}`;
  }
  rulers.Sample = ruler("Sample", "", 1, 0);
  return rulers;
}

export function downTicks({ of }, viewport, box) {
  return scale(of(viewport.top), of(viewport.bottom), box.top, box.bottom).ticks(44);
}

/** Ticks where the odometer passes round numbers. A vehicle changes speed, so they need not be even. */
export function distanceTicks(store, viewport, x, widthPx) {
  const points = [];
  const stride = 2 ** Math.max(0, Math.ceil(Math.log2(viewport.span / widthPx)));
  for (let trace = Math.ceil(viewport.left / stride) * stride; trace < viewport.right; trace += stride) {
    const distance = store.distanceAt(trace) * alongUnit().perMetre;
    if (Number.isFinite(distance)) points.push([x(trace), distance]);
  }
  if (points.length < 2) return [];
  const perPixel = Math.abs(points.at(-1)[1] - points[0][1]) / (points.at(-1)[0] - points[0][0]);
  const step = roundStep(80 * perPixel);
  const ticks = [];
  for (let n = 1; n < points.length && step > 0; n++) {
    const [[fromPx, from], [toPx, to]] = [points[n - 1], points[n]];
    const round = Math.ceil(Math.min(from, to) / step) * step;
    if (from === to || round > Math.max(from, to)) continue;
    const px = fromPx + ((round - from) / (to - from)) * (toPx - fromPx);
    if (!(px - ticks.at(-1)?.px < 50)) ticks.push({ px, text: fixed(round, decimalsFor(step)) });
  }
  return ticks;
}

/**
 * What the large figures and the strip show of a pick: thickness if the speed is known, else its delay.
 * `value` and `sd` take a layer's picks and a slot.
 */
export function measureOf(rulers) {
  const { Depth: depth, Time: time, Sample: sample } = rulers;
  if (depth) {
    return {
      ...depth,
      name: "Thickness",
      value: (picks, slot) => picks.thickness_m[slot] * depth.perMetre,
      sd: (picks, slot) => picks.thickness_sd_m[slot] * depth.perMetre,
    };
  }
  const along = time ?? sample;
  return {
    ...along,
    name: time ? "Echo time" : "Echo sample",
    value: (picks, slot) => along.of(picks.sample[slot]),
    sd: (picks, slot) => picks.sd_samples[slot] * along.perSample,
  };
}
