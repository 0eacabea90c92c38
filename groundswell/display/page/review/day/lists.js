// The day's lines and crossings as lists. A row opens its place.

import { ask } from "../../ask.js";
import { byId, make, makeFigure, setChildren, setFigure, setText } from "../../dom.js";
import { fixed } from "../../format.js";
import { alongText, downText, layerName } from "../../units.js";
import { openForm } from "../form.js";
import { percent } from "../header.js";
import { goTo, makeRow } from "../rows.js";

/** A recording that was cut into lines is kept whole, among those set aside. */
export const isListed = (line) => !line.set_aside && (!line.is_cut || line.recording);

function figure(label, value, level = "") {
  const element = makeFigure(label, "span");
  setFigure(element, { value, unit: "%", level });
  return element;
}

function askAboutLine({ line, name, revision, set_aside: setAside }, refresh) {
  const save = async (edit) => {
    const { reason } = await ask({ ask: "change", line, revision, edits: [edit] });
    await refresh();
    return reason;
  };
  openForm({
    title: name,
    advice: "A line that is set aside keeps its files, and is left out of the map and the day's results.",
    fields: { name: { label: "Name", value: name } },
    buttons: {
      Save: (values) => (values.name === name ? null : save({ do: "name_line", name: values.name })),
      [setAside ? "Bring back" : "Set aside"]: () => save({ do: "switch", name: "set_aside", on: !setAside }),
    },
    aside: "Set aside",
  });
}

function rowOf(line, refresh) {
  if (line.fault) return makeRow({ title: line.name, note: line.fault, level: "bad" });
  const { picks, picked, in_doubt: inDoubt } = line.totals;
  const [status, level] = line.recording
    ? ["Recording", "accent"]
    : line.reviewed
      ? ["Reviewed", "good"]
      : ["To review", ""];
  const badge = make("span", { className: "badge" }, status);
  badge.dataset.level = level;
  const length =
    line.length_m === null
      ? `${fixed(line.traces)} traces`
      : alongText(line.length_m, line.length_m < 20 ? 1 : 0);
  const more = [
    figure("Picked", percent(picked, picks)),
    figure("In doubt", percent(inDoubt, picks), inDoubt > 0.05 * picks ? "warn" : ""),
    badge,
  ];
  return makeRow(
    {
      title: line.name,
      note: line.is_cut ? `${length} in the whole recording` : length,
      more: isListed(line) ? more : [],
      onclick: () => goTo({ line: line.line }),
    },
    !line.is_cut && {
      textContent: "⋯",
      ariaLabel: `Name ${line.name}, or set it aside`,
      onclick: () => askAboutLine(line, refresh),
    },
  );
}

export function showLines({ lines, units }, refresh) {
  for (const [id, wanted] of [
    ["lines", true],
    ["aside", false],
  ]) {
    const items = lines.filter((line) => isListed(line) === wanted).map((line) => ({ ...line, units }));
    setChildren(byId(id), items, (line) => rowOf(line, refresh));
  }
  byId("aside-title").hidden = lines.every(isListed);
}

function ofCrossing({
  lines,
  folders,
  traces,
  layer,
  depths_m: depthsM,
  distances_m: distancesM,
  share,
  disagrees,
}) {
  const [one, other] = lines.map((name, n) => {
    const depth = depthsM[n] === null ? "" : `${downText(depthsM[n], Math.max(...depthsM))} `;
    return `${depth}at ${distancesM[n] === null ? `trace ${fixed(traces[n])}` : alongText(distancesM[n])} on ${name}`;
  });
  const apart = depthsM.includes(null)
    ? `${fixed(100 * share)} % in time`
    : downText(Math.abs(depthsM[0] - depthsM[1]), Math.max(...depthsM));
  return {
    title: `${lines.join(" × ")}: ${layerName(layer).toLowerCase()} ${disagrees ? "differs by" : "agrees within"} ${apart}`,
    note: `${one}; ${other}`,
    level: disagrees ? "bad" : "",
    places: folders.map((line, n) => ({ line, trace: traces[n], layer })),
  };
}

export function showCrossings({ crossings, n_crossings: count }) {
  const bad = crossings.filter(({ disagrees }) => disagrees).length;
  setText(
    byId("crossings-note"),
    count ? (bad ? `${bad} of ${count} disagree${bad === 1 ? "s" : ""}` : `all ${count} agree`) : "",
  );
  setChildren(byId("crossings"), crossings.map(ofCrossing), ({ places, ...words }) =>
    makeRow(
      { ...words, onclick: () => goTo(places[0]) },
      { textContent: "Other line", title: "Open the second line there", onclick: () => goTo(places[1]) },
    ),
  );
}
