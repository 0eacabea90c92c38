"""The interface of a job."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO

from groundswell.core.results import Result
from groundswell.core.traces import LineInfo, TraceBlock
from groundswell.settings.tables import Settings
from groundswell.store.actions import Action

Emit = Callable[[Result], None]


class Job(ABC):
    """Turns a line's traces into results, and writes its tables into the line's folder.

    Its results depend on the traces, the settings and the actions alone, never on how blocks were cut.
    The constructor raises SettingsError, and writes nothing, if the settings do not fit the line.
    Any thread may call `emit`. `process` and `act` may run on an event loop, so they never touch the disk.
    """

    tables: tuple[str, ...] = ()  # the files that `state` relies on

    def __init__(self, info: LineInfo, settings: Settings, folder: Path, emit: Emit) -> None:
        self.info, self.settings, self.folder, self.emit = info, settings, folder, emit

    @abstractmethod
    def process(self, block: TraceBlock) -> None:
        """Take the next traces. After lost ones, `block.seq` jumps."""

    @abstractmethod
    def act(self, action: Action) -> None:
        """Apply an action from the next trace on, or raise SettingsError and change nothing."""

    def overdue(self, now_s: float) -> Action | None:
        """An action that a timeout calls for. The line records it and passes it to `act`."""
        return None

    def state(self) -> bytes | None:
        """All that the job knows beyond what `flush` has just written. None if it cannot be saved."""
        return None

    def restore(self, state: bytes, tables: Mapping[str, tuple[IO[bytes], int]]) -> None:
        """Make a new job go on from `state`. It takes over each table's open file, at its old size."""
        raise TypeError(f"a {type(self).__name__} saves no state")

    @property
    @abstractmethod
    def held_bytes(self) -> int:
        """What waits for `flush`, or for a thread of the job's own. A live line pauses a job that is full."""

    @abstractmethod
    def flush(self) -> None:
        """Write out the rows so far. Called a few times a second, while another thread runs `process`."""

    @abstractmethod
    def finish(self) -> None:
        """Give out what was held back, and close the tables."""

    @abstractmethod
    def draw(self) -> None:
        """Write the line's picture, after `finish`. This is slow, so it runs off the event loop."""

    @abstractmethod
    def summary(self) -> dict[str, str]:
        """The results so far in a few phrases for a person, by label."""
