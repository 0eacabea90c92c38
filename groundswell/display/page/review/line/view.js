// The view of one line: its state on the server, what is chosen here, and when each part is drawn.

import { ask } from "../../ask.js";
import { byId, toast } from "../../dom.js";
import { fixed } from "../../format.js";
import { Plot } from "../../plot.js";
import { differs, learnGain } from "../../profile/gain.js";
import { newLook } from "../../profile/look.js";
import { downRulers, measureOf } from "../../profile/rulers.js";
import { Waterfall } from "../../profile/waterfall.js";
import { alongText, setWording } from "../../units.js";
import { showTrouble } from "../header.js";
import { bindControls, showControls } from "./controls.js";
import { drawOverview } from "./overview.js";
import { showPanels } from "./panels.js";
import { showPrompt } from "./prompt.js";
import { drawRadargram } from "./radargram.js";
import { LineStore } from "./store.js";
import { LineViewport } from "./viewport.js";

const OPENING_TRACES = 2400;
const PLACE_TRACES = 400;

export class LineView {
  #waterfall = new Waterfall();
  #place = null;
  #dirty = true;
  #stale = true; // the gain
  #turn = Promise.resolve();
  #edits = 0; // that wait for their answers
  state = null;
  look = newLook();

  constructor() {
    const redraw = () => (this.#dirty = true);
    const sides = { left: 58, right: 14 };
    this.plot = new Plot(byId("radargram"), { ...sides, top: 2, bottom: 26 }, redraw);
    this.overview = new Plot(byId("overview"), { ...sides, top: 2, bottom: 24 }, redraw);
    Object.assign(this, bindControls(this));
  }

  /** `chosen` is a stretch, a point or a fitted hyperbola. `sketch` is what the pointer is drawing. */
  open(place) {
    this.#place = { ...place, channel: Number(place.channel) || 0 };
    Object.assign(this, { state: null, tool: "point", layer: Number(place.layer) || 0, visited: [] });
    this.chosen = this.sketch = this.before = this.cursor = this.news = null;
    this.refresh();
  }

  close() {
    this.#place = this.state = null;
  }

  get isBusy() {
    return Boolean(this.state?.following || this.state?.saving);
  }

  get isEditing() {
    return this.#edits > 0;
  }

  get isAtRest() {
    return Boolean(this.state) && !this.isBusy && !this.isEditing && this.store.isComplete && !this.#dirty;
  }

  /** Requests that give the state go one at a time, so that an old answer never follows a new one. */
  #inTurn(request) {
    const place = this.#place;
    const answered = this.#turn.then(async () => {
      if (!place || place !== this.#place) return { type: "same" };
      const answer = await ask({ ...request(), line: place.line, channel: place.channel });
      if (place === this.#place && answer.type === "state") this.#take(answer);
      return answer;
    });
    this.#turn = answered.catch(() => {});
    return answered;
  }

  async refresh() {
    const answer = await this.#inTurn(() => ({ ask: "state", known: this.state?.version ?? "" }));
    if (this.#place) showTrouble(answer.reason ?? (this.state?.trouble || this.state?.fault));
  }

  /** Gives the reason if it was refused. With `quiet` the caller says so. */
  async send(request, { quiet = false } = {}) {
    const before = this.store.picks;
    this.#edits++;
    this.changed();
    const answer = await this.#inTurn(() => ({ ...request, revision: this.state.revision }));
    this.#edits--;
    this.sketch = null;
    if (answer.type === "state") [this.before, this.news] = [before, request.ask];
    if (answer.stale) await this.refresh();
    if (answer.reason && !quiet) toast(`Not saved: ${answer.reason}.`, "bad");
    this.changed();
    return answer.reason;
  }

  edit(edits, { slackSamples = 0, ...options } = {}) {
    return this.send({ ask: "change", edits, slack_samples: slackSamples }, options);
  }

  #take(state) {
    const old = this.state;
    const fits = old && ["channel", "n_samples", "fault"].every((name) => old[name] === state[name]);
    this.state = state;
    setWording(state.units, Object.fromEntries(state.layers.map(({ layer, name }) => [layer, name])));
    if (fits) this.store.take(state);
    else {
      this.store = new LineStore(state, (trace) => this.#arrived(trace));
      this.look.gains = {};
      this.#waterfall.invalidate();
    }
    if (old?.n_samples === state.n_samples) this.viewport.use(this.store, state);
    else {
      const trace = Number(this.#place.trace);
      this.viewport = new LineViewport(this.store, state);
      this.viewport.show(trace || 0, trace >= 0 ? PLACE_TRACES : OPENING_TRACES);
      this.pin = trace;
    }
    if (!this.store.numbers.includes(this.layer)) [this.layer] = this.store.numbers;
    this.changed();
  }

  #arrived(trace) {
    if (trace !== undefined) {
      this.#waterfall.touch(trace);
      this.#stale = true;
    }
    this.#dirty = true;
  }

  chooseChannel(channel) {
    if (channel === this.#place.channel) return null;
    this.#place.channel = channel;
    this.before = null;
    return this.refresh();
  }

  /** A place along the line in words. */
  where(trace) {
    const distanceM = this.store.distanceAt(trace);
    return Number.isFinite(distanceM) ? alongText(distanceM) : `trace\u00a0${fixed(trace)}`;
  }

  get byDepth() {
    return this.look.byDepth ?? !this.store.conditioners.raw.isEnvelope;
  }

  get ruler() {
    const rulers = downRulers(this.store);
    return rulers[this.look.down] ?? Object.values(rulers)[0];
  }

  get measure() {
    return measureOf(downRulers(this.store));
  }

  get byDistance() {
    return this.look.along === "Distance" && this.store.hasDistance;
  }

  restyled() {
    this.look.gains = {};
    this.#stale = true;
    this.changed();
  }

  moved() {
    this.#dirty = true;
    this.store.isComplete = false;
  }

  changed() {
    if (!this.state) return;
    this.moved();
    showControls(this);
    showPrompt(this);
    showPanels(this);
  }

  draw() {
    const { store, viewport, look, plot } = this;
    if (!this.state || plot.box.width < 20) return;
    store.fetchFor(viewport, plot.box.width);
    if (!this.#dirty) return;
    if (this.#stale) {
      const traces = [...store.sections.raw.holds].filter(
        (trace) => trace >= viewport.left && trace <= viewport.right,
      );
      const held = { rows: store.rows, column: (n) => store.sections.raw.column(traces[n]) };
      const gain = learnGain(held, 0, traces.length, this.byDepth);
      if (gain && differs(gain, look.gains.raw)) {
        look.gains.raw = gain;
        this.#waterfall.invalidate();
        showControls(this);
      }
    }
    this.#dirty = this.#stale = false;
    drawRadargram(this, this.#waterfall);
    drawOverview(this);
  }
}
