// The questions about a line: a core, a layer's name and speed, and the line's own name.

import { ask } from "../../ask.js";
import { alongUnit, downUnit, layerName } from "../../units.js";
import { numberIn, openForm } from "../form.js";

const MOST_LAYERS = 16;
const LIGHT_M_S = 299_792_458;
const RADAR_BELOW_S = 1e-6;
const ASSUMED_RADAR_M_S = 1e8;
const ASSUMED_SOUND_M_S = 1500;

const shown = (value, digits) => (Number.isFinite(value) ? String(Number(value.toPrecision(digits))) : "");
const isRadar = ({ store }) => store.dtS < RADAR_BELOW_S;

export function askForCore(view, distanceM) {
  const { store, state } = view;
  const speedMS = store.speedMS || (isRadar(view) ? ASSUMED_RADAR_M_S : ASSUMED_SOUND_M_S);
  const [along, down] = [alongUnit(), downUnit((state.n_samples * store.dtS * speedMS) / 2)];
  const save = ({ distance, thickness, layer, name }) => {
    const core = {
      distance_m: numberIn(distance, "the distance") / along.perMetre,
      thickness_m: numberIn(thickness, "the thickness") / down.perMetre,
      layer: Number(layer),
      channel: state.n_channels > 1 ? state.channel : null,
      name: name.trim(),
    };
    if (!(core.thickness_m > 0)) return "a thickness is above zero";
    return view.edit([{ do: "add_core", core }], { quiet: true }).then(
      // The server's hints are for the metres of a command line.
      (reason) =>
        reason?.replace(
          /(, and |; )give the (thickness in|distance and then).*/,
          `$1check its unit, which here is ${down.unit}`,
        ),
    );
  };
  openForm({
    title: "Add a core",
    advice: "Give the thickness of one layer by itself.",
    fields: {
      distance: {
        label: `Distance along the line, ${along.unit}`,
        value: shown(distanceM * along.perMetre, 6),
        isNumber: true,
      },
      thickness: { label: `Thickness, ${down.unit}`, isNumber: true },
      layer: {
        label: "Layer",
        value: view.layer,
        options: store.numbers.map((layer) => [layer, layerName(layer)]),
      },
      name: { label: "Name (optional)" },
    },
    focus: "thickness",
    buttons: { Add: save },
  });
}

export function askAboutLayer(view, { layer, name, speed_m_s: speedMS, basis }) {
  const [unit, unitMS] = isRadar(view) ? ["m/ns", 1e9] : ["m/s", 1];
  const isMeasured = /cores|hyperbolas/.test(basis);
  const before = { name: name === `layer ${layer}` ? "" : name, speed: shown(speedMS / unitMS, 4) };
  const save = async ({ name, speed = before.speed, permittivity = "", forDay }) => {
    const edits = name.trim() === before.name ? [] : [{ do: "name_layer", layer, name }];
    if (permittivity.trim()) {
      const value = numberIn(permittivity, "the permittivity");
      if (!(value >= 1)) return "a permittivity is 1 or more";
      edits.push({ do: "speed", layer, speed_m_s: LIGHT_M_S / Math.sqrt(value) });
    } else if (speed !== before.speed) {
      edits.push({
        do: "speed",
        layer,
        speed_m_s: speed.trim() ? numberIn(speed, "the speed") * unitMS : null,
      });
    }
    const fault = edits.length ? await view.edit(edits, { quiet: true }) : null;
    if (fault || !forDay || !name.trim()) return fault;
    return (await ask({ ask: "prefer", layer_names: { [layer]: name.trim() } })).reason;
  };
  const fields = { name: { label: "Name, such as asphalt or water depth", value: before.name } };
  if (view.state.is_day)
    fields.forDay = { label: "Use this name on the day's other lines", value: true, isSwitch: true };
  if (!isMeasured && view.store.dtS) {
    fields.speed = { label: `Wave speed, ${unit}`, value: before.speed, isNumber: true };
    if (isRadar(view)) fields.permittivity = { label: "Or permittivity", isNumber: true };
  }
  const remove = { "Remove layer": () => view.edit([{ do: "remove_layer", layer }], { quiet: true }) };
  openForm({
    title: layerName(layer),
    advice: isMeasured ? `Its speed comes from its ${basis}.` : "",
    fields,
    buttons: { Save: save, ...(view.store.numbers.length > 1 ? remove : {}) },
    aside: "Remove layer",
  });
}

export function askForLayer(view) {
  const layer = [...Array(MOST_LAYERS).keys()].find((free) => !view.store.numbers.includes(free));
  const add = async ({ name }) => {
    if (layer === undefined) return `a line has at most ${MOST_LAYERS} layers`;
    const edits = [{ do: "add_layer", layer }, ...(name.trim() ? [{ do: "name_layer", layer, name }] : [])];
    const fault = await view.edit(edits, { quiet: true });
    if (!fault) Object.assign(view, { layer, tool: "point", chosen: null }).changed();
    return fault;
  };
  const fields = { name: { label: "Name (optional)" } };
  openForm({
    title: "Add a layer",
    advice: "Then tap its echo, and it is followed both ways.",
    fields,
    buttons: { Add: add },
  });
}

export function askForName(view) {
  openForm({
    title: "Name this line",
    fields: { name: { label: "Name", value: view.state.name } },
    buttons: { Save: ({ name }) => view.edit([{ do: "name_line", name }], { quiet: true }) },
  });
}
