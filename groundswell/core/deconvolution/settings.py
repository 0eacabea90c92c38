"""What a user may tell the deconvolution."""

from typing import Annotated, Literal

import msgspec

from groundswell.core.errors import SettingsError
from groundswell.core.settings import Section


class DeconvolveSettings(Section, frozen=True):
    """The `[deconvolve]` table, and the keyword arguments of `deconvolve`."""

    sampler: Literal["fast", "paper"] = "fast"
    seed: Annotated[int, msgspec.Meta(ge=0)] = 0
    chains: Annotated[int, msgspec.Meta(ge=1, le=64)] = 4
    iterations: Annotated[int, msgspec.Meta(ge=8, le=10_000_000)] | None = None
    period_samples: Annotated[float, msgspec.Meta(ge=2.5, le=2000)] | None = None
    pulse_shape: Literal["auto", "ricker", "short", "free"] = "auto"
    broaden: bool = True
    reference: Literal["auto", "pulse"] = "auto"
    lateral: bool = False
    order: tuple[int, int] = (2, 1)
    cores: Annotated[int, msgspec.Meta(ge=1, le=1024)] | None = None
    live: bool = False
    live_every: Annotated[int, msgspec.Meta(ge=1)] = 16
    share_pulse: bool = False

    def __post_init__(self) -> None:
        poles, zeros = self.order
        if not (0 <= zeros <= poles and 1 <= poles <= 12):
            raise SettingsError(f"order {self.order} must be (p, q), with p from 1 to 12 and q from 0 to p")
        if self.live and self.sampler == "paper":
            raise SettingsError('the paper\'s sampler is too slow to run live; set sampler = "fast"')
