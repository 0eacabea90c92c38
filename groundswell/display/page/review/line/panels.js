// The lists beside the picture: layers, calibration and history.

import { byId, setChildren } from "../../dom.js";
import { alongText, downText, layerName } from "../../units.js";
import { makeRow } from "../rows.js";
import { askAboutLayer } from "./forms.js";
import { speedAndError } from "./prompt.js";

const BASES = { day: "the day's", given: "given", plate: "by plate", assumed: "assumed" };
const VERDICTS = { absent: "Marked absent", accepted: "Accepted", automatic: "Back to automatic" };
const DEEDS = {
  through: "Point",
  delete_point: "Point deleted",
  draw: "Drawn",
  take_back: "Live click taken back",
};

function goTo(view, trace) {
  view.viewport.show(trace);
  view.pin = trace;
  view.changed();
}

function showLayers(view) {
  const items = view.state.layers.map((layer) => [layer, layer.layer === view.layer]);
  setChildren(byId("layer-list"), items, ([own, isChosen]) => {
    const { layer, speed_m_s: speedMS, error, basis } = own;
    const note = speedMS
      ? `${speedAndError(speedMS, error)}, ${BASES[basis] ?? `by ${basis}`}`
      : "no speed yet";
    const row = makeRow(
      { title: layerName(layer), note, onclick: () => view.chooseLayer(layer) },
      { textContent: "Edit", ariaLabel: `Edit ${layerName(layer)}`, onclick: () => askAboutLayer(view, own) },
    );
    row.style.setProperty("--layer", `var(--layer-${layer % 6})`);
    row.firstChild.ariaPressed = isChosen;
    return row;
  });
}

function ofCore(view, { core, trace, misfit_m: misfitM, left_out_m: leftOutM, objection }) {
  const off = (metres) => downText(metres, core.thickness_m, "+");
  const layer = view.store.numbers.length > 1 ? ` of ${layerName(core.layer ?? 0).toLowerCase()}` : "";
  const fit =
    leftOutM === null ? "add another to check it" : `misfit ${off(misfitM)}, left out ${off(leftOutM)}`;
  return {
    title: `${core.name || "Core"}: ${downText(core.thickness_m)}${layer} at ${alongText(core.distance_m)}`,
    note: objection ? `Not used: ${objection}` : fit,
    level: objection ? "bad" : Math.abs(leftOutM) > 0.1 * core.thickness_m ? "warn" : "",
    trace,
    edit: { do: "remove_core", core },
  };
}

function showMeasurements(view) {
  const { cores, hyperbolas, switches, is_day: isDay } = view.state;
  const items = [
    ...cores.map((check) => ofCore(view, check)),
    ...hyperbolas.map(({ trace, sample, speed_m_s: speedMS, error }) => ({
      title: `Hyperbola at ${view.where(trace)}`,
      note: speedAndError(speedMS, error),
      trace,
      edit: { do: "remove_hyperbola", trace, sample },
    })),
  ];
  setChildren(byId("measurements"), items, ({ trace, edit, ...words }) =>
    makeRow(
      { ...words, onclick: trace >= 0 ? () => goTo(view, trace) : null },
      { textContent: "×", ariaLabel: `Remove ${words.title}`, onclick: () => view.edit([edit]) },
    ),
  );
  byId("sharing").hidden = !items.length || !isDay;
  byId("for-day").ariaPressed = switches.includes("calibrates_day");
}

function ofStep(view, { text, edit: [edit], reach }) {
  const trace = edit?.trace ?? (reach && Math.round((reach[0] + reach[1]) / 2));
  const deed = VERDICTS[edit?.verdict] ?? DEEDS[edit?.do];
  if (edit?.core)
    return {
      title: edit.do === "add_core" ? "Core added" : "Core removed",
      note: alongText(edit.core.distance_m),
    };
  if (!deed) return { title: text[0].toUpperCase() + text.slice(1), trace };
  const note =
    edit.trace === undefined && reach
      ? reach.map((end) => view.where(end)).join(" to ")
      : view.where(trace ?? 0);
  return { title: deed, note, trace };
}

function showSteps(view) {
  const { steps, events, channel } = view.state;
  const clicks = events
    .filter((event) => event.do === "follow")
    .map(({ trace, layer }) => ({
      title: "Live click",
      note: view.where(trace),
      trace,
      edit: { do: "take_back", trace, layer, channel },
    }));
  const items = [...clicks, ...steps.map((step) => ofStep(view, step))].reverse();
  setChildren(byId("steps"), items, ({ trace, edit, ...words }) =>
    makeRow(
      { ...words, onclick: Number.isFinite(trace) ? () => goTo(view, trace) : null },
      edit && { textContent: "Take back", onclick: () => view.edit([edit]) },
    ),
  );
}

export function showPanels(view) {
  showLayers(view);
  showMeasurements(view);
  showSteps(view);
}
