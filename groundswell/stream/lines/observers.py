"""Those who listen to a processor."""

import logging
from collections import Counter
from collections.abc import Sequence

from groundswell.core.results import Result
from groundswell.core.traces import TraceBlock
from groundswell.store.actions import TimedAction
from groundswell.stream.lines.live_line import LiveLine


class Observer:
    """Hears of all that the processor does, on its event loop. No method may block or do heavy work."""

    def line_started(self, line: LiveLine) -> None: ...

    def traces_arrived(self, line: LiveLine, block: TraceBlock) -> None:
        """Comes after the block's causal results, unless those are behind. Do not write to the arrays."""

    def result_ready(self, line: LiveLine, result: Result) -> None: ...

    def action_applied(self, line: LiveLine, timed: TimedAction) -> None: ...

    async def line_closing(self, line: LiveLine) -> None:
        """Its recording is closed. Results emitted until this returns still come before the line's end."""

    def line_ended(self, line: LiveLine) -> None:
        """Its files are complete. Also called when the processor stops in mid-line."""


class Audience(Observer):
    """Tells each of `observers`, and counts the faults of one without troubling the rest."""

    def __init__(self, observers: Sequence[Observer], counts: Counter[str]) -> None:
        self._observers, self._counts = observers, counts

    def line_started(self, line: LiveLine) -> None:
        self._tell("line_started", line)

    # The next two lie on the path of every pick, so they spare it the look-up by name.
    def traces_arrived(self, line: LiveLine, block: TraceBlock) -> None:
        for observer in self._observers:
            try:
                observer.traces_arrived(line, block)
            except Exception:
                self._note_fault(observer)

    def result_ready(self, line: LiveLine, result: Result) -> None:
        for observer in self._observers:
            try:
                observer.result_ready(line, result)
            except Exception:
                self._note_fault(observer)

    def action_applied(self, line: LiveLine, timed: TimedAction) -> None:
        self._tell("action_applied", line, timed)

    async def line_closing(self, line: LiveLine) -> None:
        for observer in list(self._observers):
            try:
                await observer.line_closing(line)
            except Exception:
                self._note_fault(observer)

    def line_ended(self, line: LiveLine) -> None:
        self._tell("line_ended", line)

    def _tell(self, event: str, *details: object) -> None:
        for observer in self._observers:
            try:
                getattr(observer, event)(*details)
            except Exception:
                self._note_fault(observer)

    def _note_fault(self, observer: Observer) -> None:
        self._counts["observer faults"] += 1
        if self._counts["observer faults"] == 1:
            logging.getLogger("groundswell").exception("%s failed; the line goes on", type(observer).__name__)
