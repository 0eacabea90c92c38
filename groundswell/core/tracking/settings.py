"""What a user may tell the tracker."""

from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.settings import Section
from groundswell.core.traces import Positive

MAX_LAYERS = 16
MAX_LAG = 4096

Probability = Annotated[float, msgspec.Meta(ge=0, le=1)]


def _checked_wavelet(name: str, wavelet: Any) -> tuple[float, ...]:
    try:
        values = np.asarray(wavelet, float)
    except (TypeError, ValueError):
        raise SettingsError(f"{name} must be a list of numbers") from None
    if values.ndim != 1 or len(values) % 2 == 0:
        raise SettingsError(
            f"{name} must be one row of odd length, so that it has a centre, not {values.shape}"
        )
    if not (np.isfinite(values).all() and values.any()):
        raise SettingsError(f"{name} must be finite and not all zero")
    return tuple(values.tolist())


class TrackModel(Section, frozen=True):
    """The paper's model, fixed.

    `wavelet` has odd length and the echo's own amplitude; the pick is its centre. `step_sd` is in
    samples a trace. `birth` and `death` are probabilities a trace.
    """

    wavelet: tuple[float, ...]
    noise_sd: float
    step_sd: float
    birth: float
    death: float

    def __post_init__(self) -> None:
        msgspec.structs.force_setattr(self, "wavelet", _checked_wavelet("wavelet", self.wavelet))
        if not 0 < self.noise_sd < np.inf:
            raise SettingsError(f"noise_sd must be positive, not {self.noise_sd}")
        if not 0 <= self.step_sd < np.inf:
            raise SettingsError(f"step_sd must be zero or more, not {self.step_sd}")
        for name, value in (("birth", self.birth), ("death", self.death)):
            if not 0 <= value <= 1:
                raise SettingsError(f"{name} is a probability from 0 to 1, not {value}")


class TrackSettings(Section, frozen=True):
    """The `[track]` table, and the keyword arguments of `track` and `Tracker`."""

    method: Literal["causal", "lag", "smooth", "viterbi"] = "causal"
    lag: Annotated[int, msgspec.Meta(ge=0, le=MAX_LAG)] = 32
    layers: Annotated[int, msgspec.Meta(ge=1, le=MAX_LAYERS)] = 1
    window: tuple[int, int] | None = None
    start: tuple[Annotated[int, msgspec.Meta(ge=0)], float] | None = None
    target: Literal["peak", "onset"] = "peak"
    motion: Literal["walk", "slope"] | None = None
    model: TrackModel | None = None
    estimator: Literal["map", "mmse"] = "map"
    polarity: Literal["learn", "positive", "negative", "free"] = "learn"
    direct_wave: Literal["auto", "keep"] = "auto"
    clutter: Literal["keep", "median"] = "keep"
    pulse: tuple[float, ...] | None = None
    link_gap: Annotated[int, msgspec.Meta(ge=0, le=MAX_LAG)] = 0
    spacing_m: Positive | None = None

    def __post_init__(self) -> None:
        if self.window is not None and not 0 <= self.window[0] <= self.window[1]:
            raise SettingsError(
                f"window {self.window} must be (first, last) samples, with 0 <= first <= last"
            )
        if self.pulse is not None:
            _checked_wavelet("pulse", self.pulse)
        if self.model is not None and self.target == "onset":
            raise SettingsError("a model picks its wavelet's centre; leave out the model or target='onset'")

    def gate(self, n_samples: int) -> tuple[int, int]:
        """The searched samples as a half-open range, once the settings are known to fit the traces."""
        first, last = self.window or (0, n_samples - 1)
        if first >= n_samples:
            raise SettingsError(
                f"window {self.window} lies below the traces; use samples 0 to {n_samples - 1}"
            )
        last = min(last, n_samples - 1)
        if self.start is not None and not first <= self.start[1] <= last:
            raise SettingsError(
                f"start sample {self.start[1]:g} is outside the search; use {first} to {last}"
            )
        return first, last + 1


class DepthSettings(Section, frozen=True):
    """The `[depth]` table: how times become depths."""

    speed_m_s: Positive | None = None
    permittivity: Annotated[float, msgspec.Meta(ge=1, le=1000)] | None = None
    speed_error: Probability = 0.0


class AlarmSettings(Section, frozen=True):
    """The `[alarms]` table."""

    min_thickness_m: Positive | None = None
    lost_traces: Annotated[int, msgspec.Meta(ge=0)] = 0
