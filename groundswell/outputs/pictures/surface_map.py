"""The map of tracked surfaces."""

from pathlib import Path

import numpy as np

from groundswell.core.traces import Array
from groundswell.outputs.pictures.figures import new_figure, save

_MOST_POINTS = 200_000


def draw_surfaces(path: Path, title: str, plan: Array, labels: tuple[str, str], rows: Array) -> None:
    """`rows` is (traces, layers). Each layer gets its depth, or else its sample, beside its uncertainty."""
    every = len(plan) // _MOST_POINTS + 1
    plan, rows = plan[::every], rows[::every]
    figure = new_figure(title, 12, 0.5 + 4.5 * rows.shape[1])
    size = float(np.clip(7e4 / len(plan), 1, 200))
    for layer, panels in enumerate(
        figure.subplots(rows.shape[1], 2, squeeze=False, sharex=True, sharey=True)
    ):
        own = rows[:, layer]
        found = np.isfinite(own["sample"])
        in_depth = np.isfinite(own["depth_m"]).any()
        value = ("depth_m", "depth (m)") if in_depth else ("sample", "sample")
        doubt = (
            ("depth_sd_m", "standard deviation (m)")
            if in_depth
            else ("sd_samples", "standard deviation (samples)")
        )
        for axes, (name, label), palette in zip(
            panels, (value, doubt), ("viridis_r", "magma_r"), strict=True
        ):
            axes.scatter(*plan[~found].T, c="0.85", s=size, marker="s", linewidths=0)
            points = axes.scatter(
                *plan[found].T, c=own[name][found], s=size, marker="s", linewidths=0, cmap=palette
            )
            figure.colorbar(points, label=label)
            axes.set(xlabel=labels[0], ylabel=labels[1])
            axes.ticklabel_format(useOffset=False, style="plain")
        panels[0].set_title(f"layer {layer}: found on {found.mean():.0%}, grey where absent")
    save(figure, path)
