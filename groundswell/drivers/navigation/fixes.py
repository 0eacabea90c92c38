"""A GPS receiver's reports, and the places between them."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from groundswell.core.traces import Array

FIX_FIELDS = ("latitude_deg", "longitude_deg", "height_m", "fix_quality")
# The qualities, as GGA codes them, whose position was not measured.
UNMEASURED = {0: "no fix", 6: "only an estimated position", 7: "a typed position", 8: "a simulated position"}
# By quality, its place from the worst to the best. The last entry is for an unknown one.
_WORTH = np.array([0, 5, 7, 6, 10, 9, 3, 2, 1, 8, 4])


class GpsFix(NamedTuple):
    """The coordinates are NaN unless they were measured."""

    latitude_deg: float
    longitude_deg: float
    height_m: float = math.nan
    quality: float = math.nan

    @property
    def is_placed(self) -> bool:
        return not math.isnan(self.latitude_deg)


NO_FIX = GpsFix(math.nan, math.nan)


def checked_fix(
    latitude_deg: float, longitude_deg: float, height_m: float | None, quality: float = math.nan
) -> GpsFix:
    """A fix, unless it is unmeasured, off the globe or at (0, 0), which receivers write for nothing."""
    if quality in UNMEASURED:
        return NO_FIX._replace(quality=quality)
    if not (abs(latitude_deg) <= 90 and abs(longitude_deg) <= 180) or latitude_deg == longitude_deg == 0:
        return NO_FIX
    return GpsFix(latitude_deg, longitude_deg, math.nan if height_m is None else height_m, quality)


def fuller(kept: GpsFix, new: GpsFix) -> GpsFix:
    """Of two reports of one moment: doubt wins, and then a height."""
    return new if kept.is_placed and (not new.is_placed or math.isnan(kept.height_m)) else kept


def nearest(value: Array | float, near: Array | float, period: float) -> Array:
    """`value`, moved by whole periods to lie closest to `near`."""
    moved: Array = value - period * np.round((value - near) / period)
    return moved


def brackets(keys: Array, wanted: Array) -> tuple[Array, Array, Array]:
    """The rising `keys` on either side of each wanted one, and its share of the way: NaN outside them."""
    after = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    before = np.where(keys[after] == wanted, after, (after - 1).clip(min=0))
    share = (wanted - keys[before]) / np.maximum(keys[after] - keys[before], 1e-9)
    share[(wanted < keys[0]) | (wanted > keys[-1])] = np.nan
    return before, after, share


def between(start: Array, end: Array, share: Array) -> Array:
    """Rows that begin as a GpsFix does, part of the way from `start` to `end`, with the worse quality."""
    change = end - start
    change[:, 1] = nearest(change[:, 1], 0.0, 360)  # the short way over the date line
    places: Array = start + share[:, None] * change
    places[:, 1] = nearest(places[:, 1], 0.0, 360)
    first, second = (
        _WORTH[np.nan_to_num(rows[:, 3], nan=10).clip(0, 10).astype(int)] for rows in (start, end)
    )
    places[:, 3] = np.where(first <= second, start[:, 3], end[:, 3]) + 0 * share
    return places


class Reports:
    """Counts what a log held, to say why it gave no positions, or fewer than it seems to hold."""

    def __init__(self) -> None:
        self.placed = 0
        self._unplaced: Counter[str] = Counter()
        self._is_made_up = False

    def note(self, fix: GpsFix | None) -> None:
        if fix is None:
            self._unplaced["a bad checksum or a cut"] += 1
        elif fix.is_placed:
            self.placed += 1
        else:
            self._unplaced[UNMEASURED.get(int(fix.quality) if fix.quality >= 0 else 0, "no fix")] += 1
            self._is_made_up |= fix.quality >= 6

    def doubt(self) -> str:
        """Empty if there is nothing to say."""
        unplaced = self._unplaced.total()
        if unplaced <= self.placed and not self._is_made_up:
            return ""
        if not self.placed and len(self._unplaced) == 1:
            return f"all {unplaced} reports have {next(iter(self._unplaced))}"
        causes = " and ".join(f"{count} have {cause}" for cause, count in self._unplaced.most_common())
        return f"of {unplaced + self.placed} reports, {causes}"
