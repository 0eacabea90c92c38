"""Copies, in a line's folder, of the small files that its settings name, so that the folder can be moved."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from groundswell.core.errors import FileError
from groundswell.drivers.files import file_size, read_bytes, sibling
from groundswell.store.syncing import sync_path
from groundswell.store.whole_file import whole_file

MOST_COPIED_BYTES = 64 << 20
_ROLES = {"sweep": "sweep", "geometry": "receivers"}  # by their table under [locate]
_HEADER_SUFFIXES = (".hd", ".rad", ".iprh")

Tables = Mapping[str, Any]


def named_inputs(tables: Tables) -> dict[str, str]:
    """The files that the settings name, by role."""
    locate = tables.get("locate", {})
    return {role: name for table, role in _ROLES.items() if (name := locate.get(table, {}).get("file"))}


def with_full_paths(tables: Tables) -> dict[str, Any]:
    return _renamed(tables, lambda _, name: str(Path(os.path.expanduser(name)).absolute()))  # noqa: PTH111


def with_bare_names(tables: Tables) -> dict[str, Any]:
    return _renamed(tables, lambda _, name: _bare(name))


def with_copies(tables: Tables, folder: Path, stand_ins: Mapping[str, str] = {}) -> dict[str, Any]:
    """Name the folder's copy of each file. Failing that and the original, a stand-in of the same name."""

    def find(role: str, name: str) -> str:
        places = [str(_copy_of(folder, role, name)), name]
        if role in stand_ins and _bare(stand_ins[role]) == _bare(name):
            places.append(stand_ins[role])
        return next((place for place in places if os.path.isfile(os.path.expanduser(place))), name)  # noqa: PTH111, PTH113

    return _renamed(tables, find)


def check_inputs(tables: Tables, folder: Path | None = None) -> None:
    for role, name in named_inputs(tables).items():
        try:
            read_bytes(Path(os.path.expanduser(name)), 0, 1)  # noqa: PTH111
        except FileError as error:
            cure = f"put it there, or at {_copy_of(folder, role, name)}" if folder else "correct its path"
            raise FileError(f"{error}; it is the {role} file, so {cure}") from None


def keep_copies(tables: Tables, folder: Path) -> None:
    for role, name in named_inputs(tables).items():
        original, copy = Path(os.path.expanduser(name)), _copy_of(folder, role, name)  # noqa: PTH111
        if copy.exists() or file_size(original) > MOST_COPIED_BYTES:
            continue
        headers = [header for suffix in _HEADER_SUFFIXES if (header := sibling(original, suffix))]
        for path in (*headers, original):  # the file itself comes last, as it stands for them all
            if not (target := copy.with_name(path.name)).exists():
                with whole_file(target) as file:
                    file.write(read_bytes(path, 0, file_size(path)))
        for made in (copy.parent, copy.parent.parent, folder):
            sync_path(made)


def _bare(name: str) -> str:
    """The line may have been recorded on another kind of system."""
    return re.split(r"[/\\:]", name)[-1]


def _copy_of(folder: Path, role: str, name: str) -> Path:
    return folder / "inputs" / role / _bare(name)


def _renamed(tables: Tables, rename: Callable[[str, str], str]) -> dict[str, Any]:
    names, changed = named_inputs(tables), dict(tables)
    for table, role in _ROLES.items():
        if role in names:
            locate = changed["locate"]
            changed["locate"] = {**locate, table: {**locate[table], "file": rename(role, names[role])}}
    return changed
