"""Where a line's results go, and which of its alarms are on."""

import asyncio
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from groundswell.core.results import Alarm, Result
from groundswell.store.tables.alarm_log import AlarmLog


@dataclass(frozen=True, slots=True)
class _Listener:
    hear: Callable[[Result], None]
    loop: asyncio.AbstractEventLoop
    thread_id: int


class Outlet:
    """Any thread may `emit`. Results reach nobody before `listen`, so a resumed line repeats none."""

    def __init__(self, folder: Path) -> None:
        self.alarms: dict[str, Alarm] = {}
        self.log = AlarmLog(folder)
        self._listener: _Listener | None = None

    def listen(self, hear: Callable[[Result], None]) -> None:
        """`hear` is called on the running event loop."""
        self._listener = _Listener(hear, asyncio.get_running_loop(), threading.get_ident())

    def emit(self, result: Result) -> None:
        listener = self._listener
        if listener and threading.get_ident() != listener.thread_id:
            listener.loop.call_soon_threadsafe(self.emit, result)
            return
        if type(result) is Alarm:
            self.log.add(result)
            self.alarms[result.name] = result
            if not result.active:
                del self.alarms[result.name]
        if listener:
            listener.hear(result)
