"""What a user may tell the locator."""

from typing import Annotated, Literal

import msgspec

from groundswell.core.errors import SettingsError
from groundswell.core.settings import Section
from groundswell.core.traces import NotNegative, Positive

Finite = Annotated[float, msgspec.Meta(gt=-1e9, lt=1e9)]


class SweepSettings(Section, frozen=True):
    """A linear sweep, a file of samples, or an auxiliary channel. With none, the source is impulsive."""

    start_hz: NotNegative | None = None
    end_hz: NotNegative | None = None
    duration_s: Positive | None = None
    taper_s: NotNegative = 0.0
    phase_deg: Finite = 0.0
    file: str | None = None
    dt_s: Positive | None = None
    channel: Annotated[int, msgspec.Meta(ge=0)] | None = None

    def __post_init__(self) -> None:
        described = [value is not None for value in (self.start_hz, self.end_hz, self.duration_s)]
        if any(described) and not all(described):
            raise SettingsError("[locate.sweep] needs all of start_hz, end_hz and duration_s, or none")
        if self.file is not None and self.channel is not None:
            raise SettingsError("[locate.sweep] has both a file and a channel; keep one")
        if self.duration_s and (2 * self.taper_s > self.duration_s or self.start_hz == self.end_hz):
            raise SettingsError(
                "[locate.sweep] needs two different frequencies, and tapers that fit its duration"
            )


class GeometrySettings(Section, frozen=True):
    """Receiver positions, in place of the trace headers': a CSV or P1/90 file, or a straight cable."""

    file: str | None = None
    first_m: Finite = 0.0
    spacing_m: Finite | None = None
    depth_m: NotNegative | None = None
    line: str | None = None

    def __post_init__(self) -> None:
        if self.file is not None and self.spacing_m is not None:
            raise SettingsError("[locate.geometry] has both a file and spacing_m; keep one")
        if self.spacing_m == 0:
            raise SettingsError("locate.geometry.spacing_m cannot be 0; give the distance between channels")


class LocateSettings(Section, frozen=True):
    """The `[locate]` table."""

    method: Literal["weighted", "paper"] = "weighted"
    start: tuple[Finite, Finite, Finite, Positive] | None = None
    speed_m_s: Positive = 1500.0
    speed_sd_m_s: Positive | None = None
    speed_gradient_per_s: Finite = 0.0
    trigger_delay_s: Finite | None = None
    in_plane: bool | None = None
    nominal_m: tuple[Finite, Finite, Finite] | None = None
    tolerance_m: Positive = 25.0
    shot_interval_s: Positive = 10.0
    shot_timeout_s: Positive = 5.0
    sweep: SweepSettings = SweepSettings()
    geometry: GeometrySettings = GeometrySettings()
    receiver_sd_m: Annotated[float, msgspec.Meta(ge=0, lt=1e9)] | None = None
    free_surface: bool = True
    tow_m_s: tuple[Finite, Finite] | None = None
    neighbours: tuple[SweepSettings, ...] = ()
    phase_tolerance_deg: Positive = 20.0
    distortion_tolerance: Positive = 0.2

    def __post_init__(self) -> None:
        if self.tow_m_s is not None and max(map(abs, self.tow_m_s)) > 0.02 * self.speed_m_s:
            raise SettingsError("locate.tow_m_s is over 2 % of the sound speed; give x and y in m/s")
