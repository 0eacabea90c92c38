"""What is worked out once about a line, and kept in its folder. Deleting any of it costs only time."""

from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import msgspec

from groundswell.core.packing import UNREADABLE
from groundswell.store.whole_file import replace_file
from groundswell.version import __version__

CACHE = ".review"
Kept = TypeVar("Kept")
_STAMP = f"{__version__} 1\n".encode()


def recall(folder: Path, name: str, kind: type[Kept]) -> Kept | None:
    try:
        content = (folder / CACHE / name).read_bytes()
        return (
            msgspec.msgpack.decode(content[len(_STAMP) :], type=kind) if content.startswith(_STAMP) else None
        )
    except (OSError, *UNREADABLE):
        return None


def keep(folder: Path, name: str, value: object) -> None:
    with suppress(OSError):  # a read-only folder can still be looked at
        (folder / CACHE).mkdir(exist_ok=True)
        replace_file(folder / CACHE / name, _STAMP + msgspec.msgpack.encode(value), durable=False)


def forget(folder: Path, name: str) -> None:
    (folder / CACHE / name).unlink(missing_ok=True)
