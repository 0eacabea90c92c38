"""Travel times from any point, off the grid too, in bounded memory.

A time is factored as distance times mean slowness (Treister and Haber 2016). Mean slowness varies gently with
both ends of the path, so it is solved from anchors on a coarse grid and interpolated, while the distance
stays exact. Times thus follow a source that moves by a millimetre, and a moving streamer reuses its tables.
"""

import math
from collections import OrderedDict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.migration.model import VelocityModel
from groundswell.core.traces import Array

MOST_STATIONS = 33
_TABLE_BYTES = 512 << 20
_MOST_NODES_DEEP = 256
_NODES_AN_ANCHOR = 2
_UNIFORM_CELLS_A_NODE = 32

Mapper = Callable[..., Iterable[object]]


class Blend(NamedTuple):
    """How to mix four tables for each station, all (stations, 4). `slopes` gives the derivative in its x."""

    slots: Array
    weights: Array
    slopes: Array


class Tables(NamedTuple):
    """Slownesses in s/m on nodes `cells_a_node` image cells apart. Beyond its edge, a table repeats the edge.

    Column j of `mean[slot]` is node `first_nodes[slot]` + j, and column j of `local` is `first_local` + j.
    """

    mean: Array
    first_nodes: Array
    local: Array
    first_local: int
    cells_a_node: int


class UniformTimes:
    def __init__(self, speed_m_s: float, n_rows: int) -> None:
        slowness = np.full((1, n_rows // _UNIFORM_CELLS_A_NODE + 2), 1 / speed_m_s, np.float32)
        self.tables = Tables(slowness[None], np.zeros(1, np.int64), slowness, 0, _UNIFORM_CELLS_A_NODE)

    def blend(self, x_m: Array, z_m: Array, mapper: Mapper = map) -> Blend:
        shape = (len(x_m), 4)
        return Blend(np.zeros(shape, np.int64), np.full(shape, 0.25, np.float32), np.zeros(shape, np.float32))


class EikonalTimes:
    """First arrivals through a model, up to `reach_m` either side. The stalest table makes room."""

    def __init__(self, model: VelocityModel, cell_m: float, n_rows: int, reach_m: float) -> None:
        self._march = _fast_marching()
        as_fine_as_model = round(min(model.dx_m, model.dz_m) / cell_m)
        cells_a_node = max(1, as_fine_as_model, math.ceil(n_rows / _MOST_NODES_DEEP))
        self._node_m = cells_a_node * cell_m
        self._anchor_m = _NODES_AN_ANCHOR * self._node_m
        first_m, last_m = model.x_range_m
        first = math.floor(first_m / self._anchor_m) * _NODES_AN_ANCHOR
        last = (math.floor(last_m / self._anchor_m) + 1) * _NODES_AN_ANCHOR
        n_deep = (n_rows // cells_a_node // _NODES_AN_ANCHOR + 1) * _NODES_AN_ANCHOR + 1
        local = _slowness_at(model, np.arange(first, last + 1), np.arange(n_deep), self._node_m)
        self._width = min(len(local), 2 * (math.ceil(reach_m / self._node_m) + 2 * _NODES_AN_ANCHOR) + 1)
        capacity = max(4 * MOST_STATIONS, _TABLE_BYTES // (4 * self._width * n_deep))
        capacity = min(capacity, (len(local) // _NODES_AN_ANCHOR + 1) * (n_deep // _NODES_AN_ANCHOR + 1))
        mean = np.empty((capacity, self._width, n_deep), np.float32)
        self.tables = Tables(mean, np.zeros(capacity, np.int64), local, first, cells_a_node)
        self._slots: OrderedDict[tuple[int, int], int] = OrderedDict()

    def blend(self, x_m: Array, z_m: Array, mapper: Mapper = map) -> Blend:
        """For up to MOST_STATIONS points, and good until the next call. `mapper` runs the solves."""
        n_wide, n_deep = (n // _NODES_AN_ANCHOR for n in self.tables.local.shape)
        along = np.clip(x_m / self._anchor_m - self.tables.first_local // _NODES_AN_ANCHOR, 0, n_wide)
        down = np.clip(z_m / self._anchor_m, 0, n_deep)
        i, k = np.minimum(along.astype(int), n_wide - 1), np.minimum(down.astype(int), n_deep - 1)
        right, lower = along - i, down - k
        corners = np.stack([i[:, None] + [0, 1, 0, 1], k[:, None] + (lower > 0)[:, None] * [0, 0, 1, 1]], -1)
        anchors = [(a, b) for a, b in corners.reshape(-1, 2).tolist()]
        self._provide(list(dict.fromkeys(anchors)), mapper)
        rows = np.stack([1 - lower, 1 - lower, lower, lower], 1)
        return Blend(
            np.array([self._slots[anchor] for anchor in anchors], np.int64).reshape(-1, 4),
            (rows * np.stack([1 - right, right, 1 - right, right], 1)).astype(np.float32),
            (rows * [-1, 1, -1, 1] / self._anchor_m).astype(np.float32),
        )

    def _provide(self, anchors: list[tuple[int, int]], mapper: Mapper) -> None:
        missing = [anchor for anchor in anchors if anchor not in self._slots]
        for anchor in anchors:
            if anchor in self._slots:
                self._slots.move_to_end(anchor)
        for anchor in missing:
            full = len(self._slots) == len(self.tables.mean)
            self._slots[anchor] = self._slots.popitem(last=False)[1] if full else len(self._slots)
        list(mapper(self._solve, missing))

    def _solve(self, anchor: tuple[int, int]) -> None:
        tables, slot = self.tables, self._slots[anchor]
        i, k = (index * _NODES_AN_ANCHOR for index in anchor)
        start = min(max(i - self._width // 2, 0), len(tables.local) - self._width)
        speeds_m_s = 1 / tables.local[start : start + self._width].astype(np.float64)
        tables.mean[slot] = self._march(speeds_m_s, (i - start, k), (self._node_m,) * 2, 2)
        tables.first_nodes[slot] = tables.first_local + start


def _fast_marching() -> Callable[..., Array]:
    try:
        from eikonalfm import factored_fast_marching
    except ImportError:
        raise SettingsError(
            "a velocity model needs eikonalfm, which on Windows on ARM needs a C++ compiler; "
            "run pip install eikonalfm, or give one speed"
        ) from None
    march: Callable[..., Array] = factored_fast_marching
    return march


def _slowness_at(model: VelocityModel, columns: Array, rows: Array, node_m: float) -> Array:
    """The mean slowness around each node, which keeps the time to cross a layer thinner than the nodes."""
    slowness = 1 / model.speeds_m_s.astype(np.float32, copy=False)
    slowness = _box_means(slowness, (columns * node_m - model.x0_m) / model.dx_m, node_m / model.dx_m)
    slowness = _box_means(slowness.T, rows * node_m / model.dz_m, node_m / model.dz_m)
    return np.ascontiguousarray(slowness.T, np.float32)


def _box_means(values: Array, centres: Array, width: float) -> Array:
    """Means down the first axis, over at least one sample. Each sample fills the cell around it."""
    half = max(width, 1.0) / 2
    cells = np.arange(len(values))
    means = np.empty((len(centres), values.shape[1]), np.float32)
    for mean, centre in zip(means, np.clip(centres, 0, len(values) - 1), strict=True):
        near = slice(max(0, math.floor(centre - half)), math.ceil(centre + half) + 1)
        shares = np.clip(half + 0.5 - np.abs(cells[near] - centre), 0, 1)
        mean[:] = shares / shares.sum() @ values[near]
    return means
