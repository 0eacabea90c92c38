"""KML of the stations, coloured by thickness, with a legend."""

import base64
import io
import math
import re
from collections.abc import Iterator
from html import escape
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.outputs.survey import tables
from groundswell.outputs.survey.classes import Classes
from groundswell.outputs.survey.lines import SurveyLine
from groundswell.outputs.survey.stations import stations
from groundswell.outputs.survey.tracks import Track
from groundswell.outputs.survey.units import SDS_IN_95_PERCENT, counted
from groundswell.outputs.survey.whole import Survey
from groundswell.store.whole_file import whole_file

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_CORNER = 'x="0.01" y="0.06" xunits="fraction" yunits="fraction"'


def write(path: Path, survey: Survey) -> str:
    if not survey.centre_deg:
        has = (
            "only a local grid; give --grid-crs, or export" if survey.placed_lines else "no positions; export"
        )
        raise FileError(f"KML needs latitudes and longitudes, and {survey.name} has {has} a .dxf or .xlsx")
    with whole_file(path) as file:
        for text in _document(survey):
            file.write(text.encode())
    return f"{counted(len(survey.placed_lines), 'line')} in stations, coloured by {survey.measure().name}"


def _text(text: str) -> str:
    return escape(_NOT_XML.sub(" ", text), quote=False)


def _document(survey: Survey) -> Iterator[str]:
    # A description is HTML inside XML, so its text is escaped twice.
    facts = [f"{label}: {text}" for label, text in tables.facts_of(survey).items() if label != "Coordinates"]
    about = "<br/>".join(map(_text, [*facts, *survey.notes]))
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n'
    yield f"<name>{_text(survey.name)}</name><open>1</open><Snippet/>"
    yield f"<description>{_text(about)}</description>\n"
    classes = {layer: survey.classes(layer) for layer in survey.layers}
    for layer, own in classes.items():
        for n, colour in enumerate(own.colours):
            abgr = "ff" + colour[5:7] + colour[3:5] + colour[1:3]
            style = f"<LineStyle><color>{abgr}</color><width>6</width></LineStyle>"
            yield f'<Style id="c{layer}-{n}">{style}</Style>\n'
    for layer, name in survey.layers.items():
        shown = f"<visibility>{layer == survey.lines[0].layer:d}</visibility>"
        yield f"<Folder><name>{_text(name)}</name>{shown}{_legend(survey, classes[layer], shown)}\n"
        for line in survey.placed_lines:
            for track in line.tracks:
                if track.layer == layer:
                    yield from _stations(survey, line, track, classes[layer], shown)
        yield "</Folder>\n"
    yield from _pins(survey)
    yield "</Document></kml>\n"


def _legend(survey: Survey, classes: Classes, shown: str) -> str:
    """In the folder's balloon, and as a picture on the screen for the viewers that draw one."""
    measure, entries = survey.measure(), list(zip(classes.colours, classes.labels, strict=True))
    title = f"Mean {measure.name}, {measure.unit}"
    rows = "".join(
        f'<tr><td width="24" bgcolor="{colour}"></td><td>{label}</td></tr>' for colour, label in entries
    )
    figure, png = Figure(), io.BytesIO()
    figure.legend(handles=[Patch(color=colour, label=label) for colour, label in entries], title=title)
    figure.savefig(png, format="png", dpi=96, bbox_inches="tight", pad_inches=0.03)
    return (
        f"<Snippet/><description>{_text(f'<b>Legend: {title}</b><table>{rows}</table>')}</description>"
        f"<ScreenOverlay><name>Legend</name>{shown}"
        f"<Icon><href>data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}</href></Icon>"
        f'<overlayXY x="0" y="0" xunits="fraction" yunits="fraction"/><screenXY {_CORNER}/></ScreenOverlay>'
    )


def _stations(survey: Survey, line: SurveyLine, track: Track, classes: Classes, shown: str) -> Iterator[str]:
    measure, units = survey.measure(), survey.units
    name = measure.column.rpartition("_")[0] or measure.column
    ending, factor = (
        (measure.unit, measure.factor)
        if units.imperial and measure.is_thickness
        else (measure.column.rpartition("_")[2], 1.0)
    )
    channel = f", channel {track.channel}" if line.reviewed.n_channels > 1 else ""
    yield f"<Folder><name>{_text(line.name)}{channel}</name>{shown}\n"
    for batch in stations(line, track, survey.interval(line), measure):
        figures = {
            f"mean_{name}_{ending}": factor * batch["mean"],
            f"interval_95_{ending}": factor * SDS_IN_95_PERCENT * batch["mean_sd"],
            f"min_{name}_{ending}": factor * batch["least"],
            f"max_{name}_{ending}": factor * batch["most"],
            **{label: values for label, values in batch.items() if label.startswith("share_")},
        }
        for n, band in enumerate(classes.of(batch["mean"]).tolist()):
            if not (points := _points(batch["path"][n])):
                continue
            ends = [
                units.chainage(batch[end][n]) if line.has_distance else f"{batch[end][n]:.0f}"
                for end in ("from", "to")
            ]
            value = measure.with_unit(batch["mean"][n]) if math.isfinite(batch["mean"][n]) else "no pick"
            data = "".join(
                f'<Data name="{label}"><value>{values[n]:.5g}</value></Data>'
                for label, values in figures.items()
                if math.isfinite(values[n])
            )
            path = " ".join(points if len(points) > 1 else 2 * points)
            yield (
                f"<Placemark><name>{ends[0]} to {ends[1]}: {value}</name>{shown}"
                f"<styleUrl>#c{track.layer}-{band}</styleUrl><ExtendedData>{data}</ExtendedData>"
                f"<LineString><tessellate>1</tessellate><coordinates>{path}"
                "</coordinates></LineString></Placemark>\n"
            )
    yield "</Folder>\n"


def _points(rows: Array) -> list[str]:
    places = zip(rows["longitude_deg"].tolist(), rows["latitude_deg"].tolist(), strict=True)
    return list(
        dict.fromkeys(f"{east:.8f},{north:.8f}" for east, north in places if math.isfinite(east + north))
    )


def _pins(survey: Survey) -> Iterator[str]:
    measure = survey.thickness
    pins: dict[str, list[tuple[str, Array]]] = {"Cores": [], "Marks": []}
    for line in survey.placed_lines:
        for check, row in zip(line.reviewed.calibration.cores, tables.core_rows(line), strict=True):
            pins["Cores"].append(
                (f"{check.core.name or 'Core'}: {measure.with_unit(check.core.thickness_m)}", row)
            )
        rows, notes = tables.marks_of(line)
        pins["Marks"] += [(note or "Mark", row) for note, row in zip(notes, rows, strict=True)]
    for title, own in pins.items():
        if own:
            yield f"<Folder><name>{title}</name>\n"
            for name, row in own:
                for point in _points(np.atleast_1d(row)):
                    yield f"<Placemark><name>{_text(name)}</name>"
                    yield f"<Point><coordinates>{point}</coordinates></Point></Placemark>\n"
            yield "</Folder>\n"
