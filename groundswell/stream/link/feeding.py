"""Sends a live instrument's lines to a processor, several at once if need be."""

import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from groundswell.core.errors import GroundswellError
from groundswell.drivers.live.base import Feed, Instrument
from groundswell.drivers.live.gps import PositionedFeed, Receiver
from groundswell.drivers.live.links import Report
from groundswell.stream.link.line_sender import LineSender
from groundswell.stream.link.settings import LinkSettings

_POLL_S = 0.02


class Sent(NamedTuple):
    """A line that is complete on the processor's disk."""

    name: str
    traces: int
    lost: int


class _Line:
    """A feed with an identity resumes where the processor's copy ends."""

    def __init__(self, feed: Feed, endpoint: str, link: LinkSettings, report: Report) -> None:
        self.feed, self._endpoint, self._link, self._report = feed, endpoint, link, report
        self._edition = 0
        self._connect()

    def _connect(self) -> None:
        line = self.feed.identity and f"{self.feed.identity}-{self._edition}"
        self.sender = LineSender(
            self._endpoint, self.feed.info, line=line, link=self._link, warn=self._report
        )
        self._placed = line is None
        self._missed = 0

    def step(self) -> bool:
        """Move some traces on. True if more may be waiting."""
        feed, sender = self.feed, self.sender
        if not self._placed:
            if not sender.wait_until_connected(0):
                return False
            self._placed = True
            sender.next_seq = sender.acknowledged
            feed.seek(sender.next_seq)
            if sender.next_seq:
                self._report(f"the processor has {sender.next_seq} traces of {feed.info.name} already")
        while feed.identity is None or sender.wait_for_room(0):
            if (arrival := feed.take()) is None:
                break
            if sender.finished:
                self._report(
                    f"{feed.info.name} has grown since its line ended, so all of it goes as a new line"
                )
                sender.close()
                self._edition += 1
                self._connect()
                feed.seek(0)
                break
            self._missed += arrival.block.seq - sender.next_seq
            sender.send_block(arrival.block)
            if feed.identity is not None:
                return True
        return False

    def outcome(self) -> Sent | None:
        if self._placed and self.feed.exhausted and self.sender.finish(0):
            lost = self._missed + self.sender.lost
            return Sent(self.feed.info.name, self.sender.next_seq - lost, lost)
        return None


def send_live(
    instrument: Instrument,
    endpoint: str,
    link: LinkSettings,
    stop: threading.Event,
    report: Report,
    on_sent: Callable[[Sent], None],
    gps: Receiver | None = None,
    idle_s: float | None = None,
) -> None:
    """Acquisition ends with `stop`, or `idle_s` after the last news. Returns once all is acknowledged."""
    lines: dict[Feed, _Line] = {}

    def drop(feed: Feed) -> None:
        if line := lines.pop(feed, None):
            line.sender.close()

    busy = False
    try:
        while lines or not instrument.done:
            begun, busy = instrument.poll(0 if busy else _POLL_S), False
            quiet_s = time.monotonic() - (instrument.active_s or time.monotonic())
            if not instrument.finishing and (stop.is_set() or (idle_s is not None and quiet_s > idle_s)):
                instrument.finish()
            for feed in [*lines, *begun]:
                try:
                    if feed not in lines:
                        lines[feed] = _Line(
                            PositionedFeed(feed, gps) if gps else feed, endpoint, link, report
                        )
                    busy |= lines[feed].step()
                    if sent := lines[feed].outcome():
                        drop(feed)
                        on_sent(sent)
                except GroundswellError as error:
                    drop(feed)
                    instrument.abandon(feed, f"{feed.info.name}: {error}")
    finally:
        for feed in list(lines):
            drop(feed)
