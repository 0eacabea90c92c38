// The line's log: marks, alarms and what the operator changed, newest first.

import { make, setChildren } from "./dom.js";
import { fixed } from "./format.js";
import { layerName } from "./units.js";

const MOST_SHOWN = 100;

export function speedText(speedMS) {
  return speedMS > 1e6 ? `${fixed(speedMS / 1e9, 4)} m/ns` : `${fixed(speedMS)} m/s`;
}

/** `place` puts a sample into words. */
export function describe(event, place = (sample) => `sample ${fixed(sample)}`) {
  switch (event.do) {
    case "alarm":
      return event.active ? event.text : `Cleared: ${event.name}`;
    case "follow":
      return `${layerName(event.layer)} follows the echo at ${place(event.sample)}`;
    case "automatic":
      return `${layerName(event.layer)} is back to automatic`;
    case "window":
      return event.window ? `Window ${event.window.map((end) => place(end)).join(" to ")}` : "Window cleared";
    case "speed":
      return `Speed ${speedText(event.speed_m_s)}`;
    case "mark":
      return event.text ? `Mark: ${event.text}` : "Mark";
    case "acknowledge":
      return `Acknowledged: ${event.alarm}`;
    default:
      return "The tracker took a new pulse";
  }
}

/** `view` puts places into words, and goes to the trace of an entry that is chosen. */
export function showLog(list, events, view) {
  const entries = events
    .slice(-MOST_SHOWN)
    .reverse()
    .map((event) => ({
      trace: event.trace,
      text: describe(event, view.place),
      where: view.where?.(event) ?? fixed(event.trace),
      kind: event.do === "alarm" && !event.active ? "cleared" : event.do,
    }));
  setChildren(list, entries, ({ trace, text, where, kind }) => {
    const parts = [make("span", { textContent: text }), make("small", { textContent: where })];
    return make(
      "li",
      {},
      make("button", { className: `entry is-${kind}`, onclick: () => view.goTo?.(trace) }, ...parts),
    );
  });
}
