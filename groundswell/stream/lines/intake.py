"""Takes a line's traces from its driver to the disk, and tells the driver how far they have come."""

import asyncio
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from groundswell.core.traces import TraceBlock
from groundswell.core.units import MB
from groundswell.settings.link import LinkSettings
from groundswell.store.recording.entries import LostEntry, Opening
from groundswell.store.recording.writer import Recorder
from groundswell.stream.link.driver import Driver
from groundswell.stream.link.inbox import Inbox
from groundswell.stream.link.messages import Ack, Ready, Stalled


class LoopDriver(NamedTuple):
    """A line's driver, and the event loop that alone may call it."""

    driver: Driver
    loop: asyncio.AbstractEventLoop


class Intake:
    """Traces before `stored` are on disk; at first, those before `opening.seq`.

    While the disk takes nothing, traces beyond the recorder's buffer are passed on but not kept. The driver
    still has them, and is asked for them again once the disk is back. The constructor waits on the disk.
    """

    def __init__(
        self,
        folder: Path,
        opening: Opening,
        way_back: LoopDriver,
        link: LinkSettings,
        counts: Counter[str],
        lost: int = 0,
    ) -> None:
        self.line_id, (self.driver, self._loop) = opening.line, way_back
        self.inbox = Inbox(opening.info, opening.seq)
        self.stored, self.end_stored, self.lost = opening.seq, False, lost
        self.queued = opening.seq  # the next trace that the recorder needs
        self._info, self._counts = opening.info, counts
        self._buffer_bytes = 2 * link.buffer_mb * MB  # a driver's window, and as much to spare
        self.recorder = Recorder(folder, opening, self._stored_by_thread, lost)

    def take(self) -> TraceBlock | None:
        """All that waits in the inbox, after it has been queued for the disk."""
        block = self.inbox.take()
        if (
            block is not None
            and block.seq == self.queued
            and self.recorder.waiting_bytes < self._buffer_bytes
        ):
            self.recorder.append_traces(block)
            self.queued = block.end
        return block

    def record_lost(self, seq: int, end: int) -> bool:
        """False if the recording has not come that far, so that the driver will say it again."""
        if seq != self.queued:
            return False
        self.recorder.append(LostEntry(seq, end - seq))
        self.queued = end
        self.lost += end - seq
        self._counts["lost traces"] += end - seq
        return True

    def disk_trouble(self) -> str | None:
        if self.recorder.error is not None:
            return f"the disk refuses the recording: {self.recorder.error}"
        return "the disk has stalled" if self.recorder.stalled else None

    def send_ready(self) -> None:
        self.driver.reply(Ready(self.line_id, self.inbox.expected, self.stored))

    def send_stalled(self, trouble: str) -> None:
        self.driver.reply(Stalled(self.line_id, self.inbox.expected, trouble))

    def acknowledge(self) -> None:
        self.driver.reply(Ack(self.line_id, self.stored, self.end_stored))

    def ask_again(self) -> None:
        """Once the recorder is idle, ask the driver for what it had no room for."""
        if self.queued < self.inbox.expected and not self.recorder.waiting:
            self._counts["traces asked for again"] += self.inbox.expected - self.queued
            self.inbox = Inbox(self._info, self.queued)
            self.send_ready()

    def _stored_by_thread(self, seq: int, ended: bool) -> None:
        self._loop.call_soon_threadsafe(self._note_stored, seq, ended)

    def _note_stored(self, seq: int, ended: bool) -> None:
        self.stored = self.driver.stored = seq
        self.end_stored = ended
        self.acknowledge()
