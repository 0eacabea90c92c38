"""What a user's word does to the layers. Each is named by its column, which may change as others appear."""

import numpy as np

from groundswell.core.traces import Array
from groundswell.core.tracking.cues.layer import AT_FIRST
from groundswell.core.tracking.cues.lessons import Lesson


def _in_column(layers: Array, rank: int) -> Array:
    return layers[int(np.argmax(layers["rank"] == rank))]  # type: ignore[no-any-return]


def teach(layers: Array, rank: int, lesson: Lesson, nearness: float = 0.0, numbered: bool = False) -> None:
    """Say what the layer looks like. `nearness` is how far that overrules what was learnt along its picks."""
    layer = _in_column(layers, rank)
    if not layer["chosen"]:
        layer["look"], layer["agreement"], layer["strength"] = lesson.look, lesson.agreement, lesson.strength
    layer["clicked_look"], layer["clicked_agreement"] = lesson.look, lesson.agreement
    layer["nearness"], layer["offset"], layer["numbered"] = nearness, lesson.offset, numbered
    layer["step"]["positive_share"] = lesson.positive_share
    layer["chosen"] = layer["stale"] = True


def restart(layers: Array, rank: int, lesson: Lesson) -> None:
    """Forget where the layer has been, and take it up at a click. Any other layer there gives way."""
    layer = _in_column(layers, rank)
    step, period = layer["step"], float(layer["period"])
    near = np.abs(layers["last_sample"] - lesson.sample) < period
    forget(layers, near & (layers["rank"] != rank) & ~layers["numbered"])
    if not (layer["lost"] == 0 and abs(layer["last_sample"] - lesson.sample) < period / 2):
        layer["seen"], layer["trailing"] = 0, lesson.sample
        if layer["learns"]:
            layer["step_variance"] = (period / 10) ** 2
    layer["look"], layer["agreement"], layer["strength"] = lesson.look, lesson.agreement, lesson.strength
    layer["last_sample"], layer["barred"], layer["lost"], layer["age"] = lesson.sample, False, 0, 0
    layer["home"] = np.nan
    step["fresh"], step["centre"], step["far_share"] = 0.99, lesson.sample, 0
    step["reach"] = max(2.0, 0.4 * period)


def pin(layers: Array, rank: int, sample: float) -> None:
    """The layer passes through `sample` on the next trace."""
    layer = _in_column(layers, rank)
    layer["pin"] = layer["last_sample"] = layer["home"] = sample


def span(layers: Array, rank: int, first: float, last: float, n_traces: int) -> None:
    """From sample `first` on the next trace, the layer must reach `last` in `n_traces`."""
    layer = _in_column(layers, rank)
    layer["span"], layer["behind"], layer["ahead"] = (first, last), 0, n_traces


def bar(layers: Array, rank: int, barred: bool) -> None:
    """Say whether the layer is absent, from the next trace on."""
    _in_column(layers, rank)["barred"] = barred


def release(layers: Array, rank: int) -> None:
    """Back to automatic."""
    forget(layers, layers["chosen"] & (layers["rank"] == rank))


def forget(layers: Array, which: Array) -> None:
    """These layers start afresh."""
    step = layers["step"]
    for field in ("chosen", "numbered", "seen", "strength", "offset", "record", "ahead"):
        layers[field][which] = 0
    layers["last_sample"][which], layers["lost"][which], layers["stale"] = np.nan, 1, True
    layers["home"][which] = np.nan
    step["fresh"][which], step["far_share"][which], step["positive_share"][which] = AT_FIRST, 1, 0.5
