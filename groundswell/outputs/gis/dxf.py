"""A DXF drawing with a 3-D polyline for each layer, broken at gaps.

ezdxf lays out the drawing. It would hold every vertex in memory, so the polylines are streamed into it.
"""

import io
import itertools
import math
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
from ezdxf.filemanagement import new

from groundswell.core.traces import Array
from groundswell.outputs.survey import tables
from groundswell.outputs.survey.lines import SurveyLine
from groundswell.outputs.survey.tracks import Track
from groundswell.outputs.survey.units import counted
from groundswell.outputs.survey.whole import Survey
from groundswell.store.whole_file import whole_path

_FIRST_HANDLE = 1 << 28  # far above those that ezdxf gives out
_ENTITIES = "  2\nENTITIES\n"
_COLOURS = (30, 140, 3, 6, 2, 1, 5)  # of AutoCAD's index
_INSERT_UNITS = {1.0: 6, 0.3048: 2, 0.3048006: 21}
_SECTIONS_APART_M = 10.0
_VERTEX = (
    "0\nVERTEX\n5\n%X\n100\nAcDbEntity\n8\n{layer}\n100\nAcDbVertex\n100\nAcDb3dPolylineVertex\n"
    "10\n%.4f\n20\n%.4f\n30\n%.4f\n70\n32\n"
)


def write(path: Path, survey: Survey) -> str:
    with whole_path(path) as draft, tempfile.TemporaryFile(dir=draft.parent) as entities:
        drawing = _Drawing(survey, entities)
        head, _, tail = drawing.fill().partition(_ENTITIES)
        with draft.open("xb") as file:
            file.write((head + _ENTITIES).encode(errors="replace"))
            entities.seek(0)
            shutil.copyfileobj(entities, file)
            file.write(tail.encode(errors="replace"))
    return f"{counted(drawing.polylines, '3-D polyline')}; coordinates: {drawing.coordinates}"


