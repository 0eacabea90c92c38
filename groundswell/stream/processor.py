"""The service that drivers send to. It owns the sockets, and keeps time for its lines."""

import asyncio
import threading
from collections import Counter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Any, Self

from groundswell.jobs.compiling.compiler import Compiler
from groundswell.jobs.compiling.exercises import for_job, for_stages
from groundswell.settings.tables import Settings
from groundswell.store.recording.reader import lines_recorded_under
from groundswell.stream.health import Health, free_bytes
from groundswell.stream.lines.begin_or_resume import Shared
from groundswell.stream.lines.live_line import LiveLine
from groundswell.stream.lines.observers import Audience, Observer
from groundswell.stream.lines.registry import LineRegistry
from groundswell.stream.link import sockets
from groundswell.stream.publisher import Publisher
from groundswell.stream.receiver import Receiver
from groundswell.stream.threads import on_own_thread

_TICK_S = 0.1
_HEALTH_EVERY_S = 1.0


class Processor:
    """Use as `async with`. The endpoints are empty until then. Leaving completes every open line's files.

    What attaches to it adds to `observers`, counts its losses in `counts`, and may put a function that
    gives its queue's depth in `queues`. With `completes_owed` it finishes an earlier one's tables.
    With `compiles_behind` it takes lines while kernels are being compiled; otherwise they wait for that.
    """

    def __init__(
        self, out: Path, settings: Settings, *, completes_owed: bool = False, compiles_behind: bool = False
    ) -> None:
        self.out, self.settings, self._completes_owed = out, settings, completes_owed
        self.compiler, self._compiles_behind = Compiler(), compiles_behind
        self.stages_compiled: list[threading.Event] = []
        self.endpoint = self.results_endpoint = ""
        self.lines: dict[str, LiveLine] = {}
        self.observers: list[Observer] = []
        self.counts: Counter[str] = Counter()
        self.queues: dict[str, Callable[[], int]] = {}
        self._health = Health(self.lines, self.counts, self.queues, free_bytes(out))
        self._service = self._serving()

    def health(self) -> dict[str, Any]:
        """In plain JSON types. Latency runs from reading a message to giving out its causal results."""
        return {**self._health.report(), "compiling": self.compiler.compiling}

    async def __aenter__(self) -> Self:
        await self._service.__aenter__()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._service.__aexit__(None, None, None)

    @asynccontextmanager
    async def _serving(self) -> AsyncIterator[None]:
        loop, settings, counts = asyncio.get_running_loop(), self.settings, self.counts
        sockets.check_processor(settings.link)
        with self.compiler, sockets.serving(settings.link, counts) as (drivers, results):
            await on_own_thread(self._prepare, settings)
            folders = await on_own_thread(lines_recorded_under, self.out)
            self.endpoint, self.results_endpoint = sockets.endpoint_of(drivers), sockets.endpoint_of(results)
            publisher = Publisher(results, counts)
            self.observers.insert(0, publisher)
            loop.add_reader(results.fileno(), publisher.hear_subscriptions)
            audience = Audience(self.observers, counts)
            shared = Shared(settings, counts, self._prepare)
            registry = partial(LineRegistry, self.lines, self.out, folders, shared, audience)
            receiver = Receiver(drivers, registry, self._health, counts)
            if self._completes_owed:
                receiver.complete_owed_results()
            chores = [
                asyncio.create_task(self._tick(receiver, publisher), name="processor ticks"),
                asyncio.create_task(self._publish_health(publisher), name="processor health"),
                asyncio.create_task(self._watch_disk(), name="free disk"),
            ]
            try:
                yield
            finally:
                loop.remove_reader(results.fileno())
                for chore in chores:
                    chore.cancel()
                await receiver.close()
                await asyncio.wait(chores)

    def _prepare(self, settings: Settings, kind: str | None = None) -> threading.Event:
        """The event is set once a job can give its first result."""
        own, stages = for_job(settings, kind), for_stages(self.settings)
        if not self._compiles_behind:
            self.compiler.prepare([*own, *stages])
        events = self.compiler.ask([*own, *stages])
        self.stages_compiled[:] = events[len(own) :]
        return events[0]

    async def _tick(self, receiver: Receiver, publisher: Publisher) -> None:
        while True:
            receiver.drain_soon()
            publisher.hear_subscriptions()
            for line in self.lines.values():
                line.tick(asyncio.get_running_loop().time())
            await asyncio.sleep(_TICK_S)

    async def _watch_disk(self) -> None:
        while True:
            await asyncio.sleep(_HEALTH_EVERY_S / 2)
            self._health.disk_free_bytes = await on_own_thread(free_bytes, self.out, daemon=True)

    async def _publish_health(self, publisher: Publisher) -> None:
        while True:
            await asyncio.sleep(_HEALTH_EVERY_S)
            self._health.measure()
            publisher.send("health", self.health())
