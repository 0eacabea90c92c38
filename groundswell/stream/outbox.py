"""The driver's side of the protocol for one line: a state machine with no I/O, and with time passed in."""

from collections import deque
from typing import NamedTuple

from groundswell.core.errors import ProtocolError
from groundswell.stream.messages import Ack, End, Lost, Ready, Refused, Reply, Start, Unknown, encode

PROBE_AFTER_S = 1.0


class Parcel(NamedTuple):
    """One encoded message, which covers traces `seq` to `end`."""

    seq: int
    end: int
    frame: bytes


class Outbox:
    """Keeps what is not acknowledged, and says what to send next."""

    def __init__(self, start: Start) -> None:
        self.line = start.line
        self.acknowledged = 0
        self.held_bytes = 0
        self.connected = False
        self.finished = False
        self._start = encode(start)
        self._sent: deque[Parcel] = deque()
        self._unsent: deque[Parcel] = deque()
        self._wanted = 0  # the next trace that the processor needs
        self._end: int | None = None
        self._end_sent = False
        self._heard_s = float("-inf")

    def add(self, parcel: Parcel) -> None:
        self._unsent.append(parcel)
        self.held_bytes += len(parcel.frame)

    def end(self, seq: int) -> None:
        self._end = seq

    def next_frame(self, now_s: float) -> bytes | None:
        """The frame to send now. It counts as sent: if it goes astray, a probe finds that out."""
        waiting = not self.connected or bool(self._sent) or (self._end_sent and not self.finished)
        if not waiting:
            self._heard_s = now_s
        elif now_s - self._heard_s >= PROBE_AFTER_S:
            self._heard_s = now_s
            return self._start
        if not self.connected:
            return None
        while self._unsent and self._unsent[0].end <= self._wanted:
            self._sent.append(self._unsent.popleft())
            self._release()
        following = self._unsent[0].seq if self._unsent else self._end
        if following is not None and self._wanted < following:
            lost, self._wanted = Lost(self.line, self._wanted, following - self._wanted), following
            return encode(lost)
        if self._unsent:
            self._sent.append(parcel := self._unsent.popleft())
            self._wanted = parcel.end
            return parcel.frame
        if self._end is not None and not self._end_sent:
            self._end_sent = True
            return encode(End(self.line, self._end))
        return None

    def receive(self, reply: Reply, now_s: float) -> None:
        if isinstance(reply, Refused):
            raise ProtocolError(f"the processor refused the line: {reply.reason}")
        if isinstance(reply, Ready):
            self.connected, self._wanted, self._end_sent, self._heard_s = True, reply.seq, False, now_s
            self.acknowledged = max(self.acknowledged, reply.stored)
            while self._sent and self._sent[-1].end > reply.seq:
                self._unsent.appendleft(self._sent.pop())
        elif isinstance(reply, Ack):
            self.acknowledged, self._heard_s = max(self.acknowledged, reply.seq), now_s
            self.finished = self.finished or reply.ended
            self.connected = self.connected or reply.ended
        elif isinstance(reply, Unknown) and self.connected:
            self.connected, self._heard_s = False, float("-inf")
        self._release()

    def _release(self) -> None:
        while self._sent and self._sent[0].end <= self.acknowledged:
            self.held_bytes -= len(self._sent.popleft().frame)
