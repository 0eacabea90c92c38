"""The report's part on a tracked line: thickness, gaps and flags, from picks.csv."""

import math
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from groundswell.core.overview import Overview
from groundswell.core.settings import build
from groundswell.core.traces import Array
from groundswell.core.tracking.measures.doubts import DoubtFinder
from groundswell.core.tracking.settings import AlarmSettings
from groundswell.outputs.report.document import NOTHING, Document, counted, number
from groundswell.outputs.report.profile_charts import SDS_IN_95_PERCENT, Measure, draw_line, draw_route
from groundswell.outputs.report.tallies import MOST_LISTED, Spread, Stretch, Stretches
from groundswell.store.recording.reader import Recording
from groundswell.store.tables.result_records import chunks_of

_FLAGS = ("dead", "clipped", "glitched")
_COLUMNS = (
    *("trace", "channel", "layer", "sample", "sd_samples", "time_s", "sd_s", "thickness_m", "thickness_sd_m"),
    *("distance_m", "latitude_deg", "longitude_deg", "x_m", "y_m", "mark", "bridged", "presence", *_FLAGS),
)
_DRAWN_POINTS = 3000
_MOST_DRAWN_CHANNELS = 4
_NO_PICK, _THIN, _MISSING = "no pick", "below the limit", "missing"


class _Key(NamedTuple):
    channel: int
    layer: int


class _Layer:
    def __init__(self, layer: int) -> None:
        self.rows = 0
        self.doubts = DoubtFinder(layer, MOST_LISTED)
        self.drawn = Overview(_DRAWN_POINTS)
        self.spreads: defaultdict[str, Spread] = defaultdict(Spread)
        self.faults: defaultdict[str, Stretches] = defaultdict(Stretches)
        self._last: Array | None = None

    def add(self, rows: Array, is_top: bool, limit_m: float | None) -> None:
        """What concerns the whole trace is counted with the top layer only."""
        self.rows += len(rows)
        self.drawn.add(rows)
        found = np.isfinite(rows["sample"])
        for name in _COLUMNS[3:9]:
            self.spreads[name].add(rows[name][found])
        self.faults[_NO_PICK].add(rows[~found])
        judged = rows[found & np.isfinite(rows["presence"])]
        self.doubts.add(judged["trace"], judged["presence"], np.ones(len(judged), bool))
        self.faults["bridged"].add(rows[rows["bridged"] > 0])
        self.faults[_THIN].add(rows[rows["thickness_m"] < (limit_m or -math.inf)])
        if not is_top:
            return
        for name in ("trace", "distance_m"):
            self.spreads[name].add(rows[name])
        for flag in _FLAGS:
            self.faults[flag].add(rows[rows[flag] > 0])
        self.faults["marked"].add(rows[rows["mark"] > 0])
        rows = rows if self._last is None else np.concatenate([self._last, rows])
        self._last = rows[-1:].copy()
        for n in np.flatnonzero(np.diff(rows["trace"]) > 1):
            first, last = int(rows["trace"][n]) + 1, int(rows["trace"][n + 1]) - 1
            self.faults[_MISSING].extend(
                Stretch(last - first + 1, first, last, *rows["distance_m"][n : n + 2])
            )


def describe_profile(document: Document, table: Path, recording: Recording | None) -> None:
    alarms = build(AlarmSettings, recording.settings.get("alarms", {}) if recording else {})
    limit_m = alarms.min_thickness_m
    found: dict[_Key, _Layer] = {}
    for rows in chunks_of(table, _COLUMNS, needed=4):
        rows = rows[np.isfinite(rows["channel"] + rows["layer"])]
        for channel, layer in np.unique(np.stack([rows["channel"], rows["layer"]], 1), axis=0):
            own = rows[(rows["channel"] == channel) & (rows["layer"] == layer)]
            found.setdefault(_Key(int(channel), int(layer)), _Layer(int(layer))).add(
                own, layer == 0, limit_m if layer == alarms.layer else None
            )
    layers = dict(sorted(found.items()))
    if not layers:
        document.finding(f"{table.name} has no rows.")
        return
    measure = _measure_of(list(layers.values()))
    _headlines(document, layers, measure)
    _pictures(document, layers, measure, recording, limit_m)
    _statistics(document, layers, measure)
    _doubts(document, layers)
    _faults(document, layers)


def _measure_of(layers: list[_Layer]) -> Measure:
    """Thickness if a speed was given, else the echo's time, else its sample."""

    def most(column: str) -> float:
        return max(
            (layer.spreads[column].most for layer in layers if layer.spreads[column].count), default=math.nan
        )

    if math.isfinite(most_m := most("thickness_m")):
        unit, factor, decimals = ("mm", 1e3, 0) if most_m < 1.5 else ("m", 1.0, 2)
        return Measure("thickness", "thickness_m", "thickness_sd_m", unit, factor, decimals)
    if math.isfinite(most_s := most("time_s")):
        unit, factor = ("ns", 1e9) if most_s < 1e-5 else ("µs", 1e6) if most_s < 1e-3 else ("ms", 1e3)
        return Measure("echo time", "time_s", "sd_s", unit, factor, 2)
    return Measure("echo delay", "sample", "sd_samples", "samples", 1.0, 1)


