"""The diffraction sum: a few traces of one shot, into a strip of the image.

Each column takes three passes, so that only the middle one, which just copies samples, is not vectorised.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from groundswell.core.jit import kernel
from groundswell.core.migration.bank import Bank
from groundswell.core.migration.times import Blend, Tables
from groundswell.core.traces import Array

F32 = np.float32
_TAPERED_SHARE = 0.5
# Loops run over whole vectors, since a remainder would cost as much as all the rest.
_LANES = 16
_NO_NODE = -(1 << 62)

# Without numba's runtime, a view of an array costs no reference count.
_lean = kernel(vector_math=True, nogil=True, _nrt=False)
_inlined = kernel(vector_math=True, inline="always")


class Stations(NamedTuple):
    """The source, then the receivers. `across_m` is each one's distance from the source across the line."""

    x_m: Array
    z_m: Array
    across_m: Array
    spacing_m: float


class _Scratch(NamedTuple):
    depths_m: Array
    coarse: Array
    mixed: Array  # mean slowness at two node columns, then its derivative in the station's x at both
    source: Array  # for each column: time, weight, and the two-way time across a cell
    source_rows: Array
    taps: Array  # the fraction of a sample, the fraction of a level, and the weight
    places: Array
    pairs: Array  # two neighbouring samples from each of two levels


def add_traces(
    strip: Array,
    first_column: int,
    cell_m: float,
    aperture_deg: float,
    stations: Stations,
    blend: Blend,
    tables: Tables,
    bank: Bank,
) -> None:
    """strip[x, z] += the sum of cos(angle_r) sqrt(r_s / r_r) trace(t_s + t_r) within the aperture.

    A trace is read from the copy whose cut-off is 1 / (2 step). The step is the longer of the time from one
    receiver to the next, and from one cell to the next. All of it is continuous in the source's position.
    """
    n_columns, n_rows = strip.shape
    n_nodes = tables.mean.shape[2]
    padded, refined = (math.ceil(n / _LANES) * _LANES for n in (n_rows, n_nodes * tables.cells_a_node))
    scratch = _Scratch(
        _aligned_zeros(padded),
        _aligned_zeros(2, n_nodes),
        _aligned_zeros(4, refined),
        _aligned_zeros(3, n_columns, refined),
        np.zeros(n_columns, np.int64),
        _aligned_zeros(3, padded),
        _aligned_zeros(padded).view(np.uint32),
        _aligned_zeros(2, 2 * padded),
    )
    scratch.depths_m[:] = np.arange(padded) * cell_m
    sums = _aligned_zeros(n_columns, padded)
    flat = bank.samples.reshape(len(bank.samples), -1)
    aperture_rad = math.radians(aperture_deg)
    _sum(sums, first_column, float(cell_m), aperture_rad, stations, blend, tables, bank, flat, scratch)
    strip += sums[:, :n_rows]


def _aligned_zeros(*shape: int) -> Array:
    """Vectors that do not straddle cache lines make the sum about a quarter faster."""
    size = math.prod(shape)
    room = np.zeros(size + _LANES, F32)
    first = -room.ctypes.data // room.itemsize % _LANES
    return room[first : first + size].reshape(shape)


@_inlined
def _taper(cosine: Any, edge: Any, sharpness: Any) -> Any:
    rise = min(max((cosine - edge) * sharpness, F32(0)), F32(1))
    return rise * rise * (F32(3) - F32(2) * rise)


@_lean
def _refine(coarse: Array, factor: int, out: Array) -> None:
    stride = np.uint64(factor)
    for offset in range(factor):
        share, row = F32(offset / factor), np.uint64(offset)
        for k in range(len(coarse) - 1):
            out[row] = coarse[k] + share * (coarse[k + 1] - coarse[k])
            row += stride


@_lean
def _mix(tables: Tables, blend: Blend, station: int, node: int, scratch: _Scratch, side: int) -> None:
    """One node column of a station's mean slowness and of its derivative, brought to the image's rows."""
    slots, weights, slopes = blend.slots[station], blend.weights[station], blend.slopes[station]
    last, factor = tables.mean.shape[1] - 1, tables.cells_a_node
    a = tables.mean[slots[0], min(max(node - tables.first_nodes[slots[0]], 0), last)]
    b = tables.mean[slots[1], min(max(node - tables.first_nodes[slots[1]], 0), last)]
    c = tables.mean[slots[2], min(max(node - tables.first_nodes[slots[2]], 0), last)]
    d = tables.mean[slots[3], min(max(node - tables.first_nodes[slots[3]], 0), last)]
    wa, wb, wc, wd = weights[0], weights[1], weights[2], weights[3]
    sa, sb, sc, sd = slopes[0], slopes[1], slopes[2], slopes[3]
    mean = scratch.mixed[side] if factor == 1 else scratch.coarse[0]
    slope = scratch.mixed[2 + side] if factor == 1 else scratch.coarse[1]
    for k in range(len(a)):
        ak, bk, ck, dk = a[k], b[k], c[k], d[k]
        mean[k] = wa * ak + wb * bk + wc * ck + wd * dk
        slope[k] = sa * ak + sb * bk + sc * ck + sd * dk
    if factor > 1:
        _refine(mean, factor, scratch.mixed[side])
        _refine(slope, factor, scratch.mixed[2 + side])


