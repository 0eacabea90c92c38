"""The report's first pages: the survey as a whole."""

import heapq
import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

import numpy as np

from groundswell.core.units import LIGHT_M_S
from groundswell.outputs.report.document import Document, Signatures
from groundswell.outputs.report.plan_chart import add_map
from groundswell.outputs.survey.lines import SurveyLine
from groundswell.outputs.survey.stations import overall
from groundswell.outputs.survey.tables import core_rows
from groundswell.outputs.survey.thin import JOINED_TRACES, Thin, thin_stretches
from groundswell.outputs.survey.tracks import Track, span_of
from groundswell.outputs.survey.units import NOTHING, SDS_IN_95_PERCENT, counted, number, percent
from groundswell.outputs.survey.whole import Survey

_MOST_ROWS = 100
_EPOCH_CLOCKS_S = (6e8, 4e9)  # 1989 to 2096; other clocks count from the line's start, or from midnight
_BASES = {
    "cores": "Measured on cores",
    "hyperbolas": "Measured on hyperbolas",
    "cores and hyperbolas": "Measured on cores and hyperbolas",
    "day": "Measured, with the day's other lines",
    "given": "Given, not measured",
    "plate": "From the surface echo and a metal plate",
    "assumed": "Assumed",
    "none": "Not known",
}
_METHOD = (
    "Each layer's lower boundary was followed through the record, trace by trace. A thickness is the "
    "echo's two-way time within the layer, times half the wave speed. Where a layer has no pick, the "
    "thickness of the one below takes it in. A station's figures are those of the picks in it, and a "
    "station with none is left empty.",
    "The 95 % interval of a mean holds the picks' own error, which partly averages out, and the error of "
    "the speed, which does not. It grows where picks are missing or in doubt. It does not allow for a "
    "wrong echo having been followed, or for a speed that changes along the line unseen by the cores.",
    "A trace is in doubt if it has no pick, if the pick is under 90 % likely, or if the layer above it was "
    "lost, unless a person has settled it. An edited pick was drawn by a person, or follows from a point "
    "that they gave.",
)


def day_in_words(moment: datetime) -> str:
    return f"{moment.day} {moment:%B %Y}"


def place_in_words(survey: Survey, line: SurveyLine, chainage_m: float, trace: float) -> str:
    return survey.units.chainage(chainage_m) if line.has_distance else f"trace {trace:.0f}"


def layer_in_words(line: SurveyLine, layer: int, channel: int | None = None) -> str:
    name = line.layer_name(layer)
    name = name.capitalize() if name == f"layer {layer}" else name
    return f"{name}, channel {channel}" if channel is not None and line.reviewed.n_channels > 1 else name


def _allows_for_the_ground(line: SurveyLine) -> bool:
    measured = any(
        speed.basis not in ("given", "assumed", "none") for speed in line.reviewed.calibration.layers
    )
    return measured and line.reviewed.settings.depth.speed_error > 0


