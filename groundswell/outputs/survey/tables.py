"""The survey's tables, in batches of named columns, as every format for programs holds them."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.units import FOOT_M
from groundswell.outputs.survey.lines import SurveyLine
from groundswell.outputs.survey.stations import Columns, overall, stations
from groundswell.outputs.survey.thin import Thin, thin_stretches
from groundswell.outputs.survey.tracks import Track, blank_rows, joined, taken
from groundswell.outputs.survey.units import SDS_IN_95_PERCENT, Units
from groundswell.outputs.survey.whole import Survey
from groundswell.store.actions import Mark

_THICKNESS = Units(False).measure(1.0, 0.0)
_BATCH_ROWS = 1024
_IN_INCHES = ("thickness", "interval", "misfit", "left_out", "limit", "difference")
_IN_FEET = ("from", "to", "chainage", "length", "depth", "elevation")


class Batch(NamedTuple):
    """`x` and `y` place each row in the survey's frame. An unknown number or count is NaN."""

    columns: Columns
    x: Array
    y: Array

    def __len__(self) -> int:
        return len(self.x)


def is_count(name: str) -> bool:
    return name.endswith(("trace", "traces", "channel")) or name in (
        "layer",
        "fix_quality",
        "in_doubt",
        "disagrees",
    )


def _batch(survey: Survey, rows: Array, columns: Mapping[str, object], *, with_place: bool = True) -> Batch:
    """A single value fills its column."""
    x, y = survey.frame.place(rows)
    if with_place:
        columns = {**columns, **dict(zip(survey.frame.axes, (x, y), strict=True))}
        if survey.centre_deg:
            columns = {**columns, **{name: rows[name] for name in ("latitude_deg", "longitude_deg")}}
    filled = {}
    for name, value in columns.items():
        is_text = isinstance(value, str) or getattr(value, "dtype", None) == np.dtype(object)
        filled[name] = np.empty(len(rows), object if is_text else float)
        filled[name][:] = value
    if survey.units.imperial:
        for name in [name for name in filled if name.endswith("_m")]:
            if any(word in name for word in _IN_INCHES):
                filled[f"{name[:-2]}_in"] = filled[name] * 12 / FOOT_M
            elif any(word in name.split("_") for word in _IN_FEET):
                filled[f"{name[:-2]}_ft"] = filled[name] / FOOT_M
    return Batch(filled, x, y)


def _texts(texts: Sequence[str]) -> Array:
    return np.array(texts, object)


def _key(line: SurveyLine, track: Track) -> dict[str, object]:
    layer = track.layer
    return {"line": line.name, "channel": track.channel, "layer": layer, "layer_name": line.layer_name(layer)}


def _figures(figures: Columns | dict[str, float]) -> dict[str, object]:
    return {
        "mean_thickness_m": figures["mean"],
        "mean_thickness_sd_m": figures["mean_sd"],
        "interval_95_m": SDS_IN_95_PERCENT * figures["mean_sd"],
        "median_thickness_m": figures["median"],
        "min_thickness_m": figures["least"],
        "max_thickness_m": figures["most"],
        "thickness_deviation_m": figures["deviation"],
        **{name: value for name, value in figures.items() if name.startswith("share_")},
        "mean_depth_m": figures["depth_m"],
        "mean_travel_time_s": figures["travel_time_s"],
        "traces": figures["traces"],
    }


