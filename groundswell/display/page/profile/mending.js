// A click on traces that have passed: it is an edit, as on the review page, and leaves the live tracker alone.

import { ask } from "../ask.js";
import { byId, toast } from "../dom.js";

const POLL_MS = 250;
const MOST_TRACES = 4096;
const MOST_TRIES = 8;
const pause = () => new Promise((resolve) => setTimeout(resolve, POLL_MS));

export class Mending {
  #view;
  #done = []; // the steps that this page made, as long as they are the line's last
  #revision = null;

  constructor(view) {
    this.#view = view;
    byId("unmend").onclick = () => this.#undo();
  }

  forget() {
    this.#done = [];
    byId("unmend").hidden = true;
  }

  get #place() {
    return { line: this.#view.line.folder, channel: this.#view.description.channel };
  }

  async through(point, slackSamples) {
    if (!this.#view.line) return;
    const place = this.#place;
    toast("Mending…");
    let state = await ask({ ask: "state", ...place });
    for (let tries = 0; state.last < point.trace && tries < MOST_TRIES; tries++) {
      await pause(); // the newest rows reach the disk a moment after the page
      state = await ask({ ask: "state", ...place });
    }
    if (state.revision !== this.#revision) this.forget();
    const change = {
      edits: [{ do: "through", ...point }],
      slack_samples: slackSamples,
      revision: state.revision,
    };
    if (state.type === "state") state = await ask({ ask: "change", ...place, ...change });
    if (state.type !== "state") return toast(`Not mended: ${state.reason}.`, "bad");
    this.#done.push(point.trace);
    toast("Mended, and saved. The live tracker goes on as it was.");
    await this.#show(state, point.trace, place);
  }

  async #undo() {
    const [place, trace] = [this.#place, this.#done.pop()];
    const state = await ask({ ask: "undo", ...place, revision: this.#revision });
    if (state.type === "state") return this.#show(state, trace, place);
    this.forget();
    toast(`Not undone: ${state.reason}.`, "bad");
  }

  async #show(state, trace, place) {
    const { store } = this.#view;
    this.#revision = state.revision;
    byId("unmend").hidden = !this.#done.length;
    for (;;) {
      const count = Math.min(MOST_TRACES, state.most_span);
      const { tables } = await ask({
        ask: "picks",
        ...place,
        first: Math.max(0, trace - count / 2) | 0,
        count,
        step: 1,
      });
      if (tables) store.mend(tables.picks);
      this.#view.changed();
      if (!state.following) return;
      await pause();
      state = await ask({ ask: "state", ...place });
      if (state.type !== "state") return;
    }
  }
}
