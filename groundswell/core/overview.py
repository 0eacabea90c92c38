"""A whole line in bounded memory, for pictures."""

import numpy as np

from groundswell.core.traces import Array


class Overview:
    """Keeps every `step`-th row, and doubles the step whenever it is full."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity + capacity % 2
        self._kept: Array | None = None
        self._count = self._seen = 0
        self.step = 1

    def add(self, rows: Array) -> None:
        while len(wanted := rows[-self._seen % self.step :: self.step]) > self._capacity - self._count:
            if self._kept is not None:
                self._kept[: (self._count + 1) // 2] = self._kept[: self._count : 2].copy()
            self._count, self.step = (self._count + 1) // 2, 2 * self.step
        if self._kept is None:
            self._kept = np.zeros((self._capacity, *rows.shape[1:]), rows.dtype)
        self._kept[self._count : self._count + len(wanted)] = wanted
        self._count += len(wanted)
        self._seen += len(rows)

    @property
    def rows(self) -> Array:
        return np.empty(0) if self._kept is None else self._kept[: self._count]
