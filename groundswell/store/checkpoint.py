"""A running line's checkpoint. It is only a cache, so whatever is wrong with one, there simply is none.

Kernels trust their state, so a checkpoint is signed: by this very code, with a key that is kept beside the
compiled kernels. One from another release or another computer is never opened.
"""

import hashlib
import hmac
import secrets
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO, NamedTuple

import msgspec
import numba
import numpy as np

from groundswell.core.jit import cache_folder
from groundswell.core.results import Alarm
from groundswell.store.recording.entries import Bookmark

NAME, _DRAFT = "checkpoint.bin", ".checkpoint.part"
_MAGIC = b"Groundswell checkpoint, format 1\n"
_KEY_BYTES = _SIGNATURE_BYTES = 32
_READ_BYTES = 1 << 18


class Prefix(NamedTuple):
    """The first `size` bytes of a file that only grows."""

    size: int = 0
    crc: int = 0

    def extended(self, file: IO[bytes], size: int | None = None) -> "Prefix":
        """Up to `size`, or to the file's end."""
        done, crc = file.seek(self.size), self.crc
        while data := file.read(_READ_BYTES if size is None else min(_READ_BYTES, size - done)):
            done, crc = done + len(data), zlib.crc32(data, crc)
        return Prefix(done, crc)

    def begins(self, file: IO[bytes]) -> bool:
        return Prefix().extended(file, self.size) == self


class Checkpoint(msgspec.Struct, frozen=True):
    """A job's `state` before trace `seq`, with its alarms that were on and the tables as they were."""

    line: str
    seq: int
    bookmark: Bookmark
    alarms: list[Alarm]
    tables: dict[str, Prefix]
    state: bytes


def write_checkpoint(folder: Path, checkpoint: Checkpoint) -> None:
    """There is no fsync, as a torn one fails its signature."""
    try:
        body = msgspec.msgpack.encode(checkpoint)
        with (folder / _DRAFT).open("wb") as file:
            file.writelines((_MAGIC, hmac.digest(signing_key(), body, "sha256"), body))
        (folder / _DRAFT).replace(folder / NAME)
    except OSError:
        remove_checkpoint(folder)  # the recording may need the room


def read_checkpoint(folder: Path, line: str) -> Checkpoint | None:
    with suppress(OSError, MemoryError), (folder / NAME).open("rb") as file:
        if file.read(len(_MAGIC)) == _MAGIC:
            signature, body = file.read(_SIGNATURE_BYTES), file.read()
            if hmac.compare_digest(signature, hmac.digest(signing_key(), body, "sha256")):
                checkpoint = msgspec.msgpack.decode(body, type=Checkpoint)
                return checkpoint if checkpoint.line == line else None
    return None


def remove_checkpoint(folder: Path) -> None:
    for name in (NAME, _DRAFT):
        with suppress(OSError):
            (folder / name).unlink()


@cache
def signing_key() -> bytes:
    """Raises OSError if it has nowhere to be kept."""
    if (folder := cache_folder()) is None:
        raise OSError("there is no cache folder")
    path = Path(folder, "checkpoint.key")
    if not path.is_file() or path.stat().st_size != _KEY_BYTES:
        path.write_bytes(secrets.token_bytes(_KEY_BYTES))
    key = hashlib.sha256(path.read_bytes() + f"{np.__version__} {numba.__version__}".encode())
    package = Path(__file__).parents[1]
    for source in sorted(path for suffix in ("py", "npz") for path in package.rglob(f"*.{suffix}")):
        key.update(source.read_bytes())
    return key.digest()
