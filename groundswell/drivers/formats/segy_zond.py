"""Trace headers of Radar Systems (Zond, Prism, SkyHub), with floats where the standard has integers."""

import re

import numpy as np

from groundswell.core.traces import Array
from groundswell.drivers.formats.records import column
from groundswell.drivers.formats.segy_layout import SegyLayout

FLOAT_BYTES, DOUBLE_BYTES, MARK_BYTE = (73, 77), (183, 191), 237
_MARK, _LENGTH = 0x5555, 1
_MAKERS = re.compile(r"Zond|RadSys|Radar Systems|Prism ?2|SkyHub", re.IGNORECASE)
_LEAST_STEP_M = 0.005


def is_zond(layout: SegyLayout, heads: Array) -> bool:
    """The two copies of a position agree; or the text names the maker, and only floats make sense."""
    floats, doubles = _pairs(layout, heads)
    placed = _is_number(floats)
    if (placed & _agree(floats, doubles)).any():
        return True
    has_integers = (floats.any(0) & ~placed).any() or (
        not placed.any() and layout.field(heads, 81, "i4").any()
    )
    return _MAKERS.search(layout.text) is not None and not has_integers


class ZondPlaces:
    """Positions are degrees and minutes, as ddmm.mmmm, unless both their code and their steps say metres."""

    remark = assumption = ""

    def __init__(self, layout: SegyLayout, first: Array, unit_m: float) -> None:
        self._layout, self._unit_m = layout, unit_m
        pair = self._pair(first)
        known = pair[:, np.isfinite(pair).all(0)]
        steps = np.hypot(*np.diff(known))
        says_length = (layout.field(first, 89, "i2") == _LENGTH).any()
        self._is_length = bool(
            np.isnan(_degrees(known)).any() or (says_length and len(steps) and steps.mean() > _LEAST_STEP_M)
        )

    def fill(self, records: Array, headers: Array) -> None:
        pair = self._pair(records)
        if self._is_length:
            headers["x_m"], headers["y_m"] = pair * self._unit_m
        else:
            headers["longitude_deg"], headers["latitude_deg"] = _degrees(pair)
        headers["mark"] = self._layout.field(records, MARK_BYTE, "u2") == _MARK

    def _pair(self, records: Array) -> Array:
        floats, doubles = _pairs(self._layout, records)
        return np.where(_is_number(floats), np.where(_agree(floats, doubles), doubles, floats), np.nan)


def _pairs(layout: SegyLayout, heads: Array) -> tuple[Array, Array]:
    with np.errstate(invalid="ignore"):
        floats, doubles = (
            np.nan_to_num(
                [column(heads, byte - 1, layout.order + kind).astype(float) for byte in places],
                nan=1e30,
                posinf=1e30,
                neginf=1e30,
            )
            for places, kind in ((FLOAT_BYTES, "f4"), (DOUBLE_BYTES, "f8"))
        )
    return floats, doubles.clip(-1e30, 1e30)


def _is_number(floats: Array) -> Array:
    """An integer of any likely size, taken for a float, is tiny, huge or NaN."""
    size = np.abs(floats).max(0)
    sound: Array = (size > 1e-3) & (size < 1e8)
    return sound


def _agree(floats: Array, doubles: Array) -> Array:
    agree: Array = (np.abs(floats - doubles) <= 1e-6 * np.abs(floats)).all(0)
    return agree


def _degrees(pair: Array) -> Array:
    whole, minutes = np.divmod(np.abs(pair), 100)
    degrees = np.sign(pair) * (whole + minutes / 60)
    return np.where(((minutes < 60) & (np.abs(degrees) <= [[180], [90]])).all(0), degrees, np.nan)
