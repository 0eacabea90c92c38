"""The service that drivers send to. It owns the sockets, and hands each message to its line."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import zmq

from groundswell.core.errors import GroundswellError
from groundswell.stream.health import Health, free_bytes
from groundswell.stream.jobs.warming import warm_up
from groundswell.stream.line import LiveLine
from groundswell.stream.link import sockets
from groundswell.stream.link.inbox import NEW, Verdict
from groundswell.stream.link.messages import (
    End,
    Lost,
    Refused,
    Reply,
    Request,
    Stalled,
    Start,
    Traces,
    decode_request,
    encode,
)
from groundswell.stream.publisher import Publisher
from groundswell.stream.results import Observer
from groundswell.stream.roster import Roster, check_same_line
from groundswell.stream.settings import Settings
from groundswell.stream.threads import on_own_thread

_MOST_MESSAGES_A_TURN = 1024
_MOST_BYTES_A_TURN = 2 << 20
_TICK_S = 0.1
_HEALTH_EVERY_S = 1.0
_NOBLOCK = int(zmq.NOBLOCK)


class Processor:
    """Use as `async with`. Leaving completes the files of every open line.

    What attaches to it adds to `observers`, counts its losses in `counts`, and may put a function that
    gives its queue's depth in `queues`.
    """

    def __init__(self, out: Path, settings: Settings) -> None:
        self.out, self.settings = out, settings
        self.observers: list[Observer] = []
        self.counts: Counter[str] = Counter()
        self.queues: dict[str, Callable[[], int]] = {}
        self._roster = Roster(out, settings, self.observers, self.counts, self._reply)
        self.lines: dict[str, LiveLine] = self._roster.lines
        self._health = Health(self)
        self._receiving = self._drain_is_due = self._one_at_a_time = False

    def health(self) -> dict[str, Any]:
        """In plain JSON types. Latency runs from reading a message to giving out its causal results."""
        return self._health.report()

    async def __aenter__(self) -> Self:
        self._loop = asyncio.get_running_loop()
        sockets.check_processor(self.settings.link)
        await on_own_thread(warm_up, self.settings)
        with ExitStack() as opened:
            self._socket, results = opened.enter_context(sockets.serving(self.settings.link, self.counts))
            await on_own_thread(self._roster.find_recordings)
            self._sockets = opened.pop_all()
        self.endpoint, self.results_endpoint = sockets.endpoint_of(self._socket), sockets.endpoint_of(results)
        self._publisher = Publisher(results, self.counts)
        self.observers.insert(0, self._publisher)
        self._descriptors = (self._socket.fileno(), results.fileno())
        self._receiving = True
        self._loop.add_reader(self._descriptors[0], self._drain)
        self._loop.add_reader(self._descriptors[1], self._publisher.hear_subscriptions)
        self._chores = [
            asyncio.create_task(self._tick(), name="processor ticks"),
            asyncio.create_task(self._publish_health(), name="processor health"),
        ]
        return self

    async def __aexit__(self, *_: object) -> None:
        self._receiving = False
        for descriptor in self._descriptors:
            self._loop.remove_reader(descriptor)
        for chore in self._chores:
            chore.cancel()
        with self._sockets:
            await self._roster.close_all()
            await asyncio.wait(self._chores)

    async def _tick(self) -> None:
        while True:
            self._drain_soon()
            self._publisher.hear_subscriptions()
            for line in self.lines.values():
                line.tick(self._loop.time())
                if trouble := line.watch.disk_trouble():
                    self._reply(line.peer, Stalled(line.id, line.inbox.expected, trouble))
                elif not line.closing and line.rewind():
                    self._roster.send_ready(line)
            await asyncio.sleep(_TICK_S)

    async def _publish_health(self) -> None:
        while True:
            await asyncio.sleep(_HEALTH_EVERY_S)
            self._health.disk_free_bytes = await on_own_thread(free_bytes, self.out)
            self._health.measure()
            self._publisher.send("health", self.health())

    def _drain(self) -> None:
        """Batch what is waiting, and never wait for more. The socket signals only edges."""
        if not self._receiving:
            return
        receive = self._socket.recv
        began_s, room = time.perf_counter(), _MOST_BYTES_A_TURN
        for taken in range(_MOST_MESSAGES_A_TURN):
            if taken == 1 and self._one_at_a_time:
                self._process_all(began_s)  # finding the socket empty is slow, so let the pick go first
            try:
                peer = receive(_NOBLOCK)
            except zmq.Again:
                self._one_at_a_time = taken <= 1
                break
            part = receive(copy=False)  # its `more` costs half of what asking the socket does
            frame = memoryview(part)  # type: ignore[arg-type]
            while part.more:
                part, frame = receive(copy=False), memoryview(b"")
            self._take(peer, frame)
            if (room := room - len(frame)) < 0:
                self._drain_soon()
                break
        else:
            self._one_at_a_time = False
            self._drain_soon()
        self._process_all(began_s)

    def _process_all(self, began_s: float) -> None:
        for line in self.lines.values():
            if line.inbox.expected != line.inbox.taken:
                self._process_waiting(line)
                self._health.latencies_s.append(time.perf_counter() - began_s)

    def _drain_soon(self) -> None:
        def drain() -> None:
            self._drain_is_due = False
            self._drain()

        if not self._drain_is_due:
            self._drain_is_due = True
            self._loop.call_soon(drain)

    def _process_waiting(self, line: LiveLine) -> None:
        before = line.received
        line.process_waiting()
        self._health.traces += line.received - before

    def _take(self, peer: bytes, frame: memoryview) -> None:
        line_id = ""
        try:
            request = decode_request(frame)
            line_id = request.line
            line = self.lines.get(line_id)
            if line is None:
                self._roster.take(peer, request)
                return
            if peer != line.peer:
                self.counts["reconnections"] += 1
                line.peer = peer
            if line.closing:
                self._take_while_closing(line, request)
                return
            verdict = line.inbox.add(request) if type(request) is Traces else self._control(line, request)
            if verdict is not NEW:
                self._note_disorder(line, verdict)
        except GroundswellError as error:
            self.counts["refused messages"] += 1
            self._reply(peer, Refused(line_id, str(error)))

    def _control(self, line: LiveLine, request: Request) -> Verdict:
        self._process_waiting(line)
        seq, verdict = line.inbox.expected, NEW
        if isinstance(request, Start):
            check_same_line(line.info, request)
            self._roster.send_ready(line)
        elif isinstance(request, Lost):
            if (verdict := line.inbox.skip(request)) is NEW:
                line.note_lost(seq, line.inbox.expected)
        # While the recording is behind, the driver must stay. Its next probe makes it send the end again.
        elif isinstance(request, End) and not line.behind and (verdict := line.inbox.end(request)) is NEW:
            line.end()
            self._roster.close(line)
        return verdict

    def _take_while_closing(self, line: LiveLine, request: Request) -> None:
        if isinstance(request, Start):
            check_same_line(line.info, request)
        elif isinstance(request, Traces) and line.ended:
            line.inbox.add(request)  # refuses any beyond the end
        self._roster.acknowledge(line)

    def _note_disorder(self, line: LiveLine, verdict: Verdict) -> None:
        self.counts["repeated messages" if verdict is Verdict.REPEAT else "early messages"] += 1
        if verdict is Verdict.EARLY and line.inbox.should_ask():
            self._roster.send_ready(line)

    def _reply(self, peer: bytes, reply: Reply) -> None:
        """A reply that finds no peer, or a full queue, is dropped: the driver's next probe asks again."""
        self._socket.send_multipart((peer, encode(reply)), _NOBLOCK)
        self._drain_soon()  # a send can swallow the signal that messages are waiting
