// How a radargram is shown on this screen, live or in review.

import { PALETTES } from "../colours.js";
import { remembered } from "../dom.js";

export function newLook() {
  return {
    paletteName: remembered.get("palette", "Slate"),
    down: remembered.get("down", "Depth"),
    along: remembered.get("along", "Distance"),
    section: "raw",
    gainDb: 0,
    byDepth: null, // until the operator chooses
    posterior: false,
    gains: {},
    get palette() {
      return PALETTES[this.paletteName] ?? PALETTES.Slate;
    },
    get factor() {
      return 10 ** (this.gainDb / 20);
    },
  };
}
