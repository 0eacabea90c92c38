// A row of a list: a large target with a title and a note, and perhaps a small button at its end.

import { make } from "../dom.js";

export function makeRow({ title, note = "", level = "", onclick, more = [] }, side) {
  const words = make("span", { className: "words" }, make("strong", {}, title), make("small", {}, note));
  const main = make("button", { className: "main", onclick, disabled: !onclick }, words, ...more);
  const row = make("li", { className: "row" }, main);
  row.dataset.level = level;
  if (side) row.append(make("button", { className: "side", ...side }));
  return row;
}

export function goTo(place) {
  location.hash = new URLSearchParams(place);
}
