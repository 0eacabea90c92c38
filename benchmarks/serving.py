"""A real `groundswell serve` process for benchmarks to drive."""

import asyncio
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from pathlib import Path

import aiohttp


@dataclass
class Served:
    pid: int
    endpoint: str
    results_endpoint: str
    url: str

    def cpu_s(self) -> float:
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@contextmanager
def served(*options: str, headless: bool = True) -> Iterator[Served]:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "groundswell", "serve", "--out", out, *options]
        command += ["--listen", "tcp://127.0.0.1:*", *(["--headless"] if headless else ["--http", "0"])]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as process:
            try:
                said = ""
                while ("listening on" if headless else "display at") not in said:
                    said += process.stdout.readline() or sys.exit(f"serve did not start: {said}")
                endpoints = re.search(r"listening on (\S+); results on (\S+)", said).groups()
                yield Served(process.pid, *endpoints, said.split()[-1])
            finally:
                process.kill()


@asynccontextmanager
async def viewers(url: str, line: str, reading: int, frozen: int = 0) -> AsyncIterator[list[int]]:
    """The reading ones acknowledge every frame, as a page does. Yields the bytes that each has read."""
    read_bytes = [0] * reading

    async def keep_reading(socket: aiohttp.ClientWebSocketResponse, number: int) -> None:
        async for message in socket:
            read_bytes[number] += len(message.data)
            await socket.send_str('{"type":"read"}')

    async with aiohttp.ClientSession() as session:
        sockets = [await session.ws_connect(f"{url}stream", max_msg_size=0) for _ in range(reading + frozen)]
        for socket in sockets:
            await socket.send_json({"type": "watch", "line": line})
        tasks = [asyncio.create_task(keep_reading(socket, n)) for n, socket in enumerate(sockets[frozen:])]
        yield read_bytes
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
