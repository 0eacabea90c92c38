"""A live line as a stage sees it. What the stage asks for is done on the event loop."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from groundswell.core.errors import GroundswellError
from groundswell.core.results import Alarm, Result
from groundswell.store.actions import Action
from groundswell.stream.lines.live_line import LiveLine

_MOST_WAITING_REQUESTS = 16


class LineHandle:
    """A `StageLine`. A stage that asks faster than the loop answers is made to wait."""

    def __init__(
        self, line: LiveLine, stage_name: str, put_task: Callable[[Callable[[], None]], None]
    ) -> None:
        self.id, self.info, self.folder, self.settings = line.id, line.info, line.folder, line.settings
        self.planned = tuple(line.schedule.waiting)
        self._line, self._stage_name, self._put_task = line, stage_name, put_task
        self._loop = asyncio.get_running_loop()
        self._room = threading.Semaphore(_MOST_WAITING_REQUESTS)

    def publish(self, result: Result) -> None:
        self._ask(partial(self._line.emit, result))

    def raise_alarm(self, name: str, text: str) -> None:
        self._ask(partial(self._line.processing.set_alarm, str(name), str(text)))

    def clear_alarm(self, name: str) -> None:
        def clear() -> None:
            if alarm := line.alarms.get(name):
                line.emit(Alarm(name, False, alarm.text, line.received // line.info.n_channels))

        line = self._line
        self._ask(clear)

    def act(self, action: Action) -> None:
        def act() -> None:
            if not (self._line.ended or self._line.closing):
                self._line.act(action)

        self._ask(act)

    def submit(self, task: Callable[[], object]) -> None:
        self._put_task(partial(self.guarded, task))

    def guarded(self, call: Callable[[], object]) -> None:
        """Turn any error into an alarm, as one odd line must not stop the stage for the rest of the day."""
        try:
            call()
        except BaseException as error:
            self.raise_alarm(self._stage_name, self._in_words(error))

    def _in_words(self, error: BaseException) -> str:
        return f"{self._stage_name}: {error if isinstance(error, GroundswellError) else repr(error)}"

    def _ask(self, request: Callable[[], None]) -> None:
        def answer() -> None:
            self._room.release()
            try:
                request()
            except Exception as error:
                self._line.processing.set_alarm(self._stage_name, self._in_words(error))

        self._room.acquire()
        with suppress(RuntimeError):  # the processor has stopped, and its loop with it
            self._loop.call_soon_threadsafe(answer)
