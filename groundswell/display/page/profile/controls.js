// The profile view's toolbar, gestures and keys.

import { PALETTES } from "../colours.js";
import { byId, remembered, setOptions, setText, toast } from "../dom.js";
import { clamp, fixed } from "../format.js";
import { watchGestures } from "../gestures.js";
import { alongUnit } from "../units.js";
import { openTuning, windowOf } from "./tuning.js";

const ZOOM_STEP = 1.5;
const GAIN_STEP_DB = 2;
const SECTION_NAMES = { raw: "Raw", denoised: "Denoised", reflectivity: "Reflectivity" };

const after = (names, name) => names[(names.indexOf(name) + 1) % names.length];

/** Wire the controls to `view`, and return its keys. */
export function bindControls(view, act, watch) {
  const { plot, look } = view;
  const sampleAt = (y) => plot.down(view.viewport.top, view.viewport.bottom).invert(y);
  const inside = ({ x, y }) => x >= plot.box.left && y >= plot.box.top && y <= plot.box.bottom;
  const changing =
    (change) =>
    (...given) => {
      change(...given);
      view.changed();
    };
  const restyling =
    (change) =>
    (...given) => {
      change(...given);
      view.invalidate();
    };

  const traceAt = (x) => plot.across(view.viewport.left, view.viewport.right).invert(x);
  const aims = ({ x }) => Math.min(traceAt(x), view.store.head - 1) >= view.aimsFrom;

  /** The tracker is at the newest trace, so an echo far back in the line says nothing about where to look. */
  function follow(point) {
    if (!point || !inside(point) || view.store.empty) return;
    const { store, viewport, layer, description } = view;
    const sample = clamp(sampleAt(point.y), 0, viewport.nSamples - 1);
    const place = { sample, channel: description.channel, layer };
    if (aims(point)) return act({ do: "follow", ...place });
    const trace = clamp(Math.round(traceAt(Math.min(point.x, plot.box.right))), store.first, store.head - 1);
    view.mending.through({ trace, ...place }, sampleAt(point.y + point.reachPx) - sampleAt(point.y));
  }

  function moveCursor(px) {
    const { right, top, bottom, height } = plot.box;
    view.cursor = { reachPx: 0, x: right, y: clamp((view.cursor?.y ?? top + height / 2) + px, top, bottom) };
  }

  const setGain = restyling((db) => (look.gainDb = clamp(db, +byId("gain").min, +byId("gain").max)));
  const setPalette = restyling((name) => remembered.set("palette", (look.paletteName = name)));
  const zoom = (across, down) => changing(() => view.viewport.zoom(across, down));
  const pan = (across, down) => changing(() => view.viewport.pan(across, down));
  const buttons = {
    pause: changing(() => (view.viewport.following = !view.viewport.following)),
    "zoom-in": zoom(ZOOM_STEP, 1),
    "zoom-out": zoom(1 / ZOOM_STEP, 1),
    fit: changing(() => view.viewport.fit()),
    "by-depth": restyling(() => {
      look.byDepth = !view.byDepth;
      look.gains = {};
    }),
    posterior: restyling(() => watch({ posterior: (look.posterior = !look.posterior) })),
    "down-ruler": changing(() => {
      const { rulers, ruler } = view.scene();
      remembered.set("down", (look.down = after(Object.keys(rulers), ruler.name)));
    }),
    "along-ruler": changing(() =>
      remembered.set("along", (look.along = after(["Distance", "Trace"], look.along))),
    ),
    automatic: () => act({ do: "automatic", channel: view.description.channel, layer: view.layer }),
    tune: () => openTuning(view.scene(), act),
    "ask-speed": () => openTuning(view.scene(), act),
  };
  for (const [id, command] of Object.entries(buttons)) byId(id).onclick = command;
  byId("gain").oninput = ({ target }) => setGain(+target.value);
  byId("palette").onchange = ({ target }) => setPalette(target.value);
  byId("section").onchange = restyling(({ target }) => (look.section = target.value));
  byId("channel").onchange = ({ target }) => watch({ channel: +target.value });

  watchGestures(plot.canvas, {
    hover: changing((point) => {
      view.cursor = point && inside(point) ? point : null;
      plot.canvas.dataset.click = point && !aims(point) ? "mends" : "aims";
    }),
    tap: follow,
    drag: changing((dx, dy) => view.viewport.pan(-dx / plot.box.width, -dy / plot.box.height)),
    zoom: changing(({ x, y }, across, down) => {
      const { left, top, width, height } = plot.box;
      const factors = x < left ? [1, across * down] : [across, down];
      view.viewport.zoom(...factors, clamp((x - left) / width, 0, 1), clamp((y - top) / height, 0, 1));
    }),
    sweep: changing((from, to, finished) => {
      const window = windowOf([sampleAt(from.y), sampleAt(to.y)], view.viewport.nSamples);
      view.sweptWindow = finished ? null : window;
      if (finished) act({ do: "window", window });
    }),
  });

  return {
    ...Object.fromEntries(Array.from({ length: 10 }, (_, layer) => [layer, () => view.chooseLayer(layer)])),
    " ": buttons.pause,
    End: changing(() => (view.viewport.following = true)),
    Home: () => view.goTo(view.store.first),
    ArrowLeft: pan(-0.15, 0),
    ArrowRight: pan(0.15, 0),
    PageUp: pan(0, -0.25),
    PageDown: pan(0, 0.25),
    ArrowUp: changing(() => moveCursor(-4)),
    ArrowDown: changing(() => moveCursor(4)),
    Enter: () => follow(view.cursor),
    Escape: changing(() => (view.cursor = null)),
    "+": buttons["zoom-in"],
    "=": buttons["zoom-in"],
    "-": buttons["zoom-out"],
    z: zoom(1, ZOOM_STEP),
    Z: zoom(1, 1 / ZOOM_STEP),
    f: buttons.fit,
    "]": () => setGain(look.gainDb + GAIN_STEP_DB),
    "[": () => setGain(look.gainDb - GAIN_STEP_DB),
    c: () => setPalette(after(Object.keys(PALETTES), look.paletteName)),
    p: buttons.posterior,
    d: buttons["down-ruler"],
    x: buttons["along-ruler"],
    s: buttons.tune,
    u: buttons.automatic,
  };
}

