"""An instrument that streams fixed-size frames over TCP or UDP."""

import math
import time
from collections import Counter, deque
from typing import Any

import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.traces import Array, LineInfo, TraceBlock, blank_headers
from groundswell.drivers.formats.records import centred
from groundswell.drivers.live.base import Arrival, Feed, Instrument
from groundswell.drivers.live.clocks import ClockMatch
from groundswell.drivers.live.framing import SKIPPED, Cutter, Frame, Sequencer
from groundswell.drivers.live.links import Report, open_link
from groundswell.drivers.live.settings import FrameSettings
from groundswell.drivers.source import InputSettings

_REPORT_EVERY_S = 5.0
_LAST_READS = 64


def frame_dtype(layout: FrameSettings) -> np.dtype[Any]:
    """One frame as a record: `samples`, shaped (channels, samples), and the fields that the layout names."""
    order = layout.byte_order
    fields = {
        name: (np.dtype(field.type).newbyteorder(order), field.offset)
        for name, field in layout.fields.given().items()
    }
    stored = np.dtype(layout.sample_type).newbyteorder(order)
    fields["samples"] = (np.dtype((stored, (layout.n_channels, layout.n_samples))), layout.header_bytes)
    formats, offsets = zip(*fields.values(), strict=True)
    return np.dtype(
        {"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": layout.frame_bytes}
    )


class FrameFeed(Feed):
    def __init__(self, layout: FrameSettings, given: InputSettings) -> None:
        assert layout.n_samples is not None
        self.info = LineInfo(
            layout.name or time.strftime("line-%Y%m%d-%H%M%S"),
            layout.n_samples,
            layout.sample_type.removeprefix("u"),  # type: ignore[arg-type]
            given.dt_s or layout.dt_s,
            layout.n_channels,
            given.kind or "profile",
            layout.trace_spacing_m,
        )
        self.ended = False
        self._dtype = frame_dtype(layout)
        self._fields = {name: field for name, field in layout.fields.given().items() if name != "counter"}
        self._waiting: deque[Arrival] = deque()
        self._clock = ClockMatch()
        self._epoch_s = time.time() - time.monotonic()  # fixed now, so that setting the clock moves no trace

    def add(self, numbered: list[tuple[int, Frame]]) -> None:
        gaps = [n for n in range(1, len(numbered)) if numbered[n][0] != numbered[n - 1][0] + 1]
        for start, stop in zip([0, *gaps], [*gaps, len(numbered)], strict=True):
            self._waiting.append(
                self._decode(numbered[start][0], [frame for _, frame in numbered[start:stop]])
            )

    def _decode(self, first: int, frames: list[Frame]) -> Arrival:
        info, records = self.info, np.frombuffer(b"".join(frame.data for frame in frames), self._dtype)
        arrival_s = np.array([frame.arrival_s for frame in frames])
        values: dict[str, Array] = {"clock_s": arrival_s + self._epoch_s}
        with np.errstate(invalid="ignore", over="ignore"):
            for name, field in self._fields.items():
                scaled = records[name].astype(float) * field.scale
                values[name] = (
                    scaled != 0 if name == "mark" else np.where(np.isfinite(scaled), scaled, np.nan)
                )
            samples = centred(records["samples"]).astype(info.dtype).reshape(-1, info.n_samples)
        if "clock_s" in self._fields:
            arrival_s = np.array(
                list(map(self._clock.local_s, values["clock_s"].tolist(), arrival_s.tolist()))
            )
        headers = blank_headers(first * info.n_channels, len(samples), info.n_channels)
        if info.trace_spacing_m:
            headers["distance_m"] = headers["trace"] * info.trace_spacing_m
        for name, value in values.items():
            headers[name] = np.repeat(value, info.n_channels)
        latitude, longitude = headers["latitude_deg"], headers["longitude_deg"]
        no_fix = (abs(latitude) > 90) | (abs(longitude) > 180) | ((latitude == 0) & (longitude == 0))
        latitude[no_fix] = longitude[no_fix] = np.nan
        block = TraceBlock(first * info.n_channels, samples, headers)
        return Arrival(block, np.repeat(arrival_s, info.n_channels))

    def take(self) -> Arrival | None:
        return self._waiting.popleft() if self._waiting else None

    @property
    def exhausted(self) -> bool:
        return self.ended and not self._waiting


