"""One line of a survey: its tracks, its chainage, and what it lacks."""

import math
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np

from groundswell.core.antenna import AntennaSettings
from groundswell.core.positions import LeverArm
from groundswell.core.traces import Array, blank_headers, joined_records
from groundswell.outputs.survey.brief import Brief
from groundswell.outputs.survey.frame import Grid
from groundswell.outputs.survey.tracks import COPIED, FLAGS, ROW, Track, span_of, taken
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.states import in_doubt

_CHUNK_ROWS = 16_384
_SPANNED = (
    "distance_m",
    "latitude_deg",
    "x_m",
    "height_m",
    "thickness_m",
    "travel_time_s",
    "clock_s",
    "fix_quality",
)
_PLACE = ("latitude_deg", "longitude_deg", "x_m", "y_m")


class SurveyLine:
    """With no distances, a line's chainage is its trace number."""

    def __init__(
        self,
        reviewed: ReviewedLine,
        brief: Brief,
        grid: Grid | None,
        spool: IO[bytes],
        advance: Callable[[int], None],
    ) -> None:
        self.reviewed = reviewed
        self.name = reviewed.name.encode(errors="replace").decode()  # a folder's name may be any bytes
        self.spans = dict.fromkeys(_SPANNED, (math.nan, math.nan))
        self.places_deg: list[tuple[float, float]] = []  # a few, as (longitude, latitude)
        self.channels_coincide = reviewed.n_channels > 1
        self._first_m = math.nan
        self._spacing_m, self._arms = brief.channel_spacing_m, dict[int, LeverArm]()
        self._is_placed = (
            any(np.isfinite(reviewed.sketch()[name]).any() for name in _PLACE) if self._spacing_m else True
        )
        tracks: dict[tuple[int, int], Track] = {}
        for picks in _gathered(reviewed.blocks()):
            rows, channels = _as_rows(picks), picks["channel"][:, 0]
            if grid:
                grid.put_on_globe(rows)
            if self._spacing_m and reviewed.n_channels > 1:
                self._spread_channels(rows, channels, self._spacing_m)
            self._note(rows, picks)
            for channel in np.unique(channels).tolist():
                for place, layer in enumerate(reviewed.layers):
                    track = tracks.setdefault((channel, place), Track(spool, advance, channel, layer))
                    track.add(taken(rows[:, place], channels == channel))
            advance(picks.size)
        self.tracks = [tracks[key] for key in sorted(tracks)]
        self.has_distance = self.spans["distance_m"][1] > self.spans["distance_m"][0]
        self.along = "distance_m" if self.has_distance else "trace"
        given = brief.chainage_of(self.name, reviewed.folder.name) if self.has_distance else None
        self.sign = -1 if given and given.falls else 1
        self.start_m = given.start_m if given else None
        self._zero = given.start_m - self.sign * self._first_m if given else 0.0
        self.layer = _chief_layer(reviewed, brief)
        alarms = reviewed.settings.alarms
        self._limit_m = brief.limit_m or (alarms.min_thickness_m if self.layer == alarms.layer else None)

    def has(self, column: str) -> bool:
        return math.isfinite(self.spans[column][0])

    def chainage(self, along: Array) -> Array:
        return np.asarray(self._zero + self.sign * along)

    def chainage_m(self, rows: Array) -> Array:
        return self.chainage(rows["distance_m"]) if self.has_distance else np.full(rows.shape, np.nan)

    @property
    def ends(self) -> tuple[float, float]:
        """The chainage where it starts, and where it stops."""
        spans = np.array([chunk.spans[self.along] for track in self.tracks for chunk in track.index])
        first, last = self.chainage(np.array(span_of(spans))).tolist()
        return first, last

    @property
    def length_m(self) -> float:
        return self.spans["distance_m"][1] - self.spans["distance_m"][0] if self.has_distance else math.nan

    @property
    def top_tracks(self) -> list[Track]:
        """One for each channel."""
        return [track for track in self.tracks if track.layer == self.tracks[0].layer]

    def limit_m(self, layer: int) -> float | None:
        return self._limit_m if layer == self.layer and self.has("thickness_m") else None

    def layer_name(self, layer: int) -> str:
        return self.reviewed.layer_name(layer)

    def track_of(self, channel: int | None, layer: int) -> Track:
        """With no channel, the middle one's. The first track stands in for one that the line lacks."""
        channel = self.reviewed.n_channels // 2 if channel is None else channel
        return next((t for t in self.tracks if (t.channel, t.layer) == (channel, layer)), self.tracks[0])

    def _note(self, rows: Array, picks: Array) -> None:
        for name in _SPANNED:
            values = (rows if name in COPIED else picks)[name]
            self.spans[name] = span_of(np.array([*self.spans[name], *span_of(values)]))
        top = rows[:, 0]
        if math.isnan(self._first_m) and len(known := np.flatnonzero(np.isfinite(top["distance_m"]))):
            self._first_m = float(top["distance_m"][known[0]])
        if len(known := np.flatnonzero(np.isfinite(top["latitude_deg"] + top["longitude_deg"]))):
            middle = top[known[len(known) // 2]]
            self.places_deg.append((float(middle["longitude_deg"]), float(middle["latitude_deg"])))
        if self.channels_coincide:
            same_scan = np.diff(top["trace"]) == 0
            self.channels_coincide = not any(
                (abs(np.diff(top[name])[same_scan]) > 0).any() for name in _PLACE
            )

    def _spread_channels(self, rows: Array, channels: Array, spacing_m: float) -> None:
        """Side by side about the recorded position, with channel 0 on the left."""
        for channel in np.unique(channels).tolist():
            own, right_m = channels == channel, spacing_m * (channel - (self.reviewed.n_channels - 1) / 2)
            headers = blank_headers(0, int(own.sum()))
            if self._is_placed:
                for name in _PLACE:
                    headers[name] = rows[name][own, 0]
                arm = AntennaSettings(lever_arm_m=(0.0, right_m, 0.0))
                headers = self._arms.setdefault(channel, LeverArm(arm, 1)).moved(headers)
            else:
                headers["x_m"], headers["y_m"] = rows["distance_m"][own, 0], -right_m
            for name in _PLACE:
                rows[name][own] = headers[name][:, None]


def _chief_layer(reviewed: ReviewedLine, brief: Brief) -> int:
    """The one that the limit applies to, and that colours the map."""
    if brief.layer is not None:
        return brief.layer
    watched = reviewed.settings.alarms.layer
    return watched if watched in reviewed.layers else next(iter(reviewed.layers), 0)


def _gathered(blocks: Iterator[Array]) -> Iterator[Array]:
    held: list[Array] = []
    for block in blocks:
        if held and sum(part.size for part in held) >= _CHUNK_ROWS:
            yield _stacked(held)
            held = []
        if block.size:
            held.append(block)
    if held:
        yield _stacked(held)


def _stacked(blocks: list[Array]) -> Array:
    return joined_records(blocks).reshape(-1, blocks[0].shape[1])


def _as_rows(picks: Array) -> Array:
    rows = np.zeros(picks.shape, ROW)
    for name in (*COPIED, *FLAGS):
        rows[name] = picks[name]
    with np.errstate(divide="ignore", invalid="ignore"):
        rows["speed_error"] = np.nan_to_num(picks["speed_sd_m_s"] / picks["speed_m_s"], posinf=0)
    doubt = rows["in_doubt"]
    doubt[:] = in_doubt(picks)
    # Under a layer that was lost, a thickness takes in that layer's too.
    doubt[:, 1:] |= (doubt & np.isnan(picks["sample"]))[:, :-1] & np.isfinite(picks["thickness_m"][:, 1:])
    return rows
