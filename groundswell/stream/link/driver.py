"""The processor's way back to a line's driver, and who that is: a state machine, with time passed in.

A sender that reconnects, one that was restarted and a second one all call from a new connection. The first
says that it is the same sender. The other two are told apart by whether the line's driver still answers.
"""

from collections.abc import Callable
from dataclasses import dataclass

from groundswell.core.errors import ProtocolError
from groundswell.stream.link.messages import Ack, Refused, Reply, Request, Start, Unknown

SETTLE_S = 0.5  # for the last messages of a killed sender to be read, and its connection to close
ANSWER_WITHIN_S = 5.0
_MOST_OUSTED = 64

TAKEN = "another sender is sending a line with this id; stop that one, or give this line an id of its own"
_OVERTAKEN = "another sender went on with this line while this one was away; give this one a new id"
_CHECKING = "another sender has this line open; it passes to this one unless that one answers"

Send = Callable[[bytes, Reply], bool]  # False if the peer's connection is gone


@dataclass(slots=True)
class _Rival:
    peer: bytes
    sender: str
    since_s: float
    told: bool = False
    challenged: bool = False


class Driver:
    """Only `peer` speaks for the line. Ask `admits` about any other, and all while it has a `rival`."""

    def __init__(self, peer: bytes, start: Start, send: Send) -> None:
        self.peer, self._line, self._sender, self._send = peer, start.line, start.sender, send
        self.rival: _Rival | None = None
        self.stored = 0
        self._ousted: dict[str, int] = {}  # how far the line had come when each lost it

    def reply(self, reply: Reply) -> bool:
        return self._send(self.peer, reply)

    def admits(self, peer: bytes, request: Request, expected: int, now_s: float) -> bool:
        """`expected` is the line's next trace. Raises ProtocolError if this sender may never have it."""
        if peer == self.peer:
            if self.rival and self.rival.told:
                self._refuse_rival()
            return True
        if not isinstance(request, Start):
            self._send(peer, Unknown(self._line))
            return False
        if self._ousted.get(request.sender, expected) < expected:
            raise ProtocolError(_OVERTAKEN)
        if request.sender and request.sender == self._sender:
            self.peer = peer
            if self.rival:
                self._refuse_rival()
        elif self.rival is None and self._is_gone():
            self._pass_to(peer, request.sender, expected)
        elif self.rival is None:
            self.rival = _Rival(peer, request.sender, now_s)
        elif self.rival.told:
            self._send(peer, Refused(self._line, _CHECKING, retry=True))
        return peer == self.peer

    def settle(self, expected: int, now_s: float) -> bool:
        """Call this often. True if the line has just passed to the rival, whose `start` needs an answer."""
        if (rival := self.rival) is None:
            return False
        waited_s = now_s - rival.since_s
        if self._is_gone() or (rival.challenged and waited_s > ANSWER_WITHIN_S):
            self._pass_to(rival.peer, rival.sender, expected)
            return True
        if not rival.told and waited_s > SETTLE_S:
            rival.told = True
            if not self._send(rival.peer, Refused(self._line, _CHECKING, retry=True)):
                self.rival = None
        elif rival.told and not rival.challenged and waited_s > 2 * SETTLE_S:
            # A driver must answer this with `start`. Its time runs from here, should the processor be slow.
            rival.challenged, rival.since_s = True, now_s
            self.reply(Unknown(self._line))
        return False

    def _is_gone(self) -> bool:
        return not self.reply(Ack(self._line, self.stored))

    def _refuse_rival(self) -> None:
        if rival := self.rival:
            self.rival = None
            self._send(rival.peer, Refused(self._line, TAKEN))

    def _pass_to(self, peer: bytes, sender: str, expected: int) -> None:
        self._ousted.pop(sender, None)
        if self._sender:
            self._ousted[self._sender] = expected
        if len(self._ousted) > _MOST_OUSTED:
            del self._ousted[next(iter(self._ousted))]
        self.peer, self._sender, self.rival = peer, sender, None
