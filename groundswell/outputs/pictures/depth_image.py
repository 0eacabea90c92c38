"""The files of a migrated image: the array, what it means, and a picture."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from groundswell.core.migration.image import Image
from groundswell.core.traces import Array
from groundswell.outputs.pictures.figures import COLOURS, new_figure, save
from groundswell.store.whole_file import whole_file

_MOST_DRAWN = 2400
_CLIP_PERCENT = 99
_SHOWN_SHARE_OF_PEAK = 0.02


class PositionCost(NamedTuple):
    """The SNR of an image made with other source positions: "random" ones, or those of the "headers"."""

    positions: str
    rms_error_m: float
    snr_db: float


def write_image(
    folder: Path,
    title: str,
    image: Image,
    facts: Mapping[str, Any],
    sources_m: Array,
    costs: Sequence[PositionCost] = (),
) -> None:
    """`sources_m` is (shots, 2): the image's x, and depth."""
    with whole_file(folder / "image.npy") as file:
        np.save(file, image.values)
    with whole_file(folder / "image.json") as file:
        grid = {"axes": ["x", "z"], "shape": image.values.shape, "x0_m": image.x0_m, "cell_m": image.cell_m}
        file.write((json.dumps({**grid, **facts}, indent=2) + "\n").encode())
    if costs:
        with whole_file(folder / "position_errors.csv") as file:
            rows = [f"{cost.positions},{cost.rms_error_m:.6g},{cost.snr_db:.2f}" for cost in costs]
            file.write("\n".join([",".join(PositionCost._fields), *rows, ""]).encode())
    figure = new_figure(title, 15 if costs else 12, 6.5)
    panels = figure.subplots(1, 1 + bool(costs), squeeze=False, width_ratios=[3, 1][: 1 + bool(costs)])[0]
    _draw_image(panels[0], image, sources_m)
    if costs:
        _draw_costs(panels[1], costs)
    save(figure, folder / "image.png")


def _draw_image(axes: Axes, image: Image, sources_m: Array) -> None:
    """Only the columns that the shots lit, and those of the sources."""
    cell_m, light = image.cell_m, np.sqrt(np.einsum("xz,xz->x", image.values, image.values, dtype=float))
    beneath = np.clip((sources_m[:, 0] - image.x0_m) // cell_m, 0, len(light) - 1).astype(int)
    lit = np.append(np.flatnonzero(light >= _SHOWN_SHARE_OF_PEAK * light.max()), beneath)
    shown = image.values[lit.min() : lit.max() + 1]
    left_m = image.x0_m + (lit.min() - 0.5) * cell_m
    extent = (left_m, left_m + len(shown) * cell_m, (shown.shape[1] - 0.5) * cell_m, -0.5 * cell_m)
    shown = shown[:: 1 + len(shown) // _MOST_DRAWN]
    limit = float(np.percentile(np.abs(shown), _CLIP_PERCENT) or np.abs(shown).max()) or 1.0
    axes.imshow(shown.T, cmap="gray", vmin=-limit, vmax=limit, aspect="auto", extent=extent)
    axes.plot(*sources_m.T, "v", color=COLOURS[0], markersize=4, label=f"sources ({len(sources_m)})")
    axes.set(xlabel="x along the line (m)", ylabel="depth (m)", xlim=extent[:2], ylim=extent[2:])
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.legend(loc="lower left", fontsize="small")


def _draw_costs(axes: Axes, costs: Sequence[PositionCost]) -> None:
    for positions, style, colour, label in (
        ("random", "o-", COLOURS[6], "random errors"),
        ("headers", "D", COLOURS[5], "positions in the headers"),
    ):
        points = [cost[1:] for cost in costs if cost.positions == positions and np.isfinite(cost.snr_db)]
        if points:
            axes.semilogx(*zip(*points, strict=True), style, color=colour, label=label)
            axes.legend(fontsize="small")
    axes.set(xlabel="RMS error of the source position (m)", ylabel="image SNR (dB)")
    axes.grid(alpha=0.3)
