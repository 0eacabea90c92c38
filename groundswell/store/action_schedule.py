"""Recorded actions, given back between the traces where they first fell."""

from collections import deque
from collections.abc import Iterable, Iterator

from groundswell.core.traces import TraceBlock
from groundswell.drivers.source import TraceSource
from groundswell.store.actions import Action, TimedAction
from groundswell.store.recording.reader import Recording


class ActionSchedule:
    def __init__(self, actions: Iterable[TimedAction]) -> None:
        self.waiting = deque(sorted(actions, key=lambda timed: timed.seq))

    def due(self, seq: float) -> Iterator[Action]:
        """The actions that come before trace `seq`."""
        while self.waiting and self.waiting[0].seq <= seq:
            yield self.waiting.popleft().action

    def around(self, block: TraceBlock) -> Iterator[TraceBlock | Action]:
        """The block, cut wherever an action falls, with those actions."""
        while self.waiting and (seq := self.waiting[0].seq) < block.end:
            if seq > block.seq:
                yield block.rows(0, seq - block.seq)
                block = block.rows(seq - block.seq)
            yield from self.due(seq)
        yield block


def actions_of(source: TraceSource) -> list[TimedAction]:
    return source.actions if isinstance(source, Recording) else []