export function showControls(
  { look, description, byDepth, layer },
  { store, viewport, ruler, byDistance, events },
) {
  const sections = Object.entries(SECTION_NAMES).filter(([name]) => name in store.sections);
  const channels = Array.from({ length: description.info.n_channels }, (_, n) => [n, `Channel ${n}`]);
  setOptions(
    byId("palette"),
    Object.keys(PALETTES).map((name) => [name, name]),
    look.paletteName,
  );
  setOptions(byId("section"), sections, look.section);
  setOptions(byId("channel"), channels, description.channel);
  byId("section").hidden = sections.length < 2;
  byId("channel").hidden = channels.length < 2;
  const aimed = events.findLast(
    (event) =>
      ["follow", "automatic"].includes(event.do) &&
      event.channel === description.channel &&
      event.layer === layer,
  );
  byId("automatic").hidden = !(aimed ? aimed.do === "follow" : description.has_start && layer === 0);
  byId("pause").ariaPressed = !viewport.following;
  byId("by-depth").ariaPressed = byDepth;
  byId("posterior").ariaPressed = look.posterior;
  byId("gain").value = look.gainDb;
  byId("along-ruler").disabled = !store.hasDistance;
  byId("behind").hidden = viewport.following || store.empty;
  setText(byId("behind"), `Paused, ${fixed(Math.max(0, store.head - 0.5 - viewport.right))} traces behind`);
  setText(byId("pause-text"), viewport.following ? "Pause" : "Go live");
  setText(byId("gain-text"), `${look.gainDb > 0 ? "+" : ""}${fixed(look.gainDb)} dB`);
  setText(byId("down-ruler"), ruler.title);
  setText(byId("along-ruler"), byDistance ? `Distance, ${alongUnit().unit}` : "Trace");
}
