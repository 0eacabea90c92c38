"""What every live driver offers: an instrument that starts lines, and lines that give traces as they come."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from groundswell.core.traces import HEADER, Array, LineInfo, TraceBlock


class Arrival(NamedTuple):
    """Traces, and when each came by the monotonic clock: NaN if it was there before anyone looked."""

    block: TraceBlock
    time_s: Array

    def rows(self, start: int, stop: int | None = None) -> "Arrival":
        return Arrival(self.block.rows(start, stop), self.time_s[start:stop])


def nothing_before(seq: int, info: LineInfo) -> Arrival:
    """No traces. It declares those up to `seq` as lost, even if none follows them."""
    return Arrival(
        TraceBlock(seq, np.empty((0, info.n_samples), info.dtype), np.empty(0, HEADER)), np.empty(0)
    )


class Feed(ABC):
    """One line that is being acquired.

    A feed from files can wait, and can be read again: it has an `identity`, which is the same after a
    restart. A feed from a socket has none, and must be emptied whether or not anyone is listening.
    """

    info: LineInfo
    identity: str | None = None

    @abstractmethod
    def take(self) -> Arrival | None:
        """The next traces, if there are any now. A jump in `seq` means that some were lost."""

    @property
    @abstractmethod
    def exhausted(self) -> bool:
        """The line has ended and all of it has been taken."""

    def seek(self, seq: int) -> bool:
        """Go on from this trace. False if the feed is known to have fewer. Only with an identity."""
        raise NotImplementedError


class Instrument(ABC):
    """`active_s` is when anything last came from it. `failures` names what could not be sent."""

    def __init__(self) -> None:
        self.active_s: float | None = None
        self.failures: list[str] = []
        self.finishing = False

    @abstractmethod
    def poll(self, timeout_s: float) -> list[Feed]:
        """Wait up to `timeout_s` for news, and return the lines that have begun."""

    def finish(self) -> None:
        """Take acquisition as over. Polling goes on until `done`."""
        self.finishing = True

    @property
    @abstractmethod
    def done(self) -> bool:
        """No further line will begin."""

    def abandon(self, feed: Feed, reason: str) -> None:
        """Nobody will take more from this feed."""
        self.failures.append(reason)
        self.finish()

    def close(self) -> None:  # noqa: B027 - most have nothing to release
        pass
