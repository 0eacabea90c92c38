"""Hears the processor, keeps a feed for each line, and wakes the viewers."""

import asyncio
import logging
import time

from groundswell.core.results import Alarm, Result
from groundswell.core.traces import TraceBlock
from groundswell.display.feed import Feed
from groundswell.display.frames import pack
from groundswell.display.line_notes import LineNotes
from groundswell.display.profile_feed import ProfileFeed
from groundswell.display.seat import Seat
from groundswell.display.shot_feed import ShotFeed
from groundswell.store.actions import TimedAction
from groundswell.stream.lines.live_line import LiveLine
from groundswell.stream.lines.observers import Observer
from groundswell.stream.processor import Processor

_TICK_S = 0.04
_STATUS_EVERY_S = 0.2
_ENDED_LINES_KEPT = 4
_HISTORY_BYTES_A_LINE = 32 << 20
_HISTORY_BYTES = 128 << 20


class Hub(Observer):
    """As an observer it only keeps references. The rest happens in `run` and in the viewers' tasks."""

    def __init__(self, processor: Processor) -> None:
        self.feeds: dict[str, Feed] = {}
        self.seats: set[Seat] = set()
        self.status = b""
        self.watched_s = time.monotonic()
        self.notes = LineNotes(processor.out, self.feeds)
        self._processor = processor
        self._status_s = 0.0

    def line_started(self, line: LiveLine) -> None:
        stopped = self.feeds.pop(line.id, None)
        for name in [name for name, feed in self.feeds.items() if feed.closed][:-_ENDED_LINES_KEPT]:
            del self.feeds[name]
        self.feeds[line.id] = ShotFeed(line) if line.info.kind == "shots" else ProfileFeed(line)
        for seat in self.seats:
            if stopped and seat.feed is stopped:
                seat.turn_to(self.feeds[line.id])
        self.ask_for_posteriors()
        if line.received:
            self.feeds[line.id].add_earlier_actions(line.processing.actions)

    def traces_arrived(self, line: LiveLine, block: TraceBlock) -> None:
        if feed := self.feeds.get(line.id):
            feed.add_traces(block)

    def result_ready(self, line: LiveLine, result: Result) -> None:
        if feed := self.feeds.get(line.id):
            if isinstance(result, Alarm):
                feed.add_alarm(result)
            else:
                feed.add_result(result)

    def action_applied(self, line: LiveLine, timed: TimedAction) -> None:
        if feed := self.feeds.get(line.id):
            feed.add_action(timed)

    def line_ended(self, line: LiveLine) -> None:
        if feed := self.feeds.get(line.id):
            feed.closed = True

    def ask_for_posteriors(self) -> None:
        """A posterior costs the tracker time, so it is made only while someone looks at it."""
        for feed in self.feeds.values():
            if (channels := getattr(feed.line.job, "posterior_channels", None)) is not None:
                wanted = {each.channel for each in self.seats if each.feed is feed and each.posterior}
                channels &= wanted
                channels |= wanted

    async def run(self) -> None:
        reading = asyncio.create_task(self.notes.keep_reading(), name="display notes")
        try:
            while True:
                try:
                    self.tick()
                except Exception:  # one odd line must not blank the page for the rest of the day
                    self._processor.counts["display faults"] += 1
                    if self._processor.counts["display faults"] == 1:
                        logging.getLogger("groundswell").exception("the display failed; the line goes on")
                await asyncio.sleep(_TICK_S)
        finally:
            reading.cancel()
            await asyncio.wait([reading])

    def tick(self) -> None:
        for feed in self.feeds.values():
            feed.tick(min(_HISTORY_BYTES_A_LINE, _HISTORY_BYTES // len(self.feeds)))
        if not self.seats:
            self.status = b""
            return
        self.ask_for_posteriors()  # a line's job may be new
        self.watched_s = now_s = time.monotonic()
        if not self.status or now_s - self._status_s >= _STATUS_EVERY_S:
            self.renew_status()
        for seat in self.seats:
            seat.wake.set()

    def renew_status(self) -> None:
        fields = {
            "health": self._processor.health(),
            "endpoint": self._processor.endpoint or None,  # none until the kernels are compiled
            "lines": [{**feed.status(), "part": self.notes.part_of(feed)} for feed in self.feeds.values()],
            **self.notes.of_day(),
        }
        self.status, self._status_s = pack("status", fields), time.monotonic()
