"""A grid of each layer's thickness as GeoTIFF, empty away from the data."""

import math
import re
from collections.abc import Iterator
from html import escape
from pathlib import Path

import numpy as np
import tifffile
from scipy.ndimage import distance_transform_edt
from scipy.signal import oaconvolve
from scipy.spatial import KDTree

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.outputs.survey.frame import Frame
from groundswell.outputs.survey.tracks import Track
from groundswell.outputs.survey.units import round_up
from groundswell.outputs.survey.whole import Survey
from groundswell.store.whole_file import whole_file

NO_DATA = -9999.0
_MOST_CELLS_A_SIDE = 1000
_CELLS_A_REACH = 10
_REACH_OF_SPACING = 0.75
_LONGEST_USUAL_REACH_M = 5.0
_SKETCHED_POINTS = 20_000
_SCALE, _TIE_POINT, _GEO_KEYS, _GEO_TEXT, _GDAL_METADATA, _GDAL_NO_DATA = (
    33550,
    33922,
    34735,
    34737,
    42112,
    42113,
)
_MODEL, _RASTER, _CITATION, _PROJECTED, _LINEAR_UNIT = 1024, 1025, 1026, 3072, 3076
_USER_DEFINED, _METRE = 32767, 9001


def write(path: Path, survey: Survey) -> str:
    plane = survey.plane
    tracks = [track for line in survey.placed_lines if line.has("thickness_m") for track in line.tracks]
    if not tracks:
        lack = (
            "picks and a wave speed; review the line"
            if survey.placed_lines
            else "positions; give --positions"
        )
        raise FileError(f"a thickness grid needs {lack}, or export a .xlsx")
    reach = (survey.brief.reach_m or _usual_reach_m(survey)) / plane.unit_m
    grid = _Grid(plane, [track for line in survey.placed_lines for track in line.top_tracks], reach)
    layers = {layer: name for layer, name in survey.layers.items() if any(t.layer == layer for t in tracks)}
    bands = np.empty((len(layers), *grid.shape), np.float32)
    for band, layer in zip(bands, layers, strict=True):
        band[:] = grid.thickness_m([track for track in tracks if track.layer == layer])
    with whole_file(path) as file:
        tifffile.imwrite(
            tifffile.FileHandle(file, name=path.name, mode="wb"),
            bands if len(bands) > 1 else bands[0],
            photometric="minisblack",
            planarconfig="separate" if len(bands) > 1 else None,
            compression="zlib",
            metadata=None,
            software="Groundswell",
            extratags=_tags(plane, grid, list(layers.values())),
        )
    return (
        f"thickness in metres, a band for each layer, in {grid.shape[1]} x {grid.shape[0]} cells of "
        f"{grid.cell:g} {plane.unit}, empty beyond {grid.reach:.3g} {plane.unit} from the data; "
        f"coordinates: {plane.name}"
    )


