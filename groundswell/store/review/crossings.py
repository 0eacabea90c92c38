"""Compares the depths of lines where they cross."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from groundswell.core.crossing import intersections
from groundswell.core.traces import Array
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.plan import Plan, middle_channel

_AVERAGED_M = 0.5  # on each side: about what a position may be off by
_MOST_SDS = 3.0
_LEAST_SHARE = 0.05
_MOST_A_PAIR = 100


class Crossing(NamedTuple):
    """`sd_m` is that of the difference, from the picks, the layer's roughness and, unless shared, the speeds.

    It `disagrees` if the difference is over three of those, and over a twentieth of the depth.
    With no speed on a line the depths are NaN, and `travel_times_s` decide.
    """

    lines: tuple[str, str]
    folders: tuple[str, str]
    traces: tuple[int, int]
    distances_m: tuple[float, float]
    layer: int
    depths_m: tuple[float, float]
    travel_times_s: tuple[float, float]
    difference_m: float
    sd_m: float
    share: float  # of the depth, by which they differ
    disagrees: bool
    latitude_deg: float
    longitude_deg: float
    x_m: float
    y_m: float


class _Path(NamedTuple):
    line: ReviewedLine
    traces: Array
    places_m: Array

    @classmethod
    def of(cls, line: ReviewedLine, rows: Array, plan: Plan) -> "_Path":
        places_m = plan.places_m(rows[:, 0])
        located = np.isfinite(places_m).all(1)
        return cls(line, rows["trace"][located, 0], places_m[located])


def crossings_of(lines: Sequence[ReviewedLine]) -> list[Crossing]:
    """Those that disagree first, and the worst of them first."""
    sketches = [middle_channel(line.sketch(), line.n_channels) for line in lines]
    plan = Plan([rows[:, 0] for rows in sketches])
    paths = [_Path.of(line, rows, plan) for line, rows in zip(lines, sketches, strict=True)]
    found = [each for pair in combinations(paths, 2) for each in _between(*pair, plan)]
    return sorted(found, key=lambda each: (not each.disagrees, -each.share))


def _between(one: _Path, other: _Path, plan: Plan) -> Iterator[Crossing]:
    met: list[Array] = []
    for rough in intersections(one.places_m, other.places_m)[:_MOST_A_PAIR]:
        rows = [_round(path, int(place)) for path, place in zip((one, other), rough, strict=True)]
        close = [_Path.of(path.line, own, plan) for path, own in zip((one, other), rows, strict=True)]
        if not len(exact := intersections(close[0].places_m, close[1].places_m)):
            continue
        place_m = close[0].places_m[round(exact[0, 0])]
        if all(np.hypot(*(place_m - earlier)) > 4 * _AVERAGED_M for earlier in met):
            met.append(place_m)
            near = [_nearest(own, plan, place_m) for own in rows]
            yield from _compared((one.line, other.line), near)


def _round(path: _Path, step: int) -> Array:
    first, last = path.traces.take([step - 2, step + 3], mode="clip").tolist()
    return middle_channel(path.line.read(first - 16, last + 16), path.line.n_channels)


def _nearest(rows: Array, plan: Plan, place_m: Array) -> Array:
    apart_m = np.nan_to_num(np.hypot(*(plan.places_m(rows[:, 0]) - place_m).T), nan=np.inf)
    return rows[np.argsort(apart_m)[: max(2, int((apart_m <= _AVERAGED_M).sum()))]]


def _compared(lines: tuple[ReviewedLine, ReviewedLine], near: list[Array]) -> Iterator[Crossing]:
    for layer in (layer for layer in lines[0].layers if layer in lines[1].layers):
        columns = [rows[:, line.layers.index(layer)] for line, rows in zip(lines, near, strict=True)]
        one, other = (rows[np.isfinite(rows["travel_time_s"])] for rows in columns)
        if not (len(one) and len(other)):
            continue
        depths_m, times_s = (
            (float(np.median(one[name])), float(np.median(other[name])))
            for name in ("depth_m", "travel_time_s")
        )
        first, second = depths_m if math.isfinite(sum(depths_m)) else times_s
        share = abs(first - second) / max(abs(first + second) / 2, 1e-30)
        shares_speed = one["speed_m_s"][0] == other["speed_m_s"][0]
        error = math.hypot(*(_error(rows, shares_speed) for rows in (one, other)))
        at, other_at = columns[0][0], columns[1][0]
        yield Crossing(
            (lines[0].name, lines[1].name),
            (lines[0].folder.name, lines[1].folder.name),
            (int(at["trace"]), int(other_at["trace"])),
            (float(at["distance_m"]), float(other_at["distance_m"])),
            layer,
            depths_m,
            times_s,
            depths_m[0] - depths_m[1],
            error * abs(sum(depths_m)) / 2,
            share,
            share > max(_MOST_SDS * error, _LEAST_SHARE),
            *(float(at[name]) for name in ("latitude_deg", "longitude_deg", "x_m", "y_m")),
        )


def _error(rows: Array, shares_speed: bool) -> float:
    """Of a depth, as a share of it."""
    time_s = np.median(rows["travel_time_s"])
    roughness_s = 1.48 * np.median(np.abs(rows["travel_time_s"] - time_s))
    timing = math.hypot(np.median(rows["sd_s"]), roughness_s) / max(abs(time_s), 1e-30)
    speed = 0.0 if shares_speed else np.nan_to_num(rows["speed_sd_m_s"][0] / rows["speed_m_s"][0])
    return math.hypot(timing, speed)
