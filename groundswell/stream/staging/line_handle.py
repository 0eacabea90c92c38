"""A live line as a stage sees it. What the stage asks for is done on the event loop."""

import asyncio
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import msgspec
import numpy as np

from groundswell.core.errors import GroundswellError
from groundswell.core.results import Alarm, DepthImage, Section, StageResult
from groundswell.drivers.installed import in_words
from groundswell.jobs.stages.choice import ChosenStage
from groundswell.store.actions import Action
from groundswell.stream.lines.live_line import LiveLine

MOST_PUBLISHED_BYTES = 64 << 10  # brokers often refuse twice this
_MOST_LETTERS = 1024
_MOST_WAITING_REQUESTS = 16


class LineHandle:
    """A `StageLine`. It checks all that it is given, and makes a stage wait that outruns the loop."""

    def __init__(
        self,
        line: LiveLine,
        stage: ChosenStage,
        put_task: Callable[[Callable[[], None]], None],
        stopped: threading.Event,
    ) -> None:
        self.id, self.info, self.folder, self.settings = line.id, line.info, line.folder, line.settings
        self.planned = tuple(line.schedule.waiting)
        self._line, self._stage, self._put_task = line, stage, put_task
        self._stopped, self._loop = stopped, asyncio.get_running_loop()
        self._room = threading.Semaphore(_MOST_WAITING_REQUESTS)

    def publish(self, fields: Mapping[str, Any]) -> None:
        self._ask(partial(self._line.emit, StageResult(self._stage.name, _plain(fields))))

    def show(self, picture: Section | DepthImage) -> None:
        if type(picture) not in (Section, DepthImage):
            raise TypeError(f"the page cannot show a {type(picture).__name__}")
        self._ask(partial(self._line.emit, picture))

    def raise_alarm(self, name: str, text: str) -> None:
        self._ask(partial(self._line.processing.set_alarm, _short(name), _short(text)))

    def clear_alarm(self, name: str) -> None:
        def clear() -> None:
            if alarm := line.alarms.get(name):
                line.emit(Alarm(name, False, alarm.text, line.received // line.info.n_channels))

        line, name = self._line, _short(name)
        self._ask(clear)

    def act(self, action: Action) -> None:
        def act() -> None:
            if not (self._line.ended or self._line.closing):
                self._line.act(checked)

        checked: Action = msgspec.convert(msgspec.to_builtins(action), Action)  # it goes into the recording
        self._ask(act)

    def submit(self, task: Callable[[], object]) -> None:
        self._put_task(partial(self.guarded, task))

    def guarded(self, call: Callable[[], object]) -> None:
        """Turn any error into an alarm, as one odd line must not stop the stage for the rest of the day."""
        try:
            call()
        except BaseException as error:
            self.raise_alarm(self._stage.title, self._in_words(error))

    def _in_words(self, error: BaseException) -> str:
        return f"{self._stage.title}: {in_words(error)}"

    def _ask(self, request: Callable[[], None]) -> None:
        def answer() -> None:
            self._room.release()
            try:
                request()
            except Exception as error:
                self._line.processing.set_alarm(self._stage.title, self._in_words(error))

        if not self._stopped.is_set():
            self._room.acquire()
            with suppress(RuntimeError):  # the processor has just stopped, and its loop with it
                self._loop.call_soon_threadsafe(answer)


def _short(text: object) -> str:
    return str(text)[:_MOST_LETTERS].encode(errors="replace").decode()


def _plain(fields: Mapping[str, Any]) -> dict[str, Any]:
    """As JSON holds them, since they go to both msgpack and JSON. What is not finite becomes None."""
    text = msgspec.json.encode(dict(fields), enc_hook=_from_numpy)
    if len(text) > MOST_PUBLISHED_BYTES:
        raise GroundswellError(f"it published {len(text)} bytes at once; the limit is {MOST_PUBLISHED_BYTES}")
    plain: dict[str, Any] = msgspec.json.decode(text)
    msgspec.msgpack.encode(plain)  # refuses an integer of over 64 bits
    return plain


def _from_numpy(value: object) -> Any:
    if not isinstance(value, np.ndarray | np.generic):
        raise TypeError(f"a {type(value).__name__} cannot be published")
    return value.tolist()
