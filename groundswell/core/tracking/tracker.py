"""The public tracker: a checked wrapper around one channel's follower."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from groundswell.core.errors import SettingsError
from groundswell.core.settings import build
from groundswell.core.traces import MAX_SAMPLES, Array
from groundswell.core.tracking.fields import BARRED, BRIDGED, FLAGS, PRESENCE, SAMPLE, SD
from groundswell.core.tracking.follower import Follower
from groundswell.core.tracking.measures.doubts import Doubt, DoubtFinder
from groundswell.core.tracking.settings import TrackSettings


class Picks:
    """Each field is (layers,) for one trace, or (traces, layers). Layers go by depth."""

    __slots__ = ("_fields",)

    def __init__(self, fields: Array) -> None:
        self._fields = fields

    @property
    def sample(self) -> Array:
        """Fractional, and NaN where the layer is absent."""
        return self._fields[..., SAMPLE, :]

    @property
    def sd(self) -> Array:
        """The standard deviation of `sample`."""
        return self._fields[..., SD, :]

    @property
    def presence(self) -> Array:
        """The probability that the pick is on the layer."""
        return self._fields[..., PRESENCE, :]

    @property
    def bridged(self) -> Array:
        """True where linking drew the pick across a gap."""
        marked: Array = self._fields[..., FLAGS, :].astype(int) & BRIDGED > 0
        return marked

    @property
    def doubts(self) -> list[Doubt]:
        """The stretches that most need a look, worst first: `layer`, `first`, `last` and `likely_wrong`."""
        found = []
        for layer, own in enumerate(np.moveaxis(self._fields.reshape(-1, *self._fields.shape[-2:]), 2, 0)):
            finder, asked = DoubtFinder(layer), np.flatnonzero(own[:, FLAGS].astype(int) & BARRED == 0)
            finder.add(asked, own[asked, PRESENCE], own[asked, SAMPLE])
            found += finder.ranked()
        return sorted(found, key=lambda doubt: -doubt.urgency)

    def __repr__(self) -> str:
        return f"Picks(sample={self.sample!r}, sd={self.sd!r}, presence={self.presence!r})"


def checked_traces(name: str, samples: ArrayLike, shape: str) -> Array:
    """`samples` as real numbers with as many axes as `shape` names."""
    try:
        traces = np.asarray(samples)
    except ValueError:
        raise SettingsError(f"{name} must be shaped ({shape}), but its rows differ in length") from None
    if (
        traces.dtype.kind not in "iufb"
        or traces.ndim != len(shape.split(", "))
        or not 1 <= traces.shape[-1] <= MAX_SAMPLES
    ):
        raise SettingsError(
            f"{name} must be real numbers shaped ({shape}), not {traces.dtype} shaped {traces.shape}"
        )
    return traces


class Tracker:
    """Follows layers trace by trace. It takes the settings of `track`."""

    def __init__(self, n_samples: int, **settings: Any) -> None:
        if not (isinstance(n_samples, int | np.integer) and 1 <= n_samples <= MAX_SAMPLES):
            raise SettingsError(
                f"n_samples must be a whole number from 1 to {MAX_SAMPLES}, not {n_samples!r}"
            )
        chosen = build(TrackSettings, settings)
        if chosen.needs_whole_line:
            raise SettingsError(
                "smooth, viterbi and fit need the whole line; call track, or use method='lag'"
            )
        self._follower = Follower(int(n_samples), chosen)
        self._shape = (int(n_samples),)
        self.refined: Picks | None = None
        """With a lag or linking, the pick for the trace `delay` before the last; None until there is one."""
        self.delay = chosen.delay

    def update(self, trace: ArrayLike) -> Picks:
        """The causal pick for this trace, which uses no later one."""
        if not (type(trace) is np.ndarray and trace.shape == self._shape and trace.dtype.kind in "if"):
            trace = checked_traces("trace", trace, "samples")
            if trace.shape != self._shape:
                raise SettingsError(
                    f"the trace has {len(trace)} samples, but this tracker is for {self._shape[0]}"
                )
        follower = self._follower
        picks = follower.push_one(trace)
        if follower.refined:
            self.refined = Picks(follower.refined.pop()[0])
        return Picks(picks)

    @property
    def posterior(self) -> Array:
        """The probability of each delay after the last trace, (layers, samples)."""
        return self._follower.posterior
