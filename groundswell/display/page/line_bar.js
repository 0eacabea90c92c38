// Starts, names, ends and discards a line while the instrument keeps sending, and leads to the review.

import { ask, reviewAddress } from "./ask.js";
import { byId, setText, toast } from "./dom.js";
import { fixed } from "./format.js";

const WORDS = {
  start: ["Start a line", "Start", "It begins at the trace that comes when you press Start."],
  name: ["Name this line", "Save", ""],
  end: ["End this line", "End", "The recording goes on. A discarded line is only set aside."],
};
const THEN_REVIEW = "#then-review";
const DONE = { start: "Line started", name: "Line named", end: "Line ended", discard: "Line set aside" };

/** "Lane 2" is followed by "Lane 3". */
const nextName = (name) =>
  /\d+$/.test(name)
    ? name.replace(/\d+$/, (digits) => `${Number(digits) + 1}`.padStart(digits.length, "0"))
    : "";

let lastName = "";

function open(deed, { folder, part }) {
  const form = byId("cutting-form");
  const [title, button, advice] = WORDS[deed];
  lastName = part?.name ?? lastName;
  setText(byId("cutting-title"), title);
  setText(byId("cutting-do"), button);
  setText(byId("cutting-advice"), deed === "start" && part ? `${advice} ${part.name} ends there.` : advice);
  byId("discard").hidden = deed !== "end";
  form.elements.name.value = deed === "start" ? nextName(lastName) : part.name;
  form.onsubmit = async ({ submitter }) => {
    if (submitter?.value === "cancel") return;
    const chosen = submitter?.value === "discard" ? "discard" : deed;
    const name = form.elements.name.value;
    const answer = await ask({ ask: "cutting", line: folder, do: chosen, name, first: part?.first ?? null });
    if (answer.type === "refused") return toast(`Not done: ${answer.reason}.`, "bad");
    lastName = name;
    toast(`${DONE[chosen]}.`);
  };
  byId("cutting").showModal();
}

/** The demo's address asks for this once, so that Back returns to a live page that stays. */
function leadToReview({ folder }) {
  history.replaceState(null, "", location.pathname + location.search);
  location.assign(reviewAddress({ line: folder }));
}

export function showLineBar({ line, connected, view }) {
  const isProfile = Boolean(line) && document.body.dataset.view === "profile";
  const canCut = isProfile && connected && line.state === "open";
  const { part } = line ?? {};
  byId("to-day").href = reviewAddress();
  byId("to-review").hidden = !isProfile;
  byId("part").hidden = byId("start-line").hidden = !canCut;
  byId("end-line").hidden = !canCut || !part;
  if (!isProfile) return;
  byId("to-review").href = reviewAddress({ line: line.folder });
  if (location.hash === THEN_REVIEW && line.state === "complete") leadToReview(line);
  byId("to-review").classList.toggle("primary", line.state === "complete");
  byId("start-line").classList.toggle("primary", !part);
  byId("part").disabled = !part;
  const count = fixed(Math.max(0, view.store.head - (part?.first ?? 0)) || 0);
  setText(byId("part"), part ? `${part.name} · ${count} traces` : "Between lines");
  for (const [id, deed] of [
    ["start-line", "start"],
    ["end-line", "end"],
    ["part", "name"],
  ]) {
    byId(id).onclick = () => open(deed, line);
  }
}
