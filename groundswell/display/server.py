"""Serves the live page with its WebSocket, on the processor's own event loop, and the review page."""

import asyncio
import errno
import time
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import msgspec
from aiohttp import WSCloseCode, web

from groundswell.core.errors import GroundswellError, SettingsError
from groundswell.display.frames import pack
from groundswell.display.guard import Guard
from groundswell.display.hub import Hub
from groundswell.display.review import requests
from groundswell.display.review.courier import Courier
from groundswell.display.review.desk import refusal
from groundswell.display.review.worker import Worker
from groundswell.display.viewer import Viewer
from groundswell.settings.display import DisplaySettings
from groundswell.stream.processor import Processor

USUAL_PORT = 8750
MOST_VIEWERS = 64
PAGE = Path(__file__).with_name("page")
_MOST_REQUEST_BYTES = 16 << 10
_HEARTBEAT_S = 30.0
_FAREWELL_S = 0.5
# Windows' registry can hold a wrong type for .js, and a browser then refuses the modules.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class Display:
    """The running page."""

    def __init__(self, hub: Hub, port: int, url: str) -> None:
        self._hub, self.port, self.url = hub, port, url

    async def unwatched_for(self, seconds: float) -> None:
        """Return once no page has been open for `seconds`, counting from now at the earliest."""
        began_s = time.monotonic()
        while True:
            left_s = max(began_s, self._hub.watched_s) + seconds - time.monotonic()
            if left_s <= 0 and not self._hub.seats:
                return
            await asyncio.sleep(max(left_s, 0.05))


class _Pages:
    """With no `hub` there is no live page, and the review page takes its place."""

    def __init__(self, guard: Guard, worker: Worker, hub: Hub | None) -> None:
        self._guard, self._worker, self._hub = guard, worker, hub
        self._files = {
            path.relative_to(PAGE).as_posix(): (path.read_bytes(), _TYPES[path.suffix])
            for path in PAGE.rglob("*")
            if path.suffix in _TYPES
        }
        if hub is None:
            self._files["index.html"] = self._files["review.html"]

    async def file(self, request: web.Request) -> web.Response:
        """The scripts hold no data, so only the pages themselves and what they ask for need the token."""
        self._guard.check_source(request)
        name = request.match_info["name"] or "index.html"
        if name.endswith(".html"):
            self._guard.check_token(request)
        if name not in self._files:
            raise web.HTTPNotFound
        body, kind = self._files[name]
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=_HEADERS)

    async def review(self, request: web.Request) -> web.Response:
        self._guard.check_source(request)
        self._guard.check_token(request)
        body = await request.read()
        try:
            if self._hub:
                self._hub.watched_s = time.monotonic()
            if isinstance(asked := requests.decode(body), requests.Cutting):
                answer = await self._cut(asked, body)
            else:
                answer = await self._worker.ask(body)
        except (GroundswellError, msgspec.MsgspecError, RecursionError, UnicodeError) as error:
            answer = refusal(error)
        return web.Response(body=answer, content_type="application/octet-stream", headers=_HEADERS)

    async def _cut(self, asked: requests.Cutting, body: bytes) -> bytes:
        """The place is taken here and at once. The worker then makes the line's folder."""
        if self._hub is None:
            raise SettingsError("lines are started and ended in groundswell serve")
        await self._hub.notes.cut(asked)
        self._hub.renew_status()
        self._worker.tell(body)
        return pack("done", {})


class _Deliveries:
    def __init__(self, guard: Guard, courier: Courier) -> None:
        self._guard, self._courier = guard, courier

    async def order(self, request: web.Request) -> web.StreamResponse:
        """A line of JSON goes out for each piece of news. The file is finished even if the page leaves."""
        self._guard.check_source(request)
        self._guard.check_token(request)
        body, response = await request.read(), web.StreamResponse(headers=_HEADERS)
        response.content_type = "application/x-ndjson"
        await response.prepare(request)
        async with aclosing(self._courier.news_of(body)) as all_news:
            async for news in all_news:
                with suppress(ConnectionError):
                    await response.write(msgspec.json.encode(news) + b"\n")
        return response

    async def fetch(self, request: web.Request) -> web.FileResponse:
        self._guard.check_source(request)
        self._guard.check_token(request)
        if (path := self._courier.made.get(request.match_info["key"])) is None:
            raise web.HTTPNotFound
        saved_as = f"attachment; filename*=UTF-8''{quote(path.name)}"
        return web.FileResponse(path, headers={**_HEADERS, "Content-Disposition": saved_as})


