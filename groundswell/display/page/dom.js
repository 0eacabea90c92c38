// Small helpers for the document. Text only ever goes in as text, since names come from files and drivers.

export const byId = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Rebuild a list only when its data changes, so that a button is not replaced under a finger. */
export function setChildren(element, items, build) {
  const key = JSON.stringify(items);
  if (element.builtFrom === key) return;
  element.builtFrom = key;
  element.replaceChildren(...items.map(build));
}

export function setOptions(select, options, chosen) {
  setChildren(select, options, ([value, textContent]) => make("option", { value, textContent }));
  if (select.value !== String(chosen)) select.value = chosen;
}

/** Fill a figure's value, unit and note. `level` is "", "good", "warn" or "bad". */
export function setFigure(element, { value, unit = "", note = "", level = "" }) {
  setText(element.querySelector(".value"), value);
  setText(element.querySelector(".unit"), unit);
  setText(element.querySelector(".note"), note);
  element.dataset.level = level;
}

export function makeFigure(label, tag = "div") {
  const part = (className, ...children) => make("span", { className }, ...children);
  const reading = part("reading", part("value"), part("unit"));
  return make(tag, { className: "figure" }, part("label", label), reading, part("note"));
}

let toastTimer;

export function toast(text, level = "") {
  const element = byId("toast");
  element.textContent = text;
  element.dataset.level = level;
  element.hidden = false;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.hidden = true), 4000);
}

/** A viewer's own choices outlive the page, where the browser allows storage. */
export const remembered = {
  get(name, otherwise) {
    try {
      return localStorage.getItem(`groundswell.${name}`) ?? otherwise;
    } catch {
      return otherwise;
    }
  },
  set(name, value) {
    try {
      localStorage.setItem(`groundswell.${name}`, value);
    } catch {
      // The choice then lasts until the page closes.
    }
  },
};
