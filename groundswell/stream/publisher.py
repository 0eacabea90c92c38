"""Sends results on the PUB socket. A subscriber that falls behind misses some, and `count` shows it."""

import msgpack

from groundswell.stream.line import LiveLine
from groundswell.stream.results import Observer, Result
from groundswell.stream.sockets import Socket


class Publisher(Observer):
    def __init__(self, socket: Socket) -> None:
        self._socket = socket
        self._pack = msgpack.Packer().pack
        self._counts: dict[str, int] = {}

    def line_started(self, line: LiveLine) -> None:
        self._send("start", line, {"name": line.info.name, "dt_s": line.info.dt_s})

    def result_ready(self, line: LiveLine, result: Result) -> None:
        if (fields := result.message()) is not None:
            self._send(result.topic, line, fields)

    def line_ended(self, line: LiveLine) -> None:
        self._send("end", line, {"traces": line.received, "complete": line.ended})

    def _send(self, topic: str, line: LiveLine, fields: dict[str, object]) -> None:
        self._counts[topic] = count = self._counts.get(topic, 0) + 1
        fields["line"], fields["count"] = line.id, count
        self._socket.send_multipart((topic.encode(), self._pack(fields)))