class FrameInstrument(Instrument):
    """One line, from the first frame until `finish`, however often the link breaks."""

    def __init__(self, address: str, layout: FrameSettings, given: InputSettings, report: Report) -> None:
        super().__init__()
        if layout.n_samples is None:
            raise SettingsError(
                f"the frames of {address} need their layout: give a [frames] table with --config"
            )
        self._layout, self._given, self._report = layout, given, report
        self._link = open_link(address, report)
        self.faults: Counter[str] = Counter()
        self._reported: Counter[str] = Counter()
        self._reported_s = -math.inf
        self._cutter = Cutter(layout.frame_bytes, layout.marker, self.faults)
        self._breaks = self._count = 0
        self._feed: FrameFeed | None = None
        self._odd_size: int | None = None
        self._done = False
        counter = layout.fields.counter
        width = np.dtype(counter.type).itemsize if counter else 8
        self._counter_bytes = slice(counter.offset, counter.offset + width) if counter else None
        self._sequencer = Sequencer(8 * width, self.faults)
        if not (given.dt_s or layout.dt_s):
            report(
                "the frames' sample interval is not set, so times are left empty; give it with --dt (dt_s)"
            )

    def poll(self, timeout_s: float) -> list[Feed]:
        if self._done:
            time.sleep(timeout_s)
            return []
        if self.finishing:
            self._done = True
            for _ in range(_LAST_READS):
                if not self._receive(0):
                    break
            self._cutter.reset()
        else:
            self._receive(timeout_s)
        begun: list[Feed] = []
        if numbered := self._sequencer.take(time.monotonic(), final=self._done):
            if self._feed is None:
                self._feed = FrameFeed(self._layout, self._given)
                begun.append(self._feed)
            self._feed.add(numbered)
        if self._feed is not None:
            self._feed.ended = self._done
        elif self._done:
            self.failures.append(f"no whole frame came from {self._link.name}; check the link and [frames]")
        self._report_faults()
        return begun

    def _receive(self, timeout_s: float) -> bool:
        packets, now_s = self._link.receive(timeout_s), time.monotonic()
        if self._link.breaks != self._breaks:
            self._breaks = self._link.breaks
            self._cutter.reset()
            if self._counter_bytes is None and self._count:
                self.faults["breaks in the link, over which only a counter could tell what was missed"] += 1
        for packet in packets:
            self.active_s = now_s
            for data in self._frames_in(packet):
                counter, self._count = self._count, self._count + 1
                if self._counter_bytes is not None:
                    counter = int.from_bytes(data[self._counter_bytes], self._layout.byte_order)
                self._sequencer.add(counter, Frame(data, now_s))
        return bool(packets)

    def _frames_in(self, packet: bytes) -> list[bytes]:
        if not self._link.whole_packets:
            return self._cutter.cut(packet)
        if len(packet) % self._layout.frame_bytes:
            self.faults["datagrams that are not whole frames"] += 1
            self._odd_size = len(packet)
            return []
        frames = self._cutter.cut(packet)
        self._cutter.reset()
        return frames

    def _report_faults(self) -> None:
        if self.faults == self._reported or not (
            self._done or time.monotonic() >= self._reported_s + _REPORT_EVERY_S
        ):
            return
        text = ", ".join(f"{fault}: {count}" for fault, count in self.faults.items())
        if self._odd_size is not None or self.faults[SKIPPED]:
            text += f"; [frames] describes {self._layout.frame_bytes} bytes a frame"
            text += "" if self._odd_size is None else f", and a datagram had {self._odd_size}"
        self._report(f"{self._link.name} so far: {text}")
        self._reported, self._reported_s = self.faults.copy(), time.monotonic()

    @property
    def done(self) -> bool:
        return self._done

    def close(self) -> None:
        self._link.close()
