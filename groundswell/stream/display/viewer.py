"""One open page: what it asks for, and what it has yet to be sent.

The page acknowledges what it reads, so delay cannot build up in a socket. One that falls behind jumps to
the newest batch. What it passed over, like the history of a late viewer, follows when there is room.
"""

import asyncio
import time
from contextlib import suppress

import msgspec
from aiohttp import WSMsgType, web

from groundswell.core.errors import GroundswellError, SettingsError
from groundswell.stream.actions import Acknowledge, Follow, Index, Mark, SetSpeed, SetWindow
from groundswell.stream.display.feed import Feed, Packer
from groundswell.stream.display.frames import pack
from groundswell.stream.display.hub import Hub

_MOST_UNREAD_BYTES = 1 << 20
_MOST_UNREAD_FRAMES = 32
_MOST_DELAY_S = 1.0
# What all viewers together, and any one of them, may be sent. This bounds what they cost ingestion.
_ALL_BYTES_A_SECOND = 32e6
_OWN_BYTES_A_SECOND = 16e6
_FRAME_COST_BYTES = 16_000


class _Request(msgspec.Struct, tag_field="type", tag=lambda name: name.strip("_").lower()):
    pass


class _Watch(_Request):
    line: str
    channel: Index = 0
    posterior: bool = False


class _Read(_Request):
    """The page has dealt with one more frame."""


class _Act(_Request):
    line: str
    action: Follow | SetWindow | SetSpeed | Mark | Acknowledge


_decode = msgspec.json.Decoder(_Watch | _Read | _Act).decode


class Viewer:
    def __init__(self, hub: Hub, socket: web.WebSocketResponse) -> None:
        self.feed: Feed | None = None
        self.channel = 0
        self.posterior = False
        self.wake = asyncio.Event()
        self.socket = socket
        self._hub = hub
        self._replies: dict[str, bytes] = {}
        self._status = b""
        self._latest: dict[str, Packer] = {}
        self._cursor = 0
        self._passed_over: list[range] = []
        self._unread_bytes: list[int] = []
        self._paid_until_s = 0.0

    async def serve(self) -> None:
        sending = asyncio.create_task(self._keep_sending(), name="display viewer")
        self._hub.viewers.add(self)
        try:
            async for message in self.socket:
                if message.type is WSMsgType.TEXT:
                    self._hear(message.data)
                    self.wake.set()
        finally:
            self._hub.viewers.discard(self)
            self._hub.ask_for_posteriors()
            sending.cancel()
            with suppress(asyncio.CancelledError):
                await sending

    def _hear(self, text: str) -> None:
        try:
            match request := _decode(text):
                case _Read():
                    del self._unread_bytes[:1]
                case _Watch():
                    self._watch(request)
                case _Act():
                    self._act(request)
        except (GroundswellError, msgspec.MsgspecError, RecursionError) as error:
            self._replies["refused"] = pack("refused", {"reason": str(error)[:300]})

    def _feed_of(self, line: str) -> Feed:
        if line not in self._hub.feeds:
            raise SettingsError("the processor no longer has that line; choose another")
        return self._hub.feeds[line]

    def _act(self, request: _Act) -> None:
        feed = self._feed_of(request.line)
        if feed.closed:
            raise SettingsError("the line has ended, so nothing more can be changed")
        feed.line.act(request.action)
        self._replies["applied"] = pack("applied", {"action": request.action, "trace": feed.next_trace})

    def _watch(self, request: _Watch) -> None:
        feed = self._feed_of(request.line)
        if request.channel >= feed.line.info.n_channels:
            raise SettingsError(f"there is no channel {request.channel}")
        if (feed, request.channel) != (self.feed, self.channel):
            self.channel = request.channel
            self.turn_to(feed)
        self.posterior = request.posterior
        self._hub.ask_for_posteriors()

    def turn_to(self, feed: Feed) -> None:
        self.feed, self._latest = feed, {}
        self._cursor, self._passed_over = feed.end, [range(feed.first, feed.end)]
        self._replies["line"] = pack("line", {**feed.description(), "channel": self.channel})

    async def _keep_sending(self) -> None:
        try:
            while True:
                await self.wake.wait()
                self.wake.clear()
                while self._has_room() and (frame := self._next_frame()):
                    self._unread_bytes.append(len(frame))
                    await self.socket.send_bytes(frame)
                    await asyncio.sleep(0)
        except ConnectionError:
            pass

    def _has_room(self) -> bool:
        return len(self._unread_bytes) < _MOST_UNREAD_FRAMES and sum(self._unread_bytes) < _MOST_UNREAD_BYTES

    def _next_frame(self) -> bytes | None:
        if self._replies:
            return self._replies.pop(next(iter(self._replies)))
        if self._hub.status and self._status is not self._hub.status:
            self._status = self._hub.status
            return self._status
        now_s = time.monotonic()
        if self.feed is None or self._paid_until_s > now_s:
            return None
        if frame := self._next_of(self.feed, now_s):
            rate = min(_OWN_BYTES_A_SECOND, _ALL_BYTES_A_SECOND / len(self._hub.viewers))
            self._paid_until_s = (
                max(self._paid_until_s, now_s - 0.2) + max(len(frame), _FRAME_COST_BYTES) / rate
            )
        return frame

    def _next_of(self, feed: Feed, now_s: float) -> bytes | None:
        for name, packer in feed.latest.items():
            if self._latest.get(name) is not packer:
                self._latest[name] = packer
                return packer(self.channel)
        if self._cursor < feed.end - 1 and (
            self._cursor < feed.first or now_s - feed.batch(self._cursor).made_s > _MOST_DELAY_S
        ):
            kept = [numbers for numbers in self._passed_over if numbers.stop > feed.first]
            self._cursor, self._passed_over = feed.end - 1, [*kept, range(self._cursor, feed.end - 1)]
            return pack("skipped", {})
        if self._cursor < feed.end:
            self._cursor += 1
            return feed.batch(self._cursor - 1).frame(self.channel)
        while self._passed_over:
            numbers = self._passed_over.pop()
            if numbers and numbers[-1] >= feed.first:
                self._passed_over.append(numbers[:-1])
                return feed.batch(numbers[-1]).frame(self.channel)
        return None
