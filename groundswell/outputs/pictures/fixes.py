"""The picture of a located line."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from groundswell.core.locating.fix import Fix, Flag
from groundswell.core.traces import Array
from groundswell.outputs.pictures.figures import COLOURS, new_figure, save

_SDS_IN_95_PERCENT = 1.96
_ORANGE, _SKY, _GREEN, _PINK, _, _RED, _BLUE = COLOURS


@dataclass(frozen=True)
class Example:
    """One shot to show in full. Row n of `gather` is channel `channels[n]`."""

    shot: int
    fix: Fix
    receivers_m: Array
    gather: Array
    channels: Array
    t0_s: float
    dt_s: float


def draw_fixes(path: Path, name: str, history: dict[str, Array], rms: Array, example: Example | None) -> None:
    """`history` has the numeric columns of fixes.csv, and `depth_open`. `rms` is (shots, channels)."""
    figure = new_figure(name, 14, 9)
    panels = figure.subplot_mosaic("AABB;AACC;AADD;EEFF;GGFF")
    if example is not None:
        _draw_gather(panels["A"], example)
        _draw_residuals(panels["E"], example)
    _draw_plan(panels["G"], history, example)
    depth_open = history["depth_open"] > 0
    for key, column, label in (("B", "z_m", "depth (m)"), ("C", "speed_m_s", "sound speed (m/s)")):
        _draw_history(panels[key], history, column, label)
    panels["B"].invert_yaxis()
    panels["B"].legend(fontsize="small", ncols=2)
    if depth_open.any():
        panels["B"].set_title(
            f"depth is unresolved, and so assumed, on {depth_open.mean():.0%} of shots", color=_RED
        )
    panels["D"].plot(history["shot"], history["from_nominal_m"], "o", color=_BLUE, markersize=3)
    panels["D"].set(ylabel="from nominal (m)", ylim=(0, None))
    for shot in history["shot"][history["ok"] == 0]:
        panels["D"].axvline(shot, color=_RED, alpha=0.4)
    panels["D"].set_xlabel("shot (a red line has no fix)")
    _draw_rms(panels["F"], history["shot"], rms)
    for key in "BCD":
        panels[key].set_xlim(history["shot"].min() - 0.5, history["shot"].max() + 0.5)
        panels[key].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    save(figure, path)


def _draw_gather(axes: Axes, example: Example) -> None:
    fix, end_s = example.fix, example.t0_s + example.dt_s * (example.gather.shape[1] - 0.5)
    half = (example.channels[1] if len(example.channels) > 1 else 1) / 2
    extent = (-half, example.channels[-1] + half, end_s, example.t0_s - example.dt_s / 2)
    shown = np.sign(example.gather) * np.sqrt(np.abs(example.gather))
    axes.imshow(shown.T, cmap="gray", vmin=-1, vmax=1, aspect="auto", extent=extent)
    axes.plot(fix.arrival_s, ".", color=_ORANGE, markersize=3, label="fitted direct wave")
    axes.set(xlabel="channel", ylabel="time (s)", xlim=extent[:2], ylim=extent[2:])
    axes.set_title(
        f"shot {example.shot}" + (f": {fix.reason}" if fix.reason else ""), fontsize="medium", wrap=True
    )
    if fix.ok:
        axes.legend(loc="upper right", markerscale=3, fontsize="small")


def _draw_residuals(axes: Axes, example: Example) -> None:
    axes.axhline(0, color="0.7", linewidth=0.8)
    axes.plot(1000 * example.fix.residual_s, ".", color=_BLUE, markersize=4)
    marks = {Flag.DEAD: "kx", Flag.MISSING: "k+", Flag.NOISY: "C1^", Flag.REVERSED: "C3v"}
    for flag, style in marks.items():
        if len(channels := np.flatnonzero(example.fix.flags & flag)):
            axes.plot(channels, np.zeros(len(channels)), style, label=str(flag.name).lower())
            axes.legend(fontsize="small", ncols=4)
    axes.set(xlabel="channel", ylabel="residual (ms)", xlim=(-0.5, len(example.fix.flags) - 0.5))


def _draw_plan(axes: Axes, history: dict[str, Array], example: Example | None) -> None:
    if example is not None:
        axes.plot(
            *example.receivers_m[:, :2].T,
            ".",
            color=_SKY,
            markersize=2,
            label=f"receivers, shot {example.shot}",
        )
    axes.plot(history["x_m"], history["y_m"], "o", color=_ORANGE, markersize=3, label="source")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.legend(
        fontsize="small", ncols=2, loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderpad=0
    )


def _draw_history(axes: Axes, history: dict[str, Array], column: str, label: str) -> None:
    reach = _SDS_IN_95_PERCENT * history[f"sd_{column}"]
    axes.errorbar(
        history["shot"], history[column], reach, fmt="o", color=_BLUE, markersize=3, label="one shot, 95 %"
    )
    axes.plot(history["shot"], history[f"filtered_{column}"], color=_ORANGE, label="filtered")
    axes.ticklabel_format(useOffset=False)
    axes.set_ylabel(label)


def _draw_rms(axes: Axes, shots: Array, rms: Array) -> None:
    heard = rms[rms > 0]
    level_db = 20 * np.log10(np.maximum(rms / (np.median(heard) if len(heard) else 1), 1e-9))
    image = axes.imshow(level_db.T, cmap="cividis", vmin=-20, vmax=20, aspect="auto", interpolation="nearest")
    ticks = np.unique(np.linspace(0, len(shots) - 1, 6).round().astype(int))
    axes.set_xticks(ticks, [f"{shot:.0f}" for shot in shots[ticks]])
    axes.set(xlabel="shot", ylabel="channel")
    axes.figure.colorbar(image, ax=axes, label="RMS against the median (dB)")
