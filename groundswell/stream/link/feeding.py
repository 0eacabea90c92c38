"""Sends a live instrument's lines to a processor, several at once if need be."""

import threading
import time
from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

from groundswell.core.errors import FileError, GroundswellError
from groundswell.core.traces import TraceBlock
from groundswell.drivers.live.base import Feed, Instrument
from groundswell.drivers.live.gps import PositionedFeed, Receiver
from groundswell.drivers.live.links import Report
from groundswell.settings.link import LinkSettings
from groundswell.stream.link.journal import Journal, begin_journal, journals_left
from groundswell.stream.link.line_sender import LineForgottenError, LineSender

_POLL_S = 0.02


class Sent(NamedTuple):
    """A line that is complete on the processor's disk."""

    name: str
    traces: int
    lost: int


class _Line:
    """A feed with an identity resumes where the processor's copy ends. Any other is kept in a journal."""

    def __init__(self, feed: Feed, endpoint: str, link: LinkSettings, report: Report) -> None:
        self.feed, self._endpoint, self._link, self._report = feed, endpoint, link, report
        self.sent: Sent | None = None
        self._edition = 0
        self._outdated = self._warned = False
        self._journal = feed if isinstance(feed, Journal) else None
        if feed.identity is None and link.spill_mb:
            try:
                self._journal = begin_journal(feed.info, endpoint, link)
            except FileError as error:
                self._warn_of_journal(str(error))
        self._connect()

    def _connect(self) -> None:
        feed = self.feed
        identity = (self._journal or feed).identity
        self._sender = LineSender(
            self._endpoint,
            feed.info,
            line=identity and f"{identity}-{self._edition}",
            link=self._link,
            warn=self._report,
            can_reread=feed.identity is not None and self._journal is None,
        )
        self._placed = feed.identity is None
        self._missed = 0

    def _connect_again(self) -> None:
        self._sender.close()
        self._connect()

    def step(self) -> bool:
        """Move some traces on. True if more may be waiting. `sent` is set once the line is complete."""
        try:
            if self._outdated:
                return self._begin_next_edition()
            if not self._placed and not self._place():
                return False
            if self.feed.identity is None:
                self._send_all()
            elif self._send_next():
                return True
            if self.feed.exhausted and self._sender.finish(0):
                lost = self._missed + self._sender.lost
                self.sent = Sent(self.feed.info.name, self._sender.next_seq - lost, lost)
        except LineForgottenError as error:
            self._report(str(error))
            self._connect_again()
            return True
        return False

    def _place(self) -> bool:
        sender, name = self._sender, self.feed.info.name
        if not sender.wait_until_connected(0):
            return False
        sender.next_seq = sender.acknowledged
        self._placed = self.feed.seek(sender.next_seq)
        if not self._placed:
            self._outdate("is shorter than the processor's line")
        elif sender.next_seq:
            self._report(f"the processor has {sender.next_seq} traces of {name} already")
        return self._placed

    def _outdate(self, how: str) -> None:
        self._outdated = True
        self._report(f"{self.feed.info.name} {how}, so all of it goes as a new line")

    def _begin_next_edition(self) -> bool:
        if ended := self._sender.finish(0):
            self._outdated, self._edition = False, self._edition + 1
            self._connect_again()
        return ended

    def _send_next(self) -> bool:
        if not self._sender.wait_for_room(0) or (arrival := self.feed.take()) is None:
            return False
        if self._sender.finished:
            self._outdate("has grown since its line ended")
        else:
            self._send(arrival.block)
        return True

    def _send_all(self) -> None:
        sender, journal = self._sender, self._journal
        while (arrival := self.feed.take()) is not None:
            lost = sender.lost
            try:
                self._send(arrival.block)
            finally:
                if journal and not journal.add(arrival.block, kept=sender.lost == lost):
                    self._warn_of_journal(f"cannot write {journal.path}")
        if journal:
            journal.release(sender.acknowledged)

    def _send(self, block: TraceBlock) -> None:
        self._missed += block.seq - self._sender.next_seq
        self._sender.send_block(block)

    def _warn_of_journal(self, trouble: str) -> None:
        if not self._warned:
            self._warned = True
            self._report(f"{trouble}; traces are sent, but those that wait are lost if send is killed")

    def close(self) -> None:
        sender, journal = self._sender, self._journal
        sender.close()
        if sender.finished:
            if journal:
                journal.discard()
            return
        if journal:
            journal.close()
            rest = f"the rest is kept in {journal.path} for the next send to {self._endpoint}"
        elif self.feed.identity:
            rest = "the same command goes on from there"
        else:
            rest = f"{sender.next_seq - sender.acknowledged} more may be lost"
        self._report(f"{self.feed.info.name} stopped with {sender.acknowledged} traces acknowledged; {rest}")


def deliver_left(endpoint: str, link: LinkSettings, stop: threading.Event, report: Report) -> None:
    """Send and end the lines of earlier senders' journals. With `stop`, the rest stays in them."""
    for journal in journals_left(endpoint, link, report):
        report(_left_unfinished(journal))
        try:
            with closing(journal), closing(_Line(journal, endpoint, link, report)) as line:
                while not (line.sent or stop.wait(0 if line.step() else _POLL_S)):
                    pass
        except GroundswellError as error:
            report(f"{journal.info.name}: {error}")


def _left_unfinished(journal: Journal) -> str:
    return f"an earlier send left {journal.info.name} unfinished, so the rest of it goes now"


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
            line.close()

    busy = False
    try:
        for journal in journals_left(endpoint, link, report):
            report(_left_unfinished(journal))
            lines[journal] = _Line(journal, endpoint, link, report)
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
                    if sent := lines[feed].sent:
                        drop(feed)
                        on_sent(sent)
                except GroundswellError as error:
                    drop(feed)
                    if isinstance(feed, Journal):  # an old line must not end the live one
                        report(f"{feed.info.name}: {error}")
                    else:
                        instrument.abandon(feed, f"{feed.info.name}: {error}")
    finally:
        for feed in list(lines):
            drop(feed)
