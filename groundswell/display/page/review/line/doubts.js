// The round of the doubtful stretches. One that an edit has changed counts as not yet seen.

import { toast } from "../../dom.js";

const LEAST_SPAN = 300;
const SPAN_A_DOUBT = 2.5;

const keyOf = ({ channel, layer, first, last }) => [channel, layer, first, last].join();

async function visit(view, doubt) {
  const { channel, layer, first, last } = doubt;
  await view.chooseChannel(channel);
  Object.assign(view, { layer, tool: "point", before: null, news: null, pin: NaN });
  view.chosen = { kind: "stretch", first, last, isDoubt: true };
  view.viewport.show((first + last) / 2, Math.max(LEAST_SPAN, SPAN_A_DOUBT * (last - first)));
  view.changed();
}

export function nextDoubt(view) {
  const { doubts } = view.state;
  if (!doubts.length) {
    view.chosen = view.news = null;
    return view.changed();
  }
  const seen = new Set(view.visited.map(keyOf));
  let doubt = doubts.find((each) => !seen.has(keyOf(each)));
  if (!doubt) {
    toast("You have seen every doubt. This is the worst again.");
    [view.visited, [doubt]] = [[], doubts];
  }
  view.visited.push(doubt);
  return visit(view, doubt);
}

export function previousDoubt(view) {
  if (view.visited.length > 1) view.visited.pop();
  if (view.visited.length) visit(view, view.visited.at(-1));
}
