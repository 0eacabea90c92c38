// The recent past of one channel, in rings that are indexed by trace number. Its size never grows.

import { Conditioner } from "./gain.js";

const MOST_VALUES = 1 << 24;
const MOST_TRACES = 1 << 15;
const PICK_FIELDS = ["sample", "sd_samples", "presence", "thickness_m", "thickness_sd_m", "travel_time_s"];

export const FLAGS = { dead: 1, clipped_below: 2, glitched: 4, bridged: 8, refined: 16 };

/** Knows which trace each slot holds, so that frames may come in any order. */
class Ring {
  constructor(capacity) {
    this.capacity = capacity;
    this.holds = new Float64Array(capacity).fill(NaN);
  }

  /** The slot of a trace, or -1. */
  find(trace) {
    const slot = trace & (this.capacity - 1);
    return this.holds[slot] === trace ? slot : -1;
  }

  claim(trace) {
    const slot = trace & (this.capacity - 1);
    this.holds[slot] = trace;
    return slot;
  }
}

export class Columns extends Ring {
  constructor(capacity, rows, Kind) {
    super(capacity);
    this.rows = rows;
    this.values = new Kind(capacity * rows);
  }

  at(slot) {
    return this.values.subarray(slot * this.rows, (slot + 1) * this.rows);
  }

  column(trace) {
    const slot = this.find(trace);
    return slot < 0 ? null : this.at(slot);
  }
}

export class Picks extends Ring {
  constructor(capacity) {
    super(capacity);
    for (const field of PICK_FIELDS) this[field] = new Float32Array(capacity);
    this.flags = new Uint8Array(capacity);
  }
}

/** How many traces of so many rows a page holds. */
export const capacityFor = (rows) => Math.min(MOST_TRACES, 2 ** Math.floor(Math.log2(MOST_VALUES / rows)));

export class Store {
  /** `onChange` hears the number of each trace whose picture changes. */
  constructor({ info, row_step: rowStep, layers }, onChange) {
    this.rows = Math.ceil(info.n_samples / rowStep);
    this.rowStep = rowStep;
    this.capacity = capacityFor(this.rows);
    this.sections = { raw: new Columns(this.capacity, this.rows, Float32Array) };
    this.conditioners = {};
    this.layers = Array.from({ length: layers }, () => new Picks(this.capacity));
    this.distanceM = new Float64Array(this.capacity);
    this.marked = new Uint8Array(this.capacity);
    this.onChange = onChange;
    this.head = this.earliest = NaN; // one past the newest trace, and the first that was ever seen
    this.newestFrame = -1;
    this.delayS = 0;
    this.speedMS = NaN;
    this.zeroSample = NaN; // where depth is zero
    this.hasDistance = this.hasRefined = this.speedsDiffer = false;
    this.dtS = info.dt_s ?? NaN;
  }

  get first() {
    return Math.max(this.earliest, this.head - this.capacity);
  }

  get empty() {
    return Number.isNaN(this.head);
  }

  distanceAt(trace) {
    return this.distanceM[this.sections.raw.find(trace)] ?? NaN;
  }

  /** The picks as they stand after a review. They take the place of those that came live. */
  mend(table) {
    table.trace.forEach((trace, n) => {
      const picks = this.layers[table.layer[n]];
      const slot = picks?.find(trace) ?? -1;
      if (slot >= 0) for (const field of PICK_FIELDS) picks[field][slot] = table[field][n];
    });
  }

  add({ number, tables: { raw, picks, refined, ...sections } }) {
    const newest = Boolean(raw) && number > this.newestFrame;
    if (newest) {
      this.newestFrame = number;
      this.head = raw.trace.at(-1) + 1;
      this.delayS = raw.delay_s.at(-1) || 0;
    }
    if (raw) this.#addHeaders(raw);
    for (const [name, table] of Object.entries(raw ? { raw, ...sections } : sections))
      this.#addSection(name, table);
    if (picks) this.#addPicks(picks, false, newest);
    if (refined) this.#addPicks(refined, true, false);
  }

  #tooOld(trace) {
    return trace < this.head - this.capacity;
  }

  #addHeaders({ trace: traces, distance_m: distanceM, mark }) {
    traces.forEach((trace, n) => {
      if (this.#tooOld(trace)) return;
      const slot = this.sections.raw.claim(trace);
      [this.distanceM[slot], this.marked[slot]] = [distanceM[n], mark[n] > 0];
      this.hasDistance ||= Number.isFinite(distanceM[n]);
      if (!(this.earliest <= trace)) this.earliest = trace;
    });
  }

  #addSection(name, { trace: traces, values, scale }) {
    const { rows } = this;
    if (values.length !== traces.length * rows) return;
    const columns = (this.sections[name] ??= new Columns(
      this.capacity,
      rows,
      scale ? Float32Array : Uint8Array,
    ));
    const conditioner = scale && (this.conditioners[name] ??= new Conditioner(rows, name !== "reflectivity"));
    traces.forEach((trace, n) => {
      if (this.#tooOld(trace)) return;
      const [source, column] = [values.subarray(n * rows, (n + 1) * rows), columns.at(columns.claim(trace))];
      if (conditioner) conditioner.apply(source, scale[n], column);
      else column.set(source);
      this.onChange(trace);
    });
  }

  #addPicks(table, refined, newest) {
    this.hasRefined ||= refined && table.trace.length > 0;
    table.trace.forEach((trace, n) => {
      const picks = this.layers[table.layer[n]];
      if (!picks || this.#tooOld(trace)) return;
      const held = picks.find(trace);
      if (!refined && held >= 0 && picks.flags[held] & FLAGS.refined) return;
      const slot = picks.claim(trace);
      for (const field of PICK_FIELDS) picks[field][slot] = table[field][n];
      let flags = refined ? FLAGS.refined : 0;
      for (const flag of ["dead", "clipped_below", "glitched", "bridged"])
        if (table[flag][n]) flags |= FLAGS[flag];
      picks.flags[slot] = flags;
      if (table.layer[n] === 0 && (newest || (!refined && Number.isNaN(this.speedMS))))
        this.speedMS = table.speed_m_s[n];
      if (table.layer[n] === 1 && newest)
        this.speedsDiffer = Math.abs(table.speed_m_s[n] / this.speedMS - 1) > 1e-3;
      if (newest || Number.isNaN(this.zeroSample))
        this.#learnZero(table.sample[n] - table.travel_time_s[n] / this.dtS);
    });
  }

  /** Averaged, so that the depth axis does not bounce with the vehicle. */
  #learnZero(sample) {
    if (!Number.isFinite(sample)) return;
    const jumped = !(Math.abs(sample - this.zeroSample) < 0.03 * this.rows * this.rowStep);
    this.zeroSample = jumped ? sample : this.zeroSample + (sample - this.zeroSample) / 2000;
  }
}
