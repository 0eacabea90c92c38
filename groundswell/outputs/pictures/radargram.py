"""The picture of a tracked line."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from groundswell.core.traces import Array, LineInfo
from groundswell.outputs.pictures.figures import COLOURS, new_figure, save, show_section, with_gain

_SDS_IN_95_PERCENT = 1.96


def draw_picks(path: Path, info: LineInfo, channels: Mapping[int, tuple[Array, Array]]) -> None:
    """`channels` gives (samples, pick rows) for each panel; rows are shaped (traces, layers)."""
    figure = new_figure(info.name, 12, 1.5 + 4.5 * len(channels) ** 0.75)
    panels = figure.subplots(len(channels), squeeze=False)[:, 0]
    for axes, (channel, (samples, rows)) in zip(panels, channels.items(), strict=True):
        show_section(
            axes, with_gain(samples), (rows["trace"][0, 0], rows["trace"][-1, 0]), _interval_s(rows, info), 4
        )
        for layer in range(rows.shape[1]):
            _draw_layer(axes, rows[:, layer], int(rows["layer"][0, layer]))
        for trace in rows["trace"][rows["mark"][:, 0] > 0, 0]:
            axes.axvline(trace, 0.97, 1, color=COLOURS[4])
        axes.legend(loc="lower left", markerscale=4, fontsize="small")
        if info.n_channels > 1:
            axes.set_title(f"channel {channel}")
    save(figure, path)


def _interval_s(rows: Array, info: LineInfo) -> float | None:
    """A channel may have its own. None if it changes along the line, as no one time axis is then true."""
    timed = rows[(rows["sd_samples"] > 0) & (rows["sd_s"] > 0)]
    if not len(timed):
        return info.dt_s
    own_s = timed["sd_s"] / timed["sd_samples"]
    return float(own_s[0]) if np.ptp(own_s) < 1e-3 * own_s[0] else None


def _draw_layer(axes: Axes, rows: Array, layer: int) -> None:
    colour, sample, reach = (
        COLOURS[layer % len(COLOURS)],
        rows["sample"],
        _SDS_IN_95_PERCENT * rows["sd_samples"],
    )
    axes.fill_between(
        rows["trace"], sample - reach, sample + reach, color=colour, alpha=0.3, linewidth=0, step="mid"
    )
    label = f"layer {layer}, with its 95 % band (found on {np.isfinite(sample).mean():.0%})"
    axes.plot(rows["trace"], sample, ".", color=colour, markersize=2, label=label)
