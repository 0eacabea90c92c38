"""Reads the messages that wait on the processor's socket."""

from contextlib import suppress

import zmq

from groundswell.stream.link.sockets import Socket

Body = bytes | memoryview

_NOBLOCK = int(zmq.NOBLOCK)


class Arrivals:
    """A message has one part after its peer's name. One with more is given as empty, to be refused.

    Asking whether more follows doubles the cost of receiving. So in a burst only a peer's first message is
    checked at once, and a stray part after a later one is noticed when it is read.
    """

    def __init__(self, socket: Socket) -> None:
        self._socket = socket
        self._unchecked: bytes | None = None  # the peer of the last message, if more of that may follow

    def take(self, most_messages: int, most_bytes: int) -> tuple[dict[bytes, list[Body]], bool]:
        """Each peer's messages in order, and whether more may be waiting."""
        receive, unchecked = self._socket.recv, self._unchecked
        taken: dict[bytes, list[Body]] = {}
        self._unchecked = None
        with suppress(zmq.Again):
            for _ in range(most_messages):
                peer = receive(_NOBLOCK)
                if own := taken.get(peer):
                    body: Body = receive(_NOBLOCK)
                    own.append(body)
                    unchecked = peer
                else:
                    is_stray = unchecked is not None and not self._socket.get(zmq.RCVMORE)
                    body = b"" if is_stray else self._only_part()
                    taken.setdefault(unchecked if unchecked and is_stray else peer, []).append(body)
                    unchecked = None
                if (most_bytes := most_bytes - len(body)) < 0:
                    break
            self._unchecked = unchecked
            return taken, True
        return taken, False

    def _only_part(self) -> Body:
        part = self._socket.recv(_NOBLOCK, copy=False)
        body: Body = b"" if part.more else part.buffer
        while part.more:
            part = self._socket.recv(_NOBLOCK, copy=False)
        return body
