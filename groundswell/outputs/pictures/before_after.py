"""The picture of a denoised line: before, after, and the difference magnified until it can be judged."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from groundswell.core.denoising.removal import Removal
from groundswell.core.traces import LineInfo
from groundswell.outputs.pictures.figures import new_figure, save, show_section, with_gain

_LIMIT = 4
_MAGNIFICATIONS = (1, 3, 10, 30, 100, 300, 1000)


def draw_before_after(path: Path, info: LineInfo, removal: Removal, facts: Mapping[str, str]) -> None:
    before, after = removal.overview.rows.swapaxes(0, 1)
    before, after, difference = np.split(with_gain(np.concatenate([before, after, before - after])), 3)
    room = np.percentile(np.abs(before), 99) / (np.percentile(np.abs(difference), 99) or np.inf)
    times = max((factor for factor in _MAGNIFICATIONS if factor <= room), default=1)
    panels = {"before": before, "after": after, f"difference, at {times} x their gain": times * difference}
    figure = new_figure(info.name, 18, 8)
    figure.supxlabel("; ".join(f"{label}: {text}" for label, text in facts.items()), fontsize="medium")
    for n, (axes, (title, values)) in enumerate(zip(figure.subplots(1, 3), panels.items(), strict=True)):
        show_section(axes, values, (0, removal.n_traces - 1), info.dt_s if n == 2 else None, _LIMIT)
        axes.set_title(title)
        axes.label_outer()
    save(figure, path)
