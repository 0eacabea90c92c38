// What a tap or a drag on the radargram does, for each tool, and what can be done with what it chose.

import { ask } from "../../ask.js";
import { toast } from "../../dom.js";
import { clamp } from "../../format.js";
import { nextDoubt } from "./doubts.js";
import { askForCore } from "./forms.js";

const HANDLE_PX = 5;
const MOST_DRAWN = 4000;

export const scalesOf = ({ plot, viewport }) => [
  plot.across(viewport.left, viewport.right),
  plot.down(viewport.top, viewport.bottom),
];

function placeOf(view, point) {
  const [x, y] = scalesOf(view);
  return {
    trace: clamp(Math.round(x.invert(point.x)), view.store.first, view.store.head - 1),
    sample: clamp(y.invert(point.y), 0, view.viewport.nSamples - 1),
  };
}

const own = (view) => ({ layer: view.layer, channel: view.state.channel });

function handleAt(view, point) {
  const [x, y] = scalesOf(view);
  const apart = (each) => Math.hypot(x(each.trace) - point.x, y(each.sample) - point.y);
  const near = view.state.points.filter(
    (each) => each.layer === view.layer && apart(each) <= HANDLE_PX + point.reachPx,
  );
  return near.sort((one, other) => apart(one) - apart(other))[0];
}

function putPoint(view, point, moved) {
  const [, y] = scalesOf(view);
  const place = placeOf(view, point);
  const edits = [...(moved ? [deletionOf(moved)] : []), { do: "through", ...place, ...own(view) }];
  if (view.chosen?.kind !== "stretch") view.chosen = null;
  view.sketch = { point: place };
  view.edit(edits, { slackSamples: y.invert(point.y + point.reachPx) - y.invert(point.y) });
}

const deletionOf = ({ trace, layer, channel }) => ({ do: "delete_point", trace, layer, channel });

async function fitHyperbola(view, point) {
  const near = { do: "through", ...placeOf(view, point), ...own(view) };
  const answer = await ask({ ask: "fit", line: view.state.line, near });
  if (answer.type !== "fit") toast(`No speed: ${answer.reason}.`, "warn");
  view.chosen = answer.type === "fit" ? { ...answer, kind: "fit" } : null;
  view.changed();
}

/** A stroke that turns back draws over itself. */
function extendStroke(view, from, to) {
  const pair = (point) => Object.values(placeOf(view, point));
  const [stroke, next] = [view.sketch?.stroke ?? [pair(from)], pair(to)];
  const [low, high] = [Math.min(stroke.at(-1)[0], next[0]), Math.max(stroke.at(-1)[0], next[0])];
  const kept = stroke.filter(
    ([trace], n) => trace !== next[0] && (n === stroke.length - 1 || trace < low || trace > high),
  );
  return [...kept, next].slice(-MOST_DRAWN);
}

export const TOOLS = {
  point: {
    advice: "Tap the right echo, and the layer follows it. Drag a point to move it.",
    grabs: handleAt,
    tap(view, point) {
      const handle = handleAt(view, point);
      if (handle) view.chosen = { kind: "point", ...handle };
      else putPoint(view, point);
    },
    sweep(view, from, to, finished) {
      const handle = handleAt(view, from);
      if (!handle) return TOOLS.stretch.sweep(view, from, to);
      if (finished) putPoint(view, to, handle);
      else view.sketch = { point: placeOf(view, to) };
    },
  },
  draw: {
    advice: "Draw along the layer. Two fingers, or the strip below, move the picture.",
    grabs: () => true,
    sweep(view, from, to, finished) {
      view.sketch = { stroke: extendStroke(view, from, to) };
      if (finished) view.edit([{ do: "draw", points: view.sketch.stroke, ...own(view) }]);
    },
  },
  stretch: {
    advice: "Drag across the traces that you mean.",
    grabs: () => true,
    tap: (view) => (view.chosen = null),
    sweep(view, from, to) {
      const [first, last] = [from, to].map((point) => placeOf(view, point).trace).sort((a, b) => a - b);
      [view.chosen, view.news] = [{ kind: "stretch", first, last }, null];
    },
  },
  core: {
    advice: "Tap where the core was drilled.",
    tap: (view, point) => askForCore(view, view.store.distanceAt(placeOf(view, point).trace)),
  },
  hyperbola: { advice: "Tap the bright apex of a hyperbola.", tap: fitHyperbola },
};

/** Settling a doubt leads on to the next. */
export async function judge(view, verdict) {
  const { kind, first, last, isDoubt } = view.chosen ?? {};
  if (kind !== "stretch" || view.isEditing) return;
  if (await view.edit([{ do: "stretch", verdict, first, last, ...own(view) }])) return;
  view.chosen = null;
  if (isDoubt && verdict !== "automatic") nextDoubt(view);
  else view.changed();
}

export function deletePoint(view) {
  const { chosen } = view;
  if (chosen?.kind !== "point") return;
  view.chosen = null;
  view.edit([deletionOf(chosen)]);
}
