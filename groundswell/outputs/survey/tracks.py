"""One channel's and layer's current picks, set aside on disk so that any length can be gone over."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import IO, NamedTuple

import numpy as np

from groundswell.core.traces import Array

COPIED = (
    *("trace", "distance_m", "sample", "sd_samples", "presence", "travel_time_s", "sd_s", "depth_m"),
    *(
        "thickness_m",
        "thickness_sd_m",
        "latitude_deg",
        "longitude_deg",
        "x_m",
        "y_m",
        "height_m",
        "fix_quality",
    ),
)
FLAGS = ("mark", "dead", "clipped", "glitched", "bridged", "guided", "drawn")
# `speed_error` is the speed's relative standard deviation.
ROW = np.dtype(
    [(name, "f8") for name in (*COPIED, "speed_error")] + [(name, "?") for name in (*FLAGS, "in_doubt")],
    align=True,
)
_WHOLE_ROW = np.dtype((np.void, ROW.itemsize))


def taken(rows: Array, which: Array) -> Array:
    """`rows[which]`, which numpy would copy field by field."""
    return rows.view(_WHOLE_ROW)[which].view(ROW)


def joined(parts: Iterable[Array]) -> Array:
    return np.frombuffer(
        bytearray().join(np.ascontiguousarray(part.view(_WHOLE_ROW)).data for part in parts), ROW
    )


def blank_rows(shape: int | tuple[int, ...]) -> Array:
    rows = np.zeros(shape, ROW)
    for name in COPIED:
        rows[name] = np.nan
    return rows


class Chunk(NamedTuple):
    """`spans` holds the least and most of "trace" and of "distance_m"."""

    offset: int
    rows: int
    spans: dict[str, tuple[float, float]]


class Track:
    """`advance` hears of every row that is read back."""

    def __init__(self, spool: IO[bytes], advance: Callable[[int], None], channel: int, layer: int) -> None:
        self._spool, self._advance = spool, advance
        self.channel, self.layer = channel, layer
        self.index: list[Chunk] = []
        self.count = 0

    def add(self, rows: Array) -> None:
        spans = {name: span_of(rows[name]) for name in ("trace", "distance_m")}
        self.index.append(Chunk(self._spool.seek(0, 2), len(rows), spans))
        self._spool.write(rows.view(_WHOLE_ROW).data)
        self.count += len(rows)

    def load(self, chunk: Chunk) -> Array:
        self._spool.seek(chunk.offset)
        return np.frombuffer(self._spool.read(chunk.rows * ROW.itemsize), ROW)

    def chunks(self) -> Iterator[Array]:
        """In the order that they were recorded."""
        for chunk in self.index:
            yield self.load(chunk)
            self.done(chunk.rows)

    def done(self, rows: int) -> None:
        self._advance(rows)

    def sketch(self, most: int) -> Array:
        """About `most` evenly spread rows, with the first and the last."""
        wanted = np.unique(np.linspace(0, self.count - 1, min(most, self.count)).round().astype(int))
        parts, before = [], 0
        for chunk in self.index:
            if len(own := wanted[(wanted >= before) & (wanted < before + chunk.rows)]):
                parts.append(taken(self.load(chunk), own - before))
            before += chunk.rows
        return joined(parts)

    def at(self, traces: Iterable[float]) -> Array:
        """The row of each trace, or of the next that there is. It is blank past the end."""
        wanted = np.fromiter(traces, float)
        found = blank_rows(len(wanted))
        for chunk in self.index:
            if (own := np.isnan(found["trace"]) & (wanted <= chunk.spans["trace"][1])).any():
                rows = self.load(chunk)
                found[own] = rows[np.searchsorted(rows["trace"], wanted[own]).clip(max=len(rows) - 1)]
        return found


def span_of(values: Array) -> tuple[float, float]:
    """NaN if none is known."""
    return float(np.fmin.reduce(values, None, initial=math.nan)), float(
        np.fmax.reduce(values, None, initial=math.nan)
    )
