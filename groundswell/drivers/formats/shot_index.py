"""Tells which shot and channel each trace of a file is, from whichever header fields its writer filled in."""

import numpy as np

from groundswell.core.traces import Array

# `source` and `group` hold x and y together; only whether they change matters.
KEYS = np.dtype(
    [
        ("record", "i4"),
        ("point", "i4"),
        ("channel", "i4"),
        ("offset", "i4"),
        ("kind", "i2"),
        ("source", "i8"),
        ("group", "i8"),
    ]
)
# The note of a line whose shots keep their numbers on export. Those of any other count from 0, and gain 1.
OWN_NUMBERS = {"shot numbers": "the recorder's"}
_LEAST_GATHER = 3
_MOST_LISTED = 150


def channel_notes(auxiliary: Array, sweeps: Array) -> dict[str, str]:
    """The notes by which a line names its auxiliary channels, and the one that holds the sweep."""
    listed = {"auxiliary channels": auxiliary[:_MOST_LISTED], "sweep channel": sweeps[:1]}
    return {note: " ".join(map(str, channels)) for note, channels in listed.items() if len(channels)}


class ShotNumbers:
    """Keeps a file's own shot numbers, but gives a repeated or negative one the next that is free."""

    def __init__(self) -> None:
        self._used: set[int] = set()
        self._highest = 0

    def take(self, stated: int) -> int:
        number = self._highest + 1 if stated in self._used or stated < 0 else stated
        self._used.add(number)
        self._highest = max(self._highest, number)
        return number


class ShotIndex:
    """`shots` and `channels` are in reading order, which puts each shot's traces together.

    With nothing to tell shots apart, the file is one gather. A `growing` file is read in its own order.
    """

    def __init__(self, keys: Array, stated_channels: int, *, growing: bool) -> None:
        usable = (name for name in ("record", "point", "source") if _groups(keys[name]))
        self._key = next(usable, "record" if growing or not _varies(keys["record"]) else None)
        self._order: Array | None = None
        if self._key and not growing and _LEAST_GATHER * _changes(keys[self._key]).sum() > len(keys):
            self._order = np.argsort(keys[self._key], kind="stable")
            keys = keys[self._order]
        numbers = keys["channel"].astype(np.int64)
        self._restarts = _groups(np.cumsum(numbers == numbers[:1])) and _varies(numbers[:2])
        self._restarts &= not (self._key and _varies(keys[self._key]))
        self._first_channel = numbers[0] if len(keys) else 0
        starts = self._starts(keys, keys[:0])
        gather = np.cumsum(starts)
        sizes = np.bincount(gather)[1:]
        self.first_size, largest = int(sizes[:1].sum()), int(sizes.max(initial=1))
        least, most = (int(numbers.min()), int(numbers.max())) if len(keys) else (1, 1)
        self._base = 1 if 1 <= least <= max(largest, stated_channels) else least
        distinct = len(np.unique(gather << 32 | (numbers - least))) >= 0.98 * len(keys)
        self._numbered = distinct and most - self._base < max(2 * largest, stated_channels)
        self.n_channels = max(most - self._base + 1 if self._numbered else largest, stated_channels)
        self.overfull = False
        self.shots, self.channels = np.empty(0, np.int64), np.empty(0, np.int64)
        self._numbers, self._last, self._place = ShotNumbers(), keys[:0], -1
        self.extend(keys)

    def __len__(self) -> int:
        return len(self.shots)

    def stored(self, seq: int, count: int) -> Array:
        """Where these traces lie in the file."""
        places = np.arange(seq, seq + count)
        if self._order is not None:
            places[: max(0, len(self._order) - seq)] = self._order[seq : seq + count]
        return places

    def extend(self, keys: Array) -> None:
        if not len(keys):
            return
        starts, rows = self._starts(keys, self._last), np.arange(len(keys))
        stated = keys["point" if self._key == "point" else "record"][starts]
        numbers = np.array([*self.shots[-1:], *map(self._numbers.take, stated.tolist())], np.int64)
        places = rows - np.maximum.accumulate(np.where(starts, rows, -1 - self._place))
        channels = keys["channel"].astype(np.int64) - self._base if self._numbered else places
        self.overfull |= bool(channels.max() >= self.n_channels)
        self.shots = np.append(self.shots, numbers[np.cumsum(starts) - (not len(self.shots))])
        self.channels = np.append(self.channels, channels.clip(0, self.n_channels - 1))
        self._last, self._place = keys[-1:].copy(), int(places[-1])

    def _starts(self, keys: Array, before: Array) -> Array:
        both = np.concatenate([before, keys])
        starts = _changes(both[self._key] if self._key else np.zeros(len(both)))
        if self._restarts:
            starts |= both["channel"] == self._first_channel
        return starts[len(before) :]


def _changes(values: Array) -> Array:
    return np.append(np.ones(min(1, len(values)), bool), values[1:] != values[:-1])


def _varies(values: Array) -> bool:
    return bool((values != values[:1]).any())


def _groups(values: Array) -> bool:
    """Whether the values split the traces into several gathers."""
    return 1 < len(np.unique(values)) <= len(values) / _LEAST_GATHER
