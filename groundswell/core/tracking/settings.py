"""What a user may tell the tracker."""

from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal

import msgspec
import numpy as np

from groundswell.core.calibration.cores import Core
from groundswell.core.errors import SettingsError
from groundswell.core.settings import Section
from groundswell.core.traces import Positive

MAX_LAYERS = 16
MAX_LAG = 8192
FEW_CHANNELS = 4
LONGEST_TRIAL = 32  # picks after which linking keeps any segment
_DEPTH_RANGES = {"speed_m_s": (10.0, 3e8, " (0.1 m/ns is 1e8)"), "permittivity": (1.0, 1000.0, "")}

if TYPE_CHECKING:
    Whole = int
else:
    Whole = float  # taken with a fraction, as read off a picture, and then rounded
Probability = Annotated[float, msgspec.Meta(ge=0, le=1)]


def checked_wavelet(name: str, wavelet: Any) -> tuple[float, ...]:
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


def _with_layers(name: str, entries: tuple[tuple[float, ...], ...], form: str) -> list[tuple[float, ...]]:
    for entry in entries:
        if len(entry) not in (2, 3) or not all(0 <= value < np.inf for value in entry):
            raise SettingsError(f"{name} takes ({form}) or ({form}, layer), counted from 0, not {entry}")
        if entry[2:] and entry[2] not in range(MAX_LAYERS):
            raise SettingsError(f"{name} names layer {entry[2]:g}; use 0 to {MAX_LAYERS - 1}")
    return [(*entry[:2], int(entry[2]) if entry[2:] else 0) for entry in entries]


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
        msgspec.structs.force_setattr(self, "wavelet", checked_wavelet("wavelet", self.wavelet))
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
    window: tuple[Whole, Whole] | None = None
    start: tuple[Whole, float] | None = None
    target: Literal["peak", "onset"] = "peak"
    motion: Literal["walk", "slope"] | None = None
    model: TrackModel | None = None
    estimator: Literal["map", "mmse"] = "map"
    polarity: Literal["learn", "positive", "negative", "free"] = "learn"
    direct_wave: Literal["auto", "surface", "keep"] = "auto"
    clutter: Literal["keep", "median"] = "keep"
    pulse: tuple[float, ...] | None = None
    fit: bool = False
    link_gap: Annotated[int, msgspec.Meta(ge=0, le=MAX_LAG)] = 0
    spacing_m: Positive | None = None
    signal: Literal["auto", "waveform", "envelope", "log", "dark"] = "auto"
    cues: Literal["auto", "full", "light"] = "auto"
    through: tuple[tuple[float, ...], ...] = ()
    absent: tuple[tuple[float, ...], ...] = ()

    def __post_init__(self) -> None:
        self._check_edits()
        if not np.isfinite([*(self.window or ()), *(self.start or ())[:1]]).all() or (
            self.start and self.start[0] < 0
        ):
            raise SettingsError(
                f"window and start count from 0, so {self.window or self.start} cannot be used"
            )
        if self.window is not None:
            msgspec.structs.force_setattr(self, "window", (round(self.window[0]), round(self.window[1])))
        if self.start is not None:
            msgspec.structs.force_setattr(self, "start", (round(self.start[0]), self.start[1]))
        if self.window is not None and not 0 <= self.window[0] <= self.window[1]:
            raise SettingsError(
                f"window {self.window} must be (first, last) samples, with 0 <= first <= last"
            )
        if self.pulse is not None:
            checked_wavelet("pulse", self.pulse)
        if self.target == "onset" and self.layers > 1:
            raise SettingsError("there is only one first return; with target='onset' ask for one layer")
        if (self.model is not None or self.fit) and self.target == "onset":
            raise SettingsError("a model picks its wavelet's centre; leave out the model or target='onset'")

    def _check_edits(self) -> None:
        """Give every point and stretch its layer, and make room for the deepest that is named."""
        points = _with_layers("through", self.through, "trace, sample")
        stretches = _with_layers("absent", self.absent, "first, last")
        if (points or stretches) and self.method not in ("smooth", "viterbi"):
            raise SettingsError(
                "through and absent are for the whole line, so give method='smooth' or 'viterbi'; "
                "a causal method takes one point, as start"
            )
        points = sorted({(round(trace), sample, layer) for trace, sample, layer in points})
        stretches = sorted({(round(first), round(last), layer) for first, last, layer in stretches})
        for first, last, layer in stretches:
            if last < first:
                raise SettingsError(f"absent stretch ({first}, {last}) ends before it begins")
            for trace, sample, _ in (p for p in points if p[2] == layer and first <= p[0] <= last):
                raise SettingsError(
                    f"layer {layer} cannot pass through ({trace}, {sample:g}) "
                    f"and be absent from {first} to {last}"
                )
        for upper, lower in pairwise(points):
            if upper[0] == lower[0] and upper[2] >= lower[2]:
                raise SettingsError(
                    f"on trace {upper[0]}, layer {upper[2]} cannot be at sample {upper[1]:g} "
                    f"and layer {lower[2]} "
                    f"at {lower[1]:g}; a layer has one place on a trace, and layers are numbered by depth"
                )
        layers = max([self.layers, *(int(layer) + 1 for *_, layer in (*points, *stretches))])
        for name, value in (("through", tuple(points)), ("absent", tuple(stretches)), ("layers", layers)):
            msgspec.structs.force_setattr(self, name, value)

    @property
    def needs_whole_line(self) -> bool:
        return self.fit or self.method in ("smooth", "viterbi")

    @property
    def looks_ahead(self) -> bool:
        return self.method != "causal" or self.link_gap > 0

    @property
    def delay(self) -> int:
        """Traces by which a refined pick follows its causal one, unless it needs the whole line."""
        linking = self.link_gap + LONGEST_TRIAL + 1 if self.link_gap else 0
        return (self.lag if self.method == "lag" else 0) + linking

    def for_channels(self, n_channels: int) -> "TrackSettings":
        """With the cues that so many channels can afford."""
        light = self.cues == "auto" and n_channels > FEW_CHANNELS
        return msgspec.structs.replace(self, cues="light") if light else self

    def live(self) -> "TrackSettings":
        """What can be done before the line has ended."""
        if not self.needs_whole_line:
            return self
        return msgspec.structs.replace(self, method="causal", link_gap=0, fit=False, through=(), absent=())

    def gate(self, n_samples: int) -> tuple[int, int]:
        """The searched samples as a half-open range, once the settings are known to fit the traces."""
        first, last = self.window or (0, n_samples - 1)
        if first >= n_samples:
            raise SettingsError(
                f"window {self.window} lies below the traces; use samples 0 to {n_samples - 1}"
            )
        last = min(last, n_samples - 1)
        for name, point in (("start", self.start), *(("through", point) for point in self.through)):
            if point is not None and not first <= point[1] <= last:
                raise SettingsError(
                    f"{name} sample {point[1]:g} is outside the search; use {first} to {last}"
                )
        return first, last + 1


