"""source.json, in a folder with no recording: which file its results came from, and with what settings."""

import os
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from groundswell.core.errors import FileError
from groundswell.core.traces import LineInfo
from groundswell.drivers.source import InputSettings, TraceSource
from groundswell.settings.tables import Settings
from groundswell.store.recording.entries import settings_to_record
from groundswell.store.whole_file import read_own, write_own

SOURCE = "source.json"
FORMAT_VERSION = 1
_KEPT_TABLES = ("track", "depth", "antenna", "alarms")


class LineSource(msgspec.Struct, frozen=True):
    """`relative` leads from the folder to the file, and serves when the two have been moved together."""

    format: int
    path: str
    relative: str
    traces: int
    info: LineInfo
    input: InputSettings
    settings: dict[str, Any]

    @property
    def input_without_positions(self) -> InputSettings:
        """For reading samples beside a table that has the positions already."""
        return replace(self.input, positions=None)

    def find(self, folder: Path) -> Path:
        name = self.path.replace("\\", "/").rpartition("/")[2]
        for path in (Path(self.path), folder / self.relative, folder / name, folder.parent / name):
            if path.exists():
                return path
        raise FileError(
            f"the traces of {folder.name} were read from {self.path}, which is gone; "
            "put it back, or say where it is with: groundswell edit LINE_DIR --data FILE"
        )


def note_source(folder: Path, source: TraceSource, settings: Settings) -> None:
    reading = settings.input
    if reading.positions:
        reading = replace(reading, positions=_as_text(str(Path(reading.positions).expanduser().absolute())))
    tables = {name: table for name, table in settings_to_record(settings).items() if name in _KEPT_TABLES}
    info = replace(source.info, vendor=None, name=_as_text(source.info.name))
    move_source(folder, LineSource(FORMAT_VERSION, "", "", source.count(), info, reading, tables), source)


def move_source(folder: Path, noted: LineSource, source: TraceSource) -> None:
    path = source.path.resolve()
    try:
        relative = Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        relative = path.name
    write_own(folder / SOURCE, replace(noted, path=_as_text(str(path)), relative=_as_text(relative)))


def noted_source(folder: Path) -> LineSource | None:
    return read_own(folder / SOURCE, LineSource, FORMAT_VERSION)


def _as_text(name: str) -> str:
    return name.encode(errors="replace").decode()
