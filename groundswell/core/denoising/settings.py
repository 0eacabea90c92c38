"""What a user may tell the denoiser."""

from typing import Annotated, Literal

import msgspec

from groundswell.core.settings import Section

Method = Literal["fourier", "lapped", "wavelet"]


class DenoiseSettings(Section, frozen=True):
    """The `[denoise]` table."""

    method: Method = "fourier"
    noise_sd: Annotated[float, msgspec.Meta(ge=0, lt=1e300)] | None = None
    live: bool = False
    delay_traces: Annotated[int, msgspec.Meta(ge=8, le=1024)] = 128
