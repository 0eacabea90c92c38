// Numbers as an operator reads them.

export const NOTHING = "–";
export const SDS_IN_95_PERCENT = 1.96;

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export function fixed(value, decimals = 0) {
  if (!Number.isFinite(value)) return NOTHING;
  const text = Math.abs(value).toFixed(decimals);
  const grouped =
    Math.abs(value) < 1e4
      ? text
      : text.replace(/^\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, "\u202f"));
  return value < 0 && Number(text) ? `−${grouped}` : grouped;
}

/** The decimals that tell apart values `step` apart. */
export const decimalsFor = (step) => clamp(Math.ceil(-Math.log10(step) - 1e-9), 0, 8) || 0;

/** A 95 % interval from a standard deviation. It never rounds to zero. */
export function plusMinus(sd) {
  const reach = SDS_IN_95_PERCENT * sd;
  return `± ${fixed(reach, Math.min(decimalsFor(reach), 4))}`;
}

export function timeUnit(longestS) {
  if (longestS < 1e-5) return { unit: "ns", perSecond: 1e9 };
  if (longestS < 5e-3) return { unit: "µs", perSecond: 1e6 };
  return longestS < 4 ? { unit: "ms", perSecond: 1e3 } : { unit: "s", perSecond: 1 };
}

export const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

export function duration(seconds) {
  if (seconds < 90) return `${fixed(seconds)} s`;
  return seconds < 5400 ? `${fixed(seconds / 60)} min` : `${fixed(seconds / 3600, 1)} h`;
}

export function bytes(count) {
  if (count >= 1e12) return `${fixed(count / 1e12, 1)} TB`;
  return count >= 1e9 ? `${fixed(count / 1e9, count < 1e10 ? 1 : 0)} GB` : `${fixed(count / 1e6)} MB`;
}

export function position([latitude, longitude]) {
  const part = (degrees, sides) => `${Math.abs(degrees).toFixed(5)}°${sides[degrees < 0 ? 1 : 0]}`;
  return `${part(latitude, "NS")} ${part(longitude, "EW")}`;
}

/** A typed number, with a point or a comma as its decimal mark. An empty field is null. */
export function typed(text) {
  const plain = text.replace(/\s/g, "").replace(",", ".").replace("−", "-");
  return plain === "" ? null : Number(plain);
}

/** The value below which `share` of the finite `values` lie. */
export function quantile(values, share) {
  const sorted = Float64Array.from(values).filter(Number.isFinite).sort();
  return sorted.length ? sorted[Math.round(share * (sorted.length - 1))] : NaN;
}
