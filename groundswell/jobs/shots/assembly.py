"""Gathers a line's traces into shots, whatever the order of their channels. No I/O and no clock."""

from collections import deque
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from groundswell.core.traces import Array, LineInfo, TraceBlock, blank_headers

MAX_OPEN_SHOTS = 4
_REMEMBERED_SHOTS = 16


@dataclass(slots=True)
class Shot:
    """`samples` is (channels, samples), as stored. A channel that never came is zero, and not `present`.

    `receivers_m` is (channels, 3) and `source_m` is the nominal source; z is down, and NaN means unknown.
    """

    number: int
    samples: Array
    headers: Array
    present: Array

    @property
    def receivers_m(self) -> Array:
        return np.column_stack([self.headers[name] for name in ("x_m", "y_m", "z_m")])

    @property
    def source_m(self) -> Array:
        return np.array([self._typical(f"source_{axis}_m") for axis in "xyz"])

    @property
    def clock_s(self) -> float:
        return self._typical("clock_s")

    @property
    def delay_s(self) -> float:
        """The time of the first sample after the trigger."""
        return float(np.nan_to_num(self._typical("delay_s")))

    def _typical(self, name: str) -> float:
        known = self.headers[name][np.isfinite(self.headers[name])]
        return float(np.median(known)) if len(known) else np.nan


class ShotAssembler:
    """Shots leave in the order in which they began.

    One leaves when it is whole, when it is closed, or when a shot begins while MAX_OPEN_SHOTS are open.
    `dropped` counts the traces that repeat a channel, or come after their shot has left.
    """

    def __init__(self, info: LineInfo) -> None:
        self._info = info
        self._open: dict[int, Shot] = {}
        self._left: deque[int] = deque(maxlen=_REMEMBERED_SHOTS)
        self.dropped = 0

    @property
    def waiting(self) -> dict[int, int]:
        """How many channels each open shot has, oldest first."""
        return {number: int(shot.present.sum()) for number, shot in self._open.items()}

    def add(self, block: TraceBlock) -> list[Shot]:
        done: list[Shot] = []
        numbers = block.headers["trace"]
        edges = [0, *(np.flatnonzero(np.diff(numbers)) + 1), len(block)] if len(block) else []
        for first, stop in pairwise(edges):
            number = int(numbers[first])
            if number in self._left:
                self.dropped += stop - first
                continue
            if number not in self._open:
                if len(self._open) == MAX_OPEN_SHOTS:
                    done += self.close(next(iter(self._open)))
                self._open[number] = self._empty_shot(number)
            self._fill(self._open[number], block.rows(first, stop))
            done += self._whole_shots()
        return done

    def close(self, number: int) -> list[Shot]:
        """Stop waiting for this shot, and for any that began before it."""
        done = []
        while number in self._open:
            done.append(self._take_oldest())
        return done + self._whole_shots()

    def finish(self) -> list[Shot]:
        return [self._take_oldest() for _ in range(len(self._open))]

    def _empty_shot(self, number: int) -> Shot:
        count = self._info.n_channels
        headers = blank_headers(0, count, count)
        headers["trace"] = number
        return Shot(
            number, np.zeros((count, self._info.n_samples), self._info.dtype), headers, np.zeros(count, bool)
        )

    def _fill(self, shot: Shot, block: TraceBlock) -> None:
        channels, rows = np.unique(block.headers["channel"], return_index=True)
        new = (channels >= 0) & (channels < len(shot.present))
        new[new] = ~shot.present[channels[new]]
        channels, rows = channels[new], rows[new]
        shot.samples[channels], shot.headers[channels] = block.samples[rows], block.headers[rows]
        shot.present[channels] = True
        self.dropped += len(block) - len(rows)

    def _whole_shots(self) -> list[Shot]:
        done = []
        while self._open and next(iter(self._open.values())).present.all():
            done.append(self._take_oldest())
        return done

    def _take_oldest(self) -> Shot:
        shot = self._open.pop(next(iter(self._open)))
        self._left.append(shot.number)
        return shot
