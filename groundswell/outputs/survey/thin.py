"""The stretches where a layer is under its limit."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from groundswell.outputs.survey.lines import SurveyLine
from groundswell.outputs.survey.tracks import Track

# A layer that hovers at the limit would otherwise give a stretch for every few traces.
JOINED_TRACES = 10


class Thin(NamedTuple):
    """`first` and `last` are traces, and `thinnest` the trace of the least thickness."""

    first: int
    last: int
    from_m: float
    to_m: float
    traces: int
    in_doubt: int
    sum_m: float
    least_m: float
    thinnest: int

    def followed_by(self, other: "Thin") -> "Thin":
        return min(self, other, key=lambda thin: thin.least_m)._replace(
            first=self.first,
            last=other.last,
            from_m=self.from_m,
            to_m=other.to_m,
            traces=self.traces + other.traces,
            in_doubt=self.in_doubt + other.in_doubt,
            sum_m=self.sum_m + other.sum_m,
        )


def thin_stretches(line: SurveyLine, track: Track) -> Iterator[Thin]:
    held = None
    for run in _runs(line, track):
        if held and run.first - held.last <= JOINED_TRACES:
            run = held.followed_by(run)
        elif held:
            yield held
        held = run
    if held:
        yield held


def _runs(line: SurveyLine, track: Track) -> Iterator[Thin]:
    if (limit_m := line.limit_m(track.layer)) is None:
        return
    for chunk in track.index:
        rows = track.load(chunk)
        rows = rows[rows["thickness_m"] < limit_m]
        starts = np.flatnonzero(np.diff(rows["trace"], prepend=-np.inf) > JOINED_TRACES).tolist()
        for start, stop in pairwise([*starts, len(rows)]):
            run = rows[start:stop]
            thickness_m, traces = run["thickness_m"], run["trace"].astype(int).tolist()
            from_m, to_m = line.chainage_m(run[[0, -1]]).tolist()
            sums = int(run["in_doubt"].sum()), float(thickness_m.sum())
            least = float(thickness_m.min()), traces[thickness_m.argmin()]
            yield Thin(traces[0], traces[-1], from_m, to_m, len(run), *sums, *least)