class Results:
    """In a day's tables a line goes by its number, which the first table explains."""

    def __init__(self, document: Document, survey: Survey) -> None:
        self._document, self._survey = document, survey
        self._units, self._measure, self._is_day = survey.units, survey.measure(), len(survey.lines) > 1
        self.figures = {track: overall(line, track, survey.measure(line)) for line, track in survey.tracks}

    def write(self) -> None:
        document = self._document
        self._front()
        add_map(document, self._survey)
        document.place_findings()
        if self._survey.placed_lines:  # with no map, the first page has room for them
            document.heading("Results", 1)
        if self._is_day:
            self._lines()
        self._statistics()
        self._under_limit()
        self._speeds()
        self._cores()
        self._crossings()
        self._review()
        document.heading("How to read the figures")
        for text in _METHOD:
            document.text(text)
        document.heading("Sign-off")
        roles = [
            ("Surveyed by", self._survey.brief.operator),
            ("Checked by", ""),
            ("Received for the client", ""),
        ]
        document.blocks.append(Signatures(roles))

    def share(self, tracks: Iterable[Track], name: str) -> float:
        counts, shares = np.array([(track.count, self.figures[track][name]) for track in tracks]).T
        return float(np.average(shares, weights=counts))

    def _table(
        self,
        columns: Sequence[str],
        rows: Sequence[tuple[SurveyLine, Sequence[str]]],
        worded: Sequence[int] = (0,),
        flagged: Iterable[int] = (),
    ) -> None:
        """A day's has the line's number in front."""
        if self._is_day:
            cells = [(self._number(line), *row) for line, row in rows]
            self._document.table(("Line", *columns), cells, (0, *(n + 1 for n in worded)), flagged)
        else:
            self._document.table(columns, [row for _, row in rows], worded, flagged)

    def _number(self, line: SurveyLine) -> str:
        return str(self._survey.lines.index(line) + 1)

    def _front(self) -> None:
        document, survey, measure = self._document, self._survey, self._measure
        clocks_s = span_of(np.array([line.spans["clock_s"] for line in survey.lines]))
        if _EPOCH_CLOCKS_S[0] < clocks_s[0] and clocks_s[1] < _EPOCH_CLOCKS_S[1]:
            days = dict.fromkeys(day_in_words(datetime.fromtimestamp(clock_s, UTC)) for clock_s in clocks_s)
            document.facts[0].insert(-1, ("Surveyed", " to ".join(days)))
        document.facts.append([("Coordinates", survey.coordinates), ("Heights", survey.heights())])
        traces = sum(line.tracks[0].count for line in survey.lines)
        layers = ", ".join(survey.layers.values())
        what = counted(len(survey.lines), "line") if self._is_day else f"Line {survey.lines[0].name}"
        document.subtitle = f"{what} · {counted(traces, 'trace')} · {layers}"
        if math.isfinite(span_of(lengths_m := np.array([line.length_m for line in survey.lines]))[0]):
            length_m = float(np.nansum(lengths_m))
            document.headline("Length", self._units.say(length_m, int(length_m < 100)), self._units.length)
        layer = survey.lines[0].layer
        own = [(line, track) for line, track in survey.tracks if track.layer == layer]
        chief = [self.figures[track] for line, track in own if survey.measure(line) == measure]
        if known := [figures for figures in chief if math.isfinite(figures["mean"])]:
            weights = [figures["traces"] * figures["share_picked"] for figures in known]
            mean = float(np.average([figures["mean"] for figures in known], weights=weights))
            of = (
                f", {survey.layers[layer]}"
                if len(survey.layers) > 1 and len(survey.layers[layer]) < 14
                else ""
            )
            document.headline(f"Mean{of}" if of else f"Mean {measure.name}", measure.say(mean), measure.unit)
            document.headline(
                f"Least{of}" if of else f"Least {measure.name}",
                measure.say(min(f["least"] for f in known)),
                measure.unit,
            )
            under = np.array([figures["share_under_limit"] for figures in known])
            if (limited := np.isfinite(under)).any():
                share = float(np.average(under[limited], weights=np.array(weights)[limited]))
                document.headline("Under the limit", percent(share), "%")
        tracks = [track for _, track in survey.tracks]
        document.headline("Picked", percent(self.share(tracks, "share_picked")), "%")
        document.headline("In doubt", percent(self.share(tracks, "share_in_doubt")), "%")

    def _lines(self) -> None:
        units = self._units
        rows = [
            (
                line,
                [
                    line.name,
                    *(units.chainage(end) if line.has_distance else NOTHING for end in line.ends),
                    units.say(line.length_m),
                    *(
                        percent(self.share(line.tracks, f"share_{name}"))
                        for name in ("picked", "in_doubt", "edited")
                    ),
                    "yes" if line.reviewed.is_reviewed else "no",
                ],
            )
            for line in self._survey.lines
        ]
        self._document.heading("Lines")
        self._table(
            (
                "Name",
                "From",
                "To",
                f"Length, {units.length}",
                "Picked, %",
                "In doubt, %",
                "Edited, %",
                "Reviewed",
            ),
            rows,
        )

    def _statistics(self) -> None:
        survey = self._survey
        for measure in dict.fromkeys(map(survey.measure, survey.lines)):
            rows = []
            for line, track in survey.tracks:
                if survey.measure(line) == measure:
                    figures = self.figures[track]
                    picked = number(math.floor(1000 * figures["share_picked"]) / 10, 1)
                    ranks = [
                        measure.say(figures[name])
                        for name in ("least", "low", "median", "high", "most", "mean")
                    ]
                    reach = measure.say(SDS_IN_95_PERCENT * figures["mean_sd"], 1)
                    rows.append(
                        (line, [layer_in_words(line, track.layer, track.channel), picked, *ranks, reach])
                    )
            self._document.heading(f"{measure.name.capitalize()}, {measure.unit}")
            self._table(
                ("Layer", "Picked, %", "Least", "5 %", "Median", "95 %", "Greatest", "Mean", "± 95 %"), rows
            )

    def _under_limit(self) -> None:
        survey, document, measure, units = self._survey, self._document, self._measure, self._units
        limited = [(line, track) for line, track in survey.tracks if line.limit_m(track.layer)]
        if not limited:
            return
        document.heading("Stretches under the limit")
        limits = " or ".join(
            dict.fromkeys(measure.with_unit(line.limit_m(t.layer) or 0) for line, t in limited)
        )
        longest, count = list[tuple[int, int, int, Thin]](), 0
        for n, (line, track) in enumerate(limited):
            for thin in thin_stretches(line, track):
                (heapq.heappush if count < _MOST_ROWS else heapq.heappushpop)(
                    longest, (thin.traces, -count, n, thin)
                )
                count += 1
        if not count:
            document.text(f"No pick is under the limit of {limits}.")
            return
        stretches = counted(count, "stretch", "stretches")
        least = measure.with_unit(
            span_of(np.array([self.figures[track]["least"] for _, track in limited]))[0]
        )
        document.finding(f"Under the limit of {limits}: {stretches}, down to {least}.")
        cut = (
            f" These are the {_MOST_ROWS} longest of {stretches}; the workbook lists all."
            if count > _MOST_ROWS
            else ""
        )
        document.text(
            f"The limit is {limits}. Stretches that lie within {JOINED_TRACES} traces are joined.{cut}"
        )
        rows = []
        for _, _, n, thin in sorted(longest, key=lambda each: -each[1]):
            line, track = limited[n]
            cells = [
                layer_in_words(line, track.layer, track.channel),
                place_in_words(survey, line, thin.from_m, thin.first),
                place_in_words(survey, line, thin.to_m, thin.last),
                units.say(abs(thin.to_m - thin.from_m)),
                measure.say(thin.least_m),
                measure.say(thin.sum_m / thin.traces),
                percent(thin.in_doubt / thin.traces),
            ]
            rows.append((line, cells))
        figures = (
            f"Length, {units.length}",
            f"Least, {measure.unit}",
            f"Mean, {measure.unit}",
            "In doubt, %",
        )
        self._table(("Layer", "From", "To", *figures), rows)

    def _speeds(self) -> None:
        """Lines that share a speed share a row."""
        lines: dict[tuple[str, ...], list[str]] = {}
        for line in self._survey.lines:
            for layer, speed_m_s, error, basis in line.reviewed.calibration.layers:
                cells = (
                    layer_in_words(line, layer),
                    _BASES.get(basis, basis),
                    self._units.speed(speed_m_s),
                    number((LIGHT_M_S / speed_m_s) ** 2, 2) if speed_m_s > LIGHT_M_S / 100 else NOTHING,
                    f"± {100 * SDS_IN_95_PERCENT * error:.1f} %"
                    if error > 0
                    else "not stated"
                    if speed_m_s > 0
                    else NOTHING,
                )
                lines.setdefault(cells, []).append(self._number(line))
        columns = ("Layer", "How it was found", "Speed", "Permittivity", "Error (95 %)")
        self._document.heading("Wave speed")
        if any(map(_allows_for_the_ground, self._survey.lines)):
            self._document.text(
                "A measured speed's error includes what the settings allow for its change along the line."
            )
        if self._is_day:
            rows = [
                ("All" if len(own) == len(self._survey.lines) else ", ".join(own), *cells)
                for cells, own in lines.items()
            ]
            self._document.table(("Lines", *columns), rows, (0, 1, 2))
        else:
            self._document.table(columns, lines, (0, 1))

    def _cores(self) -> None:
        survey, measure, rows, unused = self._survey, self._survey.thickness, [], []
        for line in survey.lines:
            for check, row in zip(line.reviewed.calibration.cores, core_rows(line), strict=True):
                core, place = check.core, self._units.chainage(float(line.chainage_m(row)))
                figures = [
                    measure.say(core.thickness_m),
                    *(measure.say(m, 1) for m in (check.misfit_m, check.left_out_m)),
                ]
                rows.append(
                    (
                        line,
                        [
                            core.name or NOTHING,
                            layer_in_words(line, core.layer, core.channel),
                            place,
                            *figures,
                        ],
                    )
                )
                if check.objection:
                    unused.append(len(rows) - 1)
                    self._document.finding(
                        *survey.note_of([line], f"the core at {place} was not used: {check.objection}.")
                    )
        if rows:
            self._document.heading("Cores")
            self._document.text(
                "The misfit is the survey's thickness less the core's. Left out, it is the same with the "
                "speed found from the other cores alone, which is the fairer test."
            )
            figures = [f"{name}, {measure.unit}" for name in ("Thickness", "Misfit", "Left out")]
            self._table(("Core", "Layer", "Chainage", *figures), rows, (0, 1), unused)

    def _crossings(self) -> None:
        survey, document, measure = self._survey, self._document, self._survey.thickness
        if not self._is_day:
            return
        document.heading("Crossings")
        if not survey.crossings:
            document.text("No two lines cross where both have a pick.")
            return
        rows, bad = [], sum(crossing.disagrees for crossing, *_ in survey.crossings)
        for crossing, *lines in survey.crossings[:_MOST_ROWS]:
            cells = []
            for line, trace, distance_m in zip(lines, crossing.traces, crossing.distances_m, strict=True):
                place = place_in_words(survey, line, float(line.chainage(np.array(distance_m))), trace)
                cells.append(f"{self._number(line)} at {place}")
            figures = [measure.say(m, 1) for m in (crossing.difference_m, SDS_IN_95_PERCENT * crossing.sd_m)]
            verdict = "disagree" if crossing.disagrees else "agree"
            rows.append(
                [
                    *cells,
                    layer_in_words(lines[0], crossing.layer),
                    *map(measure.say, crossing.depths_m),
                    *figures,
                    verdict,
                ]
            )
        compared = counted(len(survey.crossings), "comparison")
        if bad:
            document.finding(f"Crossing lines disagree in {bad} of {compared}.")
        cut = (
            f" These are the worst {_MOST_ROWS} of {compared}." if len(survey.crossings) > _MOST_ROWS else ""
        )
        document.text(
            "Where two lines cross, each layer's depth should be the same on both. They disagree if the "
            f"difference is over one and a half times its interval, and over 5 % of the depth.{cut}"
        )
        columns = ("First", "Second", "Layer", "First", "Second", "Difference", "± 95 %", "They")
        groups = [("Line and chainage", 2), ("", 1), (f"Depth, {measure.unit}", 4), ("", 1)]
        document.table(columns, rows, (0, 1, 2), range(min(bad, _MOST_ROWS)), groups)

    def _review(self) -> None:
        survey = self._survey
        if doubt := self.share((track for _, track in survey.tracks), "share_in_doubt"):
            self._document.finding(
                f"Still in doubt: {percent(doubt)} % of the survey. Each line's pages say where."
            )
        unseen = [line for line in survey.lines if not line.reviewed.is_reviewed]
        self._document.finding(
            *survey.note_of(unseen, "the picks are not marked as reviewed."), *survey.notes
        )
