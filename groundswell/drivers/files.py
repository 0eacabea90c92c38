"""Reads a file's bytes and finds the files beside it, with errors that a user can act on."""

import os
from collections.abc import Iterable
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


def read_pieces(path: Path, offsets: Iterable[int], size: int) -> list[bytes]:
    try:
        with path.open("rb", buffering=0) as file:
            return [file.read(size) for offset in offsets if file.seek(offset) == offset]
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None


def refuse_placeholder(path: Path, head: bytes) -> None:
    """Raise if the file only stands for one that was never fetched."""
    start = head[:512].lstrip(b"\xef\xbb\xbf \t\r\n").lower()
    if start.startswith(b"version https://git-lfs"):
        raise FileError(
            f"{path} is a Git LFS pointer, a short text placeholder and not data; run git lfs pull"
        )
    if start.startswith(b"/annex/objects/") or start.lstrip(b"./").startswith(b"git/annex/objects/"):
        raise FileError(f"{path} is a git-annex placeholder and not data; run git annex get")
    if start.startswith((b"<!doctype html", b"<html")):
        raise FileError(f"{path} is a web page, saved in place of the data; download the raw file")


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
