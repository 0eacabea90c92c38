"""The interface of a stage, ours or a plug-in's."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Protocol

from groundswell.core.results import DepthImage, Result, Section
from groundswell.core.settings import Section as SettingsTable
from groundswell.core.traces import Array, LineInfo, TraceBlock
from groundswell.settings.tables import Settings
from groundswell.store.actions import Action, TimedAction


class StageLine(Protocol):
    """A live line, as a stage may use it from any of its threads.

    `planned` holds the actions that a replay of a recording will apply.
    """

    id: str
    info: LineInfo
    folder: Path
    settings: Settings
    planned: tuple[TimedAction, ...]

    def publish(self, fields: Mapping[str, Any]) -> None:
        """Send numbers, text, lists and arrays to subscribers, under the topic `stage/NAME`."""

    def show(self, picture: Section | DepthImage) -> None:
        """Give the page an image."""

    def raise_alarm(self, name: str, text: str) -> None:
        """Does nothing while the alarm is on."""

    def clear_alarm(self, name: str) -> None: ...

    def act(self, action: Action) -> None:
        """Apply and record an action, as an operator would, unless the line has ended."""

    def submit(self, task: Callable[[], object]) -> None:
        """Run slow work on a second thread, in order. Past `most_waiting_tasks` the oldest is skipped."""


class Stage:
    """Work beside the live lines of one processor. It may miss traces, and never slows their recording.

    The methods are called in order on the stage's own thread. An error raises an alarm on the line, and the
    calls go on. A call or task that outlasts `patience_s` ends the stage.
    """

    settings_type: ClassVar[type[SettingsTable]] = SettingsTable
    most_waiting_tasks: ClassVar[int] = 8
    patience_s: ClassVar[float] = 30.0

    def __init__(self, settings: Any) -> None:
        """`settings` is a `settings_type`. This runs before the first trace can arrive, and may be slow."""
        self.settings = settings

    def line_started(self, line: StageLine) -> None: ...

    def traces_arrived(self, line: StageLine, block: TraceBlock, picks: Array | None) -> None:
        """`picks` are the block's causal rows of picks.csv, or None if it has none. Write to no array."""

    def result_ready(self, line: StageLine, result: Result) -> None:
        """A result that comes in its own time: refined picks, a shot's fix, or an alarm."""

    def action_applied(self, line: StageLine, timed: TimedAction) -> None: ...

    def line_ended(self, line: StageLine, complete: bool) -> None:
        """`complete` is False if the processor stopped in mid-line."""
