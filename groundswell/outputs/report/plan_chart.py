"""The report's map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from groundswell.core.traces import Array
from groundswell.outputs.pictures.figures import new_figure
from groundswell.outputs.report.document import Document, Key
from groundswell.outputs.report.outline import outline
from groundswell.outputs.report.style import FAINT, INK, WIDTH_IN
from groundswell.outputs.survey.classes import Classes
from groundswell.outputs.survey.lines import SurveyLine
from groundswell.outputs.survey.tables import core_rows
from groundswell.outputs.survey.units import number, round_up
from groundswell.outputs.survey.whole import Survey

_POINTS = 4000
_HEIGHT_IN = 4.3
_BOX = (0.115, 0.09, 0.883, 0.9)  # left, bottom, width and height, as shares of the figure
_MOST_NUMBERED = 40


def add_map(document: Document, survey: Survey) -> None:
    if not (lines := survey.placed_lines):
        return
    layer, measure = lines[0].layer, survey.measure()
    classes, figure = survey.classes(layer), new_figure("", WIDTH_IN, _HEIGHT_IN)
    figure.set_layout_engine("none")
    axes = figure.add_axes(_BOX)
    used = set().union(*(_draw_line(axes, survey, line, classes) for line in lines))
    key = [Key(classes.colours[n], "box", classes.labels[n]) for n in sorted(used)]
    cores = np.concatenate([np.column_stack(survey.plane.place(core_rows(line))) for line in lines])
    if np.isfinite(cores).any():
        axes.plot(*cores.T, "o", color="black", markeredgecolor="white", markersize=5.5, zorder=5)
        key.append(Key("#000000", "dot", "core"))
    _frame(axes, survey)
    north = (
        "The arrow shows true north."
        if survey.centre_deg
        else "The arrow shows the grid's y axis; true north is not known."
    )
    starts = "A number stands at each line's start." if len(survey.lines) > 1 else "The ring marks the start."
    caption = f"{measure.name.capitalize()} of {survey.layers.get(layer, 'the layer')}, in {measure.unit}."
    document.chart(figure, f"{caption} {starts} {survey.plane.name}. {north}", key)


def _draw_line(axes: Axes, survey: Survey, line: SurveyLine, classes: Classes) -> set[int]:
    """Returns the classes that it drew."""
    tracks = [line.track_of(top.channel, survey.placed_lines[0].layer) for top in line.top_tracks]
    used: set[int] = set()
    most = max(20, min(1000, _POINTS // (len(survey.lines) * len(tracks))))
    for track in tracks:
        drawn = outline(line, track, survey.measure(), most)
        points = np.column_stack(survey.plane.place(drawn["rows"]))
        bands = classes.of(
            drawn["mean"] if track.layer == survey.placed_lines[0].layer else np.nan * drawn["mean"]
        )
        placed = np.isfinite(points).all(1)
        for band in np.unique(bands[placed]).tolist():
            own = bands == band
            own[1:] |= own[:-1].copy()  # each step takes the colour of its start
            x, y = np.where(own[:, None], points, np.nan)[own | np.roll(own, 1)].T
            axes.plot(
                x, y, color=classes.colours[band], linewidth=3, solid_capstyle="round", zorder=2 + (band == 0)
            )
            used.add(band)
        if track is tracks[0] and placed.any() and len(survey.lines) <= _MOST_NUMBERED:
            _number(axes, points[placed], str(survey.lines.index(line) + 1) if len(survey.lines) > 1 else " ")
    return used


def _number(axes: Axes, points: Array, label: str) -> None:
    away = points[0] - points[len(points) // 10]
    offset = 9 * away / (np.hypot(*away) or 1)
    ring = {"boxstyle": "circle,pad=0.22", "facecolor": "white", "edgecolor": INK, "linewidth": 0.7}
    style = {"ha": "center", "va": "center", "size": 7.5, "color": INK, "bbox": ring, "zorder": 6}
    axes.annotate(label, tuple(points[0]), tuple(offset), textcoords="offset points", **style)  # type: ignore[arg-type]


def _frame(axes: Axes, survey: Survey) -> None:
    """True to scale, with room at the foot for the scale bar and at the right for the arrow."""
    plane, box, shape = survey.plane, axes.dataLim, _BOX[2] * WIDTH_IN / (_BOX[3] * _HEIGHT_IN)
    height = max(box.height / 0.76, box.width / 0.8 / shape, 1.0)
    x, y = (box.x0 + box.x1) / 2, (box.y0 + box.y1) / 2 - 0.035 * height
    names = [f"{name.partition('_')[0].capitalize()}, {plane.unit}" for name in plane.axes]
    axes.set(xlim=(x - shape * height / 2, x + shape * height / 2), ylim=(y - height / 2, y + height / 2))
    axes.set(xlabel=names[0], ylabel=names[1], axisbelow=True)
    for axis, ticks in ((axes.xaxis, 6), (axes.yaxis, 5)):
        axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=True))
        axis.set_major_formatter(lambda value, _: number(value))
    axes.grid(color=FAINT, linewidth=0.5)
    _scale_bar(axes, survey, shape * height * plane.unit_m / plane.scale(*survey.centre_deg or (0.0, 0.0)))
    east, north = plane.north(*survey.centre_deg or (0.0, 0.0))
    middle, half = np.array([0.955, 0.87]), 0.065 * np.array([east / shape, north])
    arrow = {
        "arrowstyle": "-|>,head_length=0.7,head_width=0.3",
        "color": INK,
        "linewidth": 1.1,
        "shrinkA": 0,
        "shrinkB": 0,
    }
    axes.annotate("", tuple(middle + half), tuple(middle - half), "axes fraction", arrowprops=arrow)
    label = "N" if survey.centre_deg else "Y"
    axes.annotate(
        label,
        tuple(middle + 1.35 * half),
        xycoords="axes fraction",
        ha="center",
        va="center",
        color=INK,
        size=10,
    )


def _scale_bar(axes: Axes, survey: Survey, width_m: float) -> None:
    width = width_m / survey.units.length_m
    length = round_up(width / 8)
    for n in range(4):
        corner, size = (0.03 + n * length / width / 4, 0.03), (length / width / 4, 0.012)
        colour = "white" if n % 2 else INK
        axes.add_artist(
            Rectangle(
                corner,
                *size,
                facecolor=colour,
                edgecolor=INK,
                linewidth=0.6,
                transform=axes.transAxes,
                zorder=7,
            )
        )
    shown, unit = length, survey.units.length
    if unit == "m" and length >= 1000:
        shown, unit = length / 1000, "km"
    for share, label in ((0, "0"), (0.5, f"{shown / 2:g}"), (1, f"{shown:g} {unit}")):
        axes.text(
            0.03 + share * length / width,
            0.052,
            label,
            ha="center",
            color=INK,
            size=7.5,
            transform=axes.transAxes,
        )
