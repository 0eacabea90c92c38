// Requests to the review side of the server.

import { unpack } from "./link.js";

const PATIENCE_MS = 120_000;

/** The answer's frame. It never throws: any failure comes as the type "refused", with a `reason`. */
export async function ask(request) {
  try {
    const options = {
      method: "POST",
      body: JSON.stringify(request),
      signal: AbortSignal.timeout(PATIENCE_MS),
    };
    const response = await fetch(`review${location.search}`, options);
    if (response.ok) return unpack(await response.arrayBuffer());
    return { type: "refused", offline: true, reason: (await response.text()).replace(/\.$/, "") };
  } catch {
    return { type: "refused", offline: true, reason: "there is no connection to Groundswell" };
  }
}

/** The address of the day's view, or of a place on a line. */
export const reviewAddress = (place = {}) => `review.html${location.search}#${new URLSearchParams(place)}`;
