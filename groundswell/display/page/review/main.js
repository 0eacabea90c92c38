// The review page: the address says whether it shows the day or a place on a line.

import { ask } from "../ask.js";
import { applyTheme, switchTheme } from "../colours.js";
import { byId, toast } from "../dom.js";
import { watchKeys } from "../keys.js";
import { DayView } from "./day/view.js";
import { offerDeliverables } from "./deliver.js";
import { LineView } from "./line/view.js";

const POLL_MS = 1000;
const BUSY_POLL_MS = 100;

applyTheme();

const views = { day: new DayView(), line: new LineView() };
export const session = { view: null };

function turn() {
  const place = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  session.view?.close();
  session.view = place.line === undefined ? views.day : views.line;
  delete document.body.dataset.view;
  session.view.open(place);
}

async function keepFresh() {
  for (let lastMs = 0; ;) {
    await new Promise((resolve) => setTimeout(resolve, BUSY_POLL_MS));
    if (document.hidden || !(session.view.isBusy || performance.now() - lastMs > POLL_MS)) continue;
    await session.view.refresh().catch(reportError);
    lastMs = performance.now();
  }
}

function animate() {
  requestAnimationFrame(animate);
  session.view.draw();
}

function changeTheme() {
  switchTheme();
  session.view.changed();
}

const KEYS = { t: changeTheme, "?": () => byId("help").showModal() };
watchKeys(
  (event) => session.view.commandOf?.(event) ?? KEYS[event.key.toLowerCase()],
  (event) => session.view.shortcutOf?.(event),
);
byId("theme").onclick = changeTheme;
byId("show-help").onclick = KEYS["?"];
byId("back").href = "#";
byId("to-live").href = `./${location.search}`;
byId("units").onchange = async ({ target }) => {
  const answer = await ask({ ask: "prefer", units: target.value });
  if (answer.type === "refused") toast(`Not saved: ${answer.reason}.`, "bad");
  session.view.refresh();
};
offerDeliverables();
addEventListener("hashchange", turn);
turn();
keepFresh();
requestAnimationFrame(animate);
