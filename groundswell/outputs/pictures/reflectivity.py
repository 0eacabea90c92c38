"""The picture of a deconvolved line."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from groundswell.core.traces import Array, LineInfo
from groundswell.outputs.pictures.figures import COLOURS, new_figure, save, show_section

_POSITIVE, _NEGATIVE = COLOURS[5], COLOURS[6]
_SIGNS = LinearSegmentedColormap.from_list("signs", [_NEGATIVE, "white", _POSITIVE])
_ROWS_OF_PIXELS = 220  # a spike is widened to one of these, or it could fall between two
_MOST_PULSES = 40


class Shown(NamedTuple):
    """Each has one row for each trace that is drawn."""

    traces: Array
    samples: Array
    reflectivity: Array
    probability: Array
    residual: Array
    wavelets: Array
    quality: Array  # records with `rhat` and `residual_share`


def draw_reflectivity(path: Path, info: LineInfo, shown: Shown, wavelet: Array, rhat_limit: float) -> None:
    figure = new_figure(info.name, 15, 11)
    panels = figure.subplot_mosaic("DR;EL;PQ", height_ratios=(2, 2, 1))
    with np.errstate(invalid="ignore"):
        samples = np.nan_to_num(shown.samples.astype(float), nan=0, posinf=0, neginf=0).clip(-1e100, 1e100)
    if len(shown.traces) == 1:
        _draw_trace(panels, samples[0], shown)
    else:
        _draw_sections(panels, samples, shown, info.dt_s)
    _draw_pulses(panels["P"], shown.wavelets, wavelet)
    _draw_quality(panels["Q"], shown, rhat_limit)
    save(figure, path)


def _draw_sections(panels: dict[str, Axes], samples: Array, shown: Shown, dt_s: float | None) -> None:
    span, ends = max(3, samples.shape[1] // 8), (shown.traces[0], shown.traces[-1])
    samples = samples - uniform_filter1d(samples, span, axis=1, mode="nearest")
    level = uniform_filter1d(np.abs(samples).mean(0), span, mode="nearest")
    level = np.maximum(level, 1e-4 * level.max() + 1e-300)
    show_section(panels["D"], samples / level, ends, dt_s, 4)
    panels["D"].set_title("traces, with gain")
    show_section(panels["E"], shown.residual / level, ends, dt_s, 4)
    panels["E"].set_title("residual, with the same gain")

    width = -(-samples.shape[1] // _ROWS_OF_PIXELS)
    spikes = shown.reflectivity / level
    highest, lowest = maximum_filter1d(spikes, width), minimum_filter1d(spikes, width)
    strong = float(np.quantile(np.abs(spikes).max(1), 0.25)) or 1.0
    show_section(panels["R"], np.where(highest >= -lowest, highest, lowest), ends, dt_s, 0.7 * strong)
    panels["R"].images[0].set_cmap(_SIGNS)
    panels["R"].set_title("reflectivity, with the same gain: orange is positive, blue negative")
    show_section(panels["L"], 1 - 2 * maximum_filter1d(shown.probability, width), ends, dt_s, 1)
    panels["L"].set_title("probability of a reflector: black is sure")


def _draw_trace(panels: dict[str, Axes], samples: Array, shown: Shown) -> None:
    every = np.arange(len(samples))
    panels["D"].plot(samples, color="black", linewidth=0.8)
    panels["E"].plot(shown.residual[0], color="black", linewidth=0.8)
    panels["E"].set_ylim(np.array([-0.55, 0.55]) * (np.ptp(samples) or 1))
    panels["R"].vlines(every, 0, shown.reflectivity[0], _POSITIVE)
    panels["L"].vlines(every, 0, shown.probability[0], "black")
    panels["L"].set_ylim(0, 1.05)
    titles = ("trace", "residual, on the same scale", "reflectivity", "probability of a reflector")
    for name, title in zip("DERL", titles, strict=True):
        panels[name].set(title=title, xlabel="sample")


def _draw_pulses(axes: Axes, wavelets: Array, wavelet: Array) -> None:
    lags = np.arange(len(wavelet)) - len(wavelet) // 2
    axes.plot(lags, wavelets[:: -(-len(wavelets) // _MOST_PULSES)].T, color=COLOURS[1], linewidth=0.6)
    axes.plot(lags, wavelet, color="black")
    axes.set(title="the line's pulse (black), and those along it", xlabel="samples after the reflector")


def _draw_quality(axes: Axes, shown: Shown, rhat_limit: float) -> None:
    axes.plot(shown.traces, shown.quality["rhat"], ".", color=_NEGATIVE, markersize=3)
    axes.axhline(rhat_limit, color=_NEGATIVE, linestyle=":")
    axes.set(title="R-hat (blue; above the line the chains disagree) and residual (orange)", xlabel="trace")
    axes.set_ylabel("R-hat")
    share = axes.twinx()
    share.plot(shown.traces, 100 * shown.quality["residual_share"], ".", color=_POSITIVE, markersize=3)
    share.set_ylabel("% of the trace's energy")
    share.set_ylim(bottom=0)
