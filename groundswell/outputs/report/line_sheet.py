"""The report's pages on one line: its picture, what was edited, what is in doubt, and its stations."""

import math

import numpy as np

from groundswell.outputs.report.document import Document, Facts
from groundswell.outputs.report.line_chart import add_line_chart
from groundswell.outputs.report.results import Results, layer_in_words, place_in_words
from groundswell.outputs.report.tallies import MOST_LISTED
from groundswell.outputs.survey.lines import SurveyLine
from groundswell.outputs.survey.stations import stations
from groundswell.outputs.survey.tables import marks_of
from groundswell.outputs.survey.tracks import Track
from groundswell.outputs.survey.units import NOTHING, SDS_IN_95_PERCENT, counted, number, percent, round_up
from groundswell.outputs.survey.whole import Survey
from groundswell.store.review.edits import NameLayer, NameLine, Switch, in_words

_MOST_DRAWN_CHANNELS = 4
_MOST_STATIONS = 1200
_MOST_ROWS = 50
_FIGURES = ["Mean", "± 95 %", "Median", "Least", "Greatest", "SD"]


def stations_to_a_row(survey: Survey) -> int:
    """More than 1 if the tables would run to hundreds of pages."""
    count = sum(abs(line.ends[1] - line.ends[0]) / survey.interval(line) for line, _ in survey.tracks)
    return int(round_up(max(count / _MOST_STATIONS, 1)))


def title_of(survey: Survey, line: SurveyLine) -> str:
    return (
        f"Line {survey.lines.index(line) + 1}: {line.name}" if len(survey.lines) > 1 else f"Line: {line.name}"
    )


def describe_line(
    document: Document, survey: Survey, line: SurveyLine, results: Results, joined: int
) -> None:
    units, channels = survey.units, [track.channel for track in line.top_tracks]
    document.heading(title_of(survey, line), 1)
    extent = (
        ("Chainage", " to ".join(map(units.chainage, line.ends)))
        if line.has_distance
        else ("Traces", " to ".join(map(number, line.ends)))
    )
    shares = [
        (name.replace("_", " ").capitalize(), f"{percent(results.share(line.tracks, f'share_{name}'))} %")
        for name in ("picked", "in_doubt", "edited")
    ]
    document.blocks.append(
        Facts([extent, *shares, ("Reviewed", "Yes" if line.reviewed.is_reviewed else "No")])
    )
    for channel in channels[:_MOST_DRAWN_CHANNELS]:
        add_line_chart(document, survey, line, channel)
    if len(channels) > _MOST_DRAWN_CHANNELS:
        document.text(
            f"The first {_MOST_DRAWN_CHANNELS} of {len(channels)} channels are drawn. The tables hold all."
        )
    _edits(document, survey, line)
    _doubts(document, survey, line)
    _marks(document, survey, line)
    for track in line.tracks:
        _stations(document, survey, line, track, joined)


def _edits(document: Document, survey: Survey, line: SurveyLine) -> None:
    document.heading("What was edited")
    made = [(step.time, edit) for step in line.reviewed.steps for edit in step.edits]
    if not (
        edits := [(time, edit) for time, edit in made if not isinstance(edit, NameLayer | NameLine | Switch)]
    ):
        document.text("No pick or speed was changed in review.")
        return
    rows = []
    for time, edit in edits[:_MOST_ROWS]:
        points = getattr(edit, "points", None)
        trace = min(points)[0] if points else getattr(edit, "trace", getattr(edit, "first", math.nan))
        place = survey.units.chainage(float(line.chainage_m(line.tracks[0].at([trace]))[0]))
        layer = (
            layer_in_words(line, edit.layer, getattr(edit, "channel", None))
            if hasattr(edit, "layer")
            else NOTHING
        )
        words = in_words(edit)
        rows.append([words[0].upper() + words[1:], layer, place, time[:16].replace("T", " ")])
    if len(edits) > _MOST_ROWS:
        document.text(f"These are the first {_MOST_ROWS} of {counted(len(edits), 'edit')}.")
    document.table(("Edit", "Layer", "Chainage", "When, UTC"), rows, (0, 1))


