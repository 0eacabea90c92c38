"""The tracker's own table of picks, read at any place without reading the rest. It may still be growing."""

import secrets
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import msgspec
import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.core.tracking.measures.rows import PICK
from groundswell.store.review import cache
from groundswell.store.tables.number_reading import parse_rows
from groundswell.store.tables.number_table import Table
from groundswell.store.tables.result_records import chunks_of

PICKS, AUTOMATIC = "picks.csv", "picks-automatic.csv"
NAMES = PICK.names or ()
_NEEDED = ("trace", "channel", "layer", "sample", "sd_samples", "time_s", "sd_s", "presence", "travel_time_s")
_BLOCK_BYTES = 1 << 18
_CHECKED_BYTES = 4096
_SKETCH_TRACES, _SKETCH_ROWS = 2048, 16384
_INDEX, _PLAIN = "picks-index", "plain.csv"


class Block(NamedTuple):
    """Whole traces at `offset` in the file, and the range of their trace numbers and distances."""

    offset: int
    size: int
    first: int
    last: int
    from_m: float
    to_m: float


class _Index(msgspec.Struct):
    columns: list[str] = []
    layers: list[int] = []
    n_channels: int = 1
    blocks: list[Block] = []
    end: int = 0
    checksum: int = 0
    is_plain: bool = True  # or else a spreadsheet has saved it, and the index is that of a plain copy
    changed_ns: int = 0
    size: int = 0
    birth: int = msgspec.field(default_factory=lambda: secrets.randbits(62))
    sketch: bytes = b""  # the rows of every `step`-th trace
    step: int = 1


class _NotPlainError(Exception):
    pass


