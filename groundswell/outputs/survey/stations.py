"""A track's figures over equal lengths of chainage, and over the whole of it."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.traces import Array
from groundswell.outputs.survey.lines import SurveyLine
from groundswell.outputs.survey.spread import Spread
from groundswell.outputs.survey.tracks import Track, blank_rows, joined, taken
from groundswell.outputs.survey.units import Measure

Columns = dict[str, Array]

# Clutter and the tracker's memory make neighbouring picks err alike, and a share of their error never
# averages out. Both were measured on the simulated road.
_ALIKE_TRACES = 20
_LASTING_SHARE = 0.25
_BATCH_STATIONS = 1024
_MOST_STATIONS_A_TRACE = 100
_PATH_POINTS = 9
_AVERAGED = ("depth_m", "travel_time_s", "height_m", "layer_elevation_m")
_ROUNDING = 1e-7  # of an interval, so that a trace at 0.3 m is in the station that starts at 3 x 0.1 m


def stations(line: SurveyLine, track: Track, interval: float, measure: Measure) -> Iterator[Columns]:
    """Batches of stations in the direction of travel, with no station left out between the line's ends.

    A station holds the traces from its "from" up to its "to". Its "path" is a few rows that have a place.
    """

    def station_of(along: Array) -> Array:
        return np.asarray(np.floor(line.sign * line.chainage(along) / interval + _ROUNDING))

    spans = station_of(np.array([chunk.spans[line.along] for chunk in track.index]))
    first, last = np.floor(line.sign * np.array(line.ends) / interval + _ROUNDING)
    if last - first > _MOST_STATIONS_A_TRACE * max(track.count, 100):
        raise SettingsError(
            f"{line.name} would have {last - first:.3g} stations for {track.count} traces; "
            "give a longer --stations, or mend a wild distance in the line"
        )
    starts = np.concatenate([spans[:, 0], np.arange(first, last + 1, _BATCH_STATIONS), [last + 1]])
    for start, stop in pairwise(np.unique(starts[np.isfinite(starts)]).tolist()):
        parts = []
        for n in np.flatnonzero((spans[:, 0] < stop) & (spans[:, 1] >= start)):
            rows = track.load(track.index[n])
            place = station_of(rows[line.along])
            parts.append(taken(rows, (place >= start) & (place < stop)))
        rows = joined(parts)
        rows = taken(rows, np.argsort(rows[line.along], kind="stable"))
        place, edges = (
            (station_of(rows[line.along]) - start).astype(int),
            np.arange(start, stop + 1) * interval,
        )
        sums = _sums(rows, place, len(edges) - 1, line, track, measure)
        if line.start_m is not None and start == first == np.floor(
            line.sign * line.start_m / interval + _ROUNDING
        ):
            edges[0] = line.sign * line.start_m
        edges = np.round(line.sign * edges, 9) + 0.0
        yield {
            "from": edges[:-1],
            "to": edges[1:],
            **_figures(sums, line.limit_m(track.layer) is not None),
            **_ranks(rows[measure.column], place, len(edges) - 1, ("least", "median", "most")),
            **_ranks(rows["trace"], place, len(edges) - 1, ("first_trace", "", "last_trace")),
            "path": _paths(rows, place, len(edges) - 1),
        }
        track.done(len(rows))


def overall(line: SurveyLine, track: Track, measure: Measure) -> dict[str, float]:
    """The same figures for the whole track, with its 5th and 95th percentile as "low" and "high"."""
    spread, totals = Spread(), dict[str, Array]()
    for rows in track.chunks():
        spread.add(rows[measure.column])
        sums = _sums(rows, np.zeros(len(rows), int), 1, line, track, measure)
        totals = {name: totals.get(name, 0) + value for name, value in sums.items()}
    figures = _figures(totals, line.limit_m(track.layer) is not None)
    ranks = dict(zip(("low", "median", "high"), map(spread.percentile, (5, 50, 95)), strict=True))
    return (
        {name: value.item() for name, value in figures.items()}
        | ranks
        | {"least": spread.least, "most": spread.most}
    )


def _sums(rows: Array, place: Array, count: int, line: SurveyLine, track: Track, measure: Measure) -> Columns:
    values = rows[measure.column]
    known = np.isfinite(values)
    shared_sd = abs(values) * rows["speed_error"] * measure.is_thickness
    terms = {
        "traces": np.ones(len(rows)),
        "picked": np.isfinite(rows["sample"]),
        "in_doubt": rows["in_doubt"],
        "edited": rows["guided"] | rows["drawn"],
        "under": rows["thickness_m"] < (line.limit_m(track.layer) or -np.inf),
        "known": known,
        "right": known * np.where(rows["in_doubt"], rows["presence"], 1),
        "looks": known & (np.diff(rows[line.along], prepend=np.nan) != 0),  # standing still tells nothing new
        "value": values,
        "square": values**2,
        "shared_sd": shared_sd,
        "own_sd": np.sqrt(np.maximum(rows[measure.sd_column] ** 2 - shared_sd**2, 0)),
    }
    for name in _AVERAGED:
        column = rows["height_m"] - rows["depth_m"] if name == "layer_elevation_m" else rows[name]
        terms |= {name: column, f"known {name}": np.isfinite(column)}
    return {
        name: np.bincount(place, np.where(np.isnan(term), 0, term), count) for name, term in terms.items()
    }


def _figures(sums: Columns, has_limit: bool) -> Columns:
    with np.errstate(divide="ignore", invalid="ignore"):
        known, traces = sums["known"], sums["traces"]
        mean = sums["value"] / known
        variance = np.maximum(sums["square"] - known * mean**2, 0) / np.where(known > 1, known - 1, np.nan)
        independent = 1 + (np.maximum(sums["looks"], 1) - 1) / _ALIKE_TRACES
        remaining = _LASTING_SHARE**2 + (1 - _LASTING_SHARE**2) / independent
        of_picks = (sums["own_sd"] / known) ** 2 * remaining
        of_speed = (sums["shared_sd"] / known) ** 2
        of_doubt = (1 - sums["right"] / traces) ** 2 * np.nan_to_num(variance)
        return {
            "traces": traces.astype(int),
            "mean": mean,
            "mean_sd": np.sqrt(of_picks + of_speed + of_doubt),
            "deviation": np.sqrt(variance),
            **{f"share_{name}": sums[name] / traces for name in ("picked", "in_doubt", "edited")},
            "share_under_limit": sums["under"] / (known if has_limit else np.nan),
            **{name: sums[name] / sums[f"known {name}"] for name in _AVERAGED},
        }


def _ranks(values: Array, place: Array, count: int, names: tuple[str, str, str]) -> Columns:
    """The least, median and most of each station's values."""
    known = np.isfinite(values)
    values, place = values[known], place[known]
    ranked = np.append(values[np.lexsort((values, place))], np.nan)
    first, held = _extents(place, count)
    least, below, above, most = (
        ranked[np.where(held > 0, first + rank, -1)] for rank in (0, (held - 1) // 2, held // 2, held - 1)
    )
    return {name: rank for name, rank in zip(names, (least, (below + above) / 2, most), strict=True) if name}


def _paths(rows: Array, place: Array, count: int) -> Array:
    placed = np.isfinite(rows["latitude_deg"]) | np.isfinite(rows["x_m"])
    first, held = (column[:, None] for column in _extents(place[placed], count))
    steps = np.rint(np.linspace(0, 1, _PATH_POINTS) * (held - 1)).astype(int)
    return taken(joined([taken(rows, placed), blank_rows(1)]), np.where(held > 0, first + steps, -1))


def _extents(place: Array, count: int) -> tuple[Array, Array]:
    held = np.bincount(place, minlength=count)
    return np.cumsum(held) - held, held
