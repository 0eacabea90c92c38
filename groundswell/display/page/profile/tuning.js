// The dialog in which the operator sets the search window and the wave speed.

import { byId, setText } from "../dom.js";
import { clamp, typed } from "../format.js";

const LIGHT_M_S = 299_792_458;
// No acoustic record is sampled this finely, and no radar more coarsely.
const RADAR_BELOW_S = 2e-7;

export function windowOf(samples, nSamples) {
  return samples.map((sample) => clamp(Math.round(sample), 0, nSamples - 1)).sort((a, b) => a - b);
}

/** Only what the operator changes is sent. */
export function openTuning({ store, ruler, window, viewport: { nSamples } }, act) {
  const form = byId("tuning-form");
  const { from, to, speed, permittivity } = form.elements;
  const radar = store.dtS < RADAR_BELOW_S;
  const [unitMS, slowest, fastest] = radar ? [1e9, 0.01, 0.3] : [1, 100, 10_000];
  const show = (value, digits) => (Number.isFinite(value) ? String(Number(value.toPrecision(digits))) : "");
  [from.value, to.value] = [0, 1].map((end) => (window ? show(ruler.of(window[end]), 5) : ""));
  speed.value = show(store.speedMS / unitMS, 4);
  speed.oninput = () => (permittivity.value = show((LIGHT_M_S / unitMS / typed(speed.value)) ** 2, 3));
  permittivity.oninput = () =>
    (speed.value = show(LIGHT_M_S / unitMS / Math.sqrt(typed(permittivity.value)), 4));
  speed.oninput();
  permittivity.parentElement.hidden = !radar;
  setText(byId("window-unit"), ruler.title.toLowerCase());
  setText(byId("speed-unit"), radar ? "m/ns" : "m/s");
  setText(byId("tuning-fault"), "");
  const before = { window: `${from.value} ${to.value}`, speed: speed.value };

  form.onsubmit = (event) => {
    if (event.submitter?.value === "cancel") return;
    const [ends, newSpeed] = [[typed(from.value), typed(to.value)], typed(speed.value)];
    const samples = ends.map((value, end) => (value === null ? end * (nSamples - 1) : ruler.sampleAt(value)));
    const speedChanged = speed.value !== before.speed;
    let fault = "";
    if (!(Math.min(...samples) < nSamples && Math.max(...samples) >= 0)) {
      fault = `Give a window between ${ruler.say(0)} and ${ruler.say(nSamples - 1)}.`;
    } else if (speedChanged && !(newSpeed >= slowest && newSpeed <= fastest)) {
      fault = `Give a speed from ${slowest} to ${fastest} ${byId("speed-unit").textContent}.`;
    }
    setText(byId("tuning-fault"), fault);
    if (fault) return event.preventDefault();
    if (`${from.value} ${to.value}` !== before.window) {
      act({
        do: "window",
        window: ends.every((value) => value === null) ? null : windowOf(samples, nSamples),
      });
    }
    if (speedChanged) act({ do: "speed", speed_m_s: newSpeed * unitMS });
  };
  byId("tuning").showModal();
}
