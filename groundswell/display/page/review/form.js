// One dialog for every question. It stays open, with the reason, until its answer has been saved.

import { byId, make, setText } from "../dom.js";
import { typed } from "../format.js";

/** A typed number, which must be there. `1,200` could be either of two. */
export function numberIn(text, what) {
  if (/^\s*[1-9]\d{0,2},\d{3}\s*$/.test(text)) {
    throw new RangeError(`${text} is unclear; write ${text.replace(",", "")} or ${text.replace(",", ".")}`);
  }
  const value = typed(text);
  if (!Number.isFinite(value)) throw new RangeError(`give ${what} as a number, with no unit`);
  return value;
}

function fieldOf([name, { label, value = "", options, isNumber, isSwitch }]) {
  const input = options
    ? make(
        "select",
        { name },
        ...options.map(([key, textContent]) => make("option", { value: key, textContent })),
      )
    : make("input", { name, maxLength: 200, inputMode: isNumber ? "decimal" : "text" });
  Object.assign(input, isSwitch ? { type: "checkbox", checked: value } : { value });
  return make("label", { className: isSwitch ? "switch" : "field" }, label, input);
}

/**
 * `buttons` holds a function by label, the first being the main one. Each gets the fields' values, and gives
 * the reason if it failed, or throws a RangeError. `aside` names one that removes something.
 */
export function openForm({ title, advice = "", fields, buttons, aside, focus }) {
  const dialog = byId("form");
  const form = dialog.firstElementChild;
  setText(byId("form-title"), title);
  setText(byId("form-advice"), advice);
  setText(byId("form-fault"), "");
  byId("form-advice").hidden = !advice;
  byId("form-fields").replaceChildren(...Object.entries(fields).map(fieldOf));
  const [main, ...others] = Object.keys(buttons).map((label, n) =>
    make("button", { textContent: label, className: n ? (label === aside ? "aside" : "") : "primary" }),
  );
  const cancel = make("button", { textContent: "Cancel", type: "button", onclick: () => dialog.close() });
  byId("form-buttons").replaceChildren(main, cancel, ...others);
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (main.disabled) return;
    const valueOf = (name) => form.elements[name][fields[name].isSwitch ? "checked" : "value"];
    const values = Object.fromEntries(Object.keys(fields).map((name) => [name, valueOf(name)]));
    let fault;
    main.disabled = true;
    try {
      fault = await buttons[(event.submitter ?? main).textContent](values);
    } catch (error) {
      if (!(error instanceof RangeError)) throw error;
      fault = error.message;
    } finally {
      main.disabled = false;
    }
    if (fault) setText(byId("form-fault"), `${fault[0].toUpperCase()}${fault.slice(1)}.`);
    else dialog.close();
  };
  dialog.showModal();
  form.elements[focus]?.focus();
}
