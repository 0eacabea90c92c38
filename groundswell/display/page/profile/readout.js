// The current thickness of each layer in large figures. Choosing one makes it the layer that a click moves.

import { byId, makeFigure, setChildren, setFigure, setText } from "../dom.js";
import { NOTHING, fixed, plusMinus } from "../format.js";
import { layerName } from "../units.js";

const SURE = 0.9;

function figureOf(picks, slot, measure, limit, pending) {
  const value = measure.value(picks, slot);
  if (slot < 0) return { value: NOTHING, note: pending?.name.toLowerCase() ?? "no trace yet" };
  if (!Number.isFinite(value)) return { value: NOTHING, note: "no echo" };
  const thin = limit !== null && value < limit;
  const certainty = `${fixed(Math.min(99, 100 * picks.presence[slot]))} % sure`;
  const note = `${plusMinus(measure.sd(picks, slot))} ${measure.unit}  ·  ${thin ? "below the limit" : certainty}`;
  return {
    value: fixed(value, measure.decimals),
    unit: measure.unit,
    note,
    level: thin ? "bad" : picks.presence[slot] < SURE ? "warn" : "",
  };
}

export function showReadout(scene, choose) {
  const { store, measure, limit, limitedLayer, viewport, layer: chosen, pending } = scene;
  const list = byId("layers");
  setChildren(
    list,
    store.layers.map((_, layer) => layerName(layer)),
    (name, layer) => {
      const figure = makeFigure(name, "button");
      figure.style.setProperty("--layer", `var(--layer-${layer % 6})`);
      figure.onclick = () => choose(layer);
      return figure;
    },
  );
  store.layers.forEach((picks, layer) => {
    setFigure(
      list.children[layer],
      figureOf(picks, picks.find(store.head - 1), measure, layer === limitedLayer ? limit : null, pending),
    );
    list.children[layer].ariaPressed = layer === chosen;
  });
  setText(byId("readout-title"), `${measure.name} ${viewport.showsAll ? "at the end" : "now"}`);
  setText(byId("strip-title"), measure.unit ? `${measure.name}, ${measure.unit}` : measure.name);
  byId("ask-speed").hidden = Boolean(measure.perMetre || pending) || !store.dtS || store.empty;
}
