// What the page says in place of results that are still to come.

const MEANWHILE = "Recording goes on, and results will catch up.";
const WORDS = {
  preparing: { name: "Preparing", advice: MEANWHILE, text: `Preparing for this computer. ${MEANWHILE}` },
  behind: { name: "Catching up", advice: MEANWHILE, text: MEANWHILE },
};

export const PREPARING = WORDS.preparing;

/** Null while the line's results keep up with its traces. */
export const pendingOf = (line) => WORDS[line?.pending] ?? null;
