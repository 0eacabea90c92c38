// The newest shot in large figures.

import { byId, makeFigure, setChildren, setFigure } from "../dom.js";
import { NOTHING, fixed, plusMinus } from "../format.js";

/** The filtered estimate if there is one, else this shot's own. */
function estimate(shot, name, unit) {
  const prefix = shot.filtered_ok ? "filtered_" : "";
  const sd = shot[`${prefix}sd_${name}`];
  if (sd === null) return { value: NOTHING };
  const note = `${plusMinus(sd)} ${unit}${shot.coasting ? ", predicted" : ""}`;
  return { value: fixed(shot[prefix + name], sd < 0.05 ? 2 : sd < 5 ? 1 : 0), unit, note };
}

function length(metres, note) {
  return metres === null ? { value: NOTHING } : { value: fixed(metres, 1), unit: "m", note };
}

const signed = (value, decimals) => `${value > 0 ? "+" : ""}${fixed(value, decimals)}`;

function differences(shot) {
  const axes = { inline: "in", crossline: "cross", depth: "down" };
  return Object.entries(axes)
    .filter(([axis]) => shot[`${axis}_from_nominal_m`] !== null)
    .map(([axis, word]) => `${word}\u00a0${signed(shot[`${axis}_from_nominal_m`], 1)}`)
    .join(", ");
}

const FIGURES = {
  Shot: (shot) => ({
    value: fixed(shot.shot),
    unit: shot.ok ? "" : "no fix",
    note: shot.ok ? `fixed, SNR ${fixed(shot.snr_db)} dB; error: ${shot.leading_error}` : shot.reason,
    level: shot.ok ? "" : "bad",
  }),
  "Source depth": (shot) =>
    shot.unresolved.includes("depth")
      ? { value: NOTHING, note: "unresolved", level: "warn" }
      : estimate(shot, "z_m", "m"),
  "Sound speed": (shot) => estimate(shot, "speed_m_s", "m/s"),
  "Near offset": (shot) => length(shot.near_offset_m, `range ${fixed(shot.closest_range_m, 1)} m`),
  "From nominal": (shot) => length(shot.from_nominal_m, differences(shot)),
  "Vibrator phase": (shot) =>
    shot.phase_deg === null
      ? { value: NOTHING }
      : {
          value: signed(shot.phase_deg, 0),
          unit: "°",
          note: `distortion ${fixed(100 * shot.distortion)} %, lag\u00a0${fixed(1e3 * shot.lag_s, 1)}\u00a0ms`,
        },
  "Bad channels": (shot, info) => {
    const counts = ["dead", "noisy", "reversed", "missing"].map((fault) => [
      shot[`${fault}_channels`],
      fault,
    ]);
    const total = counts.reduce((sum, [count]) => sum + count, 0);
    const note = counts
      .filter(([count]) => count)
      .map((pair) => pair.join(" "))
      .join(", ");
    return { value: fixed(total), unit: `of ${info.n_channels}`, note, level: total ? "warn" : "" };
  },
};

export function showReadout(shot, info) {
  const list = byId("shot-figures");
  setChildren(list, Object.keys(FIGURES), (label) => makeFigure(label));
  Object.values(FIGURES).forEach((figureOf, n) => {
    const figure = shot ? figureOf(shot, info) : { value: NOTHING };
    setFigure(list.children[n], figure);
    list.children[n].title = figure.note ?? "";
  });
}