def _name(key: _Key, layers: dict[_Key, _Layer], of_layer: bool = True) -> str:
    parts = [f"channel {key.channel}"] if any(other.channel for other in layers) else []
    return ", ".join([*parts, f"layer {key.layer}"] if of_layer else parts)


def _share(part: int, whole: int) -> str:
    """Never rounded up to all."""
    return number(math.floor(1000 * part / whole) / 10, 1)


def _headlines(document: Document, layers: dict[_Key, _Layer], measure: Measure) -> None:
    key, top = next(iter(layers.items()))
    distance, values, name = top.spreads["distance_m"], top.spreads[measure.column], _name(key, layers)
    document.headline("Traces", number(top.rows))
    if distance.count:
        document.headline("Length", number(distance.most - distance.least, 1), "m")
    document.headline(f"Found, {name}", _share(top.spreads["sample"].count, top.rows), "%")
    document.headline(f"Median {measure.name}", measure.say(values.percentile(50)), measure.unit)
    document.headline(f"Least {measure.name}", measure.say(values.least), measure.unit)


def _pictures(
    document: Document,
    layers: dict[_Key, _Layer],
    measure: Measure,
    recording: Recording | None,
    limit_m: float | None,
) -> None:
    channels = sorted({key.channel for key in layers})
    document.heading("The line")
    for channel in channels[:_MOST_DRAWN_CHANNELS]:
        drawn = [layer.drawn.rows for key, layer in layers.items() if key.channel == channel]
        caption = f"{measure.name} of each layer, with its 95 % band."
        if len(channels) > 1:
            caption = f"channel {channel}: {caption}"
        document.chart(draw_line(drawn, measure, recording, channel, limit_m), caption.capitalize())
    if len(channels) > _MOST_DRAWN_CHANNELS:
        document.text(
            f"The first {_MOST_DRAWN_CHANNELS} of {len(channels)} channels are drawn. The tables hold all."
        )
    key, top = next(iter(layers.items()))
    if route := draw_route(top.drawn.rows, measure):
        document.chart(
            route, f"The track, coloured by the {measure.name} of {_name(key, layers)}. Grey has no pick."
        )


def _statistics(document: Document, layers: dict[_Key, _Layer], measure: Measure) -> None:
    def row(key: _Key, layer: _Layer) -> list[str]:
        values = layer.spreads[measure.column]
        figures = [values.least, *map(values.percentile, (5, 50, 95)), values.most, values.mean]
        reach = SDS_IN_95_PERCENT * layer.spreads[measure.sd_column].percentile(50) * measure.factor
        found = _share(layer.spreads["sample"].count, layer.rows)
        return [
            _name(key, layers).capitalize(),
            found,
            *map(measure.say, figures),
            number(reach, measure.decimals + 1),
        ]

    document.heading(f"{measure.name.capitalize()}, {measure.unit}")
    columns = ("", "Found, %", "Least", "5 %", "Median", "95 %", "Most", "Mean", "Usual 95 % interval, ±")
    document.table(columns, [row(key, layer) for key, layer in layers.items()])


def _doubts(document: Document, layers: dict[_Key, _Layer]) -> None:
    ranked = [(key, doubt) for key, layer in layers.items() for doubt in layer.doubts.ranked()]
    if not ranked:
        return
    document.finding(f"In doubt: {counted(sum(layer.doubts.traces for layer in layers.values()), 'pick')}.")
    document.heading("Doubtful stretches, worst first")
    rows = [
        (
            _name(key, layers).capitalize(),
            f"{number(doubt.first)} to {number(doubt.last)}",
            number(doubt.likely_wrong),
        )
        for key, doubt in sorted(ranked, key=lambda pair: -pair[1].urgency)[:MOST_LISTED]
    ]
    document.table(("Where", "Traces", "Picks likely to be wrong"), rows, worded=(0,))


def _faults(document: Document, layers: dict[_Key, _Layer]) -> None:
    rows, cut = [], False
    totals: defaultdict[str, int] = defaultdict(int)
    for key, layer in layers.items():
        for fault, stretches in layer.faults.items():
            name = _name(key, layers, of_layer=fault in (_NO_PICK, _THIN, "bridged"))
            totals[fault] += stretches.traces
            cut |= stretches.count > MOST_LISTED
            for each in stretches.longest():
                span_m = " to ".join(dict.fromkeys(number(end, 1) for end in (each.from_m, each.to_m)))
                span = number(each.first) + (f" to {number(each.last)}" if each.traces > 1 else "")
                along = span_m if math.isfinite(each.from_m + each.to_m) else NOTHING
                rows.append((fault.capitalize(), name, span, number(each.traces), along))
    if totals[_NO_PICK]:
        gaps = sum(layer.faults[_NO_PICK].count for layer in layers.values())
        document.finding(f"Absent: {counted(totals[_NO_PICK], 'pick')}, in {counted(gaps, 'gap')}.")
    for fault in (_THIN, _MISSING, *_FLAGS):
        if totals[fault]:
            document.finding(f"{fault.capitalize()}: {counted(totals[fault], 'trace')}.")
    document.heading("Gaps and flags")
    if rows:
        document.table(("What", "Where", "Traces", "Count", "Distance, m"), rows, worded=(0, 1))
    else:
        document.text("Every trace has its picks, and none is flagged.")
    if cut:
        document.text(f"Only the {MOST_LISTED} longest of each kind are listed. picks.csv holds them all.")
