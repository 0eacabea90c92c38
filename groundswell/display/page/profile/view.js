// The profile view's state, and when each part of it is drawn.

import { byId, toast } from "../dom.js";
import { fixed } from "../format.js";
import { pendingOf } from "../pending.js";
import { Plot } from "../plot.js";
import { alongText } from "../units.js";
import { bindControls, showControls } from "./controls.js";
import { visiblePicks } from "./curves.js";
import { differs, learnGain } from "./gain.js";
import { newLook } from "./look.js";
import { Mending } from "./mending.js";
import { TRACE_PANEL_PX, drawRadargram } from "./radargram.js";
import { showReadout } from "./readout.js";
import { drawRoute } from "./route.js";
import { distanceTicks, downRulers, measureOf } from "./rulers.js";
import { Store } from "./store.js";
import { Strip } from "./strip.js";
import { Viewport } from "./viewport.js";
import { Waterfall } from "./waterfall.js";

const LEARN_EVERY_MS = 1000;
const AXIS_PX = 58;
const AIMING_PX = 120;
const LEAST_AIMING_TRACES = 16;

export class ProfileView {
  #waterfall = new Waterfall();
  #routePlot;
  #strip;
  #route = null;
  #dirty = true;
  #routeDirty = true;
  #learntMs = -Infinity;
  #learntTraces = 0;
  counted = "trace";
  cursor = null;
  mending = new Mending(this);
  sweptWindow = null;
  look = newLook();

  constructor(act, watch) {
    const redraw = () => (this.#dirty = this.#routeDirty = true);
    const sides = { left: AXIS_PX, right: TRACE_PANEL_PX };
    this.plot = new Plot(byId("radargram"), { ...sides, top: 2, bottom: 30 }, redraw);
    this.#strip = new Strip(new Plot(byId("strip"), { ...sides, top: 4, bottom: 12 }, redraw));
    this.#routePlot = new Plot(byId("route"), { left: 12, right: 12, top: 0, bottom: 32 }, redraw);
    this.keys = bindControls(this, act, watch);
  }

  /** After a reconnection the line is `resumed`, and what the page holds of it stays. */
  open(description, resumed) {
    this.description = description;
    if (resumed) {
      this.store.newestFrame = -1;
      return;
    }
    this.mending.forget();
    this.store = new Store(description, (trace) => this.#waterfall.touch(trace));
    this.viewport = new Viewport(this.store, description.info.n_samples);
    this.#strip = new Strip(this.#strip.plot);
    [this.events, this.window, this.layer, this.#route] = [[], null, 0, null];
    Object.assign(this.look, { section: "raw", gains: {} });
    this.invalidate();
  }

  hear(frame) {
    if (frame.type === "stretch") this.store.add(frame);
    if (frame.type === "route") this.#route = frame.tables.route;
    if (frame.type === "events") [this.events, this.window] = [frame.events, frame.window];
    this.#dirty = true;
    this.#routeDirty ||= frame.type !== "stretch";
  }

  place = (sample) => Object.values(downRulers(this.store))[0].say(sample);

  /** Where along the line something happened. */
  where({ trace, distance_m: distanceM }) {
    const known =
      [trace, trace - 1].map((own) => this.store.distanceAt(own)).find(Number.isFinite) ?? distanceM;
    return Number.isFinite(known) ? alongText(known) : fixed(trace);
  }

  /** An envelope's strength is its meaning, so by default only waveforms are levelled. */
  get byDepth() {
    return this.look.byDepth ?? !this.store.conditioners.raw?.isEnvelope;
  }

  goTo(trace) {
    if (trace < this.store.first)
      toast("The page no longer holds that part of the line. It is in the recording.");
    this.viewport.goTo(trace);
    this.changed();
  }

  chooseLayer(layer) {
    if (layer < this.store.layers.length) this.layer = layer;
    this.changed();
  }

  changed() {
    this.#dirty = this.#routeDirty = true;
    showControls(this, this.scene());
  }

  invalidate() {
    this.#waterfall.invalidate();
    this.changed();
  }

  /** The first trace on which a click aims the live tracker. On those before it, a click mends. */
  get aimsFrom() {
    if (this.line?.state !== "open") return Infinity;
    return (
      this.store.head - Math.max(LEAST_AIMING_TRACES, (AIMING_PX * this.viewport.span) / this.plot.box.width)
    );
  }

  /** All that the parts of the view draw from. */
  scene() {
    const { store, viewport, look, events, layer, cursor } = this;
    const rulers = downRulers(store);
    const measure = measureOf(rulers);
    return {
      ...{ store, viewport, look, events, layer, cursor, rulers, measure },
      ruler: rulers[look.down] ?? Object.values(rulers)[0],
      byDistance: look.along === "Distance" && store.hasDistance,
      aimsFrom: this.aimsFrom,
      pending: pendingOf(this.line),
      window: this.sweptWindow ?? this.window,
      limitedLayer: this.description.alarm_layer,
      limit: this.description.min_thickness_m * measure.perMetre || null,
    };
  }

  /** Figures change a few times a second: any faster and they cannot be read. */
  refresh(line) {
    if (line?.pending !== this.line?.pending) this.#dirty = this.#routeDirty = true;
    this.line = line;
    this.viewport.showsAll = line?.state === "complete";
    const scene = this.scene();
    showControls(this, scene);
    showReadout(scene, (layer) => this.chooseLayer(layer));
    if (this.#routeDirty) drawRoute(this.#routePlot, this.#route, scene);
    this.#routeDirty = false;
  }

  draw(nowMs) {
    const { plot, store, viewport } = this;
    const moved = viewport.advance(nowMs, Math.max(plot.box.width, 1));
    if (!moved && !this.#dirty) return;
    this.#dirty = false;
    this.#learn(nowMs);
    const scene = this.scene();
    const x = plot.across(viewport.left, viewport.right);
    scene.visible = store.layers.map((picks) => visiblePicks(picks, store, viewport, plot.box.width));
    scene.alongTicks = scene.byDistance ? distanceTicks(store, viewport, x, plot.box.width) : x.ticks(80, 1);
    drawRadargram(plot, this.#waterfall, scene);
    this.#strip.draw(scene);
  }

  #learn(nowMs) {
    const { store, viewport, look } = this;
    const [first, last] = [
      Math.max(store.first, Math.floor(viewport.left)),
      Math.min(store.head, Math.ceil(viewport.right)),
    ];
    const due = nowMs - this.#learntMs > LEARN_EVERY_MS || last - first > 2 * this.#learntTraces;
    if (due) [this.#learntMs, this.#learntTraces] = [nowMs, last - first];
    for (const name of new Set(["raw", look.section])) {
      if (store.empty || (look.gains[name] && !due)) continue;
      const gain = learnGain(store.sections[name], first, last, this.byDepth && name !== "reflectivity");
      if (!gain || !differs(gain, look.gains[name])) continue;
      look.gains[name] = gain;
      this.#waterfall.invalidate();
    }
  }
}
