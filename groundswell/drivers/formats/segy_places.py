"""Where SEG-Y traces lie. Writers use different fields, and the standard cannot tell zero from unknown."""

import numpy as np

from groundswell.core.traces import Array
from groundswell.drivers.formats.segy_layout import SegyLayout

_SOURCE, _GROUP, _MIDPOINT = 73, 81, 181
_USUAL_GRID_BYTES = (189, 193)
_ARC_SECONDS, _DEGREES, _DMS = 2, 3, 4
# On a line that passes this near the origin, (0, 0) is a place and not a gap in the navigation.
_NEAR_ORIGIN_M = 10_000
_NEAR_NULL_ISLAND_DEG = 0.5


class Places:
    """Judges a file's habits from `first`, its first trace headers, and then places any of its traces."""

    def __init__(
        self, layout: SegyLayout, first: Array, unit_m: float, grid_bytes: tuple[int, int] | None, radar: bool
    ) -> None:
        self._layout, self._unit_m, self._radar = layout, unit_m, radar
        self._grid_bytes = grid_bytes or _USUAL_GRID_BYTES
        grid = self._grid(first)
        counts_from_zero = np.abs(grid[:, :2]).sum(0).tolist() == [0, 1]
        is_cube = not layout.is_su and _varies(grid) and (bool(grid.any(1).all()) or counts_from_zero)
        # Before revision 1 the midpoint's bytes were free for any use.
        self._fields = [_GROUP, _SOURCE] + [_MIDPOINT] * (is_cube or layout.revision >= 1)
        pairs = {byte: self._pair(first, byte) for byte in self._fields}
        claims = self._claims_angles(first)
        self._angles_are_false = any(
            (claims & ~_on_globe(self._degrees(first, p))).any() for p in pairs.values()
        )
        # Small numbers are as likely a local grid as a line in the Gulf of Guinea.
        stated = np.concatenate(
            [self._degrees(first, pair)[:, claims & pair.any(0)] for pair in pairs.values()], 1
        )
        self._angles_are_false |= bool(stated.size and np.abs(stated).max() < _NEAR_NULL_ISLAND_DEG)
        is_divided = radar and (layout.field(first, 71, "i2") > 1).any()
        self.assumption = "; ".join(
            ["the coordinates are lengths, though coded as angles"] * self._angles_are_false
            + ["the coordinate scalar divides, as radar writers mean it to"] * bool(is_divided)
        )
        self._zero_is_place = {
            byte: bool((pair.any(0) & (np.hypot(*pair) * unit_m < _NEAR_ORIGIN_M)).any())
            and (self._angles_are_false or not claims.any())
            for byte, pair in pairs.items()
        }
        moving = [byte for byte in self._fields if _varies(pairs[byte])]
        self._uses_grid = grid_bytes is not None or (is_cube and not moving)
        if is_cube and moving:  # a stack may keep one stale source or receiver on every trace
            self._fields = moving

    @property
    def remark(self) -> str:
        return "x_m is the crossline number and y_m the inline number, not metres" if self._uses_grid else ""

    def fill(self, records: Array, headers: Array) -> None:
        if self._uses_grid:
            headers["x_m"], headers["y_m"] = self._grid(records)
            return
        known = {byte: self._known(records, byte) for byte in {*self._fields, _SOURCE}}
        place = np.full((2, len(records)), np.nan)
        for byte in self._fields:
            place = np.where(np.isnan(place), known[byte], place)
        degrees = self._degrees(records, place)
        angular = self._claims_angles(records) & (not self._angles_are_false)
        headers["longitude_deg"], headers["latitude_deg"] = np.where(
            angular & _on_globe(degrees), degrees, np.nan
        )
        # A source at (0, 0) counts only beside receivers that are measured from it.
        source = np.nan_to_num(known[_SOURCE]) if self._zero_is_place[_GROUP] else known[_SOURCE]
        metres = np.where(angular, np.nan, self._unit_m)
        headers["x_m"], headers["y_m"] = place * metres
        headers["source_x_m"], headers["source_y_m"] = source * metres
        if self._radar and (elevation := self._layout.scaled(records, 41, 69)).any():
            is_scaled_up = self._layout.field(records, 69, "i2") > 1  # nobody can say what that means here
            headers["height_m"] = np.where((elevation != 0) & ~is_scaled_up, elevation * self._unit_m, np.nan)

    def _known(self, records: Array, byte: int) -> Array:
        pair = self._pair(records, byte)
        return np.where(pair.any(0) | self._zero_is_place[byte], pair, np.nan)

    def _pair(self, records: Array, byte: int) -> Array:
        scalar = self._layout.field(records, 71, "i2")
        if self._radar:  # no radar survey is placed to the nearest 10 m, so its writer meant to divide
            scalar = -np.abs(scalar)
        pair = np.stack([self._layout.field(records, first, "i4") for first in (byte, byte + 4)])
        scaled: Array = pair * np.maximum(scalar, 1) / np.maximum(-scalar, 1)
        return scaled

    def _grid(self, records: Array) -> Array:
        return np.stack([self._layout.field(records, byte, "i4") for byte in reversed(self._grid_bytes)])

    def _claims_angles(self, records: Array) -> Array:
        return np.isin(self._layout.field(records, 89, "i2"), (_ARC_SECONDS, _DEGREES, _DMS))

    def _degrees(self, records: Array, pair: Array) -> Array:
        unit, size = self._layout.field(records, 89, "i2"), np.abs(pair)
        from_dms = np.sign(pair) * (size // 10000 + size // 100 % 100 / 60 + size % 100 / 3600)
        return np.where(unit == _DMS, from_dms, np.where(unit == _ARC_SECONDS, pair / 3600, pair))


def _on_globe(degrees: Array) -> Array:
    inside: Array = (np.abs(degrees[0]) <= 180) & (np.abs(degrees[1]) <= 90)
    return inside


def _varies(pair: Array) -> bool:
    return bool((pair != pair[:, :1]).any())
