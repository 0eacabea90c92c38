"""A GeoPackage of the survey, in the client's coordinate system."""

import itertools
import shutil
import struct
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from pyogrio import raw
from pyogrio.errors import DataLayerError, DataSourceError
from pyogrio.util import vsi_path

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.outputs.survey import tables
from groundswell.outputs.survey.stations import Columns
from groundswell.outputs.survey.tables import Batch, is_count
from groundswell.outputs.survey.tracks import Track
from groundswell.outputs.survey.whole import Survey
from groundswell.store.whole_file import whole_path

_Features = tuple[Columns, Array]

_POINT = np.dtype([("order", "u1"), ("type", "<u4"), ("x", "<f8"), ("y", "<f8")])
_WKB_POINT, _WKB_LINE, _WKB_LINES = 1, 2, 5
_TRACK_POINTS = 20_000
_GEOMETRY_BYTES_AT_ONCE = 1 << 19


def write(path: Path, survey: Survey) -> str:
    layers = {
        "tracks": _tracks(survey),
        "stations": _points(tables.station_table(survey, survey.lines)),
        "picks": _points(tables.pick_table(survey)),
        "cores": _points(tables.core_table(survey)),
        "marks": _points(tables.mark_table(survey)),
        "under_limit": _points(tables.thin_table(survey)),
        "crossings": _points(tables.crossing_table(survey)),
    }
    with whole_path(path) as draft, _as_pyogrio_reads_it(draft) as plain:
        try:
            counts = {name: _write_layer(plain, name, features, survey) for name, features in layers.items()}
        except (DataSourceError, DataLayerError) as error:
            raise FileError(f"cannot write {path}: {error}; choose another --out") from None
    held = ", ".join(f"{name} {count}" for name, count in counts.items() if count)
    return f"{held}; coordinates: {survey.coordinates}"


@contextmanager
def _as_pyogrio_reads_it(path: Path) -> Iterator[Path]:
    """It takes a path with ! or # in it for a URL, so such a file is made elsewhere and moved."""
    if vsi_path(str(path.absolute())) == str(path.absolute()):
        yield path.absolute()
        return
    with tempfile.TemporaryDirectory() as folder:
        yield (other := Path(folder) / path.name)
        shutil.move(other, path)


def _write_layer(path: Path, name: str, features: Iterable[_Features], survey: Survey) -> int:
    facts = {**tables.facts_of(survey), "Notes": " ".join(survey.notes)}
    facts = {label: text.encode(errors="replace").decode() for label, text in facts.items() if text}
    count = 0
    for turn, (columns, geometry) in enumerate(_gathered(features)):
        counts = {field: np.isnan(values) for field, values in columns.items() if is_count(field)}
        raw.write(
            path,
            geometry,
            [np.nan_to_num(v).astype(np.int64) if field in counts else v for field, v in columns.items()],
            list(columns),
            field_mask=[counts.get(field) for field in columns],
            layer=name,
            driver="GPKG",
            geometry_type="MultiLineString" if name == "tracks" else "Point",
            crs=survey.frame.wkt,
            append=turn > 0,
            layer_metadata=None if turn else facts,
            dataset_options={"VERSION": "1.2"},  # later ones make the GIS of a few years ago warn
        )
        count += len(geometry)
    return count


def _gathered(features: Iterable[_Features]) -> Iterator[_Features]:
    """Opening the file costs as much as thousands of rows."""
    held: list[_Features] = []
    size = 0
    for part in itertools.chain(features, [None]):
        if held and (part is None or size >= _GEOMETRY_BYTES_AT_ONCE):
            columns = {name: np.concatenate([each[name] for each, _ in held]) for name in held[0][0]}
            yield columns, np.concatenate([geometry for _, geometry in held])
            held, size = [], 0
        if part:
            held.append(part)
            size += max(_POINT.itemsize * len(part[1]), sum(len(shape or b"") for shape in part[1][:1]))


def _points(batches: Iterable[Batch]) -> Iterator[_Features]:
    for batch in batches:
        points = np.empty(len(batch), _POINT)
        points["order"], points["type"], points["x"], points["y"] = 1, _WKB_POINT, batch.x, batch.y
        geometry = points.view(f"V{_POINT.itemsize}").astype(object)
        geometry[np.isnan(batch.x + batch.y)] = None
        yield batch.columns, geometry


def _tracks(survey: Survey) -> Iterator[_Features]:
    for line in survey.lines:
        for track in line.top_tracks:
            columns = {
                "line": np.array([line.name], object),
                "channel": np.array([track.channel], float),
                "length_m": np.array([line.length_m]),
                "traces": np.array([track.count], float),
                "heights": np.array([survey.heights(line)], object),
            }
            yield columns, np.array([_route(survey, track)], object)


def _route(survey: Survey, track: Track) -> bytes | None:
    """Broken where there are no positions."""
    points = np.column_stack(survey.frame.place(track.sketch(_TRACK_POINTS))).astype("<f8")
    placed = np.flatnonzero(np.isfinite(points).all(1))
    runs = [run for run in np.split(placed, np.flatnonzero(np.diff(placed) > 1) + 1) if len(run) > 1]
    parts = [struct.pack("<BII", 1, _WKB_LINE, len(run)) + points[run].tobytes() for run in runs]
    return struct.pack("<BII", 1, _WKB_LINES, len(parts)) + b"".join(parts) if parts else None