class DepthSettings(Section, frozen=True):
    """The `[depth]` table: how times become depths.

    A plate sets the top layer's speed, and a core its own layer's, in place of the one given. A list gives
    each layer's, and its last value serves the layers below.
    """

    speed_m_s: float | tuple[float, ...] | None = None
    permittivity: float | tuple[float, ...] | None = None
    speed_error: Probability = 0.0
    core_distance_m: float | None = None
    core_thickness_m: Positive | None = None
    plate_amplitude: Positive | None = None
    cores: tuple[Core, ...] = ()

    @property
    def all_cores(self) -> tuple[Core, ...]:
        if self.core_distance_m is None or self.core_thickness_m is None:
            return self.cores
        return (Core(self.core_distance_m, self.core_thickness_m), *self.cores)

    def __post_init__(self) -> None:
        if (self.core_distance_m is None) != (self.core_thickness_m is None):
            raise SettingsError("a core needs both core_distance_m and core_thickness_m")
        for name, (least, most, hint) in _DEPTH_RANGES.items():
            values = np.atleast_1d(least if getattr(self, name) is None else getattr(self, name))
            if not (len(values) and ((least <= values) & (values <= most)).all()):
                raise SettingsError(
                    f"{name} must be from {least:g} to {most:g}{hint}, not {getattr(self, name)}"
                )


class AlarmSettings(Section, frozen=True):
    """The `[alarms]` table. They watch one layer, on every channel."""

    layer: Annotated[int, msgspec.Meta(ge=0, lt=MAX_LAYERS)] = 0
    min_thickness_m: Positive | None = None
    lost_traces: Annotated[int, msgspec.Meta(ge=0)] = 50
    doubt_traces: Annotated[int, msgspec.Meta(ge=0)] = 150


class SurfaceSettings(Section, frozen=True):
    """The `[surface]` table: how `track --surface` places the traces."""

    line_spacing_m: Positive | None = None
    moveout_speed_m_s: Positive | None = None
