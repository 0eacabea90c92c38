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

const FIGURES = {
  Shot: (shot) => ({
    value: fixed(shot.shot),
    unit: shot.ok ? "" : "no fix",
    note: shot.ok ? `fixed, SNR ${fixed(shot.snr_db)} dB` : shot.reason,
    level: shot.ok ? "" : "bad",
  }),
  "Source depth": (shot) =>
    shot.unresolved.includes("depth")
      ? { value: NOTHING, note: "unresolved", level: "warn" }
      : estimate(shot, "z_m", "m"),
  "Sound speed": (shot) => estimate(shot, "speed_m_s", "m/s"),
  "Near offset": (shot) => length(shot.near_offset_m, `range ${fixed(shot.closest_range_m, 1)} m`),
  "From nominal": (shot) => length(shot.from_nominal_m, ""),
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
