"""A radar or sub-bottom line for viewers: traces, picks, sections and the route."""

import time
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from groundswell.core.results import Picks, Result, Section
from groundswell.core.traces import Array, TraceBlock, joined_records
from groundswell.display.feed import Feed
from groundswell.display.frames import pack, peaks, quantised, row_step
from groundswell.stream.lines.live_line import LiveLine

_PICK_COLUMNS = (
    *("trace", "layer", "sample", "sd_samples", "presence", "travel_time_s", "speed_m_s"),
    *("thickness_m", "thickness_sd_m", "dead", "clipped_below", "glitched", "bridged"),
)
_HEADER_COLUMNS = ("trace", "distance_m", "delay_s", "mark")
_ROUTE_COLUMNS = ("trace", "layer", "latitude_deg", "longitude_deg", "x_m", "y_m", "thickness_m", "sample")
_BATCH_BYTES = 1 << 19
_ROUTE_POINTS = 1200
_LONGEST_STEP = 1 << 40  # reached only if a driver gives every trace one number
_ROUTE_EVERY_S = 0.3
_POSTERIOR_DECADES = 4


@dataclass(slots=True)
class _Stretch:
    blocks: list[TraceBlock] = field(default_factory=list)
    picks: list[Array] = field(default_factory=list)
    refined: list[Array] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    held_bytes: int = 0


class ProfileFeed(Feed):
    def __init__(self, line: LiveLine) -> None:
        super().__init__(line)
        self._step = row_step(line.info.n_samples)
        self._waiting = _Stretch()
        self._route = _Route(_ROUTE_POINTS * line.settings.track.layers * min(line.info.n_channels, 32))
        self._route_offered_s = 0.0

    def description(self) -> dict[str, Any]:
        settings = self.line.settings
        return {
            **super().description(),
            "row_step": self._step,
            "layers": settings.track.layers,
            "has_start": settings.track.start is not None,
            "min_thickness_m": settings.alarms.min_thickness_m,
            "alarm_layer": settings.alarms.layer,
        }

    def add_traces(self, block: TraceBlock) -> None:
        super().add_traces(block)
        waiting = self._waiting
        waiting.blocks.append(block)
        waiting.held_bytes += block.samples.nbytes + block.headers.nbytes
        if waiting.held_bytes > _BATCH_BYTES:
            self.seal()

    def add_result(self, result: Result) -> None:
        if isinstance(result, Picks) and len(result.rows):
            (self._waiting.refined if result.refined else self._waiting.picks).append(result.rows)
            self._waiting.held_bytes += result.rows.nbytes
        elif isinstance(result, Section) and len(result.traces):
            self._waiting.sections.append(result)
            self._waiting.held_bytes += result.values.nbytes

    def seal(self) -> None:
        if self._waiting.held_bytes:
            stretch, self._waiting = self._waiting, _Stretch()
            frame = partial(_pack_stretch, stretch, self.end, self._step)
            self._keep(frame, stretch.held_bytes)
            for rows in stretch.picks if len(stretch.picks) < 4 else [joined_records(stretch.picks)]:
                self._route.add(rows)
        if self._route.changed and time.monotonic() - self._route_offered_s > _ROUTE_EVERY_S:
            self._route.changed, self._route_offered_s = False, time.monotonic()
            self._offer("route", self._route.frame)


class _Route:
    """The picks of every `step`-th trace of the whole line. The step doubles as the line grows."""

    def __init__(self, capacity: int) -> None:
        self.changed = False
        self._capacity, self._step, self._count = capacity, 1, 0
        self._parts: list[Array] = []

    def add(self, rows: Array) -> None:
        if len(wanted := rows[rows["trace"] % self._step == 0]):
            self._parts.append(wanted)
            self._count += len(wanted)
            self.changed = True
        if self._count > self._capacity:
            kept = joined_records(self._parts)
            while len(kept) > self._capacity and self._step < _LONGEST_STEP:
                self._step *= 2
                kept = kept[kept["trace"] % self._step == 0]
            self._parts = [kept[-self._capacity :]]
            self._count = len(self._parts[0])

    def frame(self, channel: int) -> bytes:
        self._parts = [joined_records(self._parts)]
        return pack("route", {}, _columns("route", self._parts[0], channel, _ROUTE_COLUMNS))


def _columns(prefix: str, records: Array, channel: int, names: tuple[str, ...]) -> dict[str, Array]:
    own = records["channel"] == channel
    return {f"{prefix}.{name}": records[name][own].astype("<f8") for name in names}


def _pack_stretch(stretch: _Stretch, number: int, step: int, channel: int) -> bytes:
    arrays: dict[str, Array] = {}
    if stretch.blocks:
        headers = joined_records([block.headers for block in stretch.blocks])
        samples = np.concatenate([block.samples for block in stretch.blocks])[headers["channel"] == channel]
        if len(samples):
            arrays |= _columns("raw", headers, channel, _HEADER_COLUMNS)
            arrays |= quantised("raw", peaks(samples, step))
    for name, rows in (("picks", stretch.picks), ("refined", stretch.refined)):
        if rows:
            arrays |= _columns(name, joined_records(rows), channel, _PICK_COLUMNS)
    own = [section for section in stretch.sections if section.channel == channel]
    for name in {section.name for section in own}:
        parts = [section for section in own if section.name == name]
        values = peaks(np.concatenate([part.values for part in parts]), step)
        arrays[f"{name}.trace"] = np.concatenate([part.traces for part in parts]).astype("<f8")
        if name == "posterior":
            decades = np.log10(np.fmax(values, 1e-30)) / _POSTERIOR_DECADES
            arrays["posterior.values"] = (255 * (1 + decades).clip(0, 1)).astype(np.uint8)
        else:
            arrays |= quantised(name, values)
    return pack("stretch", {"number": number}, arrays)
