"""The report's pictures of a tracked line."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from groundswell.core.traces import Array
from groundswell.outputs.pictures.figures import COLOURS, new_figure, show_section, with_gain
from groundswell.outputs.report.document import number
from groundswell.store.recording.reader import Recording

SDS_IN_95_PERCENT = 1.96
_MOST_COLUMNS = 1500
_MOST_VALUES = 1 << 23
_METRES_A_DEGREE = 111_195.0


class Measure(NamedTuple):
    """What is reported of a pick, and how."""

    name: str
    column: str
    sd_column: str
    unit: str
    factor: float
    decimals: int

    def say(self, value: float) -> str:
        return number(value * self.factor, self.decimals)


def draw_line(
    layers: list[Array], measure: Measure, recording: Recording | None, channel: int, limit_m: float | None
) -> Figure:
    """The strip of each layer's rows, under the radargram if there is a recording."""
    first, last = int(layers[0]["trace"].min()), int(layers[0]["trace"].max())
    figure = new_figure("", 11, 7 if recording else 3)
    panels = figure.subplots(2, sharex=True, height_ratios=(5, 2)) if recording else [figure.subplots()]
    strip = panels[-1]
    if recording:
        _draw_section(panels[0], recording, channel, first, last)
    for layer, rows in enumerate(layers):
        if recording:
            _draw_band(panels[0], rows["trace"], rows["sample"], rows["sd_samples"], layer)
        values, sds = (measure.factor * rows[name] for name in (measure.column, measure.sd_column))
        _draw_band(strip, rows["trace"], values, sds, layer)
    if measure.name != "thickness":
        strip.invert_yaxis()
    elif limit_m:
        strip.axhline(limit_m * measure.factor, color=COLOURS[5], linestyle="--", linewidth=1, label="limit")
    strip.set(xlabel="trace", ylabel=f"{measure.name} ({measure.unit})", xlim=(first - 0.5, last + 0.5))
    strip.grid(color="#e0e6eb")
    strip.set_axisbelow(True)
    strip.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=9, frameon=False, markerscale=5, borderaxespad=0
    )
    return figure


def _draw_section(axes: Axes, recording: Recording, channel: int, first: int, last: int) -> None:
    """Each column has its place by trace number, so lost traces leave a gap."""
    info = recording.info
    step = (last - first) // min(_MOST_COLUMNS, _MOST_VALUES // info.n_samples) + 1
    section = np.zeros(((last - first) // step + 1, info.n_samples))
    held = np.zeros(len(section), bool)
    for block in recording.blocks():
        place, rest = np.divmod(block.headers["trace"] - first, step)
        wanted = (block.headers["channel"] == channel) & (rest == 0) & (place >= 0) & (place < len(section))
        if wanted.any():
            section[place[wanted]], held[place[wanted]] = block.samples[wanted], True
    if held.any():
        section[held] = with_gain(section[held])
    section[~held] = np.nan
    show_section(axes, section, (first, last), info.dt_s, 4)
    axes.set_xlabel("")


def _draw_band(axes: Axes, traces: Array, values: Array, sds: Array, layer: int) -> None:
    """A doubtful pick's wide band may run off the chart, and must not flatten it."""
    colour, reach = COLOURS[layer % len(COLOURS)], SDS_IN_95_PERCENT * sds
    axes.plot(traces, values, ".", color=colour, markersize=1.6, label=f"layer {layer}")
    limits = axes.dataLim.frozen()
    axes.fill_between(traces, values - reach, values + reach, color=colour, alpha=0.3, linewidth=0)
    axes.dataLim.set(limits)


def draw_route(rows: Array, measure: Measure) -> Figure | None:
    """None if no trace has a position."""
    if len(placed := rows[np.isfinite(rows["latitude_deg"] + rows["longitude_deg"])]):
        latitude, longitude = placed["latitude_deg"], placed["longitude_deg"]
        east = ((longitude - longitude[0] + 180) % 360 - 180) * np.cos(np.radians(latitude[0]))
        x, y = _METRES_A_DEGREE * east, _METRES_A_DEGREE * (latitude - latitude[0])
        labels = f"metres east of {longitude[0]:.5f}°", f"metres north of {latitude[0]:.5f}°"
    elif len(placed := rows[np.isfinite(rows["x_m"] + rows["y_m"])]):
        x, y, labels = placed["x_m"], placed["y_m"], ("x (m)", "y (m)")
    else:
        return None
    figure = new_figure("", 11, 4)
    axes, values = figure.subplots(), measure.factor * placed[measure.column]
    axes.plot(x, y, color="#b8c2cc", linewidth=2, zorder=1)
    if np.isfinite(values).any():
        low, high = np.nanpercentile(values, (1, 99))
        dots = axes.scatter(x, y, 22, values, vmin=low, vmax=high, linewidths=0, zorder=2)
        figure.colorbar(dots, label=f"{measure.name} ({measure.unit})", pad=0.02)
    axes.annotate("start", (x[0], y[0]), (8, -4), textcoords="offset points")
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.set_aspect("equal", "datalim")
    return figure