def station_table(survey: Survey, lines: Sequence[SurveyLine]) -> Iterator[Batch]:
    """A station is placed at its middle trace."""
    for line in lines:
        metres = 1.0 if line.has_distance else np.nan
        for track in line.tracks:
            for batch in stations(line, track, survey.interval(line), _THICKNESS):
                columns = {
                    **_key(line, track),
                    "from_m": metres * batch["from"],
                    "to_m": metres * batch["to"],
                    **_figures(batch),
                    "first_trace": batch["first_trace"],
                    "last_trace": batch["last_trace"],
                    "surface_elevation_m": batch["height_m"],
                    "layer_elevation_m": batch["layer_elevation_m"],
                }
                yield _batch(survey, batch["path"][:, batch["path"].shape[1] // 2], columns)


def summary_table(survey: Survey) -> Iterator[Batch]:
    for line, track in survey.tracks:
        from_m, to_m = line.ends if line.has_distance else (np.nan, np.nan)
        speed = next(speed for speed in line.reviewed.calibration.layers if speed.layer == track.layer)
        columns = {
            **_key(line, track),
            "from_m": from_m,
            "to_m": to_m,
            "length_m": line.length_m,
            **_figures(overall(line, track, _THICKNESS)),
            "limit_m": line.limit_m(track.layer) or np.nan,
            "speed_m_s": speed.speed_m_s,
            "speed_sd_m_s": speed.speed_m_s * speed.error,
            "speed_from": speed.basis,
        }
        yield _batch(survey, blank_rows(1), columns, with_place=False)


def pick_table(survey: Survey) -> Iterator[Batch]:
    """The traces where the layer is absent are left out."""
    origins = _texts(["automatic", "guided", "drawn"])
    for line, track in survey.tracks:
        for rows in track.chunks():
            rows = taken(rows, np.isfinite(rows["sample"]))
            columns = {
                **_key(line, track),
                "trace": rows["trace"],
                "chainage_m": line.chainage_m(rows),
                **{
                    name: rows[name] for name in ("thickness_m", "thickness_sd_m", "depth_m", "travel_time_s")
                },
                "surface_elevation_m": rows["height_m"],
                "layer_elevation_m": rows["height_m"] - rows["depth_m"],
                "origin": origins[np.where(rows["drawn"], 2, rows["guided"])],
                **{name: rows[name] for name in ("in_doubt", "presence", "fix_quality")},
            }
            yield _batch(survey, rows, columns, with_place=False)


def thin_table(survey: Survey) -> Iterator[Batch]:
    """A stretch is placed where it is thinnest. The first batch of a track may be empty."""
    for line, track in survey.tracks:
        stretches = thin_stretches(line, track)
        while True:
            held = list(itertools.islice(stretches, _BATCH_ROWS))
            thin = dict(
                zip(Thin._fields, np.array(held, float).reshape(-1, len(Thin._fields)).T, strict=True)
            )
            columns = {
                **_key(line, track),
                "from_m": thin["from_m"],
                "to_m": thin["to_m"],
                "length_m": abs(thin["to_m"] - thin["from_m"]),
                "limit_m": line.limit_m(track.layer) or np.nan,
                "min_thickness_m": thin["least_m"],
                "mean_thickness_m": thin["sum_m"] / thin["traces"],
                "share_in_doubt": thin["in_doubt"] / thin["traces"],
                "first_trace": thin["first"],
                "last_trace": thin["last"],
            }
            yield _batch(survey, track.at(thin["thinnest"]), columns)
            if len(held) < _BATCH_ROWS:
                break


def core_rows(line: SurveyLine) -> Array:
    """The row at each core. It is blank, but for the distance, if the core lies off the line."""
    checks = line.reviewed.calibration.cores
    rows = joined(
        line.track_of(check.core.channel, check.core.layer).at([check.trace if check.trace >= 0 else np.nan])
        for check in checks
    )
    rows["distance_m"] = [check.core.distance_m for check in checks]
    return rows


def core_table(survey: Survey) -> Iterator[Batch]:
    for line in survey.lines:
        checks, rows = line.reviewed.calibration.cores, core_rows(line)
        columns = {
            "line": line.name,
            "name": _texts([check.core.name for check in checks]),
            "channel": np.array([check.core.channel for check in checks], float),
            "layer": [check.core.layer for check in checks],
            "layer_name": _texts([line.layer_name(check.core.layer) for check in checks]),
            "chainage_m": line.chainage_m(rows),
            "thickness_m": [check.core.thickness_m for check in checks],
            "misfit_m": [check.misfit_m for check in checks],
            "left_out_m": [check.left_out_m for check in checks],
            "speed_m_s": [check.speed_m_s for check in checks],
            "not_used_because": _texts([check.objection for check in checks]),
        }
        yield _batch(survey, rows, columns)


def marks_of(line: SurveyLine) -> tuple[Array, list[str]]:
    """The row and the note of each mark, made on the instrument or on the page."""
    track = line.tracks[0]
    marked = [rows["trace"][rows["mark"]].tolist() for rows in map(track.load, track.index)]
    last, n_channels = track.index[-1].spans["trace"][1], line.reviewed.n_channels
    noted = [
        (min(timed.seq // n_channels, last), timed.action.text)
        for timed in line.reviewed.traces.actions
        if isinstance(timed.action, Mark)
    ]
    bare = set(itertools.chain(*marked)) - {trace for trace, _ in noted}
    marks = sorted([*noted, *((trace, "") for trace in bare)])
    return track.at(trace for trace, _ in marks), [text for _, text in marks]


def mark_table(survey: Survey) -> Iterator[Batch]:
    for line in survey.lines:
        rows, notes = marks_of(line)
        columns = {
            "line": line.name,
            "trace": rows["trace"],
            "chainage_m": line.chainage_m(rows),
            "note": _texts(notes),
        }
        yield _batch(survey, rows, columns)


def crossing_table(survey: Survey) -> Iterator[Batch]:
    for crossing, line, other in survey.crossings:
        rows, other_rows = line.tracks[0].at(crossing.traces[:1]), other.tracks[0].at(crossing.traces[1:])
        columns = {
            "line": line.name,
            "chainage_m": line.chainage_m(rows),
            "other_line": other.name,
            "other_chainage_m": other.chainage_m(other_rows),
            "layer": crossing.layer,
            "layer_name": line.layer_name(crossing.layer),
            "depth_m": crossing.depths_m[0],
            "other_depth_m": crossing.depths_m[1],
            "difference_m": crossing.difference_m,
            "difference_sd_m": crossing.sd_m,
            "disagrees": crossing.disagrees,
        }
        yield _batch(survey, rows, columns)


def facts_of(survey: Survey) -> dict[str, str]:
    """What a reader needs beside the tables."""
    brief = survey.brief
    facts = {
        "Job": survey.name,
        "Client": brief.client,
        "Operator": brief.operator,
        "Coordinates": survey.coordinates,
        "Heights": survey.heights(),
    }
    return {label: text for label, text in facts.items() if text}


def rounded(name: str, values: Array) -> Array:
    """To more than any survey can tell, and no more."""
    decimals = 9 if name.endswith("_deg") else 15 if name.endswith("time_s") else 4 if "share" in name else 6
    return np.round(values, 4 if name.startswith(("easting", "northing")) else decimals)