class PickTable:
    """Rows come as PICK, shaped (traces of all channels, layers). `identity` changes when the table does."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._index = cache.recall(folder, _INDEX, _Index) or _Index()
        self._unsaved = 0
        self.refresh()

    @property
    def path(self) -> Path:
        """Once picks.csv differs from what the tracker wrote, that is kept under another name."""
        return kept if (kept := self._folder / AUTOMATIC).exists() else self._folder / PICKS

    @property
    def layers(self) -> list[int]:
        return self._index.layers

    @property
    def n_channels(self) -> int:
        return self._index.n_channels

    @property
    def blocks(self) -> list[Block]:
        return self._index.blocks

    @property
    def identity(self) -> tuple[int, int]:
        return self._index.end, self._index.checksum

    @property
    def birth(self) -> int:
        """Stays the same for as long as the table only grows."""
        return self._index.birth

    def sketch(self) -> Array:
        """Evenly spread traces, and the last."""
        rows = self._shaped(self._index.sketch)
        if not self.blocks or (last := self.blocks[-1].last) in rows["trace"][:, 0]:
            return rows
        return self._shaped(self._index.sketch + self.read(last, last).tobytes())

    def _shaped(self, rows: bytes) -> Array:
        return np.frombuffer(rows, PICK).reshape(-1, len(self.layers) or 1)

    def refresh(self) -> None:
        """Take in the rows that were added, or a new table."""
        before = self.identity
        try:
            status = self.path.stat()
            index = self._index
            if (index.size, index.changed_ns) == (
                status.st_size,
                status.st_mtime_ns,
            ) and self._read_path.exists():
                return
            grown = index.is_plain and status.st_size > index.size and index.checksum == self._checksum()
            if not grown or len(index.blocks) < 2:  # the first rows may not have shown every layer
                self._index = _Index()
            try:
                self._scan()
            except _NotPlainError:
                self._make_plain()
            self._index.size, self._index.changed_ns = status.st_size, status.st_mtime_ns
        except FileNotFoundError:
            raise FileError(f"{self._folder} has no {PICKS}; replay or track the line to make one") from None
        except OSError as error:
            raise FileError(f"cannot read {self.path}: {error.strerror}") from None
        self._unsaved += self._index.end - before[0]
        if not grown or self._unsaved > 64 * _BLOCK_BYTES:
            cache.keep(self._folder, _INDEX, self._index)
            self._unsaved = 0

    def read(self, first: int, last: int) -> Array:
        """The rows of traces `first` to `last`, of every channel."""
        wanted = [block for block in self.blocks if block.first <= last and block.last >= first]
        parts = [
            rows[(rows["trace"][:, 0] >= first) & (rows["trace"][:, 0] <= last)] for rows in self.rows(wanted)
        ]
        return self._shaped(b"".join([part.tobytes() for part in parts]))

    def rows(self, blocks: list[Block]) -> Iterator[Array]:
        for block in blocks:
            with self._read_path.open("rb") as file:
                file.seek(block.offset)
                cells = parse_rows(file.read(block.size), len(self._index.columns))
            if cells is None or not len(cells) or len(cells) % len(self.layers):
                raise FileError(f"{self.path} changed while it was being read; try again")
            yield _as_picks(cells, self._index.columns).reshape(-1, len(self.layers))

    @property
    def _read_path(self) -> Path:
        return self.path if self._index.is_plain else self._folder / cache.CACHE / _PLAIN

    def _checksum(self) -> int:
        with self._read_path.open("rb") as file:
            head = file.read(min(_CHECKED_BYTES, self._index.end))
            file.seek(max(0, self._index.end - _CHECKED_BYTES))
            return zlib.crc32(head + file.read(min(_CHECKED_BYTES, self._index.end)))

    def _scan(self) -> None:
        index = self._index
        with self._read_path.open("rb") as file:
            if not index.end:
                heading = file.readline(_CHECKED_BYTES)
                if not heading:
                    return
                index.columns, index.end = heading.decode("ascii", "replace").strip().split(","), len(heading)
                if not set(_NEEDED) <= set(index.columns) <= set(NAMES):
                    raise _NotPlainError
            if index.blocks and index.blocks[-1].size < _BLOCK_BYTES // 2:
                index.end, _, first, *_ = index.blocks.pop()
                sketch = self._shaped(index.sketch)
                index.sketch = sketch[sketch["trace"][:, 0] < first].tobytes()
            while block := self._next_block(file):
                index.blocks.append(block)
                index.end += block.size
        index.checksum = self._checksum()

    def _next_block(self, file: BinaryIO) -> Block | None:
        index = self._index
        file.seek(index.end)
        text = file.read(_BLOCK_BYTES).partition(b"\0")[0]  # a power cut can leave zeros, and part of a row
        text = text[: text.rfind(b"\n") + 1]
        if (cells := parse_rows(text, len(index.columns))) is None:
            raise _NotPlainError
        if not len(cells):
            return None
        traces, channels, layers = (cells[:, index.columns.index(name)] for name in _NEEDED[:3])
        if not (
            np.isfinite(traces + channels + layers).all()
            and min(traces.min(), channels.min(), layers.min()) >= 0
        ):
            raise _NotPlainError
        if not index.layers:
            index.layers = layers[: np.argmin(np.append(np.diff(layers) > 0, False)) + 1].astype(int).tolist()
        count = len(cells) - len(cells) % len(index.layers)
        if not count:
            return None
        if (layers[:count].reshape(-1, len(index.layers)) != index.layers).any():
            raise FileError(
                f"rows of {self.path} were sorted or deleted; put back the table that Groundswell wrote"
            )
        size = len(text)
        for _ in range(len(cells) - count):
            size = text.rfind(b"\n", 0, size - 1) + 1
        index.n_channels = max(index.n_channels, int(channels.max()) + 1)
        self._add_to_sketch(cells[:count][traces[:count] % index.step == 0])
        placed = "distance_m" in index.columns
        distances_m = cells[:count, index.columns.index("distance_m")] if placed else np.array([np.nan])
        reach_m = (float(bound.reduce(distances_m)) for bound in (np.fmin, np.fmax))
        return Block(index.end, size, int(traces[:count].min()), int(traces[:count].max()), *reach_m)

    def _add_to_sketch(self, cells: Array) -> None:
        index = self._index
        index.sketch += _as_picks(cells, index.columns).tobytes()
        rows = self._shaped(index.sketch)
        while len(rows) > _SKETCH_TRACES * index.n_channels or rows.size > _SKETCH_ROWS:
            index.step *= 2
            kept = rows[rows["trace"][:, 0] % index.step == 0]
            rows = kept if len(kept) < len(rows) else rows[::2]  # a driver may give all traces one number
            index.step, index.sketch = min(index.step, 1 << 40), rows.tobytes()

    def _make_plain(self) -> None:
        columns = (*_NEEDED, *(name for name in NAMES if name not in _NEEDED))
        self._index = _Index(is_plain=False)
        (self._folder / cache.CACHE).mkdir(exist_ok=True)
        table = Table(self._read_path, PICK)
        try:
            for chunk in chunks_of(self.path, columns, len(_NEEDED)):
                chunk = chunk[np.isfinite(chunk["trace"] + chunk["channel"] + chunk["layer"])]
                table.add(_as_picks(chunk.view(float).reshape(len(chunk), -1), list(columns)))
                table.flush()
        finally:
            table.close()
        try:
            self._scan()
        except _NotPlainError:
            raise FileError(
                f"{self.path} has a negative index; put back the table that Groundswell wrote"
            ) from None


def _as_picks(cells: Array, columns: list[str]) -> Array:
    """An older table lacks the later columns. Its time zero follows from its picks, where it has any."""
    rows = np.zeros(len(cells), PICK)
    for name in NAMES:
        values = cells[:, columns.index(name)] if name in columns else np.nan
        rows[name] = np.nan_to_num(values) if PICK[name].kind == "i" else values
    unknown = np.isnan(rows["time_zero_s"]) & (rows["time_s"] != rows["travel_time_s"])
    rows["time_zero_s"][unknown] = (rows["time_s"] - rows["travel_time_s"])[unknown]
    return rows
