// The line view's buttons, gestures and keys.

import { PALETTES } from "../../colours.js";
import { byId, remembered, setOptions, setText } from "../../dom.js";
import { clamp, fixed } from "../../format.js";
import { watchGestures } from "../../gestures.js";
import { downRulers } from "../../profile/rulers.js";
import { alongUnit } from "../../units.js";
import { percent, showHeader } from "../header.js";
import { nextDoubt, previousDoubt } from "./doubts.js";
import { askForCore, askForLayer, askForName } from "./forms.js";
import { wholeLineScale } from "./overview.js";
import { TOOLS, deletePoint, judge } from "./tools.js";

const ZOOM_STEP = 1.5;
const GAIN_STEP_DB = 2;

const after = (names, name) => names[(names.indexOf(name) + 1) % names.length];

function bindGestures(view) {
  const { plot, overview } = view;
  const inside = ({ x, y }) =>
    x >= plot.box.left && x <= plot.box.right && y >= plot.box.top && y <= plot.box.bottom;
  const then =
    (finish) =>
    (change) =>
    (...given) => {
      if (!view.state) return;
      change(...given);
      view[finish]();
    };
  const [moving, changing] = [then("moved"), then("changed")];
  const tool = () => TOOLS[view.tool];
  watchGestures(plot.canvas, {
    hover: moving((point) => (view.cursor = point && inside(point) ? point : null)),
    grabs: (point) => view.state && inside(point) && tool().grabs?.(view, point),
    tap: changing((point) => inside(point) && tool().tap?.(view, point)),
    sweep: changing((...given) => (tool().sweep ?? TOOLS.stretch.sweep)(view, ...given)),
    drop: moving(() => (view.sketch = null)),
    drag: moving((dx, dy) => view.viewport.pan(-dx / plot.box.width, -dy / plot.box.height)),
    zoom: moving(({ x, y }, across, down) => {
      const { left, top, width, height } = plot.box;
      const factors = x < left ? [1, across * down] : [across, down];
      view.viewport.zoom(...factors, clamp((x - left) / width, 0, 1), clamp((y - top) / height, 0, 1));
    }),
  });
  const look = moving(({ x }) => view.viewport.show(wholeLineScale(view).invert(x)));
  watchGestures(overview.canvas, {
    hover() {},
    grabs: () => true,
    tap: look,
    sweep: (_, to) => look(to),
    drag: moving((dx) => view.viewport.pan(-dx / plot.box.width, 0)),
    zoom: moving((_, across) => view.viewport.zoom(across, 1)),
  });
}

