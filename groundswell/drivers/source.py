"""A stored line, whatever holds it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.settings import Section
from groundswell.core.traces import Array, LineInfo, Positive, TraceBlock
from groundswell.core.utm import Zone

POSITIONS_NOTE = "positions from"  # a line has this note once the user's positions have replaced its own
_BLOCK_BYTES = 1 << 20

_HeaderByte = Annotated[int, msgspec.Meta(ge=1, le=237)]


class InputSettings(Section, frozen=True):
    """Overrides for what a file cannot tell, or tells wrongly."""

    dt_s: Positive | None = None
    float_format: Literal["ibm", "ieee"] | None = None
    length_unit: Literal["m", "ft"] | None = None
    kind: Literal["profile", "shots"] | None = None
    grid_bytes: tuple[_HeaderByte, _HeaderByte] | None = None
    wave: Literal["radar", "sound"] | None = None
    transpose: bool = False
    positions: str | None = None
    clock_offset_s: Annotated[float, msgspec.Meta(gt=-1e10, lt=1e10)] | None = None
    utm_zone: str | None = None

    def __post_init__(self) -> None:
        if self.utm_zone is not None:
            Zone.named(self.utm_zone)


class TraceSource(ABC):
    """A stored line. Traces count from 0 across all channels, in the order that they were stored.

    `place`, where it is set, is applied to the headers of all that is read.
    """

    format: str
    info: LineInfo
    place: Callable[[Array], None] | None = None

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[str] = []

    @abstractmethod
    def count(self) -> int:
        """Whole traces stored at this moment."""

    @abstractmethod
    def read(self, seq: int, count: int) -> TraceBlock:
        """Traces `seq` to `seq + count`, which must exist."""

    def blocks(self, seq: int = 0) -> Iterator[TraceBlock]:
        """The traces stored at this moment, from `seq` on, about a megabyte at a time."""
        total = self.count()
        size = max(1, _BLOCK_BYTES // (self.info.n_samples * self.info.dtype.itemsize + 128))
        for first in range(seq, total, size):
            yield self.read(first, min(size, total - first))

    def gps_time_s(self, headers: Array) -> Array:
        """When these traces were recorded, by the line's GPS file. NaN where that does not say."""
        return np.full(len(headers), np.nan)

    def _placed(self, block: TraceBlock) -> TraceBlock:
        if self.place:
            self.place(block.headers)
        return block

    def require_traces(self) -> None:
        if not self.count():
            raise FileError(f"{self.path} holds no whole trace; check that it was copied whole")

    def warn(self, message: str) -> None:
        message = f"{self.path.name}: {message}"
        if message not in self.warnings:
            self.warnings.append(message)
