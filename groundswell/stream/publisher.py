"""Sends results to subscribers. One that falls behind misses some, and `count` shows it."""

from collections import Counter
from contextlib import suppress
from typing import Any

import msgpack
import zmq

from groundswell.core.results import Result
from groundswell.stream.lines.live_line import LiveLine
from groundswell.stream.lines.observers import Observer
from groundswell.stream.link.sockets import Socket

_NOBLOCK, _MORE = int(zmq.NOBLOCK), int(zmq.NOBLOCK | zmq.SNDMORE)


class Publisher(Observer):
    """The socket is an XPUB, which tells what is subscribed to, so nothing is packed for nobody."""

    def __init__(self, socket: Socket, counts: Counter[str]) -> None:
        self._socket, self._faults = socket, counts
        self._pack = msgpack.Packer().pack
        self._counts: dict[str, int] = {}
        self._prefixes: tuple[str, ...] = ()
        socket.set(zmq.XPUB_NODROP, 1)

    def hear_subscriptions(self) -> None:
        with suppress(zmq.Again):
            while True:
                notice = self._socket.recv(_NOBLOCK)
                prefix = notice[1:].decode(errors="replace")
                if notice[:1] == b"\x01":
                    self._prefixes = tuple({*self._prefixes, prefix})
                elif notice[:1] == b"\x00":
                    self._prefixes = tuple(set(self._prefixes) - {prefix})

    def line_started(self, line: LiveLine) -> None:
        self.hear_subscriptions()
        self.send("start", {"line": line.id, "name": line.info.name, "dt_s": line.info.dt_s})

    def result_ready(self, line: LiveLine, result: Result) -> None:
        if result.topic.startswith(self._prefixes) and (fields := result.message()) is not None:
            fields["line"] = line.id
            self.send(result.topic, fields)

    def line_ended(self, line: LiveLine) -> None:
        self.send("end", {"line": line.id, "traces": line.received, "complete": line.intake.end_stored})

    def send(self, topic: str, fields: dict[str, Any]) -> None:
        self._counts[topic] = fields["count"] = self._counts.get(topic, 0) + 1
        body, send = self._pack(fields), self._socket.send
        try:
            send(topic.encode(), _MORE)
            send(body, _NOBLOCK)
        except zmq.Again:
            # A subscriber's queue is full. One send that may drop leaves it out until it reads again.
            self._faults["subscribers that fell behind"] += 1
            self._socket.set(zmq.XPUB_NODROP, 0)
            self._socket.send_multipart((topic.encode(), body), _NOBLOCK)
            self._socket.set(zmq.XPUB_NODROP, 1)
