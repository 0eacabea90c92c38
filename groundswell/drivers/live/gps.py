"""A GPS receiver's live fixes, joined to traces by time."""

import math
import threading
import time
from bisect import bisect_left, bisect_right
from collections import deque

import numpy as np

from groundswell.core.traces import Array
from groundswell.drivers.live.base import Arrival, Feed
from groundswell.drivers.live.clocks import ClockMatch
from groundswell.drivers.live.links import Report, open_link
from groundswell.drivers.live.settings import GpsSettings
from groundswell.drivers.navigation.fixes import (
    FIX_FIELDS,
    NO_FIX,
    UNMEASURED,
    GpsFix,
    between,
    brackets,
    fuller,
    nearest,
)
from groundswell.drivers.navigation.nmea import KINDS, SentenceCutter, parse_position, parse_time_s
from groundswell.drivers.navigation.times import DAY_S, usual_offset

_MOST_FIXES = 1 << 17
_OUT_OF_ORDER_S = 5.0
_SILENT_AFTER_S = 5.0
# A trace cannot be ahead of the GPS but by a fix's own delay. A shot's file comes well after the shot.
_MOST_AHEAD_S, _MOST_BEHIND_S = 2.0, 120.0
_LISTEN_S = 0.1
_MOST_HELD_BYTES = 64 << 20


