// Which traces and samples are in view. Edges are in trace and sample numbers, each cell centred on its own.

import { clamp } from "../format.js";

const LEAST_TRACES = 40;
const LEAST_SAMPLES = 16;
const OPENING_TRACES = 300;
const EASING_MS = 60;

export class Viewport {
  #store;
  #chosenSpan = null;
  #lastMs = 0;
  following = true;
  showsAll = false; // once the line is complete, unless the operator has chosen a zoom
  span = OPENING_TRACES;
  right = NaN;

  constructor(store, nSamples) {
    this.#store = store;
    this.nSamples = nSamples;
    this.top = -0.5;
    this.height = nSamples;
  }

  get left() {
    return this.right - this.span;
  }

  get bottom() {
    return this.top + this.height;
  }

  get #liveRight() {
    return Math.max(this.#store.head, this.#store.first + this.span) - 0.5;
  }

  /** Glide towards the newest trace, since traces come in bursts. True if the view moved. */
  advance(nowMs, widthPx) {
    const [store, before, elapsedMs] = [this.#store, this.right + this.span, nowMs - this.#lastMs];
    this.#lastMs = nowMs;
    if (store.empty) return false;
    if (this.following || Number.isNaN(this.right)) {
      const behind = store.head - 0.5 - this.right;
      const jump = !(behind > 0.3 * (this.span / widthPx) && behind < this.span);
      const edge = jump ? store.head - 0.5 : this.right + behind * (1 - Math.exp(-elapsedMs / EASING_MS));
      const [least, most] = this.showsAll
        ? [LEAST_TRACES, Infinity]
        : [OPENING_TRACES, Math.max(widthPx, OPENING_TRACES)];
      this.span = this.#chosenSpan ?? clamp(edge + 0.5 - store.first, least, most);
      this.right = Math.max(edge, store.first + this.span - 0.5);
    } else {
      this.right = clamp(this.right, store.first + this.span - 0.5, this.#liveRight);
    }
    return before !== this.right + this.span;
  }

  /** Move by shares of the view. Moving back pauses; reaching the newest trace goes live again. */
  pan(across, down) {
    this.top = clamp(this.top + down * this.height, -0.5, this.nSamples - 0.5 - this.height);
    if (Math.abs(across) <= Math.abs(down)) return;
    this.right += across * this.span;
    this.following = this.right >= this.#liveRight;
  }

  /** Magnify about a point that is given in shares of the view. */
  zoom(acrossFactor, downFactor, across = 0.5, down = 0.5) {
    const height = clamp(this.height / downFactor, Math.min(LEAST_SAMPLES, this.nSamples), this.nSamples);
    this.top = clamp(this.top + down * (this.height - height), -0.5, this.nSamples - 0.5 - height);
    this.height = height;
    if (acrossFactor === 1) return;
    const span = clamp(this.span / acrossFactor, LEAST_TRACES, this.#store.capacity);
    if (!this.following) this.right -= (1 - across) * (this.span - span);
    this.span = this.#chosenSpan = span;
  }

  /** Show all that is held, or go back to the opening view if that is already so. */
  fit() {
    const held = Math.max(LEAST_TRACES, this.#store.head - this.#store.first || 0);
    const changed = this.#chosenSpan !== null || this.height !== this.nSamples;
    this.#chosenSpan = changed ? null : held;
    [this.top, this.height, this.following] = [-0.5, this.nSamples, true];
  }

  goTo(trace) {
    this.right = trace + this.span / 2;
    this.following = false;
  }
}
