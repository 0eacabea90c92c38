// What both views show at the top: a name, a few figures, and any trouble.

import { byId, makeFigure, setChildren, setFigure, setText } from "../dom.js";
import { NOTHING, fixed } from "../format.js";

/** A share that is neither none nor all never reads as either. */
export function percent(count, of) {
  if (!of) return NOTHING;
  const share = (100 * count) / of;
  return share > 0 && share < 0.5 ? "<1" : share < 100 && share >= 99.5 ? ">99" : fixed(share);
}

/** `figures` holds each one's value, unit and level, by label. `rename` is null if the name is fixed. */
export function showHeader(view, { name, units, is_live: isLive, is_day: isDay }, figures, rename) {
  document.body.dataset.view = view;
  document.title = `${name} · Groundswell review`;
  setText(byId("name"), name);
  Object.assign(byId("name"), { disabled: !rename, onclick: rename, title: rename ? "Name this line" : "" });
  byId("back").hidden = !isDay;
  byId("to-live").hidden = !isLive;
  byId("units").value = units;
  setChildren(byId("figures"), Object.keys(figures), (label) => makeFigure(label));
  Object.values(figures).forEach((figure, n) => setFigure(byId("figures").children[n], figure));
}

export function showTrouble(text) {
  setText(byId("trouble"), text ? `${text[0].toUpperCase()}${text.slice(1)}.` : "");
  byId("trouble").hidden = !text;
}