class Route:
    """The latest fixes, on the time axis that `join` names. There is no I/O here."""

    def __init__(self, settings: GpsSettings, clock_offset_s: float = 0.0) -> None:
        self._settings, self._clock_offset_s = settings, clock_offset_s
        self._heard_s = math.nan
        self._times_s: list[float] = []
        self._fixes: list[GpsFix] = []
        self._clock = ClockMatch()
        self._utc_s: float | None = None

    def add(self, fix: GpsFix, utc_s: float | None, arrival_s: float) -> None:
        if utc_s is not None and self._utc_s is not None:
            utc_s = float(nearest(utc_s, self._utc_s, DAY_S))
            if abs(utc_s - self._utc_s) < 1e-4:
                self._fixes[-1] = fuller(self._fixes[-1], fix)
                return
            if 0 < self._utc_s - utc_s < _OUT_OF_ORDER_S:
                return
        if self._settings.join == "arrival":
            time_s = self._clock.local_s(math.nan if utc_s is None else utc_s, arrival_s)
        elif utc_s is None:
            return
        else:
            time_s, self._heard_s = utc_s + self._clock_offset_s, arrival_s
        self._utc_s, time_s = utc_s, time_s - self._settings.latency_s
        superseded = bisect_left(self._times_s, time_s)
        self._times_s[superseded:], self._fixes[superseded:] = [time_s], [fix]
        if len(self._fixes) > _MOST_FIXES:
            del self._times_s[: _MOST_FIXES // 4], self._fixes[: _MOST_FIXES // 4]

    @property
    def lacks(self) -> str:
        """What it has in place of a fix, by the last two moments, as the latest may be unfinished."""
        lost = next((fix for fix in self._fixes[-2:] or [NO_FIX] if not fix.is_placed), None)
        return "" if lost is None else UNMEASURED.get(int(np.nan_to_num(lost.quality)), "no fix")

    def clock_doubt(self, arrival: Arrival) -> str:
        """With `join = "utc"`, what is wrong with the clock of these traces. Empty if nothing shows."""
        clock_s, came_s = arrival.block.headers["clock_s"][-1:], arrival.time_s[-1:]
        if not (len(clock_s) and math.isfinite(self._heard_s + came_s[0])):
            return ""
        if math.isnan(clock_s[0]):
            return 'a trace has no clock_s, so gps.join = "utc" gives it no position'
        ahead_s = float(nearest(clock_s[0] - self._times_s[-1] - (came_s[0] - self._heard_s), 0.0, DAY_S))
        if -_MOST_BEHIND_S <= ahead_s <= _MOST_AHEAD_S:
            return ""
        side = "ahead of" if ahead_s > 0 else "behind"
        whole_s = ahead_s + self._clock_offset_s
        advice = usual_offset(whole_s - _MOST_AHEAD_S, whole_s + _MOST_BEHIND_S)
        return (
            f"the traces' clock is {abs(ahead_s):.0f} s {side} the GPS's, "
            f"so their positions are missing or wrong; {advice or 'give its lead on UTC as --clock-offset'}"
        )

    def places(self, arrival: Arrival) -> tuple[Array, Array]:
        """A GpsFix for each trace, shaped (traces, 4), and which traces are later than every fix.

        A trace has a place only at a fix, or between two that follow each other closely enough.
        """
        by_arrival = self._settings.join == "arrival"
        when_s = arrival.time_s if by_arrival else arrival.block.headers["clock_s"]
        known = np.isfinite(when_s)
        if not (self._fixes and known.any()):
            return np.full((len(when_s), len(FIX_FIELDS)), np.nan), known
        if not by_arrival:
            when_s = nearest(when_s, self._times_s[-1], DAY_S)
        first = max(0, bisect_left(self._times_s, when_s[known].min()) - 1)
        stop = bisect_right(self._times_s, when_s[known].max()) + 1
        times_s, fixes = np.array(self._times_s[first:stop]), np.array(self._fixes[first:stop])
        before, after, share = brackets(times_s, when_s)
        share[times_s[after] - times_s[before] > self._settings.longest_gap_s] = np.nan
        places = between(fixes[before], fixes[after], share)
        return places, when_s > self._times_s[-1]


class Receiver:
    """Listens on a thread of its own, so that a fix is timed as it arrives."""

    def __init__(
        self, address: str, settings: GpsSettings, report: Report, clock_offset_s: float = 0.0
    ) -> None:
        self.settings, self._report = settings, report
        self._link = open_link(address, report, settings.baud)
        self._route = Route(settings, clock_offset_s)
        self._doubts_clock = False
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._heard_s = time.monotonic()
        self._trouble = ""
        self._thread = threading.Thread(target=self._listen, name="gps", daemon=True)
        self._thread.start()

    def places(self, arrival: Arrival) -> tuple[Array, Array]:
        """As `Route.places`, except that no trace is worth holding for a silent receiver."""
        with self._lock:
            places, too_new = self._route.places(arrival)
            doubt = "" if self._doubts_clock else self._route.clock_doubt(arrival)
        if doubt:
            self._doubts_clock = True
            self._report(doubt)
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
                self._note(f"sends no {KINDS} sentence; check its cable, its output and gps.baud")

    def _hear(self, sentence: str, now_s: float) -> None:
        if (fix := parse_position(sentence)) is not None:
            with self._lock:
                self._route.add(fix, parse_time_s(sentence), now_s)
            self._heard_s = now_s
            self._note(self._route.lacks and f"has {self._route.lacks}, so traces get no position")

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
        missing = ~(np.abs(oldest.block.headers["latitude_deg"]) <= 90)
        waits = too_new & missing & (oldest.time_s > time.monotonic() - self._receiver.settings.wait_s)
        count = int(waits.argmax()) if waits.any() and self._held_bytes < _MOST_HELD_BYTES else len(waits)
        if count == 0 and len(waits):
            return None
        if count == len(waits):
            self._held.popleft()
        else:
            self._held[0] = oldest.rows(count)
        ready, missing = oldest.rows(0, count), missing[:count] & np.isfinite(places[:count, [0, 3]]).any(1)
        for name, values in zip(FIX_FIELDS, places[:count].T, strict=True):
            ready.block.headers[name][missing & np.isfinite(values)] = values[missing & np.isfinite(values)]
        self._held_bytes -= ready.block.samples.nbytes
        return ready

    @property
    def exhausted(self) -> bool:
        return self._feed.exhausted and not self._held

    def seek(self, seq: int) -> bool:
        self._held.clear()
        self._held_bytes = 0
        return self._feed.seek(seq)
