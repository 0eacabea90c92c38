"""Reads the drivers' socket, and hands each message to its line."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable

import zmq

from groundswell.core.errors import GroundswellError
from groundswell.core.packing import encode
from groundswell.stream.health import Health
from groundswell.stream.lines.live_line import LiveLine
from groundswell.stream.lines.registry import LineRegistry, check_same_line
from groundswell.stream.link.arrivals import Arrivals, Body
from groundswell.stream.link.driver import Send
from groundswell.stream.link.inbox import NEW, Verdict
from groundswell.stream.link.messages import (
    End,
    Lost,
    Refused,
    Reply,
    Request,
    Start,
    Traces,
    decode_request,
    decode_traces,
)
from groundswell.stream.link.sockets import Socket
from groundswell.stream.refusals import Refusals

_MOST_MESSAGES_A_TURN = 1024
_MOST_BYTES_A_TURN = 2 << 20
_LEAST_RUN = 8  # messages
_NOBLOCK = int(zmq.NOBLOCK)


class Receiver:
    """Reads on the running event loop until `close`. `new_registry` is given the way to reply to a driver."""

    def __init__(
        self,
        socket: Socket,
        new_registry: Callable[[Send], LineRegistry],
        health: Health,
        counts: Counter[str],
    ) -> None:
        self._socket, self._health, self._counts = socket, health, counts
        self._arrivals, self._refusals = Arrivals(socket), Refusals(counts)
        self._registry = new_registry(self._reply)
        self._lines = self._registry.lines
        self._receiving, self._drain_is_due, self._one_at_a_time = True, False, False
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(socket.fileno(), self.drain)

    def complete_owed_results(self) -> None:
        self._registry.complete_owed_results()

    async def close(self) -> None:
        """Stop reading, and complete the files of every open line."""
        self._receiving = False
        self._loop.remove_reader(self._socket.fileno())
        await self._registry.close_all()

    def drain(self) -> None:
        """Batch what is waiting, and never wait for more. The socket signals only edges."""
        if not self._receiving:
            return
        began_s, count = time.perf_counter(), 0
        # Finding the socket empty is slow, so a lone trace's pick goes first.
        for most in (1, _MOST_MESSAGES_A_TURN) if self._one_at_a_time else (_MOST_MESSAGES_A_TURN,):
            taken, may_be_more = self._arrivals.take(most, _MOST_BYTES_A_TURN)
            for peer, frames in taken.items():
                count += len(frames)
                if len(frames) < _LEAST_RUN or not self._take_run(peer, frames):
                    for frame in frames:
                        self._take(peer, frame)
            self._process_all(began_s)
            if not may_be_more:
                break
        else:
            self.drain_soon()
        self._one_at_a_time = count <= 1

    def _process_all(self, began_s: float) -> None:
        for line in self._lines.values():
            if line.intake.inbox.expected != line.intake.inbox.taken:
                self._process_waiting(line)
                self._health.latencies_s.append(time.perf_counter() - began_s)

    def drain_soon(self) -> None:
        def drain() -> None:
            self._drain_is_due = False
            self.drain()

        if not self._drain_is_due:
            self._drain_is_due = True
            self._loop.call_soon(drain)

    def _process_waiting(self, line: LiveLine) -> None:
        before = line.received
        line.process_waiting()
        self._health.traces += line.received - before

    def _take_run(self, peer: bytes, frames: list[Body]) -> bool:
        """Take a burst of traces at once. If anything about it is unusual, take none and return False."""
        messages = decode_traces(frames)
        line = self._lines.get(messages[0].line) if messages else None
        if line is None or line.closing or peer != line.intake.driver.peer or line.intake.driver.rival:
            return False
        return line.intake.inbox.add_run(messages)

    def _take(self, peer: bytes, frame: Body) -> None:
        line_id = ""
        try:
            request = decode_request(frame)
            line_id = request.line
            line = self._lines.get(line_id)
            if line is None:
                self._registry.take(peer, request)
                return
            driver = line.intake.driver
            if (peer != driver.peer or driver.rival) and not self._admits(line, peer, request):
                return
            if line.closing:
                self._take_while_closing(line, request)
                return
            verdict = (
                line.intake.inbox.add(request) if type(request) is Traces else self._control(line, request)
            )
            if verdict is not NEW:
                self._note_disorder(line, verdict)
        except GroundswellError as error:
            self._reply(peer, Refused(line_id, str(error)))

    def _admits(self, line: LiveLine, peer: bytes, request: Request) -> bool:
        if isinstance(request, Start):
            check_same_line(line.info, request)
        driver = line.intake.driver
        before, admitted = (
            driver.peer,
            driver.admits(peer, request, line.intake.inbox.expected, self._loop.time()),
        )
        if driver.peer != before:
            self._counts["reconnections"] += 1
        return admitted

    def _control(self, line: LiveLine, request: Request) -> Verdict:
        self._process_waiting(line)
        inbox = line.intake.inbox
        seq, verdict = inbox.expected, NEW
        if isinstance(request, Start):
            check_same_line(line.info, request)
            line.intake.send_ready()
        elif isinstance(request, Lost):
            if (verdict := inbox.skip(request)) is NEW:
                line.note_lost(seq, inbox.expected)
        # While the recording is behind, the driver must stay. Its next probe makes it send the end again.
        elif isinstance(request, End) and not line.behind and (verdict := inbox.end(request)) is NEW:
            line.end()
            self._registry.close(line)
        return verdict

    def _take_while_closing(self, line: LiveLine, request: Request) -> None:
        if isinstance(request, Start):
            check_same_line(line.info, request)
        elif isinstance(request, Traces) and line.ended:
            line.intake.inbox.add(request)  # refuses any beyond the end
        line.intake.acknowledge()

    def _note_disorder(self, line: LiveLine, verdict: Verdict) -> None:
        self._counts["repeated messages" if verdict is Verdict.REPEAT else "early messages"] += 1
        if verdict is Verdict.EARLY and line.intake.inbox.should_ask():
            line.intake.send_ready()

    def _reply(self, peer: bytes, reply: Reply) -> bool:
        """False if the peer is gone. A full queue drops the reply, and the next probe asks again."""
        if type(reply) is Refused:
            self._refusals.note(reply)
        self.drain_soon()  # a send can swallow the signal that messages are waiting
        try:
            self._socket.send_multipart((peer, encode(reply)), _NOBLOCK)
        except zmq.ZMQError as error:
            return error.errno != zmq.EHOSTUNREACH
        return True
