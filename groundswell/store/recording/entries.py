"""The messages in a recording. Every later release must read them, so no field is changed or removed."""

from collections.abc import Mapping
from typing import Any

import msgspec

from groundswell.core.errors import SettingsError
from groundswell.core.settings import build
from groundswell.core.traces import LineInfo
from groundswell.settings.tables import Settings
from groundswell.store.actions import Action, Index, TimedAction
from groundswell.store.line_inputs import with_full_paths

FORMAT_VERSION = 2  # format 1 has no `extras` and no `vendor`
SEGMENT_NAME = "recording-{:04d}.mcap"
# These say how a machine is wired, not how traces are processed, and they can hold secrets.
_UNRECORDED_TABLES = frozenset({"input", "link", "display", "mqtt", "frames", "gps", "stages"})


class _Entry(msgspec.Struct, frozen=True, tag_field="type", gc=False):
    pass


class Opening(_Entry, frozen=True, tag="start"):
    """Describes a segment, whose first trace is number `seq`."""

    format: int
    line: str
    info: LineInfo
    settings: dict[str, Any]
    seq: Index = 0


class TracesEntry(_Entry, frozen=True, tag="traces", omit_defaults=True):
    """Traces from `seq` on, written when those before `stored` were known to be on disk."""

    seq: Index
    stored: Index
    samples: memoryview
    headers: memoryview
    extras: bytes = b""
    vendor: bytes = b""


class ActionEntry(_Entry, frozen=True, tag="action"):
    seq: Index
    action: Action


class LostEntry(_Entry, frozen=True, tag="lost"):
    seq: Index
    count: Index


class EndEntry(_Entry, frozen=True, tag="end"):
    seq: Index


Entry = Opening | TracesEntry | ActionEntry | LostEntry | EndEntry
TOPICS = {
    Opening: "start",
    TracesEntry: "traces",
    ActionEntry: "action",
    LostEntry: "lost",
    EndEntry: "end",
}


class Bookmark(msgspec.Struct, frozen=True):
    """A place between chunks. Before it lie `actions`, and the traces before `seq` but for `lost` ones."""

    segment: str
    offset: int
    seq: int
    lost: int
    actions: tuple[TimedAction, ...] = ()


def settings_to_record(settings: Settings) -> dict[str, Any]:
    """Defaults are spelt out, as a later release may have other ones."""
    tables = msgspec.structs.asdict(settings)
    return with_full_paths(
        {name: msgspec.to_builtins(table) for name, table in tables.items() if name not in _UNRECORDED_TABLES}
    )


def usable_settings(recorded: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The recorded settings that this release takes, and the names of the rest."""
    usable: dict[str, Any] = {}
    refused: list[str] = []
    for name, table in recorded.items():
        if name in _UNRECORDED_TABLES:
            continue
        if _fits({name: table}):
            usable[name] = table
        elif not isinstance(table, dict) or name not in Settings.__struct_fields__:
            refused.append(name)
        else:
            usable[name] = {}
            for key, value in table.items():
                if _fits({name: {**usable[name], key: value}}):
                    usable[name][key] = value
                else:
                    refused.append(f"{name}.{key}")
    return usable, refused


def _fits(tables: Mapping[str, Any]) -> bool:
    try:
        build(Settings, tables)
    except SettingsError:
        return False
    return True
