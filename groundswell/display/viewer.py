"""One open page's socket: what it asks for, and how much it may be sent.

The page acknowledges what it reads, so delay cannot build up in a socket.
"""

import asyncio
from contextlib import suppress

import msgspec
from aiohttp import WSMsgType, web

from groundswell.core.errors import GroundswellError, SettingsError
from groundswell.display.feed import Feed
from groundswell.display.frames import pack
from groundswell.display.hub import Hub
from groundswell.display.seat import Seat
from groundswell.store.actions import Acknowledge, Automatic, Follow, Index, Mark, SetSpeed, SetWindow

_MOST_UNREAD_BYTES = 1 << 20
_MOST_UNREAD_FRAMES = 32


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
    action: Follow | Automatic | SetWindow | SetSpeed | Mark | Acknowledge


_decode = msgspec.json.Decoder(_Watch | _Read | _Act).decode


class Viewer:
    def __init__(self, hub: Hub, socket: web.WebSocketResponse) -> None:
        self._hub, self._socket, self._seat = hub, socket, Seat()
        self._unread_bytes: list[int] = []

    async def serve(self) -> None:
        sending = asyncio.create_task(self._keep_sending(), name="display viewer")
        self._hub.seats.add(self._seat)
        try:
            async for message in self._socket:
                if message.type is WSMsgType.TEXT:
                    self._hear(message.data)
                    self._seat.wake.set()
        finally:
            self._hub.seats.discard(self._seat)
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
            self._seat.replies["refused"] = pack("refused", {"reason": str(error)[:300]})

    def _feed_of(self, line: str) -> Feed:
        if line not in self._hub.feeds:
            raise SettingsError("the processor no longer has that line; choose another")
        return self._hub.feeds[line]

    def _act(self, request: _Act) -> None:
        feed = self._feed_of(request.line)
        if feed.closed:
            raise SettingsError("the line has ended, so nothing more can be changed")
        feed.line.act(request.action)
        self._seat.replies["applied"] = pack("applied", {"action": request.action, "trace": feed.next_trace})

    def _watch(self, request: _Watch) -> None:
        feed = self._feed_of(request.line)
        if request.channel >= feed.line.info.n_channels:
            raise SettingsError(f"there is no channel {request.channel}")
        if (feed, request.channel) != (self._seat.feed, self._seat.channel):
            self._seat.channel = request.channel
            self._seat.turn_to(feed)
        self._seat.posterior = request.posterior
        self._hub.ask_for_posteriors()

    async def _keep_sending(self) -> None:
        try:
            while True:
                await self._seat.wake.wait()
                self._seat.wake.clear()
                while self._has_room() and (
                    frame := self._seat.next_frame(self._hub.status, len(self._hub.seats))
                ):
                    self._unread_bytes.append(len(frame))
                    await self._socket.send_bytes(frame)
                    await asyncio.sleep(0)
        except ConnectionError:
            pass

    def _has_room(self) -> bool:
        return len(self._unread_bytes) < _MOST_UNREAD_FRAMES and sum(self._unread_bytes) < _MOST_UNREAD_BYTES
