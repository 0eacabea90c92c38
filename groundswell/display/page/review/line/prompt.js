// The line above the picture: what has just happened or can be done now, and the buttons for it.

import { byId, make, setChildren, setText } from "../../dom.js";
import { SDS_IN_95_PERCENT, fixed } from "../../format.js";
import { speedText } from "../../log.js";
import { downText, layerName } from "../../units.js";
import { TOOLS, deletePoint, judge } from "./tools.js";

export const speedAndError = (speedMS, error) =>
  `${speedText(speedMS)}${error ? ` ±\u00a0${fixed(100 * SDS_IN_95_PERCENT * error, 1)}\u00a0%` : ""}`;

function newsOf(view) {
  const { state, news } = view;
  const reach = state.steps.at(-1)?.reach;
  if (view.isEditing) return "Working…";
  if (news === "undo") return "Undone.";
  if (!news || !reach) return "";
  const stretch = `${view.where(reach[0])} to ${view.where(reach[1])}`;
  return state.following ? `Following the layer: ${stretch}…` : `Changed from ${stretch}, and saved.`;
}

/** [the words, the buttons] */
function promptOf(view) {
  const { chosen, state, tool } = view;
  const news = newsOf(view);
  if (chosen?.kind === "stretch") {
    const stretch = `${view.where(chosen.first)} to ${view.where(chosen.last)}`;
    const words = `${layerName(view.layer)}, ${stretch}${chosen.isDoubt ? ", is in doubt. Tap the right echo, or:" : ":"}`;
    const choices = {
      "Accept as it is": () => judge(view, "accepted"),
      "No layer here": () => judge(view, "absent"),
    };
    return [
      news || words,
      chosen.isDoubt ? choices : { ...choices, Automatic: () => judge(view, "automatic") },
    ];
  }
  if (chosen?.kind === "point")
    return [`The point at ${view.where(chosen.trace)}`, { "Delete point": () => deletePoint(view) }];
  if (chosen?.kind === "fit") {
    const use = async () => {
      const { edit } = view.chosen;
      view.chosen = null;
      await view.edit([edit]);
    };
    const found = speedAndError(chosen.edit.speed_m_s, chosen.edit.error);
    return [`${found}, to an object ${downText(chosen.depth_m)} deep`, { "Use this speed": use }];
  }
  const idle = tool === "point" && !state.n_doubts && state.totals.picks ? "No stretch is in doubt. " : "";
  return [news || idle + TOOLS[tool].advice, {}];
}

export function showPrompt(view) {
  const [words, choices] = promptOf(view);
  setText(byId("prompt-text"), words);
  setChildren(byId("prompt-choices"), Object.keys(choices), (label) =>
    make("button", { onclick: choices[label] }, label),
  );
}
