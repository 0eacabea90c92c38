"""The colours of a map, and what each stands for."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from groundswell.core.traces import Array
from groundswell.outputs.survey.units import Measure

UNDER_LIMIT, NO_PICK = "#d7301f", "#b8c2cc"
_MOST_CLASSES = 6


class Classes:
    """Round bands of a measure, from its usual values. The first is under the limit, if there is one."""

    def __init__(self, values: Array, measure: Measure, limit_m: float | None) -> None:
        self._factor, known = measure.factor, measure.factor * values[np.isfinite(values)]
        limit, finest = limit_m and limit_m * measure.factor, 10.0**-measure.decimals
        edges = []
        if len(known):
            low, high = np.percentile(known, (1, 99))
            low = max(low, limit or -np.inf)
            high = max(high, low + _MOST_CLASSES * finest)
            ticks = MaxNLocator(_MOST_CLASSES, steps=[1, 2, 5, 10]).tick_values(low, high)
            edges = [float(tick) for tick in ticks if low + finest / 2 < tick < high]
        self.colours = [to_hex(c) for c in colormaps["viridis_r"](np.linspace(0.05, 0.95, len(edges) + 1))]
        if limit:
            edges, self.colours = [limit, *edges], [UNDER_LIMIT, *self.colours]
        self._edges = np.array(edges)
        words = [f"{edge:.{measure.decimals + 2}f}".rstrip("0").rstrip(".") for edge in edges]
        self.labels = [
            f"{low} to {high}"
            if low and high
            else f"under {high}"
            if high
            else f"{low} and over"
            if low
            else "any"
            for low, high in zip(["", *words], [*words, ""], strict=True)
        ]
        if limit:
            self.labels[0] += " (the limit)"
        self.colours.append(NO_PICK)
        self.labels.append("no pick")

    def of(self, values: Array) -> Array:
        """The index of each value's colour and label."""
        band = np.searchsorted(self._edges, values * self._factor, side="right")
        return np.where(np.isfinite(values), band, len(self.colours) - 1)
