"""Puts located sources into trace headers, in place of the nominal ones. Bytes count from 1."""

from collections.abc import Iterable, Iterator

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array, LineInfo, TraceBlock
from groundswell.outputs.navigation.located import Located
from groundswell.outputs.traces.segy_headers import put, put_scaled

_SAME_PLACE_M = 0.5
_ARC_SECONDS, _DEGREES, _DMS = 2, 3, 4
_NEAR_MIDPOINT = 0.05  # as a share of the coordinate


class SourceHeaders:
    """A shot with no fix keeps its nominal source, and an assumed depth its nominal depth."""

    def __init__(self, info: LineInfo, located: list[Located], unit_m: float = 1.0) -> None:
        """`unit_m` is the length of the unit in which a SEG-Y file's own headers count."""
        if remark := info.notes.get("geometry"):
            raise FileError(
                f"the fixes are not in the frame of {info.name}'s headers: {remark}; use fixes.csv"
            )
        self._name, self._unit_m = info.name, unit_m
        self._fixes = {fix.shot: fix for fix in located}
        self._nearest_m: dict[int, float] = {}

    @property
    def count(self) -> int:
        """Of the shots that have been given their fix."""
        return len(self._nearest_m)

    def placed(self, blocks: Iterable[TraceBlock]) -> Iterator[TraceBlock]:
        """Raises FileError after the last block if the fixes were not made with these receivers."""
        for block in blocks:
            headers = block.headers.copy()
            for shot in self._fixes.keys() & set(headers["trace"].tolist()):
                fix, rows = self._fixes[shot], headers["trace"] == shot
                headers["source_x_m"][rows], headers["source_y_m"][rows] = fix.x_m, fix.y_m
                if np.isfinite(fix.z_m):
                    headers["source_z_m"][rows] = fix.z_m
                apart_m = np.hypot(
                    headers["x_m"][rows] - fix.x_m, np.nan_to_num(headers["y_m"][rows]) - fix.y_m
                )
                self._nearest_m[shot] = float(
                    np.fmin.reduce(apart_m, initial=self._nearest_m.get(shot, np.inf))
                )
            yield TraceBlock(block.seq, block.samples, headers, block.vendor)
        if not self._nearest_m:
            raise FileError(f"none of the fixed shots is in {self._name}; give this line's own fixes")
        for shot, nearest_m in self._nearest_m.items():
            if abs(nearest_m - self._fixes[shot].near_offset_m) > _SAME_PLACE_M:
                raise FileError(
                    f"shot {shot} was located with other receiver positions than {self._name} holds, "
                    "so its source would not match them; export a .p190 instead"
                )

    def amend(self, heads: Array, block: TraceBlock) -> None:
        """Change a SEG-Y file's own big-endian headers, in its own units. Scalars are made finer to suit."""
        for shot in self._fixes.keys() & set(block.headers["trace"].tolist()):
            fix, rows = self._fixes[shot], block.headers["trace"] == shot
            own, headers = heads[rows], block.headers[rows]
            places = _scaled(own, 71, (73, 77, 81, 85, 181, 185))
            # Before revision 1 the midpoint's bytes were free for any use.
            if (
                not np.allclose(places[181], places[81], rtol=_NEAR_MIDPOINT, atol=2e4)
                or not places[181].any()
            ):
                del places[181], places[185]
            places[73], places[77] = np.outer(
                self._in_units(fix, int(_field(own, 89, "i2")[0])), np.ones(len(own))
            )
            put_scaled(own, 71, "i4", places)
            apart_m = np.hypot(headers["x_m"] - fix.x_m, headers["y_m"] - fix.y_m)
            offset = _field(own, 37, "i4")
            put(
                own,
                37,
                "i4",
                np.where(np.isfinite(apart_m), np.copysign(apart_m / self._unit_m, offset), offset),
            )
            if np.isfinite(fix.z_m):
                heights = _scaled(own, 69, range(41, 69, 4))
                heights[49] = heights[45] + fix.z_m / self._unit_m  # it counts down from the surface at 45
                put_scaled(own, 69, "i4", heights)
            heads[rows] = own

    def _in_units(self, fix: Located, unit: int) -> Array:
        place_m = np.array([fix.x_m, fix.y_m])
        if fix.zone is None or unit not in (_ARC_SECONDS, _DEGREES, _DMS):
            return np.asarray(place_m / self._unit_m)
        if unit == _DEGREES:
            raise FileError(
                f"{self._name}'s headers hold degrees, which SEG-Y keeps only to 11 m; export a .p190"
            )
        degrees = fix.zone.to_degrees(place_m)
        minutes, seconds = np.divmod(np.round(3600 * np.abs(degrees), 3), 60)
        packed = minutes // 60 * 10000 + minutes % 60 * 100 + seconds
        return np.asarray(3600 * degrees if unit == _ARC_SECONDS else np.copysign(packed, degrees))


def _field(heads: Array, byte: int, dtype: str) -> Array:
    kind = np.dtype(">" + dtype)
    return np.asarray(heads[:, byte - 1 : byte - 1 + kind.itemsize].copy().view(kind)[:, 0], float)


def _scaled(heads: Array, scalar_byte: int, fields: Iterable[int]) -> dict[int, Array]:
    scalar = _field(heads, scalar_byte, "i2")
    return {
        byte: _field(heads, byte, "i4") * np.maximum(scalar, 1) / np.maximum(-scalar, 1) for byte in fields
    }
