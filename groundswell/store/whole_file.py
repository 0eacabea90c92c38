"""Output files that appear whole or not at all, and never in place of another."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from groundswell.core.errors import FileError
from groundswell.store.folders import make_folder
from groundswell.store.syncing import sync_file


def refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise FileError(f"{path} exists, and nothing is overwritten; remove it or choose another --out")


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """A hidden draft that takes the name `path` once it is complete and on disk."""
    refuse_existing(path)
    make_folder(path.parent)
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        file = draft.open("xb")
        try:
            with file:
                yield file
                file.flush()
                sync_file(file.fileno())
            _publish(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror}; choose another --out") from None


def _publish(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)  # unlike a rename, a link fails if the name was taken meanwhile
    except OSError:
        refuse_existing(path)
        draft.rename(path)  # memory cards and some network drives have no links