def _usual_reach_m(survey: Survey) -> float:
    """Enough to close the space between neighbouring lines or channels, unless they lie far apart."""
    tracks = [track for line in survey.placed_lines for track in line.top_tracks]
    routes = [
        np.column_stack(survey.plane.place(t.sketch(_SKETCHED_POINTS // len(tracks) + 2))) for t in tracks
    ]
    routes = [route[np.isfinite(route).all(1)] * survey.plane.unit_m for route in routes]
    steps_m = np.concatenate([np.hypot(*np.diff(route, axis=0).T) for route in routes] + [np.zeros(1)])
    points, owner = np.concatenate(routes), np.repeat(np.arange(len(routes)), list(map(len, routes)))
    apart_m = [
        KDTree(points[owner != n]).query(points[owner == n])[0]
        for n in np.unique(owner)[:: len(routes) // 16 + 1]
        if (owner != n).any()
    ]
    spacing_m = float(np.median(np.concatenate(apart_m))) if apart_m else 0.0
    return min(
        max(_REACH_OF_SPACING * spacing_m, 2 * float(np.median(steps_m)), 0.01), _LONGEST_USUAL_REACH_M
    )


class _Grid:
    """Rows run from north to south. Lengths are in the plane's unit."""

    def __init__(self, plane: Frame, tracks: list[Track], reach: float) -> None:
        self._plane = plane
        corners = np.array([(x.min(), y.min(), x.max(), y.max()) for x, y, _ in self._placed(tracks)])
        least, most = corners[:, :2].min(0) - reach, corners[:, 2:].max(0) + reach
        self.cell = round_up(max(reach / _CELLS_A_REACH, (most - least).max() / _MOST_CELLS_A_SIDE))
        self.reach = max(reach, self.cell / 2)
        self.west, self.north = (
            self.cell * math.floor(least[0] / self.cell),
            self.cell * math.ceil(most[1] / self.cell),
        )
        self.shape = (
            int((self.north - least[1]) // self.cell) + 1,
            int((most[0] - self.west) // self.cell) + 1,
        )

    def _placed(self, tracks: list[Track]) -> Iterator[tuple[Array, Array, Array]]:
        for track in tracks:
            for rows in track.chunks():
                x, y = self._plane.place(rows)
                if (placed := np.isfinite(x + y)).any():
                    yield x[placed], y[placed], rows["thickness_m"][placed]

    def thickness_m(self, tracks: list[Track]) -> Array:
        """A cell has the mean of its picks. Between the lines, nearer cells weigh more.

        A cell stays empty if the nearest place that was surveyed had no pick.
        """
        sums_m, counts = np.zeros(self.shape), np.zeros(self.shape)
        unsurveyed = np.ones(self.shape, bool)
        for x, y, thickness_m in self._placed(tracks):
            row, column = (
                ((self.north - y) // self.cell).astype(int),
                ((x - self.west) // self.cell).astype(int),
            )
            unsurveyed[row, column], known = False, np.isfinite(thickness_m)
            np.add.at(sums_m, (row[known], column[known]), thickness_m[known])
            np.add.at(counts, (row[known], column[known]), 1)
        picked, radius = counts > 0, self.reach / self.cell
        means_m = np.divide(sums_m, counts, out=sums_m, where=picked)
        away, nearest = distance_transform_edt(unsurveyed, return_indices=True)
        between = (away <= radius) & picked[tuple(nearest)] & ~picked
        # Inverse squares, summed along parallel lines, make the grid about linear between them.
        outer = 2 * radius + 1
        offsets = np.arange(-math.ceil(outer), math.ceil(outer) + 1)
        apart = np.maximum(np.hypot(*np.meshgrid(offsets, offsets)), 1)
        weights = np.maximum(1 - (apart / outer) ** 2, 0) / apart**2
        total, weighted = (oaconvolve(values, weights, "same")[between] for values in (1.0 * picked, means_m))
        means_m[between] = weighted / total
        return np.where(picked | between, means_m, NO_DATA)


def _tags(plane: Frame, grid: _Grid, names: list[str]) -> list[tuple[int, str, int, object, bool]]:
    citation = plane.name.encode("ascii", "replace").decode() + "|"
    keys = [(_MODEL, 0, 1, 1 if plane.code else _USER_DEFINED), (_RASTER, 0, 1, 1)]
    keys += [(_CITATION, _GEO_TEXT, len(citation), 0)]
    keys += [(_PROJECTED, 0, 1, plane.code) if plane.code else (_LINEAR_UNIT, 0, 1, _METRE)]
    directory = [1, 1, 0, len(keys), *(number for key in keys for number in key)]
    # GDAL unescapes an item twice.
    names = [escape(escape(re.sub(r"[\x00-\x1f]", " ", name), False), False) for name in names]
    items = "".join(
        f'<Item name="DESCRIPTION" sample="{n}" role="description">{name} thickness</Item>'
        f'<Item name="UNITTYPE" sample="{n}" role="unittype">m</Item>'
        for n, name in enumerate(names)
    )
    return [
        (_SCALE, "d", 3, (grid.cell, grid.cell, 0.0), True),
        (_TIE_POINT, "d", 6, (0.0, 0.0, 0.0, grid.west, grid.north, 0.0), True),
        (_GEO_KEYS, "H", len(directory), directory, True),
        (_GEO_TEXT, "s", 0, citation, True),
        (_GDAL_METADATA, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>".encode(errors="replace"), True),
        (_GDAL_NO_DATA, "s", 0, f"{NO_DATA:g}", True),
    ]