@_lean
def _add_samples(column: Array, trace: Array, n_times: int, scratch: _Scratch) -> None:
    places, dull, sharp = scratch.places, scratch.pairs[0], scratch.pairs[1]
    next_time, next_level = np.uint64(1), np.uint64(n_times)
    for k in range(len(column)):
        below = np.uint64(places[k])
        dull[2 * k], dull[2 * k + 1] = trace[below], trace[below + next_time]
        sharp[2 * k], sharp[2 * k + 1] = trace[below + next_level], trace[below + next_level + next_time]
    late, high, weight = scratch.taps[0], scratch.taps[1], scratch.taps[2]
    for k in range(len(column)):
        lower = dull[2 * k] + late[k] * (dull[2 * k + 1] - dull[2 * k])
        upper = sharp[2 * k] + late[k] * (sharp[2 * k + 1] - sharp[2 * k])
        column[k] += weight[k] * (lower + high[k] * (upper - lower))


@_lean
def _sum(
    sums: Array,
    first_column: int,
    cell_m: float,
    aperture_rad: float,
    stations: Stations,
    blend: Blend,
    tables: Tables,
    bank: Bank,
    traces: Array,
    scratch: _Scratch,
) -> None:
    n_columns, n_rows = sums.shape
    factor, mixed, source = tables.cells_a_node, scratch.mixed, scratch.source
    edge = F32(math.cos(aperture_rad))
    sharpness = F32(1 / (math.cos((1 - _TAPERED_SHARE) * aperture_rad) - edge))
    depth_a_metre = 1 / math.tan(aperture_rad)
    softening_m2 = F32(1e-6 * cell_m * cell_m)
    n_levels, n_times = bank.samples.shape[1:]
    rate_hz, last_time = F32(bank.rate_hz), F32(n_times - 2)
    lowest, top_level = F32(bank.lowest_level), F32(n_levels - 1.001)
    levels_s, spacing_m = F32(0.5 / bank.level_hz), F32(stations.spacing_m)
    late, high, weight, places = scratch.taps[0], scratch.taps[1], scratch.taps[2], scratch.places

    for station in range(len(stations.x_m)):
        station_z_m, across_m = F32(stations.z_m[station]), F32(stations.across_m[station])
        left, right, mixed_node = 0, 1, _NO_NODE
        for n in range(n_columns):
            aside_m = F32((first_column + n) * cell_m - stations.x_m[station])
            shallowest_m = float(station_z_m + abs(aside_m) * depth_a_metre)
            first = int(min(n_rows, max(0.0, shallowest_m / cell_m)))
            first = max(first // _LANES * _LANES, scratch.source_rows[n])
            if station == 0:
                scratch.source_rows[n] = first
            if first == n_rows:
                continue
            node, offset = divmod(first_column + n, factor)
            if mixed_node == _NO_NODE or (node != mixed_node and tables.mean.shape[1] > 1):
                for side in range(1 if node == mixed_node + 1 else 0, 2):
                    left, right = right, left
                    _mix(tables, blend, station, node + side, scratch, right)
                mixed_node = node
            share, z_m = F32(offset / factor), scratch.depths_m[first:]
            mean_left, mean_right = mixed[left, first:], mixed[right, first:]
            source_s, source_weight, cell_s = source[0, n, first:], source[1, n, first:], source[2, n, first:]

            if station == 0:
                nearest = node + (2 * offset > factor) - tables.first_local
                _refine(tables.local[min(max(nearest, 0), len(tables.local) - 1)], factor, source[2, n])
                for k in range(len(z_m)):
                    down_m = z_m[k] - station_z_m
                    range_m = np.sqrt(aside_m * aside_m + down_m * down_m + softening_m2)
                    source_s[k] = range_m * (mean_left[k] + share * (mean_right[k] - mean_left[k]))
                    source_weight[k] = np.sqrt(range_m) * _taper(down_m / range_m, edge, sharpness)
                    cell_s[k] *= F32(2 * cell_m)
                continue

            slope_left, slope_right = mixed[2 + left, first:], mixed[2 + right, first:]
            start_s = F32(bank.starts_s[station - 1])
            for k in range(len(z_m)):
                down_m = z_m[k] - station_z_m
                range_m = np.sqrt(aside_m * aside_m + down_m * down_m + softening_m2)
                per_range = F32(1) / range_m
                mean = mean_left[k] + share * (mean_right[k] - mean_left[k])
                time_s = source_s[k] + range_m * mean
                if across_m != 0:
                    time_s = np.sqrt(time_s * time_s + (across_m * mean) * (across_m * mean))
                bend = range_m * (slope_left[k] + share * (slope_right[k] - slope_left[k]))
                step_s = max(abs(bend - aside_m * per_range * mean) * spacing_m, cell_s[k])
                # With the bound first, a NaN becomes the bound, so no index can leave the trace.
                level = min(top_level, max(F32(0), levels_s / step_s - lowest))
                sample = min(last_time, max(F32(0), (time_s - start_s) * rate_hz))
                whole_level, whole_sample = np.int32(level), np.int32(sample)
                places[k] = whole_level * np.int32(n_times) + whole_sample
                late[k], high[k] = sample - F32(whole_sample), level - F32(whole_level)
                cosine = down_m * per_range
                weight[k] = source_weight[k] * cosine * np.sqrt(per_range) * _taper(cosine, edge, sharpness)
            _add_samples(sums[n, first:], traces[station - 1], n_times, scratch)
