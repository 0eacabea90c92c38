"""The driver's side of the protocol for one line: a state machine with no socket, and with time passed in."""

import math

from groundswell.core.errors import ProtocolError
from groundswell.core.packing import encode
from groundswell.stream.link.messages import Ack, End, Lost, Ready, Refused, Reply, Stalled, Start
from groundswell.stream.link.spill import Store

PROBE_AFTER_S = 1.0


class Outbox:
    """Says what to send next from `store`, with at most `window` traces on their way.

    `hindrance` is the processor's own word on why it acknowledges nothing, if it has given one.
    `forgotten` is what it had acknowledged and now asks for again, as its recording was cut or taken away.
    """

    def __init__(self, start: Start, store: Store, window: int) -> None:
        self.line = start.line
        self.acknowledged = 0
        self.wanted = 0  # the next trace that the processor needs
        self.connected = self.finished = False
        self.hindrance: str | None = None
        self.forgotten = range(0)
        self._start, self._store, self._window = encode(start), store, window
        self._arrived = 0
        self._end: int | None = None
        self._end_sent = False
        self._heard_s = -math.inf

    def end(self, seq: int) -> None:
        self._end = seq

    def next_frame(self, now_s: float) -> bytes | None:
        """The frame to send now. It counts as sent: if it goes astray, a probe finds that out."""
        if self.finished:
            return None
        if self.connected and self.wanted <= self.acknowledged and not self._end_sent:
            self._heard_s = now_s  # nothing is owed to us
        elif now_s - self._heard_s >= PROBE_AFTER_S:
            self._heard_s = now_s
            return self._start
        if not self.connected or self.wanted - self._arrived >= self._window:
            return None
        parcel = self._store.first_after(self.wanted)
        following = self._end if parcel is None else parcel.seq
        if following is not None and self.wanted < following:
            lost, self.wanted = Lost(self.line, self.wanted, following - self.wanted), following
            return encode(lost)
        if parcel is not None:
            self.wanted = parcel.end
            return parcel.frame
        if self._end is not None and not self._end_sent:
            self._end_sent = True
            return encode(End(self.line, self.wanted))
        return None

    def receive(self, reply: Reply, now_s: float) -> None:
        match reply:
            case Ack():
                if reply.seq > self.acknowledged or reply.ended:
                    self.hindrance, self._heard_s = None, now_s
                self.wanted, self._arrived = max(self.wanted, reply.seq), max(self._arrived, reply.seq)
                self._note_stored(reply.seq)
                if reply.ended:
                    self.connected = self.finished = True
            case Ready():
                if not self.connected:
                    self.hindrance = None
                self.connected, self._end_sent, self._heard_s = True, False, now_s
                self.wanted, self._arrived = reply.seq, max(reply.stored, min(self._arrived, reply.seq))
                self.forgotten = range(reply.seq, self.acknowledged) or self.forgotten
                self.acknowledged = reply.stored
                self._store.release(reply.stored)
            case Stalled():
                self.hindrance, self._arrived = reply.reason, reply.seq
            case Refused(retry=True):
                self.hindrance, self.connected = reply.reason, False
            case Refused():
                raise ProtocolError(f"the processor refused the line: {reply.reason}")
            case _:
                self.start_again()

    def start_again(self) -> None:
        """The link or the processor went away, so what was on its way may have gone too."""
        if self.connected and not self.finished:
            self.connected, self._heard_s = False, -math.inf

    def _note_stored(self, seq: int) -> None:
        self.acknowledged = max(self.acknowledged, seq)
        self._store.release(self.acknowledged)
