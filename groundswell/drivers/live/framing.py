"""Cuts bytes into frames and puts frames in order. Both are state machines with time passed in."""

from collections import Counter, OrderedDict
from typing import NamedTuple

SKIPPED = "bytes outside any whole frame"
MISSING = "frames missing by their counter"
REPEATED = "frames that came twice"
STRAY = "frames that came too late or with a damaged counter"
RESTARTS = "restarts of the frame counter"

REORDER_WITHIN_S = 0.1
_MOST_HELD = 256
_REMEMBERED = 4096
_LONGEST_GAP = 1 << 24
_STRAYS_TO_BELIEVE = 3


class Frame(NamedTuple):
    data: bytes
    arrival_s: float


class Cutter:
    """With a sync marker it finds its place again after noise, and drops a frame that was cut short."""

    def __init__(self, size: int, marker: bytes, faults: Counter[str]) -> None:
        self._size, self._marker, self._faults = size, marker, faults
        self._buffer = bytearray()
        self._in_step = True

    def cut(self, data: bytes) -> list[bytes]:
        buffer, size, marker = self._buffer, self._size, self._marker
        buffer += data
        frames, place = [], 0
        while len(buffer) - place >= size:
            following = buffer[place + size : place + size + len(marker)]
            if buffer.startswith(marker, place) and marker.startswith(following):
                # Samples can look like the marker, so after a search the next frame must vouch for this one.
                if not self._in_step and following != marker:
                    break
                frames.append(bytes(buffer[place : place + size]))
                place, self._in_step = place + size, True
                continue
            found = buffer.find(marker, place + 1)
            found = found if found >= 0 else max(place + 1, len(buffer) - len(marker) + 1)
            self._faults[SKIPPED] += found - place
            place, self._in_step = found, False
        del buffer[:place]
        return frames

    def reset(self) -> None:
        """The next byte begins a frame."""
        if self._buffer:
            self._faults[SKIPPED] += len(self._buffer)
        self._buffer.clear()
        self._in_step = True


class Sequencer:
    """Numbers frames from 0 by their counter, which wraps. Frames that never come leave a gap."""

    def __init__(self, bits: int, faults: Counter[str]) -> None:
        self._span, self._faults = 1 << bits, faults
        self._longest_gap = min(_LONGEST_GAP, self._span // 2)
        self._next = 0
        self._zero: int | None = None  # the counter of frame 0
        self._early: dict[int, Frame] = {}
        self._strays: list[tuple[int, Frame]] = []
        self._seen: OrderedDict[int, None] = OrderedDict()
        self._ready: list[tuple[int, Frame]] = []

    def add(self, counter: int, frame: Frame) -> None:
        if self._zero is None:
            self._zero = counter
        ahead = (counter - self._zero - self._next) % self._span
        begins_again = counter <= _STRAYS_TO_BELIEVE and ahead > _MOST_HELD
        expected = ahead < self._longest_gap and self._next + ahead not in self._early and not begins_again
        if not expected and hash(frame.data) in self._seen:
            self._faults[REPEATED] += 1
            return
        self._seen[hash(frame.data)] = None
        if len(self._seen) > _REMEMBERED:
            self._seen.popitem(last=False)
        if expected:
            self._drop_strays()
            far = [number for number in self._early if number > self._next + ahead + _MOST_HELD]
            if len(far) == 1:  # the sequence goes on here, so that frame's counter was damaged
                del self._early[far[0]]
                self._faults[STRAY] += 1
            self._early[self._next + ahead] = frame
            self._release(past_gaps=len(self._early) > _MOST_HELD)
            return
        self._strays.append((counter, frame))
        if len(self._strays) == _STRAYS_TO_BELIEVE:
            self._restart()

    def take(self, now_s: float, *, final: bool = False) -> list[tuple[int, Frame]]:
        """Frames in order, with their numbers. A gap is given up on once the frame after it has waited."""
        while self._early and (final or now_s - self._early[min(self._early)].arrival_s >= REORDER_WITHIN_S):
            self._release(past_gaps=True)
        if final:
            self._drop_strays()
        ready, self._ready = self._ready, []
        return ready

    def _release(self, *, past_gaps: bool) -> None:
        if past_gaps and (first := min(self._early)) > self._next:
            self._faults[MISSING] += first - self._next
            self._next = first
        while (frame := self._early.pop(self._next, None)) is not None:
            self._ready.append((self._next, frame))
            self._next += 1

    def _drop_strays(self) -> None:
        if self._strays:
            self._faults[STRAY] += len(self._strays)
            self._strays = []

    def _restart(self) -> None:
        """The counter has left its sequence for good, so the line goes on from where it was."""
        while self._early:
            self._release(past_gaps=True)
        self._faults[RESTARTS] += 1
        for counter, frame in self._strays:
            self._ready.append((self._next, frame))
            self._zero = counter - self._next
            self._next += 1
        self._strays = []
