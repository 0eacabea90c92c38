"""Cuts a long axis into overlapping tiles that give the result of the whole, and samples it for a survey."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

# Every tile starts on a multiple of this, so that its windows and trees lie where those of the whole would.
GRID = 32
# How far the passes, and the filling of gaps, reach from a tile on that grid, along either axis.
HALO = 192
MOST_TILE_SAMPLES = 2048
_TILE_AREA = 3 << 20
_STRIP_TRACES, _MOST_STRIPS = 128, 8


class Tile(NamedTuple):
    """`outer` is what must be read, and `inner` the part of the axis that it answers for."""

    outer: slice
    inner: slice

    @property
    def within(self) -> slice:
        """`inner`, counted from the start of `outer`."""
        return slice(self.inner.start - self.outer.start, self.inner.stop - self.outer.start)


def tiles(size: int, step: int, halo: int = HALO) -> Iterator[Tile]:
    start = 0
    while start < size:
        stop = size if start + step + halo >= size else start + step
        yield Tile(slice(max(0, start - halo), min(size, stop + halo)), slice(start, stop))
        start = stop


def tile_traces(n_samples: int) -> int:
    """The step along the line that keeps a tile's memory bounded."""
    return max(2 * HALO, (_TILE_AREA // n_samples - 2 * HALO) // GRID * GRID)


def survey_strips(n_traces: int, n_samples: int) -> list[slice]:
    """The whole of a short line, or strips spread evenly along a long one."""
    count = min(_MOST_STRIPS, max(1, _TILE_AREA // (_STRIP_TRACES * n_samples)))
    if n_traces <= count * _STRIP_TRACES:
        return [slice(0, n_traces)]
    starts = ((np.arange(count) + 0.5) * n_traces / count - _STRIP_TRACES / 2).astype(int).tolist()
    return [slice(start, start + _STRIP_TRACES) for start in starts]
