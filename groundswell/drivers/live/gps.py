"""A GPS receiver's live fixes, joined to traces by time."""

import math
import threading
import time
from bisect import bisect_left, bisect_right
from collections import deque

import numpy as np

from groundswell.core.traces import Array
from groundswell.drivers.live.base import Arrival, Feed
from groundswell.drivers.live.clocks import DAY_S, ClockMatch
from groundswell.drivers.live.links import Report, open_link
from groundswell.drivers.live.settings import GpsSettings
from groundswell.drivers.navigation.nmea import GpsFix, SentenceCutter, parse_position, parse_time_s

_MOST_FIXES = 1 << 17
_OUT_OF_ORDER_S = 5.0
_SILENT_AFTER_S = 5.0
_LISTEN_S = 0.1
_MOST_HELD_BYTES = 64 << 20


def _nearest(value: Array | float, near: Array | float, period: float) -> Array:
    """`value`, moved by whole periods to lie closest to `near`."""
    moved: Array = value - period * np.round((value - near) / period)
    return moved


class Route:
    """The latest fixes, on the time axis that `join` names. There is no I/O here."""

    def __init__(self, settings: GpsSettings) -> None:
        self._settings = settings
        self._times_s: list[float] = []
        self._fixes: list[GpsFix] = []
        self._clock = ClockMatch()
        self._utc_s: float | None = None

    def add(self, fix: GpsFix, utc_s: float | None, arrival_s: float) -> None:
        if utc_s is not None and self._utc_s is not None:
            utc_s = float(_nearest(utc_s, self._utc_s, DAY_S))
            if abs(utc_s - self._utc_s) < 1e-4:  # GGA and RMC of one moment: doubt wins, and then height
                kept = self._fixes[-1]
                if math.isnan(fix.latitude_deg) or (
                    math.isnan(kept.height_m) and not math.isnan(kept.latitude_deg)
                ):
                    self._fixes[-1] = fix
                return
            if 0 < self._utc_s - utc_s < _OUT_OF_ORDER_S:
                return
        if self._settings.join == "arrival":
            time_s = self._clock.local_s(math.nan if utc_s is None else utc_s, arrival_s)
        elif utc_s is None:
            return
        else:
            time_s = utc_s
        self._utc_s, time_s = utc_s, time_s - self._settings.latency_s
        superseded = bisect_left(self._times_s, time_s)
        self._times_s[superseded:], self._fixes[superseded:] = [time_s], [fix]
        if len(self._fixes) > _MOST_FIXES:
            del self._times_s[: _MOST_FIXES // 4], self._fixes[: _MOST_FIXES // 4]

    @property
    def has_fix(self) -> bool:
        """By the last two moments, as the latest may have sentences still to come."""
        return bool(self._fixes) and not any(math.isnan(fix.latitude_deg) for fix in self._fixes[-2:])

    def places(self, arrival: Arrival) -> tuple[Array, Array]:
        """Latitude, longitude and height, shaped (traces, 3), and which traces are later than every fix.

        A trace has a place only at a fix, or between two that follow each other closely enough.
        """
        by_arrival = self._settings.join == "arrival"
        when_s = arrival.time_s if by_arrival else arrival.block.headers["clock_s"]
        known = np.isfinite(when_s)
        if not (self._fixes and known.any()):
            return np.full((len(when_s), 3), np.nan), known
        if not by_arrival:
            when_s = _nearest(when_s, self._times_s[-1], DAY_S)
        first = max(0, bisect_left(self._times_s, when_s[known].min()) - 1)
        stop = bisect_right(self._times_s, when_s[known].max()) + 1
        times_s, fixes = np.array(self._times_s[first:stop]), np.array(self._fixes[first:stop])
        after = np.searchsorted(times_s, when_s).clip(max=len(times_s) - 1)
        before = np.where(times_s[after] == when_s, after, (after - 1).clip(min=0))
        gap_s = times_s[after] - times_s[before]
        share = (when_s - times_s[before]) / np.maximum(gap_s, 1e-9)
        share[(when_s < times_s[0]) | (when_s > times_s[-1]) | (gap_s > self._settings.longest_gap_s)] = (
            np.nan
        )
        start, end = fixes[before], fixes[after]
        end[:, 1] = _nearest(end[:, 1], start[:, 1], 360)
        places = start + share[:, None] * (end - start)
        places[:, 1] = _nearest(places[:, 1], 0.0, 360)
        return places, when_s > self._times_s[-1]


class Receiver:
    """Listens on a thread of its own, so that a fix is timed as it arrives."""

    def __init__(self, address: str, settings: GpsSettings, report: Report) -> None:
        self.settings, self._report = settings, report
        self._link = open_link(address, report, settings.baud)
        self._route = Route(settings)
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._heard_s = time.monotonic()
        self._trouble = ""
        self._thread = threading.Thread(target=self._listen, name="gps", daemon=True)
        self._thread.start()

    def places(self, arrival: Arrival) -> tuple[Array, Array]:
        """As `Route.places`, except that no trace is worth holding for a silent receiver."""
        with self._lock:
            places, too_new = self._route.places(arrival)
        return places, too_new & (time.monotonic() - self._heard_s < self._patience_s)

    @property
    def _patience_s(self) -> float:
        return max(_SILENT_AFTER_S, self.settings.longest_gap_s)

    def _listen(self) -> None:
        cutter, breaks = SentenceCutter(), 0
        while not self._closed.is_set():
            packets, now_s = self._link.receive(_LISTEN_S), time.monotonic()
            if self._link.breaks != breaks:
                breaks = self._link.breaks
                cutter.reset()
            for packet in packets:
                for sentence in cutter.cut(packet + b"\n" if self._link.whole_packets else packet):
                    self._hear(sentence, now_s)
            if now_s - self._heard_s > self._patience_s:
                self._note("sends no GGA or RMC sentence; check its cable, its output and gps.baud")

    def _hear(self, sentence: str, now_s: float) -> None:
        if (fix := parse_position(sentence)) is not None:
            with self._lock:
                self._route.add(fix, parse_time_s(sentence), now_s)
            self._heard_s = now_s
            self._note("" if self._route.has_fix else "has no fix, so traces get no position")

    def _note(self, trouble: str) -> None:
        if trouble != self._trouble:
            self._trouble = trouble
            self._report(f"the GPS at {self._link.name} {trouble or 'has a fix'}")

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        self._link.close()


class PositionedFeed(Feed):
    """Holds each trace until the fix after it has come, or for `wait_s`. Its own position, if any, stays."""

    def __init__(self, feed: Feed, receiver: Receiver) -> None:
        self.info, self.identity = feed.info, feed.identity
        self._feed, self._receiver = feed, receiver
        self._held: deque[Arrival] = deque()
        self._held_bytes = 0

    def take(self) -> Arrival | None:
        while self._held_bytes < _MOST_HELD_BYTES and (arrival := self._feed.take()) is not None:
            self._held.append(arrival)
            self._held_bytes += arrival.block.samples.nbytes
        if not self._held:
            return None
        oldest = self._held[0]
        places, too_new = self._receiver.places(oldest)
        missing = np.isnan(oldest.block.headers["latitude_deg"])
        waits = too_new & missing & (oldest.time_s > time.monotonic() - self._receiver.settings.wait_s)
        count = int(waits.argmax()) if waits.any() and self._held_bytes < _MOST_HELD_BYTES else len(waits)
        if count == 0 and len(waits):
            return None
        if count == len(waits):
            self._held.popleft()
        else:
            self._held[0] = oldest.rows(count)
        ready, missing = oldest.rows(0, count), missing[:count] & np.isfinite(places[:count, 0])
        for name, values in zip(("latitude_deg", "longitude_deg", "height_m"), places[:count].T, strict=True):
            ready.block.headers[name][missing] = values[missing]
        self._held_bytes -= ready.block.samples.nbytes
        return ready

    @property
    def exhausted(self) -> bool:
        return self._feed.exhausted and not self._held

    def seek(self, seq: int) -> bool:
        self._held.clear()
        self._held_bytes = 0
        return self._feed.seek(seq)
