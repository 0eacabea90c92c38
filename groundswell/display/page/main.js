// Joins the link to the views: which line is watched, what each frame changes, and when to draw.

import { applyTheme, switchTheme } from "./colours.js";
import { byId, toast } from "./dom.js";
import { fixed } from "./format.js";
import { watchKeys } from "./keys.js";
import { showLineBar } from "./line_bar.js";
import { Link } from "./link.js";
import { describe, showLog } from "./log.js";
import { ProfileView } from "./profile/view.js";
import { alarmsOf, showStatus } from "./status.js";
import { setWording } from "./units.js";
import { VesselView } from "./vessel/view.js";

const SILENCE_MS = 1500;
const STATUS_EVERY_MS = 200;

applyTheme();

export const session = {
  connected: false,
  everConnected: false,
  status: null,
  line: null,
  skips: 0,
  view: null,
};
const wish = { line: null, channel: 0, posterior: false };
let shown = null;
let events = [];
let knownLines = new Set();

function act(action, line = shown?.line) {
  if (!line) return;
  if (!session.connected || !link.send({ type: "act", line, action })) {
    toast("Not sent: there is no connection to the processor.", "bad");
  }
}

function watch(changes) {
  Object.assign(wish, changes);
  if (wish.line) link.send({ type: "watch", ...wish });
}

const acknowledge = (alarm) => act({ do: "acknowledge", alarm: alarm.name }, alarm.line);
const views = { profile: new ProfileView(act, watch), shots: new VesselView() };

/** Stay with an open line. Otherwise move on when a new one starts. */
function chooseLine(lines) {
  const current = lines.find((line) => line.id === wish.line);
  const fresh = lines.filter((line) => !knownLines.has(line.id));
  const offered = current ? (current.state === "open" ? [] : fresh) : lines;
  const next = offered.findLast((line) => line.state === "open") ?? offered.at(-1);
  knownLines = new Set(lines.map((line) => line.id));
  if (next && next !== current) watch({ line: next.id, channel: 0 });
  else if (fresh.includes(current)) watch({});
}

function openLine(description) {
  const resumed = description.line === shown?.line && description.channel === shown.channel;
  if (description.line !== shown?.line) session.skips = 0;
  shown = description;
  session.view = views[description.info.kind];
  document.body.dataset.view = description.info.kind;
  session.view.open(description, resumed);
}

function hear(frame) {
  const { view } = session;
  switch (frame.type) {
    case "opened":
      knownLines = new Set();
      break;
    case "status":
      session.status = frame;
      if (setWording(frame.units, frame.layer_names) && view) view.invalidate();
      chooseLine(frame.lines);
      break;
    case "line":
      openLine(frame);
      break;
    case "skipped":
      session.skips++;
      toast("This screen fell behind and skipped ahead. The recording is not affected.", "warn");
      break;
    case "refused":
      toast(`Not applied: ${frame.reason}.`, "bad");
      break;
    case "applied":
      toast(
        `${describe(frame.action, view?.place)}, from ${view?.counted ?? "trace"} ${fixed(frame.trace)}.`,
      );
      break;
    case "events":
      events = frame.events;
      view.hear(frame);
      break;
    default:
      view.hear(frame);
  }
}

const link = new Link(hear);

function refreshStatus() {
  const { status } = session;
  session.connected = Boolean(status) && link.open && performance.now() - link.heardMs < SILENCE_MS;
  session.everConnected ||= session.connected || performance.now() > 2 * SILENCE_MS;
  session.line = status?.lines.find((line) => line.id === shown?.line) ?? null;
  showStatus(session, acknowledge);
  session.view?.refresh(session.line);
  showLineBar(session);
  if (session.view) showLog(byId("log"), events, session.view);
}

function animate(nowMs) {
  requestAnimationFrame(animate);
  session.view?.draw(nowMs);
}

function changeTheme() {
  switchTheme();
  session.view?.invalidate();
}

function dropMark() {
  act({ do: "mark", text: byId("note").value.trim() });
  byId("note").value = "";
}

const KEYS = {
  m: dropMark,
  a: () =>
    alarmsOf(session)
      .filter((alarm) => alarm.standing === "new")
      .slice(0, 1)
      .forEach(acknowledge),
  t: changeTheme,
  "?": () => byId("help").showModal(),
};

watchKeys((event) => session.view?.keys[event.key] ?? (event.repeat ? null : KEYS[event.key.toLowerCase()]));

byId("line").onchange = ({ target }) => watch({ line: target.value, channel: 0 });
byId("theme").onclick = changeTheme;
byId("show-help").onclick = KEYS["?"];
byId("marking").onsubmit = (event) => {
  event.preventDefault();
  dropMark();
  byId("note").blur();
};
setInterval(refreshStatus, STATUS_EVERY_MS);
refreshStatus();
requestAnimationFrame(animate);
