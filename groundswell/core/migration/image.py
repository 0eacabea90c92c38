"""A depth image that widens as shots arrive, and the measure of what spoils one."""

import math

import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.traces import Array

MOST_CELLS = 1 << 28


class Image:
    """Cell (i, k) lies at x = i `cell_m` and depth k `cell_m`, so images of one cell size line up."""

    def __init__(self, cell_m: float, n_rows: int) -> None:
        self.cell_m = cell_m
        self.columns = range(0)
        self._stored = range(0)
        self._values = np.zeros((0, n_rows), np.float32)

    @property
    def values(self) -> Array:
        """(x, z). A view, which later shots change."""
        return self.part(self.columns)

    @property
    def x0_m(self) -> float:
        return self.columns.start * self.cell_m

    def part(self, columns: range) -> Array:
        return self._values[columns.start - self._stored.start : columns.stop - self._stored.start]

    def cover(self, columns: range) -> None:
        """Widen to include `columns`."""
        if not columns:
            return
        old = self.columns or columns
        wanted = range(min(old.start, columns.start), max(old.stop, columns.stop))
        n_rows = self._values.shape[1]
        if len(wanted) * n_rows > MOST_CELLS:
            raise SettingsError(
                f"the image would be {len(wanted) * self.cell_m:.0f} m wide, {len(wanted)} by {n_rows} "
                "cells; check the positions, or give a larger --cell or a smaller --x-range or --depth"
            )
        if not self._stored or wanted.start < self._stored.start or wanted.stop > self._stored.stop:
            spare = len(self.columns) // 4
            stored = range(wanted.start - spare, wanted.stop + spare)
            values = np.zeros((len(stored), n_rows), np.float32)
            if self.columns:
                values[old.start - stored.start : old.stop - stored.start] = self.values
            self._stored, self._values = stored, values
        self.columns = wanted


def image_snr_db(reference: Array, other: Array) -> float:
    """The energy of `reference` over that of the difference (Kusano, Yatabe and Oikawa 2018, equation 21)."""
    signal, noise = (float(np.square(values, dtype=float).sum()) for values in (reference, reference - other))
    if signal == 0:
        return math.nan
    return 10 * math.log10(signal / noise) if noise else math.inf
