"""What viewers can be shown of one line. Nothing is packed until a viewer asks, and then only once."""

import statistics
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cache
from typing import Any

import msgspec
import numpy as np

from groundswell.core.results import Alarm, Result
from groundswell.core.traces import TraceBlock
from groundswell.display.frames import pack
from groundswell.store.actions import Action, CloseShot, SetWindow, TimedAction, UsePulse
from groundswell.stream.lines.live_line import LiveLine

Packer = Callable[[int], bytes]  # from a channel to its frame

STALE_S = 1.3
_MOST_BATCHES = 6000
_MOST_EVENTS = 500
_GPS_PATIENCE_S = 3.0
_POSITIONS = {"degrees": ("latitude_deg", "longitude_deg"), "grid": ("x_m", "y_m")}


@dataclass(frozen=True, slots=True)
class Batch:
    """A stretch of the line. A viewer can draw it whatever it has or has not been sent before."""

    frame: Packer
    held_bytes: int
    made_s: float = field(default_factory=time.monotonic)


class Feed(ABC):
    """`batches` is the recent history, numbered from `first`. Of each of `latest` only the newest matters."""

    def __init__(self, line: LiveLine) -> None:
        self.line = line
        self.batches: deque[Batch] = deque()
        self.first = 0
        self.latest: dict[str, Packer] = {}
        self.closed = False
        self._held_bytes = 0
        self._events: deque[dict[str, Any]] = deque(maxlen=_MOST_EVENTS)
        self._window = line.settings.track.window
        self._newest: TraceBlock | None = None
        self._trace = line.received // line.info.n_channels - 1
        self._arrived_s = self._moved_s = time.monotonic()
        self._pauses_s: deque[float] = deque(maxlen=7)
        self._position: tuple[str, float, float] | None = None
        self._located_s = 0.0
        self._distance_m: float | None = None
        self._offer_events()

    @property
    def end(self) -> int:
        return self.first + len(self.batches)

    @property
    def next_trace(self) -> int:
        self._note_arrivals()
        return self._trace + 1

    def batch(self, number: int) -> Batch:
        return self.batches[number - self.first]

    def add_traces(self, block: TraceBlock) -> None:
        self._newest = block

    @abstractmethod
    def add_result(self, result: Result) -> None: ...

    @abstractmethod
    def seal(self) -> None:
        """Make what has come since the last call ready for viewers."""

    def add_alarm(self, alarm: Alarm) -> None:
        if not (alarm.active and alarm.acknowledged):
            self._events.append({"do": "alarm", **asdict(alarm), "distance_m": self._distance_m})
            self._offer_events()

    def add_action(self, timed: TimedAction) -> None:
        self._log_action(timed.action, self.next_trace, self._distance_m)

    def add_earlier_actions(self, actions: list[TimedAction]) -> None:
        """Those of a resumed line, which were applied before any observer could hear of them."""
        for timed in actions:
            self._log_action(timed.action, timed.seq // self.line.info.n_channels)

    def _log_action(self, action: Action, trace: int, distance_m: float | None = None) -> None:
        if isinstance(action, SetWindow):
            self._window = action.window
        if not isinstance(action, CloseShot):
            said = {"do": "pulse"} if isinstance(action, UsePulse) else msgspec.to_builtins(action)
            self._events.append({**said, "trace": trace, "distance_m": distance_m})
            self._offer_events()

    def tick(self, most_bytes: int) -> None:
        self._note_arrivals()
        self.seal()
        while len(self.batches) > _MOST_BATCHES or (self._held_bytes > most_bytes and len(self.batches) > 1):
            self._held_bytes -= self.batches.popleft().held_bytes
            self.first += 1

    def status(self) -> dict[str, Any]:
        line, idle_s = self.line, time.monotonic() - self._arrived_s
        # A gun that fires every ten seconds is not stale after two.
        usual_s = statistics.median_low(self._pauses_s) if len(self._pauses_s) > 1 else 0.0
        return {
            "id": line.id,
            "name": line.info.name,
            "folder": line.folder.name,
            "state": "complete" if line.ended else "stopped" if self.closed else "open",
            "pending": self._pending(),
            "stale": idle_s > max(STALE_S, 1.5 * usual_s),
            "idle_s": idle_s,
            "received": line.received - line.intake.lost,
            "lost": line.intake.lost,
            "position": self._position,
            "position_old": self._arrived_s - self._located_s > _GPS_PATIENCE_S,
            "alarms": list(line.alarms.values()),
        }

    def _pending(self) -> str | None:
        """Why the newest traces have no results yet, if they will get them."""
        processing = self.line.processing
        if processing.in_step or processing.failure or self.closed:
            return None
        return "preparing" if processing.waits_for_kernels else "behind"

    def description(self) -> dict[str, Any]:
        return {"line": self.line.id, "info": msgspec.structs.asdict(self.line.info)}

    def _keep(self, frame: Packer, held_bytes: int) -> None:
        self.batches.append(Batch(cache(frame), held_bytes))
        self._held_bytes += held_bytes

    def _offer(self, name: str, frame: Packer) -> None:
        self.latest[name] = cache(frame)

    def _offer_events(self) -> None:
        self._offer(
            "events", lambda _: pack("events", {"events": list(self._events), "window": self._window})
        )

    def _note_arrivals(self) -> None:
        if self._newest is None:
            return
        headers, self._newest, self._arrived_s = self._newest.headers, None, time.monotonic()
        self._distance_m = float(headers["distance_m"][-1])
        if (trace := int(headers["trace"][-1])) != self._trace:
            if self._trace >= 0:
                self._pauses_s.append(self._arrived_s - self._moved_s)
            self._trace, self._moved_s = trace, self._arrived_s
        for kind, (one, other) in _POSITIONS.items():
            if len(located := np.flatnonzero(np.isfinite(headers[one]) & np.isfinite(headers[other]))):
                last = headers[located[-1]]
                self._position, self._located_s = (
                    (kind, float(last[one]), float(last[other])),
                    self._arrived_s,
                )
                break
