// The traces and picks that are in view, fetched as the view moves. Its size does not depend on the line's.

import { ask } from "../../ask.js";
import { quantile } from "../../format.js";
import { Conditioner } from "../../profile/gain.js";
import { Columns, capacityFor } from "../../profile/store.js";

const TILE_COLUMNS = 256;
const MOST_PICKS = 8192;

/** One layer's columns from a table that has a row for each trace and layer. */
export function layerOf(table, layer) {
  const rows = [...table.layer.keys()].filter((n) => table.layer[n] === layer);
  return Object.fromEntries(
    Object.entries(table).map(([name, column]) => [name, rows.map((n) => column[n])]),
  );
}

/** The index of the last of the ascending `traces` that is at or before `trace`, or 0. */
export function indexAt(traces, trace) {
  let [low, high] = [0, traces.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (traces[middle] <= trace) low = middle;
    else high = middle - 1;
  }
  return low;
}

export class LineStore {
  #place;
  #onChange;
  #asked = new Set();
  #fetching = false;
  #failedMs = -Infinity;
  #held = {}; // which picks
  picks = new Map();
  delayS = 0;
  isComplete = false; // all that is in view has come

  /** `onChange` hears the number of each trace whose picture has come, or nothing for new picks. */
  constructor(state, onChange) {
    this.rowStep = state.row_step;
    this.rows = Math.ceil(state.n_samples / state.row_step);
    this.capacity = capacityFor(this.rows);
    this.sections = { raw: new Columns(this.capacity, this.rows, Float32Array) };
    this.conditioners = { raw: new Conditioner(this.rows, true) };
    this.#place = { line: state.line, channel: state.channel };
    this.#onChange = onChange;
    this.take(state);
  }

  take(state) {
    const { sketch } = state.tables;
    [this.first, this.head, this.version] = [state.first, state.last + 1, state.version];
    [this.dtS, this.speedMS] = [state.dt_s ?? NaN, state.layers[0].speed_m_s ?? NaN];
    this.hasTraces = !state.fault;
    this.numbers = state.layers.map(({ layer }) => layer);
    this.sketches = new Map(this.numbers.map((layer) => [layer, layerOf(sketch, layer)]));
    this.hasDistance = sketch.distance_m.some(Number.isFinite);
    this.zeroSample = quantile(
      sketch.sample.map((sample, n) => sample - sketch.travel_time_s[n] / this.dtS),
      0.5,
    );
    this.isComplete = false;
  }

  distanceAt(trace) {
    const near = this.picks.values().next().value;
    const covers = near && near.trace[0] <= trace && trace <= near.trace.at(-1);
    const { trace: traces, distance_m: distances } = covers ? near : this.sketches.get(this.numbers[0]);
    const n = Math.min(indexAt(traces, trace), traces.length - 2);
    if (n < 0) return distances[0] ?? NaN;
    return (
      distances[n] + ((distances[n + 1] - distances[n]) * (trace - traces[n])) / (traces[n + 1] - traces[n])
    );
  }

  /** Ask for the next thing that the view lacks. One request is out at a time, so none is for a view that has gone. */
  async fetchFor({ left, right, span }, widthPx) {
    if (this.#fetching || performance.now() - this.#failedMs < 1000) return;
    const step = 2 ** Math.max(0, Math.ceil(Math.log2(span / (1.5 * widthPx))));
    const [first, last] = [Math.max(this.first, Math.floor(left)), Math.min(this.head - 1, Math.ceil(right))];
    const work = this.#picksFor(first, last, step) ?? this.#tileFor(first, last, step);
    this.isComplete = !work;
    if (!work) return;
    this.#fetching = true;
    try {
      if (!(await work)) this.#failedMs = performance.now();
    } finally {
      this.#fetching = false;
    }
  }

  #picksFor(first, last, step) {
    const [held, { version }] = [this.#held, this];
    if (held.version === version && held.step === step && held.first <= first && last <= held.last)
      return null;
    const margin = (last - first) / 4;
    const from = Math.max(0, Math.floor((first - margin) / step) * step);
    const count = Math.min(MOST_PICKS, Math.max(1, Math.ceil((last + margin - from) / step) + 1));
    return ask({ ask: "picks", ...this.#place, first: from, count, step }).then(({ tables }) => {
      if (!tables) return false;
      this.#held = {
        version,
        step,
        first: from,
        last: count < MOST_PICKS ? from + (count - 1) * step : last,
      };
      this.picks = new Map(this.numbers.map((layer) => [layer, layerOf(tables.picks, layer)]));
      this.#onChange();
      return true;
    });
  }

  #tileFor(first, last, step) {
    const size = TILE_COLUMNS * step;
    const wanted = new Map();
    for (let from = Math.floor(first / size) * size; from <= last && this.hasTraces; from += size) {
      wanted.set(`${step} ${from} ${Math.min(from + size, this.head)}`, from);
    }
    this.#asked = new Set([...this.#asked].filter((key) => wanted.has(key)));
    const [key, from] =
      [...wanted].find(([key, from]) => !this.#asked.has(key) && this.#lacks(from, step)) ?? [];
    if (!key) return null;
    return ask({ ask: "traces", ...this.#place, first: from, count: TILE_COLUMNS, step }).then(
      ({ tables }) => {
        if (tables) this.#asked.add(key);
        if (tables?.raw) this.#addTraces(tables.raw);
        return Boolean(tables);
      },
    );
  }

  #lacks(from, step) {
    for (let trace = from; trace < Math.min(from + TILE_COLUMNS * step, this.head); trace += step) {
      if (trace >= this.first && this.sections.raw.find(trace) < 0) return true;
    }
    return false;
  }

  #addTraces({ trace: traces, delay_s: delays, values, scale }) {
    const { rows, sections } = this;
    this.delayS = delays[0] || 0;
    traces.forEach((trace, n) => {
      const column = sections.raw.at(sections.raw.claim(trace));
      this.conditioners.raw.apply(values.subarray(n * rows, (n + 1) * rows), scale[n], column);
      this.#onChange(trace);
    });
  }
}