class _Drawing:
    """With no positions at all, lines lie side by side with their chainage as x. Z has the unit of x."""

    def __init__(self, survey: Survey, entities: IO[bytes]) -> None:
        self._survey, self._entities = survey, entities
        self._document = new("R2010")
        self._space = self._document.modelspace()
        self._handle = _FIRST_HANDLE
        self._least, self._most = np.full(3, np.nan), np.full(3, np.nan)
        self._is_map = bool(survey.placed_lines)
        self._lines = survey.placed_lines or survey.lines
        self._unit_m = survey.plane.unit_m if self._is_map else survey.units.length_m
        self.coordinates = (
            survey.plane.name if self._is_map else "x is the chainage, as there are no positions"
        )
        self.polylines = 0

    def fill(self) -> str:
        """Write the polylines, and return the rest of the drawing."""
        for line in self._lines:
            kind = "" if line.has("height_m") else " (no heights)"
            for track in line.top_tracks:
                self._polylines(line, track, self._layer(f"surface{kind}", 8), is_surface=True)
            for track in line.tracks:
                name = self._layer(line.layer_name(track.layer) + kind, _COLOURS[track.layer % len(_COLOURS)])
                self._polylines(line, track, name, is_surface=False)
        least, most = np.nan_to_num(self._least), np.nan_to_num(self._most)
        size = float(max(*(most - least)[:2], 1))
        self._annotate(size / 150, least)
        document = self._document
        document.header["$INSUNITS"] = _INSERT_UNITS.get(round(self._unit_m, 7), 0)
        self._space.reset_extents(least, most)
        document.set_modelspace_vport(1.3 * size, tuple((least + most)[:2] / 2))
        document.entitydb.handles.reset(f"{self._handle:X}")
        document.write(text := io.StringIO())
        return text.getvalue()

    def _layer(self, name: str, colour: int) -> str:
        name = re.sub(r'[<>/\\":;?*|=`,^\x00-\x1f]', "_", name).strip()[:200] or "_"
        if name not in self._document.layers:
            self._document.layers.add(name, color=colour)
        return name

    def _points(self, line: SurveyLine, rows: Array, *, is_surface: bool = True) -> Array:
        if self._is_map:
            x, y = self._survey.plane.place(rows)
        else:
            x = line.chainage(rows[line.along]) / (self._unit_m if line.has_distance else 1)
            y = np.full(len(x), -self._lines.index(line) * _SECTIONS_APART_M / self._unit_m)
        surface_m = rows["height_m"] if line.has("height_m") else np.zeros(len(rows))
        return np.column_stack([x, y, (surface_m - (0 if is_surface else rows["depth_m"])) / self._unit_m])

    def _polylines(self, line: SurveyLine, track: Track, layer: str, *, is_surface: bool) -> None:
        parts = self._runs(line, track, is_surface)
        for _, run in itertools.groupby(parts, key=lambda part: part[0]):
            pieces = (points for _, points in run)
            first = np.concatenate(list(itertools.islice(pieces, 2)))
            if len(first) == 1:
                self._entity(
                    "POINT", layer, "100\nAcDbPoint\n10\n{:.4f}\n20\n{:.4f}\n30\n{:.4f}\n".format(*first[0])
                )
                continue
            self._entity("POLYLINE", layer, "100\nAcDb3dPolyline\n66\n1\n10\n0\n20\n0\n30\n0\n70\n8\n")
            vertex = _VERTEX.format(layer=layer.replace("%", "%%"))
            for points in itertools.chain([first], pieces):
                numbered = zip(itertools.count(self._handle), *points.T.tolist(), strict=False)
                self._entities.write("".join([vertex % each for each in numbered]).encode(errors="replace"))
                self._handle += len(points)
            self._entity("SEQEND", layer, "")
            self.polylines += 1

    def _runs(self, line: SurveyLine, track: Track, is_surface: bool) -> Iterator[tuple[int, Array]]:
        """Pieces of unbroken runs of traces. Those of one run have the same number."""
        run, last_trace = 0, math.nan
        for rows in track.chunks():
            points = self._points(line, rows, is_surface=is_surface)
            known = np.isfinite(points).all(1)
            if not known.any():
                continue
            points, traces = points[known], rows["trace"][known]
            self._least, self._most = np.fmin(self._least, points.min(0)), np.fmax(self._most, points.max(0))
            breaks = np.flatnonzero(np.diff(traces, prepend=last_trace) != 1)
            for n, piece in enumerate(np.split(points, breaks)):
                if len(piece):
                    yield run + n, piece
            run, last_trace = run + len(breaks), traces[-1]

    def _entity(self, kind: str, layer: str, tags: str) -> None:
        owner = "" if kind == "SEQEND" else f"330\n{self._space.block_record_handle}\n"
        text = f"0\n{kind}\n5\n{self._handle:X}\n{owner}100\nAcDbEntity\n8\n{layer}\n{tags}"
        self._entities.write(text.encode(errors="replace"))
        self._handle += 1

    def _annotate(self, height: float, corner: Array) -> None:
        survey = self._survey
        self._document.styles.add("names", font="arial.ttf")  # the standard shapes have only Latin letters
        for line in self._lines:
            points = self._points(line, line.tracks[0].sketch(1000))
            for start in points[np.isfinite(points).all(1)][:1]:
                self._label(line.name, start, height, "line names")
            cores = [
                f"{check.core.name or 'Core'}: {survey.thickness.with_unit(check.core.thickness_m)}"
                for check in line.reviewed.calibration.cores
            ]
            for layer, (rows, texts) in {
                "cores": (tables.core_rows(line), cores),
                "marks": tables.marks_of(line),
            }.items():
                for point, text in zip(self._points(line, rows), texts, strict=True):
                    if np.isfinite(point).all():
                        self._space.add_point(point, {"layer": self._layer(layer, 7)})
                        self._label(text, point, height / 2, layer)
        facts = tables.facts_of(survey) | {"Coordinates": self.coordinates}
        notes = [f"{label}: {text}" for label, text in facts.items()]
        if not all(line.has("height_m") for line in self._lines):
            notes.append("Where there are no heights, the surface is at 0 and a layer at minus its depth.")
        for n, note in enumerate([*notes, *survey.notes]):
            self._label(note, corner - (0, 1.6 * height * (n + 2), 0), height, "notes")

    def _label(self, text: str, point: Array, height: float, layer: str) -> None:
        if text:
            # %%, ^ and \ would each begin a code.
            plain = re.sub(r"[\x00-\x1f]", " ", text).replace("^", "^ ").replace("%%", "%%%%%%")
            plain = re.sub(r"\\(?=[UM]\+)", r"\\U+005C", plain)
            attributes = {"layer": self._layer(layer, 7), "style": "names", "insert": point}
            self._space.add_text(plain[:250].rstrip("^"), height=height, dxfattribs=attributes)
