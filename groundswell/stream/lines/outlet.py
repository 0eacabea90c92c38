"""Where a line's results go, and which of its alarms are on."""

import asyncio
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from groundswell.core.results import Alarm, Result
from groundswell.store.tables.alarm_log import AlarmLog


@dataclass(frozen=True, slots=True)
class _Listener:
    hear: Callable[[Result], None]
    loop: asyncio.AbstractEventLoop
    thread_id: int

    def later(self, call: Callable[[Any], None], argument: object) -> None:
        with suppress(RuntimeError):  # the processor has stopped, and its loop with it
            self.loop.call_soon_threadsafe(call, argument)


class Outlet:
    """Any thread may `emit` and `acknowledge`. Results reach nobody before `listen`."""

    def __init__(self, log: AlarmLog | None) -> None:
        self.alarms: dict[str, Alarm] = {}
        self._log = log
        self._listener: _Listener | None = None

    def listen(self, hear: Callable[[Result], None], introduce: Callable[[], None]) -> None:
        """`hear` is called on the running event loop: first for the alarms that are on.

        `introduce` runs before that, and what is emitted meanwhile is kept.
        """
        early: list[Result] = list(self.alarms.values())
        self._listener = _Listener(early.append, asyncio.get_running_loop(), threading.get_ident())
        introduce()
        self._listener = replace(self._listener, hear=hear)
        for result in early:
            hear(result)

    def emit(self, result: Result) -> None:
        listener = self._listener
        if listener and threading.get_ident() != listener.thread_id:
            listener.later(self.emit, result)
            return
        if type(result) is Alarm:
            if self._log:
                self._log.add(result)
            self.alarms[result.name] = result
            if not result.active:
                del self.alarms[result.name]
        if listener:
            listener.hear(result)

    def acknowledge(self, name: str) -> None:
        listener = self._listener
        if listener and threading.get_ident() != listener.thread_id:
            listener.later(self.acknowledge, name)
        elif (alarm := self.alarms.get(name)) and not alarm.acknowledged:
            self.emit(replace(alarm, acknowledged=True))

    def take_over(self, alarms: Iterable[Alarm]) -> None:
        """Alarms that are on, and are in the log already."""
        for alarm in alarms:
            if self.alarms.setdefault(alarm.name, alarm) is alarm and self._listener:
                self._listener.hear(alarm)
