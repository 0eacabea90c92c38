"""A network cable that can be pulled out."""

import asyncio
from contextlib import closing, suppress
from typing import Self


class Cable:
    """A TCP relay on loopback from `endpoint` to `target`. Pulling it loses whatever was in it."""

    def __init__(self, target: str) -> None:
        self.target = target
        self.plugged = True
        self.swallowing = False  # takes bytes and delivers none
        self._writers: set[asyncio.StreamWriter] = set()
        self._tasks: set[asyncio.Task[None]] = set()

    async def __aenter__(self) -> Self:
        self._server = await asyncio.start_server(self._accept, "127.0.0.1", 0)
        self.endpoint = f"tcp://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_: object) -> None:
        self._server.close()
        self.pull()
        await asyncio.gather(*self._tasks)

    def pull(self) -> None:
        self.plugged = self.swallowing = False
        while self._writers:
            self._writers.pop().transport.abort()

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._tasks.add(asyncio.create_task(self._relay(reader, writer)))

    async def _relay(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer):
            if self.plugged:
                far = await asyncio.open_connection("127.0.0.1", int(self.target.rpartition(":")[2]))
                self._writers |= {writer, far[1]}
                if not self.plugged:
                    self.pull()
                await asyncio.gather(self._pump(reader, far[1]), self._pump(far[0], writer))

    async def _pump(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError):
            while data := await reader.read(1 << 16):
                if not self.swallowing:
                    writer.write(data)
                    await writer.drain()
