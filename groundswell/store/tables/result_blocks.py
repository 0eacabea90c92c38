"""The rows of `result_records` in blocks, and far faster while a table is plain numbers."""

import itertools
import re
from collections.abc import Generator, Iterator
from pathlib import Path
from types import GenericAlias
from typing import Annotated

import msgspec
import numpy as np

from groundswell.core.errors import FileError
from groundswell.store.tables.result_records import result_records

Cell = float | str | None
Block = tuple[tuple[str, ...], list[tuple[Cell, ...]]]

_BLOCK_BYTES = 1 << 16
_BLOCK_ROWS = 256
_HEADER = re.compile(rb"[a-z_0-9]+(,[a-z_0-9]+)+\n")
_PLAIN = b"0123456789.-e,\n"
_COMMA, _BRACKET, _MARK = b",]?"
_Number = Annotated[int, msgspec.Meta(gt=-(1 << 53), lt=1 << 53)] | float | None


def result_blocks(path: Path) -> Iterator[Block]:
    """The columns' names, and some rows."""
    try:
        given = yield from _plain_blocks(path)
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None
    if given is not None:
        records = itertools.islice(result_records(path), given, None)
        while block := list(itertools.islice(records, _BLOCK_ROWS)):
            yield tuple(block[0]), [tuple(record.values()) for record in block]


def _plain_blocks(path: Path) -> Generator[Block, None, int | None]:
    """Such rows are JSON but for their brackets. Returns how many it gave, if it stopped before the end."""
    with path.open("rb") as file:
        header, given = file.readline(_BLOCK_BYTES), 0
        names = tuple(header.decode(errors="replace").strip().split(","))
        if not _HEADER.fullmatch(header) or len(set(names)) < len(names) or "x_m" not in names:
            return given
        decode = msgspec.json.Decoder(GenericAlias(list, GenericAlias(tuple, (_Number,) * len(names)))).decode
        while text := file.read(_BLOCK_BYTES) + file.readline(_BLOCK_BYTES):
            whole, _, last = text.rpartition(b"\n")
            if last.count(b",") >= len(names) - 1:  # or else it is the unfinished row of a running line
                whole = text
            if text.translate(None, _PLAIN) or len(last) >= _BLOCK_BYTES:
                return given
            try:
                rows = decode(_as_json(whole))
            except msgspec.MsgspecError:
                return given
            yield names, rows
            given += len(rows)
    return None


def _as_json(text: bytes) -> bytes:
    """Commas before an empty cell are marked first, as one byte is replaced far faster than two."""
    letters = np.frombuffer(bytearray(b"[[" + text + b"]]"), np.uint8)
    before, after = letters[:-1], letters[1:]
    before[(before == _COMMA) & ((after <= _COMMA) | (after == _BRACKET))] = _MARK
    return letters.tobytes().replace(bytes([_MARK]), b",null").replace(b"\n", b"],[")