class _Sockets:
    def __init__(self, hub: Hub, guard: Guard) -> None:
        self._hub, self._guard = hub, guard
        self._transports: dict[web.WebSocketResponse, asyncio.Transport] = {}

    async def stream(self, request: web.Request) -> web.WebSocketResponse:
        self._guard.check_source(request)
        self._guard.check_token(request)
        if len(self._hub.seats) >= MOST_VIEWERS:
            raise web.HTTPServiceUnavailable(text=f"{MOST_VIEWERS} pages are open already; close one.")
        socket = web.WebSocketResponse(
            compress=False, max_msg_size=_MOST_REQUEST_BYTES, heartbeat=_HEARTBEAT_S
        )
        await socket.prepare(request)
        transport = request.transport
        assert transport is not None
        self._transports[socket] = transport
        try:
            await Viewer(self._hub, socket).serve()
        finally:
            del self._transports[socket]
        return socket

    async def send_viewers_away(self, _: web.Application) -> None:
        """Let them see how the line ended. A frozen page must not hold up the exit."""
        self._hub.renew_status()
        self._hub.tick()
        transports = list(self._transports.values())
        if transports:
            await asyncio.sleep(0.05)
            farewells = [socket.close(code=WSCloseCode.GOING_AWAY) for socket in self._transports]
            with suppress(TimeoutError):
                await asyncio.wait_for(asyncio.gather(*farewells), _FAREWELL_S)
        for transport in transports:
            transport.abort()


@asynccontextmanager
async def attach(processor: Processor, guard: Guard | None = None) -> AsyncIterator[Display]:
    """Enter this before the processor opens, so that the page hears of every line."""
    settings = processor.settings.display
    hub, guard = Hub(processor), guard or Guard(settings.host)
    sockets, application = _Sockets(hub, guard), web.Application()
    application.add_routes([web.get("/stream", sockets.stream)])
    application.on_shutdown.append(sockets.send_viewers_away)
    ticking = asyncio.create_task(hub.run(), name="display ticks")
    processor.observers.append(hub)
    try:
        async with _serving(application, processor.out, settings, guard, hub) as port:
            yield Display(hub, port, guard.url(port))
    finally:
        processor.observers.remove(hub)
        ticking.cancel()
        with suppress(asyncio.CancelledError):
            await ticking


@asynccontextmanager
async def reviewing(root: Path, settings: DisplaySettings, guard: Guard | None = None) -> AsyncIterator[str]:
    """The review page alone, for a line's folder or a day's. Gives its address."""
    guard = guard or Guard(settings.host)
    async with _serving(web.Application(), root, settings, guard, None) as port:
        yield guard.url(port)


@asynccontextmanager
async def _serving(
    application: web.Application, root: Path, settings: DisplaySettings, guard: Guard, hub: Hub | None
) -> AsyncIterator[int]:
    worker = Worker(root, is_live=hub is not None)
    pages = _Pages(guard, worker, hub)
    deliveries = _Deliveries(guard, courier := Courier(root, is_live=hub is not None))
    application.add_routes(
        [web.post("/deliver", deliveries.order), web.get("/delivered/{key}", deliveries.fetch)]
    )
    application.add_routes([web.post("/review", pages.review), web.get("/{name:.*}", pages.file)])
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=_FAREWELL_S)
    await runner.setup()
    try:
        yield await _listen(runner, settings)
    finally:
        courier.stop()
        await runner.cleanup()
        await worker.close()


async def _listen(runner: web.AppRunner, settings: DisplaySettings) -> int:
    for port in (USUAL_PORT, 0) if settings.port is None else (settings.port,):
        site = web.TCPSite(runner, settings.host, port)
        try:
            await site.start()
        except (OSError, UnicodeError) as error:
            await site.stop()
            failure = error
        else:
            return int(runner.addresses[0][1])
    if getattr(failure, "errno", None) in (errno.EADDRINUSE, errno.EACCES):
        raise SettingsError(f"the display's port {port} is taken or reserved; choose another with --http")
    raise SettingsError(
        f"cannot serve the display on {settings.host!r}; set display.host to an address of this machine"
    )
