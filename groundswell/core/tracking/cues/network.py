"""Runs the network of `design` along a line, one trace at a time."""

import math
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from groundswell.core.jit import bind
from groundswell.core.traces import Array
from groundswell.core.tracking.cues import design, views
from groundswell.core.tracking.simd import tiles
from groundswell.core.tracking.simd.vector import F32, lean_kernel

_MARGIN = 2  # zero cells before and after a stage's results, for the kernels to reach into
# A stage's latest results lie in a ring of slots, each (cells, channels), within one array.
_RING = np.dtype([(name, "i8") for name in ("start", "slots", "slot_size", "level", "cells", "channels")])
_STAGE = np.dtype(
    [(name, _RING) for name in ("source", "plus", "result")]
    + [(name, "i8") for name in ("taps", "cells", "weights", "rectified")]
)
_NEVER = F32(-60)  # as log odds
_CONTEXT = 0  # as a number of taps


def _aligned(size: int) -> Array:
    """Zeros in which no row of a tile straddles two cache lines."""
    room = np.zeros(size + tiles.COLUMNS, F32)
    return room[-room.ctypes.data // room.itemsize % tiles.COLUMNS :][:size]


@cache
def _weights() -> tuple[Array, dict[str, int]]:
    """One array, in the order of use: for each tile of channels, its biases and then its rows."""
    with files(__package__).joinpath("weights.npz").open("rb") as file, np.load(file) as stored:
        parts = [np.roll(stored[stage.name], 1, 0).astype(F32) for stage in design.STAGES]
    starts = np.cumsum([0, *(part.size for part in parts)]).tolist()
    tiled = [part.reshape(len(part), -1, tiles.COLUMNS).swapaxes(0, 1).ravel() for part in parts]
    joined = np.concatenate(tiled, out=_aligned(starts[-1]))
    return joined, {stage.name: start for stage, start in zip(design.STAGES, starts, strict=False)}


@cache
def _plan(n_cells: int) -> tuple[Array, int]:
    """The stages as the kernel takes them, and the size of the array that holds their results."""
    level_of = {design.VIEWS: 0, design.CONTEXT: design.LEVELS - 1} | {s.name: s.level for s in design.STAGES}
    rings, size = {}, 0
    for name, level in level_of.items():
        cells = n_cells * design.CELL_POINTS if name == design.VIEWS else n_cells >> level
        slots = max([1, *(stage.taps for stage in design.STAGES if stage.source == name)])
        slot_size = (cells + _MARGIN) * design.CHANNELS[name]
        size += _MARGIN * design.CHANNELS[name]
        rings[name] = (size, slots, slot_size, level, cells, design.CHANNELS[name])
        size += slots * slot_size
    none, stages = (0,) * len(_RING.names or ()), []
    for stage in design.STAGES:
        if stage.source == design.CONTEXT:
            stages.append((rings[design.CONTEXT_OF], none, rings[design.CONTEXT], _CONTEXT, 0, 0, 0))
        used = rings[stage.source], rings[stage.plus] if stage.plus else none, rings[stage.name]
        stages.append((*used, stage.taps, stage.cells, _weights()[1][stage.name], stage.rectified))
    # The last tile of a stage reads past its end, and drops what it gets from there.
    return np.array(stages, _STAGE), size + 2 * tiles.MOST_ROWS * max(design.CHANNELS.values())


def cell_count(n_samples: int, stride: float) -> int:
    return math.ceil(math.ceil(n_samples / stride) / design.CELL_POINTS)


def memory_bytes(n_cells: int) -> int:
    return 4 * _plan(_padded(n_cells))[1]


def _padded(n_cells: int) -> int:
    multiple = design.POINTS_MULTIPLE // design.CELL_POINTS
    return -(-n_cells // multiple) * multiple


class Network:
    """`describe(trace, out)` takes the next readied trace, and writes its description, (outputs, cells).

    Both may be longer than `n_samples`. The rest is padding, where no layer can be.
    """

    def __init__(self, n_samples: int, stride: float, one_sided: bool) -> None:
        n_points, self.n_cells = math.ceil(n_samples / stride), cell_count(n_samples, stride)
        stages, size = _plan(_padded(self.n_cells))
        rows = np.zeros((views.MEMORY_ROWS + views.WORK_ROWS + views.N_VIEWS, n_points), F32)
        seen = np.zeros(1, np.int64)
        self.describe = bind(
            _describe, _weights()[0], stages, _aligned(size), rows, seen,
            n_samples, float(stride), one_sided, examples=(rows[0], rows),
        )  # fmt: skip


@lean_kernel
def _slot(ring: Any, seen: int, turns_ago: int) -> int:
    return int(ring.start + ((seen >> ring.level) + ring.slots - turns_ago) % ring.slots * ring.slot_size)


@lean_kernel
def _convolve(stage: Any, weights: Array, seen: int, memory: Array) -> None:
    source, plus, result = stage.source, stage.plus, stage.result
    step, length = (2 - stage.cells % 2) * source.channels, stage.cells * source.channels
    before, halvings = (stage.cells - 1) // 2 * source.channels, plus.level - result.level
    floor, target = F32(0 if stage.rectified else -1e30), _slot(result, seen, 0)
    added, width = _slot(plus, seen, 0) if plus.slots else 0, result.channels
    oldest, end = _slot(source, seen, stage.taps - 1), source.start + source.slots * source.slot_size
    for column in range(0, width, tiles.COLUMNS):
        own = stage.weights + column * (1 + stage.taps * length)
        for first in range(0, result.cells, tiles.ROWS):
            tile, slot = tiles.of_biases(weights, own), oldest
            for tap in range(stage.taps):
                at, tap_weights = slot + first * step - before, own + (1 + tap * length) * tiles.COLUMNS
                tile = tiles.plus_product(tile, memory, at, step, weights, tap_weights, length)
                slot = slot + source.slot_size if slot + source.slot_size < end else source.start
            if plus.slots:
                tile = tiles.plus_rows(
                    tile, memory, added + (first >> halvings) * width + column, width, halvings
                )
            tiles.store(tile, floor, memory, target + first * width + column, width, result.cells - first)


@lean_kernel
def _add_context(stage: Any, seen: int, memory: Array) -> None:
    width, cells = stage.source.channels, stage.source.cells
    source, result = memory[_slot(stage.source, seen, 0) :], memory[stage.result.start :]
    for down in range(cells):
        up = cells - 1 - down
        for c in range(width):
            own = result[3 * down * width + c] = source[down * width + c]
            above = result[(3 * down - 2) * width + c] if down else F32(0)
            below = result[(3 * up + 5) * width + c] if down else F32(0)
            result[(3 * down + 1) * width + c] = max(own, above)
            result[(3 * up + 2) * width + c] = max(source[up * width + c], below)


@lean_kernel
def _describe(
    weights: Array,
    stages: Array,
    memory: Array,
    rows: Array,
    count: Array,
    n_samples: int,
    stride: float,
    one_sided: bool,
    trace: Array,
    out: Array,
) -> None:
    seen, shown = count[0], rows[len(rows) - views.N_VIEWS :]
    views.view_trace(trace[:n_samples], stride, one_sided, seen, rows, rows[views.MEMORY_ROWS :], shown)
    first = memory[_slot(stages[0].source, seen, 0) :]
    for point in range(shown.shape[1]):
        for view in range(views.N_VIEWS):
            first[np.uint64(point * views.N_VIEWS + view)] = shown[view, point]
    for index in range(len(stages)):
        stage = stages[index]
        if seen % (1 << stage.result.level) == 0:
            if stage.taps == _CONTEXT:
                _add_context(stage, seen, memory)
            else:
                _convolve(stage, weights, seen, memory)
    last = memory[stages[len(stages) - 1].result.start :]
    n_cells = -(-shown.shape[1] // design.CELL_POINTS)
    for cell in range(out.shape[1]):
        for output in range(design.N_OUTPUTS):
            out[output, cell] = (
                last[np.uint64(cell * design.N_OUTPUTS + output)] if cell < n_cells else _NEVER
            )
    count[0] += 1
