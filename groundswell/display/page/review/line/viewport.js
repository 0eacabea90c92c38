// Which traces and samples of a finished line are in view.

import { clamp } from "../../format.js";

const LEAST_TRACES = 24;
const LEAST_SAMPLES = 16;

export class LineViewport {
  #store;
  #mostSpan;
  left = -0.5;
  span = LEAST_TRACES;
  top = -0.5;

  constructor(store, state) {
    this.use(store, state);
    this.height = this.nSamples;
  }

  use(store, { n_samples: nSamples, most_span: mostSpan }) {
    [this.#store, this.nSamples] = [store, nSamples];
    this.#mostSpan = Math.min(mostSpan, store.capacity / 2);
  }

  get right() {
    return this.left + this.span;
  }

  get bottom() {
    return this.top + this.height;
  }

  /** Put `trace` at `share` of the width. */
  show(trace, span = this.span, share = 0.5) {
    const { first, head } = this.#store;
    this.span = clamp(span, LEAST_TRACES, clamp(head - first, LEAST_TRACES, this.#mostSpan));
    this.left = Math.max(first - 0.5, Math.min(trace - share * this.span, head - 0.5 - this.span));
  }

  /** By shares of the view. */
  pan(across, down) {
    this.top = clamp(this.top + down * this.height, -0.5, this.nSamples - 0.5 - this.height);
    this.show(this.left + across * this.span, this.span, 0);
  }

  zoom(acrossFactor, downFactor, across = 0.5, down = 0.5) {
    const height = clamp(this.height / downFactor, Math.min(LEAST_SAMPLES, this.nSamples), this.nSamples);
    this.top = clamp(this.top + down * (this.height - height), -0.5, this.nSamples - 0.5 - height);
    this.height = height;
    this.show(this.left + across * this.span, this.span / acrossFactor, across);
  }

  fit() {
    [this.top, this.height] = [-0.5, this.nSamples];
    this.show(this.left + this.span / 2, Infinity);
  }
}
