"""Adds shots to an image one at a time, on all cores."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from groundswell.core.cores import usable_cores
from groundswell.core.migration.bank import Bank, make_bank
from groundswell.core.migration.gather import Gather
from groundswell.core.migration.image import Image
from groundswell.core.migration.model import VelocityModel
from groundswell.core.migration.plan import Plan
from groundswell.core.migration.summation import Stations, add_traces
from groundswell.core.migration.times import MOST_STATIONS, Blend, EikonalTimes, UniformTimes
from groundswell.core.traces import Array

# A wide strip reads each trace from memory less often, as long as its own sums stay in the cache.
_MOST_STRIP_CELLS = 1 << 15
_STRIPS_A_THREAD = 2
# The direct wave is muted for this many cycles of the highest frequency, and fades back in over as many.
_MUTE_CYCLES = 3
_WIDEST_SHARE_SPACINGS = 2


class Migrator:
    """Several images may share one, and so its travel times. No image depends on `threads`."""

    def __init__(self, plan: Plan, threads: int | None = None) -> None:
        self.plan = plan
        self._threads = threads or usable_cores()
        self._times = (
            EikonalTimes(plan.medium, plan.cell_m, plan.n_rows, plan.reach_m)
            if isinstance(plan.medium, VelocityModel)
            else UniformTimes(plan.medium, plan.n_rows)
        )
        self._most_slowness = float(self._times.tables.local.max())

    def new_image(self) -> Image:
        return Image(self.plan.cell_m, self.plan.n_rows)

    def add(self, image: Image, gather: Gather, source_m: Array) -> None:
        """`gather` holds usable traces only, and `source_m` is (x, y, z)."""
        plan = self.plan
        points_m = np.vstack([source_m, gather.receivers_m])
        x_m, y_m = plan.along_and_across(points_m)
        shares_m, spacing_m = _shares_of_the_line(x_m[1:], plan.cell_m)
        by_source = plan.columns_near(x_m[:1])
        image.cover(plan.columns_near(x_m[1:]))
        in_order = np.argsort(x_m[1:], kind="stable")
        groups = np.array_split(in_order, math.ceil(len(in_order) / (MOST_STATIONS - 1)))
        prepare = partial(self._bank, gather, points_m[0], shares_m, spacing_m)
        with ThreadPoolExecutor(self._threads, "migration") as pool:
            coming = pool.submit(prepare, groups[0])
            for number, group in enumerate(groups):
                chosen = np.append(0, group + 1)
                stations = Stations(x_m[chosen], points_m[chosen, 2], y_m[chosen] - y_m[0], spacing_m)
                blend = self._times.blend(stations.x_m, stations.z_m, pool.map)
                bank = coming.result()
                if number + 1 < len(groups):
                    coming = pool.submit(prepare, groups[number + 1])
                by_group = plan.columns_near(stations.x_m[1:])
                seen = range(max(by_source.start, by_group.start), min(by_source.stop, by_group.stop))
                width = 1 + min(
                    len(seen) // (_STRIPS_A_THREAD * self._threads), _MOST_STRIP_CELLS // plan.n_rows
                )
                strips = (seen[n : n + width] for n in range(0, len(seen), width))
                list(pool.map(partial(self._add_strip, image, stations, blend, bank), strips))

    def _add_strip(self, image: Image, stations: Stations, blend: Blend, bank: Bank, columns: range) -> None:
        plan, tables = self.plan, self._times.tables
        strip = image.part(columns)
        add_traces(strip, columns.start, plan.cell_m, plan.aperture_deg, stations, blend, tables, bank)

    def _bank(self, gather: Gather, source_m: Array, shares_m: Array, spacing_m: float, group: Array) -> Bank:
        """Mute the direct wave, and apply the part of the weight that depends on time alone."""
        plan, starts_s = self.plan, gather.starts_s[group].astype(np.float64)
        traces = gather.samples[group].astype(np.float32)
        traces -= traces.mean(1, keepdims=True)
        times_s = (starts_s[:, None] + np.arange(traces.shape[1]) * gather.dt_s).astype(np.float32)
        direct_s = np.linalg.norm(gather.receivers_m[group] - source_m, axis=1) * self._slowness_at(source_m)
        cycles = (times_s - direct_s[:, None].astype(np.float32)) * np.float32(plan.top_hz)
        rise = np.clip(cycles / _MUTE_CYCLES - 1, 0, 1)
        traces *= rise * rise * (3 - 2 * rise) * np.sqrt(np.maximum(times_s, 0) / np.float32(2 * np.pi))
        traces *= shares_m[group, None].astype(np.float32)
        longest_step_s = max(spacing_m, 2 * plan.cell_m) * self._most_slowness
        return make_bank(traces, starts_s, gather.dt_s, plan.top_hz, 0.5 / longest_step_s)

    def _slowness_at(self, point_m: Array) -> float:
        tables = self._times.tables
        place = np.array([self.plan.along_and_across(point_m)[0], point_m[2]])
        node = np.rint(place / (tables.cells_a_node * self.plan.cell_m)) - (tables.first_local, 0)
        return float(tables.local[tuple(np.clip(node, 0, np.subtract(tables.local.shape, 1)).astype(int))])


def _shares_of_the_line(x_m: Array, cell_m: float) -> tuple[Array, float]:
    """The length of line that each receiver stands for, and their usual spacing.

    Neighbours make up for a dead channel, but not for a long gap. The spacing is the median by length, which
    ignores the slivers between cables that lie side by side, and it leaves out the gap of a split spread.
    """
    places_m, place_of, sharers = np.unique(x_m, return_inverse=True, return_counts=True)
    if len(places_m) == 1:
        return np.full(len(x_m), cell_m / len(x_m)), cell_m
    gaps_m = np.diff(places_m)
    ordered_m = np.sort(gaps_m)[: max(1, len(gaps_m) - 1)]
    spacing_m = float(ordered_m[np.searchsorted(np.cumsum(ordered_m), ordered_m.sum() / 2)])
    gaps_m = np.pad(np.minimum(gaps_m, _WIDEST_SHARE_SPACINGS * spacing_m), 1, "edge")
    return ((gaps_m[:-1] + gaps_m[1:]) / 2 / sharers)[place_of], spacing_m
