// What is always in view: the connection, the line's state, health, and alarms.

import { byId, make, setChildren, setFigure, setOptions, setText } from "./dom.js";
import { NOTHING, bytes, duration, fixed, position } from "./format.js";
import { PREPARING, pendingOf } from "./pending.js";

const LOW_DISK_BYTES = 2e9;
const SLOW_MS = 1000;

/** [the page's state, its name, what to do about it] */
function stateOf({ connected, everConnected, status, line }) {
  if (!connected && !everConnected) return ["connecting", "Connecting", "Looking for the processor."];
  if (!connected) {
    const cure = "Check that Groundswell is running and the network is up. This page reconnects by itself.";
    return ["offline", "No connection", cure];
  }
  if (!status.endpoint)
    return ["waiting", "Starting", "The first run compiles its kernels, which takes up to a minute."];
  const compiling = status.health.compiling.length ? PREPARING.text : "";
  if (!line) {
    const cure = `No line is open. Start a driver that sends to ${status.endpoint}. ${compiling}`;
    return ["waiting", "Waiting", cure.trim()];
  }
  const pending = pendingOf(line);
  if (pending && line.state === "complete")
    return ["complete", pending.name, "The line is recorded. Leave Groundswell running for its results."];
  if (line.state === "complete")
    return ["complete", "Line complete", `Its files are in the folder ${line.folder}.`];
  if (line.state === "stopped")
    return ["stale", "Line stopped", "It stopped before its end. Start its driver to go on."];
  if (line.stale)
    return [
      "stale",
      `No data for ${duration(line.idle_s)}`,
      "Check the instrument, its cable and its driver.",
    ];
  return ["live", pending?.name ?? "Live", pending?.advice ?? compiling];
}

function recordingFigure(health, line) {
  const free = health.disk_free_bytes;
  const note = `${bytes(free)} free`;
  if (health.recording !== "ok")
    return { value: health.recording === "stalled" ? "Stalled" : "Failed", note, level: "bad" };
  const value = line?.state === "open" ? "On" : line ? "Saved" : "Ready";
  return { value, note, level: free < LOW_DISK_BYTES ? "warn" : value === "On" ? "good" : "" };
}

function latencyFigure({ latency_ms: latency }) {
  const show = (ms) => fixed(ms, ms < 10 ? 1 : 0);
  if (!latency.p50) return { value: NOTHING };
  const level = latency.p99 > SLOW_MS ? "warn" : "";
  return { value: show(latency.p50), unit: "ms", note: `99 % in ${show(latency.p99)}`, level };
}

function lossFigure(health, line, skips) {
  const refused = health.counts["refused messages"];
  const notes = [refused && `${fixed(refused)} refused`, skips && `view skipped ${skips}×`].filter(Boolean);
  const level = line?.lost ? "bad" : notes.length ? "warn" : "";
  return { value: fixed(line?.lost), note: notes.join(", ") || (line ? "traces" : ""), level };
}

function gpsFigure(line) {
  if (!line?.position) return { value: line?.received ? "None" : NOTHING };
  const [kind, ...place] = line.position;
  const note = kind === "grid" ? `x ${fixed(place[0])}  y ${fixed(place[1])} m` : position(place);
  return line.position_old
    ? { value: "Lost", note, level: "bad" }
    : { value: kind === "grid" ? "Grid" : "Fix", note, level: "good" };
}

function showHealth({ status: { health }, line, skips }) {
  const rate = fixed(health.rate_hz, health.rate_hz > 0 && health.rate_hz < 10 ? 1 : 0);
  setFigure(byId("recording"), recordingFigure(health, line));
  setFigure(byId("rate"), { value: rate, unit: "/s", note: line ? `${fixed(line.received)} traces` : "" });
  setFigure(byId("latency"), latencyFigure(health));
  setFigure(byId("losses"), lossFigure(health, line, skips));
  setFigure(byId("gps"), gpsFigure(line));
}

/** The alarms of every open line and of the one in view, those not yet acknowledged first. */
export function alarmsOf({ status, line: shown }) {
  const lines = (status?.lines ?? []).filter((line) => line.state === "open" || line === shown);
  const describe = (line) => (alarm) => ({
    line: line.id,
    name: alarm.name,
    text: line === shown ? alarm.text : `${line.name}: ${alarm.text}`,
    standing: alarm.acknowledged ? "acknowledged" : line.state === "open" ? "new" : "at the line's end",
  });
  const alarms = lines.flatMap((line) => line.alarms.map(describe(line)));
  return alarms.sort((a, b) => (b.standing === "new") - (a.standing === "new"));
}

function showAlarms(alarms, acknowledge) {
  setChildren(byId("alarms"), alarms, (alarm) => {
    const isNew = alarm.standing === "new";
    const tail = isNew
      ? make("button", { textContent: "Acknowledge", onclick: () => acknowledge(alarm) })
      : make("small", { textContent: alarm.standing });
    const text = make("span", { textContent: alarm.text, title: alarm.text });
    return make("li", { className: isNew ? "alarm new" : "alarm" }, text, tail);
  });
}

export function showStatus(session, acknowledge) {
  const [state, name, advice] = stateOf(session);
  const alarms = alarmsOf(session);
  const alarmed = alarms.some((alarm) => alarm.standing === "new");
  Object.assign(document.body.dataset, { state, alarmed });
  setText(byId("state"), name);
  setText(byId("advice"), advice);
  setText(byId("empty-title"), state === "waiting" && session.status.endpoint ? "Waiting for a line" : name);
  setText(byId("empty-advice"), advice);
  byId("all-clear").hidden = alarms.length > 0 || !["live", "complete"].includes(state);
  showAlarms(alarms, acknowledge);
  const title = `${alarmed ? "⚠ " : ""}${session.line?.name ?? name} · Groundswell`;
  if (document.title !== title) document.title = title;
  if (!session.status) return;
  showHealth(session);
  for (const id of ["mark", "tune", "ask-speed"])
    byId(id).disabled = !session.connected || session.line?.state !== "open";
  const { lines, endpoint } = session.status;
  const named = (line) =>
    lines.filter((other) => other.name === line.name).length > 1 ? line.folder : line.name;
  setOptions(
    byId("line"),
    lines.map((line) => [line.id, named(line)]),
    session.line?.id ?? "",
  );
  byId("line").hidden = !lines.length;
  byId("line").disabled = lines.length < 2;
  byId("empty-command").hidden = !endpoint || state !== "waiting";
  setText(byId("empty-command"), `groundswell send FILE --to ${endpoint}`);
}
