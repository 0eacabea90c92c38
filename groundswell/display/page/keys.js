// Gives the page its keys, and leaves each control those that work it.

function belongsToControl({ key, target }) {
  if (target.closest("dialog, select, input:not([type=range])")) return true;
  if (target.matches("input")) return /^(Arrow|Home|End|Page)/.test(key);
  return target.matches("button, a") && (key === " " || key === "Enter");
}

/** `commandOf` gives a key's function, if it has one, and `shortcutOf` that of a key with Ctrl or Cmd. */
export function watchKeys(commandOf, shortcutOf = () => null) {
  document.onkeydown = (event) => {
    if (event.altKey || belongsToControl(event)) return;
    const command = event.ctrlKey || event.metaKey ? shortcutOf(event) : commandOf(event);
    if (!command) return;
    event.preventDefault();
    command();
  };
  // After a tap on a control, the space bar must not work that control again.
  let pointing = false;
  addEventListener("pointerdown", () => (pointing = true));
  addEventListener("keydown", () => (pointing = false));
  addEventListener("click", ({ target }) => pointing && target.closest("button")?.blur());
  addEventListener("change", ({ target }) => pointing && target.matches("select") && target.blur());
}
