"""A processor with its display on the test's own loop, and the ways in which tests feed and watch it."""

import asyncio
import contextlib
import json

import aiohttp
import numpy as np

from groundswell.core.settings import merged
from groundswell.display.server import attach
from groundswell.settings.loading import load_settings
from groundswell.simulators.road import road
from groundswell.store.recording.reader import Recording
from groundswell.stream.link.line_sender import LineSender
from groundswell.stream.processor import Processor
from tests.stream.rig import no_pictures, until

WIRING = {"link": {"listen": "tcp://127.0.0.1:*"}, "display": {"port": 0}}
ASPHALT = {"permittivity": 6.0}
MARKUP = '<img src=x onerror="console.error(1)">'


def sloping_road(n_traces):
    return road(n_traces, thickness_m=np.linspace(0.12, 0.2, n_traces))


async def finish(driver):
    await asyncio.to_thread(driver.sender.finish)
    return Recording(driver.line.folder)


class Bench:
    def __init__(self, processor, display, stack):
        self.processor, self.display, self.url, self._stack = processor, display, display.url, stack

    async def open_line(self, source, name="a"):
        sender = LineSender(self.processor.endpoint, source.info, line=name)
        self._stack.callback(sender.close)
        return Driver(source, sender, await until(lambda: self.processor.lines.get(name)))

    async def connect(self):
        session = await self._stack.enter_async_context(aiohttp.ClientSession())
        return Client(await self._stack.enter_async_context(session.ws_connect(f"{self.url}stream")))


@contextlib.asynccontextmanager
async def bench(out, preset=None, guard=None, compiles_behind=False, **tables):
    processor = Processor(out, load_settings(preset, merged(WIRING, tables)), compiles_behind=compiles_behind)
    with no_pictures():
        async with attach(processor, guard) as display, processor, contextlib.AsyncExitStack() as stack:
            yield Bench(processor, display, stack)


class Driver:
    def __init__(self, source, sender, line):
        self.source, self.sender, self.line = source, sender, line

    async def send_to(self, end, first=None):
        """A `first` beyond the next trace declares those between as lost."""
        first = self.sender.next_seq if first is None else first
        self.sender.send_block(self.source.read(first, end - first))
        await until(lambda: self.line.received == end)


class Client:
    """Speaks to the display as its page does, with a decoder of its own."""

    def __init__(self, socket):
        self.socket, self.frames = socket, []

    async def tell(self, **request):
        await self.socket.send_json(request)

    async def read(self):
        data = await self.socket.receive_bytes()
        length = int.from_bytes(data[:4], "little")
        frame = json.loads(data[4 : 4 + length])
        for name, (kind, offset, size) in frame.pop("arrays").items():
            assert (4 + length + offset) % 8 == 0
            frame[name] = np.frombuffer(data, kind, size, 4 + length + offset)
        self.frames.append(frame)
        await self.tell(type="read")
        return frame

    async def hear(self, kind):
        while (frame := await self.read())["type"] != kind:
            pass
        return frame

    def column(self, name):
        return np.concatenate([np.empty(0), *(frame[name] for frame in self.frames if name in frame)])

    async def read_until(self, condition):
        while not condition():
            await self.read()
