"""Output files that appear whole or not at all, and never in place of another."""

import codecs
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeVar

import msgspec

from groundswell.core.errors import FileError
from groundswell.core.packing import UNREADABLE
from groundswell.store.folders import make_folder
from groundswell.store.syncing import sync_file, sync_path

Own = TypeVar("Own")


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


@contextmanager
def whole_path(path: Path) -> Iterator[Path]:
    """The same for a library that opens the file itself. What it leaves beside the draft is removed."""
    refuse_existing(path)
    make_folder(path.parent)
    try:
        with tempfile.TemporaryDirectory(".part", ".", path.parent, ignore_cleanup_errors=True) as folder:
            yield (draft := Path(folder) / f"draft{path.suffix.lower()}")
            with draft.open("r+b") as file:
                sync_file(file.fileno())
            _publish(draft, path)
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror}; choose another --out") from None


def replace_file(path: Path, content: bytes, *, durable: bool = True) -> None:
    """For a small file of our own. A reader finds the old or the new, and so does one after a power cut."""
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as file:
            file.write(content)
            if durable:
                file.flush()
                sync_file(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if durable:
        sync_path(path.parent)


class _Versioned(msgspec.Struct):
    format: int


def read_own(path: Path, kind: type[Own], version: int) -> Own | None:
    """A JSON file of our own with a `format`, or None if there is none."""
    try:
        content = path.read_bytes().removeprefix(codecs.BOM_UTF8)
        if (found := msgspec.json.decode(content, type=_Versioned).format) <= version:
            return msgspec.json.decode(content, type=kind)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, *UNREADABLE) as error:
        raise FileError(f"cannot read {path}: {error}; put back a copy, or delete it") from None
    raise FileError(f"{path} is in format {found}; upgrade Groundswell to read it")


def write_own(path: Path, value: msgspec.Struct) -> None:
    replace_file(path, msgspec.json.format(msgspec.json.encode(value)) + b"\n")


def _publish(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)  # unlike a rename, a link fails if the name was taken meanwhile
    except OSError:
        refuse_existing(path)
        draft.rename(path)  # memory cards and some network drives have no links