/** Wire the controls to `view`, and give what it needs for the keys. */
export function bindControls(view) {
  const { look } = view;
  const changing = (change) => () => {
    change();
    view.changed();
  };
  const restyle = (changes) => {
    Object.assign(look, changes);
    view.restyled();
  };
  const setGain = (db) => restyle({ gainDb: clamp(db, +byId("gain").min, +byId("gain").max) });
  const setTool = (tool) => changing(() => Object.assign(view, { tool, chosen: null, news: null }));
  const zoom = (across, down) => changing(() => view.viewport.zoom(across, down));
  const pan = (across, down) => changing(() => view.viewport.pan(across, down));
  const flip = (name) => () => view.edit([{ do: "switch", name, on: !view.state.switches.includes(name) }]);
  const chooseLayer = (layer) => {
    if (view.store.numbers.includes(layer)) Object.assign(view, { layer, chosen: null }).changed();
  };
  const buttons = {
    "next-doubt": () => nextDoubt(view),
    undo: () => view.state.steps.length && view.send({ ask: "undo" }),
    redo: () => view.state.can_redo && view.send({ ask: "redo" }),
    reviewed: flip("reviewed"),
    "for-day": flip("calibrates_day"),
    "add-layer": () => askForLayer(view),
    "add-core": () => askForCore(view, NaN),
    "zoom-in": zoom(ZOOM_STEP, 1),
    "zoom-out": zoom(1 / ZOOM_STEP, 1),
    fit: changing(() => view.viewport.fit()),
    "by-depth": () => restyle({ byDepth: !view.byDepth }),
    "down-ruler": changing(() =>
      remembered.set("down", (look.down = after(Object.keys(downRulers(view.store)), view.ruler.name))),
    ),
    "along-ruler": changing(() =>
      remembered.set("along", (look.along = after(["Distance", "Trace"], look.along))),
    ),
  };
  for (const [id, command] of Object.entries(buttons)) byId(id).onclick = command;
  for (const button of byId("tools").children) button.onclick = setTool(button.dataset.tool);
  byId("gain").oninput = ({ target }) => setGain(+target.value);
  byId("channel").onchange = ({ target }) => view.chooseChannel(+target.value);
  byId("palette").onchange = ({ target }) => {
    remembered.set("palette", target.value);
    restyle({ paletteName: target.value });
  };
  bindGestures(view);

  const once = {
    ...Object.fromEntries(Object.keys(TOOLS).map((tool) => [tool[0], setTool(tool)])),
    ...Object.fromEntries(Array.from({ length: 10 }, (_, layer) => [layer, () => chooseLayer(layer)])),
    a: () => judge(view, "accepted"),
    b: () => judge(view, "absent"),
    u: () => judge(view, "automatic"),
    delete: () => deletePoint(view),
    backspace: () => deletePoint(view),
    escape: setTool("point"),
    f: buttons.fit,
    x: buttons["along-ruler"],
  };
  const repeating = {
    Home: changing(() => view.viewport.show(0)),
    End: changing(() => view.viewport.show(view.store.head)),
    ArrowLeft: pan(-0.15, 0),
    ArrowRight: pan(0.15, 0),
    ArrowUp: pan(0, -0.15),
    ArrowDown: pan(0, 0.15),
    "+": buttons["zoom-in"],
    "=": buttons["zoom-in"],
    "-": buttons["zoom-out"],
    z: zoom(1, ZOOM_STEP),
    Z: zoom(1, 1 / ZOOM_STEP),
    "]": () => setGain(look.gainDb + GAIN_STEP_DB),
    "[": () => setGain(look.gainDb - GAIN_STEP_DB),
  };
  return {
    chooseLayer,
    commandOf({ key, repeat, shiftKey }) {
      if (!view.state) return null;
      if (/^[nN ]$/.test(key)) return () => (shiftKey ? previousDoubt : nextDoubt)(view);
      return repeating[key] ?? (repeat ? null : once[key.toLowerCase()]);
    },
    shortcutOf: ({ key, shiftKey }) =>
      view.state && { z: buttons[shiftKey ? "redo" : "undo"], y: buttons.redo }[key.toLowerCase()],
  };
}

export function showControls(view) {
  const { state, look, store, measure } = view;
  const { picks, picked, in_doubt: inDoubt, edited } = state.totals;
  const figures = {
    Picked: { value: percent(picked, picks), unit: "%" },
    "In doubt": { value: percent(inDoubt, picks), unit: "%", level: state.n_doubts ? "warn" : "good" },
    Edited: { value: percent(edited, picks), unit: "%" },
  };
  showHeader("line", state, figures, () => askForName(view));
  const isReviewed = state.switches.includes("reviewed");
  byId("reviewed").ariaPressed = isReviewed;
  byId("reviewed").hidden = state.recording;
  setText(byId("reviewed").lastChild, isReviewed ? "Reviewed" : "Mark reviewed");
  setText(byId("n-doubts"), fixed(state.n_doubts));
  byId("next-doubt").disabled = !state.n_doubts;
  byId("undo").disabled = !state.steps.length;
  byId("redo").disabled = !state.can_redo;
  for (const button of byId("tools").children) button.ariaPressed = button.dataset.tool === view.tool;
  setOptions(
    byId("palette"),
    Object.keys(PALETTES).map((name) => [name, name]),
    look.paletteName,
  );
  setOptions(
    byId("channel"),
    Array.from({ length: state.n_channels }, (_, n) => [n, `Channel ${n}`]),
    state.channel,
  );
  byId("channel").hidden = state.n_channels < 2;
  byId("by-depth").ariaPressed = view.byDepth;
  byId("gain").value = look.gainDb;
  byId("along-ruler").disabled = !store.hasDistance;
  setText(byId("down-ruler"), `↓ ${view.ruler.title}`);
  setText(byId("along-ruler"), `→ ${view.byDistance ? `Distance, ${alongUnit().unit}` : "Trace"}`);
  const isAssumed = state.layers.some(({ basis }) => basis === "assumed");
  setText(
    byId("overview-title"),
    `${measure.name}${measure.unit ? `, ${measure.unit}` : ""}${isAssumed ? ", at an assumed speed" : ""}`,
  );
}
