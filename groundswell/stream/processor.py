"""The service that drivers send to. It owns the sockets and the open lines."""

import asyncio
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import zmq

from groundswell.core.errors import GroundswellError, ProtocolError
from groundswell.stream import sockets
from groundswell.stream.inbox import Verdict
from groundswell.stream.jobs.warming import warm_up
from groundswell.stream.line import LiveLine
from groundswell.stream.messages import (
    VERSION,
    Ack,
    Lost,
    Ready,
    Refused,
    Reply,
    Request,
    Start,
    Traces,
    Unknown,
    decode_request,
    encode,
)
from groundswell.stream.publisher import Publisher
from groundswell.stream.results import Observer
from groundswell.stream.settings import Settings

_MOST_MESSAGES_A_TURN = 256
_TICK_S = 0.1
_NOBLOCK, _RCVMORE = int(zmq.NOBLOCK), int(zmq.RCVMORE)


class Processor:
    """Use as `async with`. Leaving completes the files of every open line."""

    def __init__(self, out: Path, settings: Settings) -> None:
        self.out, self.settings = out, settings
        self.lines: dict[str, LiveLine] = {}
        self.observers: list[Observer] = []
        self.counts: Counter[str] = Counter()
        self._closing: dict[str, asyncio.Task[None]] = {}
        self._finished: dict[str, int] = {}
        self._asked: dict[str, int] = {}

    async def __aenter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        await asyncio.to_thread(warm_up, self.settings)
        with ExitStack() as opened:
            self._socket = opened.enter_context(sockets.bind_ingest(self.settings.link))
            results = opened.enter_context(sockets.bind_results(self.settings.link))
            self._sockets = opened.pop_all()
        self.endpoint, self.results_endpoint = sockets.endpoint_of(self._socket), sockets.endpoint_of(results)
        self.observers.insert(0, Publisher(results))
        self._fd = self._socket.fileno()
        self._receiving = True
        self._loop.add_reader(self._fd, self._drain)
        self._ticker = asyncio.create_task(self._tick(), name="processor ticks")
        return self

    async def __aexit__(self, *_: object) -> None:
        self._receiving = False
        self._loop.remove_reader(self._fd)
        self._ticker.cancel()
        for line in self.lines.values():
            self._close(line)
        with self._sockets:
            await asyncio.gather(*self._closing.values())
            await asyncio.wait([self._ticker])

    async def _tick(self) -> None:
        while True:
            self._drain()
            for line in self.lines.values():
                line.tick(self._loop.time())
            await asyncio.sleep(_TICK_S)

    def _drain(self) -> None:
        """Batch what is waiting, and never wait for more. The socket signals only edges."""
        if not self._receiving:
            return
        receive, option = self._socket.recv, self._socket.get
        for _ in range(_MOST_MESSAGES_A_TURN):
            try:
                peer = receive(_NOBLOCK)
            except zmq.Again:
                break
            frame = receive()
            while option(_RCVMORE):
                receive()
                frame = b""
            self._take(peer, frame)
        else:
            self._loop.call_soon(self._drain)
        for line in self.lines.values():
            line.process_waiting()

    def _take(self, peer: bytes, frame: bytes) -> None:
        line_id = ""
        try:
            request = decode_request(frame)
            line_id = request.line
            line = self.lines.get(line_id)
            if line is None:
                self._take_for_closed_line(peer, request)
                return
            line.peer = peer
            verdict = line.inbox.add(request) if type(request) is Traces else self._control(line, request)
            if verdict is not Verdict.NEW:
                self._note_disorder(line, verdict)
        except GroundswellError as error:
            self.counts["refused messages"] += 1
            self._reply(peer, Refused(line_id, str(error)))

    def _take_for_closed_line(self, peer: bytes, request: Request) -> None:
        if request.line in self._finished:
            self._reply(peer, Ack(request.line, self._finished[request.line], ended=True))
        elif not isinstance(request, Start):
            self._reply(peer, Unknown(request.line))
        elif request.version != VERSION:
            raise ProtocolError(f"protocol version {request.version} is not known; send version {VERSION}")
        else:
            self.lines[request.line] = line = LiveLine(
                request, self.settings, self.out, self.observers, self._acknowledge
            )
            line.peer = peer
            for observer in self.observers:
                observer.line_started(line)
            self._send_ready(line)

    def _control(self, line: LiveLine, request: Request) -> Verdict:
        line.process_waiting()
        if isinstance(request, Start):
            if request.info != line.info:
                raise ProtocolError("this line was started with another description; give it a new id")
            self._send_ready(line)
            return Verdict.NEW
        if isinstance(request, Lost):
            if (verdict := line.inbox.skip(request)) is Verdict.NEW:
                line.note_lost(line.inbox.expected)
            return verdict
        assert not isinstance(request, Traces)
        if (verdict := line.inbox.end(request)) is Verdict.NEW:
            line.end()
            self._close(line)
        return verdict

    def _note_disorder(self, line: LiveLine, verdict: Verdict) -> None:
        self.counts["repeated messages" if verdict is Verdict.REPEAT else "early messages"] += 1
        if verdict is Verdict.EARLY and self._asked.get(line.id) != line.inbox.expected:
            self._asked[line.id] = line.inbox.expected
            self._send_ready(line)

    def _close(self, line: LiveLine) -> None:
        async def close() -> None:
            await line.close()
            del self.lines[line.id], self._closing[line.id]
            self._asked.pop(line.id, None)
            if line.end_stored:
                self._finished[line.id] = line.stored

        if line.id not in self._closing:
            self._closing[line.id] = asyncio.create_task(close(), name=f"closing {line.id}")

    def _send_ready(self, line: LiveLine) -> None:
        self._reply(line.peer, Ready(line.id, line.inbox.expected, line.stored))

    def _acknowledge(self, line: LiveLine) -> None:
        self._reply(line.peer, Ack(line.id, line.stored, line.end_stored))
        self._drain()  # a send can swallow the signal that messages are waiting

    def _reply(self, peer: bytes, reply: Reply) -> None:
        """A reply that finds no peer, or a full queue, is dropped: the driver's next probe asks again."""
        self._socket.send_multipart((peer, encode(reply)), _NOBLOCK)
