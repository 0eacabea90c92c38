"""What all pictures share. They use no pyplot state, so any thread may draw."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import uniform_filter1d

from groundswell.core.errors import FileError
from groundswell.core.traces import Array

# Okabe and Ito's colours, which stay apart under every common colour blindness.
COLOURS = ("#E69F00", "#56B4E9", "#009E73", "#CC79A7", "#F0E442", "#D55E00", "#0072B2")
_TIME_UNITS = ((1e-5, 1e9, "ns"), (5e-3, 1e6, "µs"), (2.0, 1e3, "ms"), (np.inf, 1.0, "s"))


def new_figure(title: str, width_in: float = 12, height_in: float = 6) -> Figure:
    figure = Figure((width_in, height_in), dpi=110, layout="constrained")
    figure.suptitle(title, parse_math=False)
    return figure


def save(figure: Figure, path: Path) -> None:
    try:
        figure.savefig(path, pil_kwargs={"compress_level": 3})
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror}") from None


def with_gain(section: Array) -> Array:
    """For the eye only: drift removed and each depth scaled to about unit size, unless it is an envelope."""
    values = np.nan_to_num(section.astype(np.float64), nan=0.0, posinf=0.0, neginf=0.0).clip(-1e30, 1e30)
    if values.min() >= 0:
        return np.asarray(3 - 6 * values / (np.percentile(values, 99.5) or 1))
    span = max(3, values.shape[1] // 8)
    values -= uniform_filter1d(values, span, axis=1, mode="nearest")
    level = uniform_filter1d(np.abs(values).mean(0), span, mode="nearest")
    scaled: Array = values / np.maximum(level, 1e-4 * level.max() + 1e-300)
    return scaled


def show_section(
    axes: Axes, values: Array, traces: tuple[float, float], dt_s: float | None, limit: float
) -> None:
    """Draw (traces, samples) in grey, with samples on the left axis and time on the right."""
    extent = (traces[0] - 0.5, traces[1] + 0.5, values.shape[1] - 0.5, -0.5)
    axes.imshow(values.T, cmap="gray", vmin=-limit, vmax=limit, aspect="auto", extent=extent)
    axes.set(xlabel="trace", ylabel="sample", xlim=extent[:2], ylim=extent[2:])
    if dt_s:
        scale, unit = next(
            (dt_s * per_s, unit) for most_s, per_s, unit in _TIME_UNITS if dt_s * values.shape[1] < most_s
        )
        time = axes.secondary_yaxis("right", (lambda k: np.multiply(k, scale), lambda t: np.divide(t, scale)))
        time.set_ylabel(f"two-way time in the record ({unit})")
