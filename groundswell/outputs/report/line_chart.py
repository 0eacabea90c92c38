"""The report's picture of a line: its radargram with the picks, over each layer's thickness, by chainage."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from groundswell.core.errors import GroundswellError
from groundswell.core.traces import Array
from groundswell.outputs.pictures.figures import new_figure, with_gain
from groundswell.outputs.report.document import Document, Key
from groundswell.outputs.report.outline import outline
from groundswell.outputs.report.style import DOUBT, FAINT, LAYER_COLOURS, WIDTH_IN
from groundswell.outputs.survey.classes import UNDER_LIMIT
from groundswell.outputs.survey.lines import SurveyLine
from groundswell.outputs.survey.tables import core_rows
from groundswell.outputs.survey.tracks import Track
from groundswell.outputs.survey.units import SDS_IN_95_PERCENT, Measure, Units
from groundswell.outputs.survey.whole import Survey

_COLUMNS = 1200
_MOST_SAMPLES = 1024
_MOST_STRIPS = 4
_READ_TOGETHER = 64  # traces: closer ones than this cost less in one read


def add_line_chart(document: Document, survey: Survey, line: SurveyLine, channel: int) -> None:
    tracks, measure = [track for track in line.tracks if track.channel == channel], survey.measure(line)
    strips, lack = min(len(tracks), _MOST_STRIPS), ""
    try:
        section = _section(line, tracks[0])
    except GroundswellError as error:
        section, lack = None, f" There is no radargram, as {str(error).partition(';')[0]}."
    heights_in = [2.5] * (section is not None) + [1.9 if strips == 1 else 1.35] * strips
    figure = new_figure("", WIDTH_IN, sum(heights_in) + 0.35)
    panels = figure.subplots(len(heights_in), sharex=True, squeeze=False, height_ratios=heights_in)[:, 0]
    key, extras = [], dict[str, Key]()
    for n, track in enumerate(tracks):
        colour = LAYER_COLOURS[track.layer % len(LAYER_COLOURS)]
        key.append(Key(colour, "line", line.layer_name(track.layer)))
        extras |= _draw_strip(panels[min(n, strips - 1) - strips], line, track, measure, colour)
        if section is not None:
            rows = track.sketch(3 * _COLUMNS)
            _draw_picks(panels[0], line, rows, colour)
    if section is not None:
        _draw_section(panels[0], line, *section)
    _chainage_axis(panels[-1], line, survey.units)
    figure.align_ylabels()
    what = f"{measure.name} by {'chainage' if line.has_distance else 'trace'}, with its 95 % band."
    caption = f"The record with its picks, and {what}" if section is not None else what.capitalize()
    if tracks[0].count > 4 * _COLUMNS:
        caption += " Each point is the mean of a short stretch; the thin lines are its least and greatest."
    prefix = f"Channel {channel}. " if line.reviewed.n_channels > 1 else ""
    document.chart(figure, prefix + caption + lack, [*key, *extras.values()])


def _section(line: SurveyLine, track: Track) -> tuple[Array, int, float | None]:
    """Columns evenly spread by chainage, blank where no trace lies near; their samples; and the interval."""
    info = line.reviewed.traces.source.info
    rows = track.sketch(4 * _COLUMNS)
    rows = rows[np.isfinite(rows[line.along])]
    along, firsts = np.unique(rows[line.along], return_index=True)
    ends = line.sign * (np.array(line.ends) - line.chainage(np.zeros(1)))
    places = np.linspace(ends[0], ends[1], _COLUMNS)
    nearest = np.rint(np.interp(places, along, np.arange(len(along)))).astype(int)
    reach = 3 * max(np.median(np.diff(along)) if len(along) > 1 else np.inf, (ends[1] - ends[0]) / _COLUMNS)
    traces = np.where(abs(along[nearest] - places) <= reach, rows["trace"][firsts][nearest], -1).astype(int)
    step = -(-info.n_samples // _MOST_SAMPLES)
    section, held = (
        np.zeros((_COLUMNS, len(range(0, info.n_samples, step))), np.float32),
        np.zeros(_COLUMNS, bool),
    )
    wanted, intervals_s = np.unique(traces[traces >= 0]), set()
    for group in np.split(wanted, np.flatnonzero(np.diff(wanted // _READ_TOGETHER)) + 1):
        block = line.reviewed.traces.read(track.channel, int(group[0]), int(group[-1]))
        own = np.isin(traces, block.headers["trace"])
        section[own] = block.samples[np.searchsorted(block.headers["trace"], traces[own]), ::step]
        held |= own
        intervals_s |= set(
            np.where(block.headers["dt_s"] > 0, block.headers["dt_s"], info.dt_s or 0).tolist()
        )
    if held.any():
        section[held] = with_gain(section[held])
    section[~held] = np.nan
    return section, info.n_samples, intervals_s.pop() or None if len(intervals_s) == 1 else None


def _draw_section(axes: Axes, line: SurveyLine, section: Array, n_samples: int, dt_s: float | None) -> None:
    extent = (*_limits(line), n_samples - 0.5, -0.5)
    axes.imshow(section.T, cmap="gray", vmin=-5, vmax=5, aspect="auto", extent=extent, zorder=0)
    axes.set(ylim=extent[2:], ylabel="Sample")
    if dt_s:
        time = Units(False).measure(np.nan, dt_s * n_samples)
        step = dt_s * time.factor
        ticks = [
            tick
            for tick in MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, n_samples * step)
            if tick < n_samples * step
        ]
        axes.set_yticks(np.array(ticks) / step, [f"{tick:g}" for tick in ticks])
        axes.set_ylabel(f"Time in the record, {time.unit}")


def _draw_picks(axes: Axes, line: SurveyLine, rows: Array, colour: str) -> None:
    chainage = line.chainage(rows[line.along])
    for shade, width in (("white", 2.0), (colour, 1.0)):
        axes.plot(chainage, rows["sample"], color=shade, linewidth=width)


def _draw_strip(axes: Axes, line: SurveyLine, track: Track, measure: Measure, colour: str) -> dict[str, Key]:
    """Returns the key to all that it drew but the layer."""
    drawn, key = outline(line, track, measure, _COLUMNS), {}
    chainage, values = drawn["chainage"], measure.factor * drawn["mean"]
    axes.plot(chainage, values, color=colour, linewidth=0.9, zorder=3)
    alone = np.isfinite(values) & np.isnan(np.roll(values, 1)) & np.isnan(np.roll(values, -1))
    axes.plot(chainage[alone], values[alone], ".", color=colour, markersize=1.5, zorder=3)
    if track.count > 4 * _COLUMNS:
        for name in ("least", "most"):
            axes.plot(chainage, measure.factor * drawn[name], color=colour, linewidth=0.25, zorder=3)
    if limit_m := line.limit_m(track.layer):
        axes.axhline(limit_m * measure.factor, color=UNDER_LIMIT, linestyle=(0, (4, 2.5)), linewidth=0.9)
        key["limit"] = Key(UNDER_LIMIT, "dash", f"limit, {measure.with_unit(limit_m)}")
    for check, row in zip(line.reviewed.calibration.cores, core_rows(line), strict=True):
        if measure.is_thickness and check.core.layer == track.layer and not check.objection:
            place = line.chainage_m(row), measure.factor * check.core.thickness_m
            axes.plot(*place, "o", color="black", markeredgecolor="white", markersize=5.5, zorder=5)
            key["core"] = Key("#000000", "dot", "core")
    # A doubtful pick's wide band may run off the chart, and must not flatten it.
    reach = SDS_IN_95_PERCENT * measure.factor * drawn["mean_sd"]
    if np.isfinite(reach).any():
        usual = np.nanmedian(reach)
        low, high = axes.dataLim.intervaly + np.array([-usual, usual])
        axes.set_ylim(low - (margin := 0.07 * (high - low) or 1), high + margin)
        low, high = (np.clip(values + side * reach, 2 * low - high, 2 * high - low) for side in (-1, 1))
        axes.fill_between(chainage, low, high, color=colour, alpha=0.22, linewidth=0, zorder=2)
    elif not np.isfinite(values).any():
        axes.text(0.5, 0.5, "no picks", ha="center", va="center", transform=axes.transAxes)
        axes.set_yticks([])
    if (doubt := drawn["share_in_doubt"] >= 0.5).any():
        edges = (
            np.flatnonzero(np.diff(doubt, prepend=False, append=False))
            .reshape(-1, 2)
            .clip(max=len(doubt) - 1)
        )
        spans = [
            (start, stop - start) for start, stop in chainage[edges].tolist() if np.isfinite(stop - start)
        ]
        axes.broken_barh(
            spans, (0, 1), transform=axes.get_xaxis_transform(), color=DOUBT, linewidth=0.3, zorder=0
        )
        key["doubt"] = Key(DOUBT, "box", "in doubt")
    axes.set(ylabel=f"{measure.name.capitalize()}, {measure.unit}", axisbelow=True)
    axes.yaxis.set_inverted(not measure.is_thickness)
    axes.grid(color=FAINT, linewidth=0.5)
    return key


def _limits(line: SurveyLine) -> tuple[float, float]:
    first, last = line.ends
    return first, last if last != first else first + 1


def _chainage_axis(axes: Axes, line: SurveyLine, units: Units) -> None:
    if line.has_distance:
        ticks = MaxNLocator(9, steps=[1, 2, 5, 10]).tick_values(*sorted(np.divide(line.ends, units.length_m)))
        decimals = max(0, -int(np.floor(np.log10(ticks[1] - ticks[0]) + 1e-6)))
        ticks_m = np.multiply(ticks, units.length_m)
        axes.set_xticks(ticks_m, [units.chainage(tick_m, decimals) for tick_m in ticks_m])
    axes.set(xlim=_limits(line), xlabel=f"Chainage, {units.length}" if line.has_distance else "Trace")
