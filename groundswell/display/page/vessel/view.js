// The vessel view's state. Shots come seldom, so each one redraws every chart.

import { PALETTES } from "../colours.js";
import { byId, remembered } from "../dom.js";
import { clamp } from "../format.js";
import { pendingOf } from "../pending.js";
import { Plot } from "../plot.js";
import { drawGather, drawResiduals, drawSpectrum } from "./gather.js";
import { drawDepth, drawImage, drawNearTraces, drawRms, drawSpeed } from "./history.js";
import { chosenPalette } from "./picture.js";
import { drawPlan, drawSection } from "./position.js";
import { showReadout } from "./readout.js";

const SHOTS_KEPT = 300;
const REDRAW_EVERY_MS = 100;
const CHARTS = {
  gather: drawGather,
  residuals: drawResiduals,
  spectrum: drawSpectrum,
  plan: drawPlan,
  "side-view": drawSection,
  depth: drawDepth,
  speed: drawSpeed,
  rms: drawRms,
  near: drawNearTraces,
  image: drawImage,
};

export class VesselView {
  #plots;
  #drawnMs = 0;
  #connection = 0;
  #pending = null;
  counted = "shot";
  drawn = false;
  whole = false;
  factor = 1;

  constructor() {
    const plotOf = (id) => new Plot(byId(id), id === "rms" ? { right: 44 } : {}, () => this.invalidate());
    this.#plots = Object.entries(CHARTS).map(([id, draw]) => [plotOf(id), draw]);
    const changing = (change) => () => {
      change();
      this.invalidate();
    };
    const amplify = (by) => changing(() => (this.factor = clamp(this.factor * by, 0.25, 64)));
    const nextPalette = () => {
      const names = Object.keys(PALETTES);
      remembered.set("palette", names[(Object.values(PALETTES).indexOf(chosenPalette()) + 1) % names.length]);
    };
    const enlarge = (card) => {
      const before = document.querySelector(".enlarged");
      before?.classList.remove("enlarged");
      if (card !== before) card?.classList.add("enlarged");
    };
    for (const [{ canvas }] of this.#plots) {
      canvas.tabIndex = 0;
      canvas.onclick = () => enlarge(canvas.parentElement);
      canvas.onkeydown = ({ key }) => key === "Enter" && canvas.click();
    }
    this.keys = {
      Escape: () => enlarge(null),
      f: changing(() => (byId("whole").ariaPressed = this.whole = !this.whole)),
      c: changing(nextPalette),
      "]": amplify(Math.SQRT2),
      "[": amplify(Math.SQRT1_2),
    };
    for (const [id, key] of Object.entries({ whole: "f", louder: "]", softer: "[" }))
      byId(id).onclick = this.keys[key];
  }

  /** A restarted processor numbers its frames afresh, so shots are ordered by connection first. */
  open({ info }, resumed) {
    this.#connection++;
    if (!resumed) Object.assign(this, { info, shots: [], events: [], gather: null, image: null });
    this.invalidate();
  }

  hear(frame) {
    if (frame.type === "shot") {
      const others = this.shots.filter(({ shot }) => shot !== frame.shot);
      const shots = [...others, { ...frame, connection: this.#connection }];
      this.shots = shots
        .sort((a, b) => a.connection - b.connection || a.number - b.number)
        .slice(-SHOTS_KEPT);
    }
    if (frame.type === "events") this.events = frame.events;
    if (frame.type === "gather" || frame.type === "image") this[frame.type] = frame;
    this.invalidate();
  }

  invalidate() {
    this.drawn = false;
  }

  refresh(line) {
    if (this.#pending !== pendingOf(line)) this.invalidate();
    this.#pending = pendingOf(line);
    const newest = this.shots.at(-1);
    showReadout(newest, this.info);
    document.body.dataset.imaged = Boolean(this.image);
    const origin = Number.isInteger(newest?.origin_channel) ? ` from channel ${newest.origin_channel}` : "";
    byId("plan-axes").textContent = `y against x, m${origin}`;
    byId("side-axes").textContent = `depth against ${newest?.runs_along ?? "x"}, m;  + nominal`;
  }

  draw(nowMs) {
    if (this.drawn || nowMs - this.#drawnMs < REDRAW_EVERY_MS) return;
    [this.drawn, this.#drawnMs] = [true, nowMs];
    for (const [plot, draw] of this.#plots) {
      if (!plot.begin()) continue;
      if (this.gather && this.shots.length) draw(plot, this);
      else if (draw === drawGather)
        plot.say(this.#pending?.text ?? "The line is open. Waiting for its first shot.");
    }
  }
}
