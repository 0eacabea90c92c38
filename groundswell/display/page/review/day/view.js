// The view of a day: its lines, their map, and their crossings.

import { ask } from "../../ask.js";
import { fixed } from "../../format.js";
import { alongUnit, setWording } from "../../units.js";
import { percent, showHeader, showTrouble } from "../header.js";
import { isListed, showCrossings, showLines } from "./lists.js";
import { DayMap } from "./map.js";

export class DayView {
  #isOpen = false;
  map = new DayMap();
  day = null;

  open() {
    [this.#isOpen, this.day] = [true, null];
    this.refresh();
  }

  close() {
    this.#isOpen = false;
  }

  async refresh() {
    const answer = await ask({ ask: "day", known: this.day?.version ?? "" });
    if (!this.#isOpen) return;
    if (answer.type === "day" && !answer.is_day && answer.lines.length) {
      return location.replace(`#${new URLSearchParams({ line: answer.lines[0].line })}`);
    }
    if (answer.type === "day") this.day = answer;
    showTrouble(answer.reason ?? this.day?.troubles.join("; "));
    if (answer.type === "day") this.changed();
  }

  changed() {
    const { day } = this;
    if (!day) return;
    const lines = day.lines.filter((line) => isListed(line) && !line.fault && !line.is_cut);
    const sum = (of) => lines.reduce((total, line) => total + (of(line) ?? 0), 0);
    const names = lines
      .flatMap(({ layers }) => layers)
      .filter(({ layer, name }) => name !== `layer ${layer}`);
    setWording(day.units, Object.fromEntries(names.map(({ layer, name }) => [layer, name])));
    const { unit, perMetre } = alongUnit();
    const reviewed = sum((line) => line.reviewed);
    const figures = {
      Length: { value: fixed(perMetre * sum((line) => line.length_m) || NaN), unit },
      "In doubt": {
        value: percent(
          sum((line) => line.totals.in_doubt),
          sum((line) => line.totals.picks),
        ),
        unit: "%",
      },
      Reviewed: {
        value: fixed(reviewed),
        unit: `of ${lines.length}`,
        level: reviewed && reviewed === lines.length ? "good" : "",
      },
    };
    showHeader("day", day, figures, null);
    showLines(day, () => this.refresh());
    showCrossings(day);
    this.map.show(day);
  }

  draw() {
    this.map.draw();
  }
}
