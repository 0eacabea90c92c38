"""The report's part on what happened along the line: alarms, the operator's actions, and the settings."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec

from groundswell.core.errors import FileError
from groundswell.core.traces import LineInfo
from groundswell.drivers.tables import find_table
from groundswell.drivers.text import read_text
from groundswell.outputs.report.document import Document
from groundswell.outputs.survey.units import counted, number
from groundswell.settings.tables import Settings
from groundswell.store.actions import Acknowledge, Action, CloseShot, Follow, Mark, SetSpeed, SetWindow
from groundswell.store.recording.reader import Recording

_MOST_ROWS = 300


def describe_alarms(document: Document, path: Path, counter: str) -> Counter[str]:
    """One row for each spell of an alarm, and their number. `counter` is "trace" or "shot"."""
    document.heading("Alarms", 3)
    if not path.is_file():
        document.text("The folder holds no alarms.csv, so alarms are not known.")
        return Counter()
    spells: list[list[str]] = []
    still_on: dict[str, list[str]] = {}
    for row in _alarm_rows(path):
        name = row["name"]
        if row["active"].lower() not in ("1", "true"):
            if spell := still_on.pop(name, None):
                spell[2] = row["trace"]
            continue
        if name not in still_on:
            still_on[name] = [name, row["trace"], "the end", "no", ""]
            spells.append(still_on[name])
        still_on[name][4] = row["text"]
        if row["acknowledged"].lower() in ("1", "true"):
            still_on[name][3] = "yes"
    if not spells:
        document.text("No alarm was raised.")
        return Counter()
    columns = ("Alarm", f"From {counter}", "To", "Acknowledged", "Text")
    _long_table(document, columns, spells, (0, 3, 4), "alarms.csv")
    return Counter(raised=len(spells), unseen=sum(spell[3] == "no" for spell in spells))


def report_alarms(document: Document, alarms: Counter[str]) -> None:
    if alarms:
        unseen = alarms["unseen"] or "none"
        document.finding(f"{counted(alarms['raised'], 'alarm')} went on; {unseen} went unacknowledged.")


def _alarm_rows(path: Path) -> list[dict[str, str]]:
    names = ("trace", "name", "active", "acknowledged", "text")
    if not (text := read_text(path)):
        return []
    table = find_table(path, text.split("\n"), lambda cells: set(names) <= {cell.lower() for cell in cells})
    if table is None:
        raise FileError(
            f"{path} lacks the columns {', '.join(names)}; put back the table that Groundswell wrote"
        )
    header = [name.lower() for name in table.header]
    return [dict(zip(header, cells, strict=False)) for _, cells in table.rows if len(cells) >= len(header)]


def describe_actions(document: Document, recording: Recording) -> None:
    document.heading("What the operator did", 3)
    rows = [
        [number(timed.seq // recording.info.n_channels), _in_words(timed.action)]
        for timed in recording.actions
        if not isinstance(timed.action, CloseShot)
    ]
    if rows:
        counter = "Shots before it" if recording.info.kind == "shots" else "From trace"
        _long_table(document, (counter, "Action"), rows, (0, 1), "The recording")
    else:
        document.text("Nothing was marked or changed.")


def _in_words(action: Action) -> str:
    match action:
        case Mark():
            return f"Mark: {action.text}" if action.text else "Mark"
        case Follow():
            return f"Put layer {action.layer} of channel {action.channel} on sample {action.sample:.0f}"
        case SetWindow(window=(first, last)):
            return f"Set the window to samples {first} to {last}"
        case SetWindow():
            return "Cleared the window"
        case SetSpeed():
            return f"Set the speed to {action.speed_m_s:.5g} m/s"
        case Acknowledge():
            return f"Acknowledged the alarm: {action.alarm}"
    return "Gave the tracker a new pulse"


def describe_settings(
    document: Document, line: LineInfo, settings: Settings, before: Sequence[tuple[str, str]] = ()
) -> list[tuple[str, str]]:
    """Returns the names and values. If they are near those `before`, only the differences are listed."""
    info = msgspec.to_builtins(msgspec.structs.replace(line, vendor=None))
    notes, usual = info.pop("notes", {}), msgspec.to_builtins(Settings())
    changed = [
        (f"{table}.{name}", value)
        for table, values in msgspec.to_builtins(settings).items()
        for name, value in values.items()
        if _brief(value) != _brief(usual[table].get(name))
    ]
    document.heading("Instrument, and settings that differ from the defaults", 3)
    facts = [
        (name, _brief(value)) for name, value in (*info.items(), *notes.items(), *changed) if name != "name"
    ]
    rows = facts
    if [name for name, _ in facts] == [name for name, _ in before]:
        rows = [fact for fact in facts if fact not in before]
        document.text("As on the line before, but for these." if rows else "As on the line before.")
    if rows:
        document.table(("Name", "Value"), rows, worded=(0, 1))
    return facts


def _brief(value: Any) -> str:
    if isinstance(value, dict):
        text = ", ".join(f"{name} {_brief(item)}" for name, item in value.items() if item is not None)
    elif isinstance(value, list | tuple):
        text = ", ".join(map(_brief, value))
    else:
        text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 200 else text[:199] + "…"


def _long_table(
    document: Document, columns: tuple[str, ...], rows: list[list[str]], worded: tuple[int, ...], whole: str
) -> None:
    document.table(columns, rows[:_MOST_ROWS], worded)
    if len(rows) > _MOST_ROWS:
        document.text(f"These are the first {_MOST_ROWS} of {number(len(rows))}. {whole} holds them all.")
