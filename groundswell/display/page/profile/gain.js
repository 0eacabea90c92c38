// Makes traces fit to look at. None of this touches what is tracked or recorded.

import { quantile } from "../format.js";

const LEARNING_TRACES = 48;
const DRIFT_SHARE = 1 / 8;
const FULL_SCALE_LEVELS = 5.5;
// Below 1, a strong echo still looks stronger than a weak one.
const EQUALISING = 0.7;

/** The mean over `reach` rows to each side. `sums` is scratch, one longer than `values`. */
function smooth(values, reach, sums, out) {
  const rows = values.length;
  for (let row = 0; row < rows; row++) sums[row + 1] = sums[row] + values[row];
  for (let row = 0; row < rows; row++) {
    const from = row > reach ? row - reach : 0;
    const to = row + reach < rows ? row + reach + 1 : rows;
    out[row] = (sums[to] - sums[from]) / (to - from);
  }
}

/** Takes the slow drift out of waveforms. Envelopes, which have no negative side, pass unchanged. */
export class Conditioner {
  constructor(rows, drifts) {
    this.isEnvelope = drifts ? null : false;
    this.drifts = drifts;
    this.reach = Math.max(2, Math.round(rows * DRIFT_SHARE));
    this.sums = new Float64Array(rows + 1);
    this.drift = new Float32Array(rows);
  }

  apply(source, scale, column) {
    const { drift, reach, sums } = this;
    for (let row = 0; row < column.length; row++) column[row] = source[row] * scale;
    this.isEnvelope ??= looksLikeEnvelope(column);
    if (this.isEnvelope || !this.drifts) return;
    smooth(column, reach, sums, drift);
    smooth(drift, reach, sums, drift);
    for (let row = 0; row < column.length; row++) column[row] -= drift[row];
  }
}

/** Null for a flat trace, which tells nothing. */
function looksLikeEnvelope(column) {
  const [low, middle, high] = [0, 0.5, 1].map((share) => quantile(column, share));
  return low === high ? null : low >= 0 && middle - low < 0.25 * (high - low);
}

/** The factor for each row that brings echoes to about 1, or null if the traces are all flat. */
export function learnGain(columns, first, last, byDepth) {
  const { rows } = columns;
  const level = new Float32Array(rows);
  const sizes = [];
  let count = 0;
  for (let trace = last - 1, stride = 1; trace >= first && count < LEARNING_TRACES; trace -= stride) {
    const column = columns.column(trace);
    stride = column ? Math.ceil((last - first) / LEARNING_TRACES) : 1;
    if (!column) continue;
    count++;
    for (let row = 0; row < rows; row++) level[row] += Math.abs(column[row]);
    if (!byDepth)
      for (let row = count % 8; row < rows; row += 8) if (column[row]) sizes.push(Math.abs(column[row]));
  }
  if (!level.some((sum) => sum > 0)) return null;
  if (!byDepth) return level.fill(1 / (quantile(sizes, 0.985) || Math.max(...level) / count));
  const sums = new Float64Array(rows + 1);
  for (let pass = 0; pass < 2; pass++) smooth(level, Math.ceil(rows / 24), sums, level);
  const typical = quantile(
    level.filter((sum) => sum > 0),
    0.7,
  );
  const factor = (sum) => count / (FULL_SCALE_LEVELS * typical * Math.max(sum / typical, 0.02) ** EQUALISING);
  return level.map(factor);
}

/** The picture is painted again only for a change that the eye would see. */
export function differs(gain, other) {
  return !other || gain.some((factor, row) => Math.abs(Math.log(factor / other[row])) > 0.35);
}
