"""A processor on the test's own event loop, and replay into it."""

import asyncio
import math
import os
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from groundswell.cli.scenes import SCENES
from groundswell.cli.sending import send_source
from groundswell.core.traces import TraceBlock
from groundswell.drivers.source import TraceSource
from groundswell.settings.loading import load_settings
from groundswell.simulators.cable import Cable
from groundswell.simulators.faults import Faults, FaultyLine
from groundswell.store.opening import open_line
from groundswell.stream.attachments import running
from groundswell.stream.lines.live_line import LiveLine
from groundswell.stream.lines.observers import Observer
from groundswell.stream.processor import Processor
from groundswell.testing.run import Run


class _Listener(Observer):
    def __init__(self) -> None:
        self.ended: asyncio.Queue[LiveLine] = asyncio.Queue()
        self.cuts: dict[str, tuple[Cable, list[int]]] = {}

    def traces_arrived(self, line: LiveLine, block: TraceBlock) -> None:
        cable, cuts = self.cuts.get(line.id, (None, []))
        while cable and cuts and cuts[0] < block.end:
            del cuts[0]
            cable.pull()
            cable.plugged = True

    def line_ended(self, line: LiveLine) -> None:
        self.ended.put_nowait(line)


class Rig:
    """Drivers send to `endpoint`; consumers subscribe at `results_endpoint`."""

    def __init__(self, processor: Processor, listener: _Listener, stores: bool) -> None:
        self._processor, self._listener, self._stores = processor, listener, stores
        self._replays = 0
        self.endpoint, self.results_endpoint = processor.endpoint, processor.results_endpoint

    async def replay(
        self,
        line: str | os.PathLike[str] | TraceSource,
        faults: Faults | None = None,
        rate_hz: float = math.inf,
    ) -> Run:
        """Send a file, a recording, or the scene "road" or "vessel", and wait for its results."""
        if isinstance(line, str) and line in SCENES:
            line = await asyncio.to_thread(SCENES[line].make, 0)
        settings, stop = self._processor.settings, threading.Event()
        source = (
            line
            if isinstance(line, TraceSource)
            else open_line(Path(line), settings.input, detect_shots=True)
        )
        self._replays += 1
        line_id = f"replay {self._replays}"
        async with Cable(self.endpoint) as cable:
            self._listener.cuts[line_id] = cable, sorted(faults.link_cuts if faults else ())
            played = FaultyLine(source, faults) if faults else source
            try:
                await asyncio.to_thread(
                    send_source, played, cable.endpoint, rate_hz, stop, settings.link, line_id
                )
            finally:
                stop.set()
        return await self._next_run(line_id)

    async def finished_line(self, timeout_s: float = 60.0) -> Run:
        """Wait for the next line that one of your own drivers has ended."""
        async with asyncio.timeout(timeout_s):
            return await self._next_run(None)

    def health(self) -> dict[str, Any]:
        return self._processor.health()

    async def _next_run(self, line_id: str | None) -> Run:
        ended = self._listener.ended
        while (line := await ended.get()).id != line_id and (line_id or line.id in self._listener.cuts):
            ended.put_nowait(line)  # another waiter's
            await asyncio.sleep(0.01)
        if line.processing.failure:
            raise AssertionError(f"processing of {line.info.name} stopped: {line.processing.failure}")
        return Run(line.folder, self._stores)


@asynccontextmanager
async def rigged(
    out: Path, stores: bool, config: str | os.PathLike[str] | None = None, **tables: Any
) -> AsyncIterator[Rig]:
    settings = load_settings(
        os.fspath(config) if config else None, tables, {"link": {"listen": "tcp://127.0.0.1:*"}}
    )
    processor, listener = Processor(out, settings), _Listener()
    processor.observers.append(listener)
    async with running(processor):
        yield Rig(processor, listener, stores)
