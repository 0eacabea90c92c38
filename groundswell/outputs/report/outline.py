"""A track in few enough points to draw."""

import numpy as np

from groundswell.outputs.survey.lines import SurveyLine
from groundswell.outputs.survey.stations import Columns, stations
from groundswell.outputs.survey.tracks import Track, joined
from groundswell.outputs.survey.units import Measure


def outline(line: SurveyLine, track: Track, measure: Measure, most: int) -> Columns:
    """Every pick of a short line. A long one is cut into fine stations, which keep their extremes."""
    if track.count > 4 * most:
        interval = abs(line.ends[1] - line.ends[0]) / most or 1.0
        batches = [
            {"chainage": (each["from"] + each["to"]) / 2, "rows": each["path"][:, 4].copy()}
            | {name: each[name] for name in ("mean", "mean_sd", "least", "most", "share_in_doubt")}
            for each in stations(line, track, interval, measure)
        ]
        return {name: np.concatenate([each[name] for each in batches]) for name in batches[0]}
    rows = joined(track.chunks())
    after_loss = np.flatnonzero(np.diff(rows["trace"]) > 1) + 1
    figures = {
        "chainage": line.chainage(rows[line.along]),
        **dict.fromkeys(("mean", "least", "most"), rows[measure.column]),
        "mean_sd": rows[measure.sd_column],
        "share_in_doubt": rows["in_doubt"].astype(float),
    }
    broken = {name: np.insert(values, after_loss, np.nan) for name, values in figures.items()}
    return broken | {"rows": np.insert(rows, after_loss, rows[after_loss])}
