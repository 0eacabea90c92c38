"""The report's part on a tracked line's gaps and flags."""

import math
from collections import Counter, defaultdict

import numpy as np

from groundswell.outputs.report.document import Document
from groundswell.outputs.report.results import layer_in_words
from groundswell.outputs.report.tallies import MOST_LISTED, Stretch, Stretches
from groundswell.outputs.survey.lines import SurveyLine
from groundswell.outputs.survey.tracks import Track, joined, taken
from groundswell.outputs.survey.units import NOTHING, counted, number
from groundswell.outputs.survey.whole import Survey

_FLAGS = ("dead", "clipped", "glitched")
_NO_PICK, _MISSING = "no pick", "missing"


def describe_faults(document: Document, survey: Survey, line: SurveyLine) -> Counter[str]:
    """Returns how many traces have each fault."""
    rows, cut, totals = [], False, Counter[str]()
    for track in line.tracks:
        for fault, stretches in _faults_of(track, track in line.top_tracks).items():
            of_channel = f"Channel {track.channel}" if line.reviewed.n_channels > 1 else ""
            where = (
                layer_in_words(line, track.layer, track.channel)
                if fault in (_NO_PICK, "bridged")
                else of_channel
            )
            totals[fault] += stretches.traces
            cut |= stretches.count > MOST_LISTED
            for each in stretches.longest():
                ends_m = line.chainage(np.array([each.from_m, each.to_m])).tolist()
                along = " to ".join(dict.fromkeys(map(survey.units.chainage, ends_m)))
                span = number(each.first) + (f" to {number(each.last)}" if each.traces > 1 else "")
                known = line.has_distance and math.isfinite(sum(ends_m))
                rows.append(
                    (fault.capitalize(), where, span, number(each.traces), along if known else NOTHING)
                )
    document.heading("Gaps and flags", 3)
    if cut:
        document.text(f"Only the {MOST_LISTED} longest of each kind are listed. picks.csv holds them all.")
    if rows:
        document.table(("What", "Where", "Traces", "Count", "Chainage"), rows, worded=(0, 1))
    else:
        document.text("Every trace has its picks, and none is flagged.")
    return totals


def report_faults(document: Document, totals: Counter[str]) -> None:
    found = [f"{number(totals[fault])} {fault}" for fault in (_MISSING, *_FLAGS) if totals[fault]]
    if found:
        document.finding(f"Faulty traces: {', '.join(found)}.")
    if totals[_NO_PICK]:
        document.finding(f"Absent: {counted(totals[_NO_PICK], 'pick')}.")


def _faults_of(track: Track, is_top: bool) -> dict[str, Stretches]:
    """What concerns the whole trace is counted with the top layer only."""
    faults: defaultdict[str, Stretches] = defaultdict(Stretches)
    before = joined([])
    for rows in track.chunks():
        faults[_NO_PICK].add(taken(rows, np.isnan(rows["sample"])))
        for flag in ("bridged", *(_FLAGS if is_top else ())):
            faults[flag].add(taken(rows, rows[flag]))
        if is_top:
            traces, distances_m = (
                np.concatenate([before[name], rows[name]]) for name in ("trace", "distance_m")
            )
            for n in np.flatnonzero(np.diff(traces) > 1):
                first, last = int(traces[n]) + 1, int(traces[n + 1]) - 1
                faults[_MISSING].extend(Stretch(last - first + 1, first, last, *distances_m[n : n + 2]))
            before = rows[-1:]
    return faults