def _doubts(document: Document, survey: Survey, line: SurveyLine) -> None:
    document.heading("What is still in doubt")
    if not len(doubts := line.reviewed.doubts()):
        document.text("No stretch is in doubt.")
        return
    rows = [
        [
            layer_in_words(line, int(doubt["layer"]), int(doubt["channel"])),
            place_in_words(survey, line, float(line.chainage(doubt["from_m"])), doubt["first"]),
            place_in_words(survey, line, float(line.chainage(doubt["to_m"])), doubt["last"]),
            number(doubt["last"] - doubt["first"] + 1),
            number(doubt["likely_wrong"]),
        ]
        for doubt in np.sort(doubts[:MOST_LISTED], order="first")
    ]
    if len(doubts) > MOST_LISTED:
        document.text(f"These are the worst {MOST_LISTED} of {counted(len(doubts), 'stretch', 'stretches')}.")
    document.table(("Layer", "From", "To", "Traces", "Likely wrong or missed"), rows)


def _marks(document: Document, survey: Survey, line: SurveyLine) -> None:
    rows, notes = marks_of(line)
    if notes:
        document.heading("Marks")
        if len(notes) > _MOST_ROWS:
            document.text(
                f"These are the first {_MOST_ROWS} of {number(len(notes))}; the workbook lists all."
            )
        cells = [
            [place_in_words(survey, line, float(line.chainage_m(row)), row["trace"]), note or NOTHING]
            for row, note in zip(rows[:_MOST_ROWS], notes, strict=False)
        ]
        if any(notes):
            document.table(("At", "Note"), cells, (0, 1))
        else:
            document.text(f"At {', '.join(place for place, _ in cells)}.")


def _stations(document: Document, survey: Survey, line: SurveyLine, track: Track, joined: int) -> None:
    units, measure, limit_m = survey.units, survey.measure(line), line.limit_m(track.layer)
    interval, has_elevation = survey.interval(line) * joined, line.has("height_m") and measure.is_thickness
    round_figures = np.array([interval, line.start_m or 0.0]) / units.length_m
    decimals = next((n for n in range(2) if np.allclose(round_figures, round_figures.round(n), 0, 1e-6)), 2)
    shares = {"picked": "Picked", "in_doubt": "In doubt", "edited": "Edited"} | (
        {"under_limit": "Too thin"} if limit_m else {}
    )
    rows, flagged = list[list[str]](), []
    for batch in stations(line, track, interval, measure):
        for n in range(len(batch["from"])):
            if limit_m and batch["share_under_limit"][n] > 0:
                flagged.append(len(rows))
            ends = (batch["from"][n], batch["to"][n])
            rows.append(
                [
                    *(units.chainage(end, decimals) if line.has_distance else number(end) for end in ends),
                    measure.say(batch["mean"][n]),
                    measure.say(SDS_IN_95_PERCENT * batch["mean_sd"][n], 1),
                    *(measure.say(batch[name][n]) for name in ("median", "least", "most")),
                    measure.say(batch["deviation"][n], 1),
                    *(percent(batch[f"share_{name}"][n]) for name in shares),
                    *(
                        units.say(batch[name][n], 2)
                        for name in ("height_m", "layer_elevation_m")
                        if has_elevation
                    ),
                ]
            )
    document.heading(f"Stations: {layer_in_words(line, track.layer, track.channel)}")
    length = units.with_unit(interval) if line.has_distance else counted(int(interval), "trace")
    text = f"Each station is {length}."
    if joined > 1:
        text += f" That is {joined} of the workbook's, to keep these tables short."
    document.text(text + " A shaded one has picks under the limit." * bool(flagged))
    name = line.layer_name(track.layer) + f", channel {track.channel}" * (line.reviewed.n_channels > 1)
    groups = {
        f"Chainage, {units.length}" if line.has_distance else "Trace": ["From", "To"],
        f"{measure.name.capitalize()} in {measure.unit}: {name}": _FIGURES,
        "Share, %": list(shares.values()),
        **({f"Elevation, {units.length}": ["Surface", "Base"]} if has_elevation else {}),
    }
    columns = [column for group in groups.values() for column in group]
    document.table(columns, rows, (), flagged, [(title, len(group)) for title, group in groups.items()])
