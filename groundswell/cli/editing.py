"""Reads the flags of `edit`, and words what it prints."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import click
import msgspec

from groundswell.cli.options import chosen_settings
from groundswell.core.errors import SettingsError
from groundswell.jobs.profile.tally import calibration_in_words
from groundswell.store.review.edits import (
    AddCore,
    DeletePoint,
    Draw,
    Edit,
    Stretch,
    TakeBack,
    Through,
    in_words,
)
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.publishing import is_published

_LISTED_DOUBTS = 5
_STRETCHES = {"absent": "absent", "accept": "accepted", "automatic": "automatic"}


def edits_from(line: ReviewedLine, flags: Mapping[str, Any]) -> list[Edit]:
    def places(flag: str, *names: str) -> list[dict[str, Any]]:
        return [{**_numbers(flag, text, names), "channel": flags["channel"]} for text in flags[flag]]

    said = [{"do": "remove_layer", "layer": layer} for layer in flags["remove_layer"]]
    said += [{"do": "delete_point", **place} for place in places("delete", "trace")]
    said += [{"do": "take_back", **place} for place in places("take_back", "trace")]
    said += [{"do": "through", **place} for place in places("through", "trace", "sample")]
    for place in places("draw", "trace", "sample", "next_trace", "next_sample"):
        points = [[place.pop(f"{end}trace"), place.pop(f"{end}sample")] for end in ("", "next_")]
        said.append({"do": "draw", "points": points, **place})
    for flag, verdict in _STRETCHES.items():
        said += [{"do": "stretch", "verdict": verdict, **place} for place in places(flag, "first", "last")]
    said += [{"do": "name_layer", "layer": layer, "name": name} for layer, name in flags["name_layer"]]
    switches = {"calibrates_day": flags["day"], "reviewed": flags["reviewed"]}
    said += [{"do": "switch", "name": name, "on": on} for name, on in switches.items() if on is not None]
    try:
        edits = msgspec.convert(said, list[Edit])
    except msgspec.ValidationError as error:
        raise SettingsError(f"that edit cannot be made: {error}".replace("`", "")) from None
    cores = chosen_settings().depth.all_cores
    if cores and not any(map(line.has_core, cores)):
        raise SettingsError(f"none of those cores is on {line.name}; check their line column")
    return [*edits, *(AddCore(core) for core in cores if line.has_core(core))]


def _numbers(flag: str, text: str, names: tuple[str, ...]) -> dict[str, float]:
    try:
        values = [float(part) for part in text.strip("()[] ").replace(";", ",").split(",")]
    except ValueError:
        values = []
    whole_layer = all(value.is_integer() and value < 16 for value in values[len(names) :])
    if len(values) - len(names) not in (0, 1) or not whole_layer or not all(0 <= v < 1e15 for v in values):
        form = ",".join(name.removeprefix("next_").upper() for name in names)
        raise click.UsageError(
            f"--{flag.replace('_', '-')} takes {form} or {form},LAYER, counted from 0, "
            f"with a layer up to 15; not {text!r}"
        )
    pairs = zip((*names, "layer"), values, strict=False)
    return {name: value if name.endswith("sample") else round(value) for name, value in pairs}


def edits_in_words(line: ReviewedLine, edits: Iterable[Edit]) -> str:
    def placed(edit: Edit) -> str:
        if not isinstance(edit, Through | DeletePoint | Draw | Stretch | TakeBack):
            return in_words(edit)
        channel = f" on channel {edit.channel}" if line.n_channels > 1 else ""
        return f"{line.layer_name(edit.layer)}{channel}, {in_words(edit)}"

    return "; ".join(map(placed, edits))


def facts_of(line: ReviewedLine) -> dict[str, str]:
    totals = line.totals
    picked, in_doubt, edited = (f"{count / max(totals.picks, 1):.0%}" for count in totals[1:])
    facts = {
        "steps": str(len(line.steps)),
        "picks": f"found on {picked}, in doubt on {in_doubt}, edited on {edited}",
    }
    facts |= calibration_in_words(line)
    for rank, doubt in enumerate(line.doubts(_LISTED_DOUBTS), 1):
        channel = f" on channel {doubt['channel']}" if line.n_channels > 1 else ""
        place = "" if math.isnan(doubt["from_m"]) else f", from {doubt['from_m']:.1f} m"
        name = line.layer_name(int(doubt["layer"]))
        facts[f"doubt {rank}"] = f"{name}{channel}, traces {doubt['first']} to {doubt['last']}{place}"
    if not is_published(line):
        facts["picks.csv"] = "gets the edits when the line ends, as it is still being recorded"
    return facts
