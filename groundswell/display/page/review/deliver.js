// The files for the client: a button for each. A file is kept beside the lines, and sent to this browser too.

import { byId, make, remembered, setText } from "../dom.js";

const FORMATS = {
  pdf: "PDF report",
  html: "HTML report",
  xlsx: "Workbook",
  csv: "Stations CSV",
  gpkg: "GeoPackage",
  kml: "KML",
  dxf: "DXF",
  tif: "GeoTIFF",
};
const REMEMBERED = ["job", "client", "operator", "crs"];
const IMPERIAL_UNITS = { stations: "ft", chainage: "ft", min_thickness: "in", channel_spacing: "ft" };
const METRIC_UNITS = { stations: "m", chainage: "m", min_thickness: "mm", channel_spacing: "m" };

const form = byId("delivery").firstElementChild;
const lineShown = () => new URLSearchParams(location.hash.slice(1)).get("line");
const unitsShown = () => (byId("units").value === "imperial" ? IMPERIAL_UNITS : METRIC_UNITS);

function orderFor(format) {
  const order = { format, line: lineShown(), ...Object.fromEntries(new FormData(form)) };
  for (const [name, unit] of Object.entries(unitsShown())) {
    // A bare number is in the unit that its label shows.
    const withUnit = (text) => text.trim().replace(/\d(?=([, ]+(up|down))?$)/i, `$&${unit}`);
    order[name] =
      name === "chainage" ? order[name].split(";").map(withUnit).filter(Boolean) : withUnit(order[name]);
  }
  return order;
}

/** The last of the server's news, of which each line is one piece. */
async function follow(order) {
  try {
    const response = await fetch(`deliver${location.search}`, { method: "POST", body: JSON.stringify(order) });
    if (!response.ok) return { reason: (await response.text()).replace(/\.$/, "") };
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let [held, last] = ["", {}];
    for (let part; !(part = await reader.read()).done; ) {
      const lines = (held + part.value).split("\n");
      held = lines.pop();
      if (lines.length) last = JSON.parse(lines.at(-1));
      if (last.share) byId("delivery-progress").value = last.share;
    }
    if (last.key || last.reason) return last;
  } catch {
    // The reason is the same as for an answer that was cut short.
  }
  return { reason: "there is no connection to Groundswell" };
}

function showOutcome({ reason, key, name, warnings = [] }) {
  setText(byId("delivery-fault"), reason ? `Not made: ${reason}.` : "");
  const link = key && make("a", { href: `delivered/${key}${location.search}`, download: name }, name);
  byId("delivery-outcome").replaceChildren(
    ...(link ? [make("p", {}, link, " is saved in the folder “deliverables”.")] : []),
    ...warnings.map((text) => make("p", { className: "warning" }, text)),
  );
  link?.click();
}

async function deliver(format) {
  const order = orderFor(format);
  for (const name of REMEMBERED) remembered.set(`deliver.${name}`, order[name]);
  showOutcome({});
  byId("delivery-progress").removeAttribute("value");
  byId("delivery-formats").disabled = true;
  showOutcome(await follow(order));
  byId("delivery-formats").disabled = false;
}

function open() {
  const isDay = lineShown() === null;
  setText(byId("delivery-title"), `Deliver ${isDay ? "the day" : "this line"}`);
  form.elements.chainage.placeholder = isDay ? "lane 1=1+250; lane 2=900,down" : "1+250, or 900,down";
  for (const [name, unit] of Object.entries(unitsShown())) {
    setText(form.elements[name].parentElement.querySelector("span span"), unit);
  }
  byId("delivery").showModal();
}

export function offerDeliverables() {
  for (const name of REMEMBERED) form.elements[name].value = remembered.get(`deliver.${name}`, "");
  byId("delivery-formats").append(
    ...Object.entries(FORMATS).map(([format, label]) =>
      make("button", { type: "button", onclick: () => deliver(format) }, label),
    ),
  );
  form.onsubmit = (event) => event.preventDefault();
  byId("delivery-close").onclick = () => byId("delivery").close();
  byId("deliver").append(make("button", { onclick: open }, "Deliver…"));
}
