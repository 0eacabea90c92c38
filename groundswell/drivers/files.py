"""Reads a file's bytes and finds the files beside it, with errors that a user can act on."""

import os
from pathlib import Path

from groundswell.core.errors import FileError


def file_size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None


def read_bytes(path: Path, offset: int, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            file.seek(offset)
            return file.read(size)
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None


def sibling(path: Path, *suffixes: str) -> Path | None:
    """The file of the same stem with one of `suffixes`, whatever the letter case."""
    for suffix in suffixes:
        for spelling in (suffix, suffix.upper()):
            if path.with_suffix(spelling).is_file():
                return path.with_suffix(spelling)
    try:
        found = {name.casefold(): name for name in os.listdir(path.parent)}  # noqa: PTH208, far faster
    except OSError:
        return None
    wanted = ((path.stem + suffix).casefold() for suffix in suffixes)
    return next((path.with_name(found[name]) for name in wanted if name in found), None)


def header_beside(path: Path, suffix: str) -> Path:
    found = sibling(path, suffix)
    if found is None:
        raise FileError(f"{path} needs its header file: copy {path.stem}{suffix} into the same folder")
    return found
