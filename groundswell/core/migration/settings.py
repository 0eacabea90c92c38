"""What a user may tell the migration."""

from typing import Annotated

import msgspec

from groundswell.core.errors import SettingsError
from groundswell.core.settings import Section
from groundswell.core.traces import Positive

Coordinate = Annotated[float, msgspec.Meta(gt=-1e9, lt=1e9)]
OneOrTwo = Annotated[tuple[Positive, ...], msgspec.Meta(min_length=1, max_length=2)]
Count = Annotated[int, msgspec.Meta(ge=2)]


class MigrateSettings(Section, frozen=True):
    """The `[migrate]` table. What is left out is learnt from the model and the first shot."""

    live: bool = False
    speed_m_s: Positive | None = None
    model: str | None = None
    model_cell_m: Positive | OneOrTwo | None = None
    model_shape: tuple[Count, Count] | None = None
    model_x0_m: Coordinate | None = None
    cell_m: Positive | None = None
    depth_m: Positive | None = None
    x_range_m: tuple[Coordinate, Coordinate] | None = None
    aperture_deg: Annotated[float, msgspec.Meta(ge=5, le=90)] = 60.0
    max_frequency_hz: Positive | None = None
    azimuth_deg: Annotated[float, msgspec.Meta(ge=-360, le=360)] | None = None

    def __post_init__(self) -> None:
        if self.speed_m_s is not None and self.model is not None:
            raise SettingsError("both a speed and a velocity model are given; keep one of them")
        if self.x_range_m is not None and self.x_range_m[0] >= self.x_range_m[1]:
            raise SettingsError(f"setting 'migrate.x_range_m' is {self.x_range_m}; put the smaller x first")
