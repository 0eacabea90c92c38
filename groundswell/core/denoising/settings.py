"""What a user may tell the denoiser."""

from groundswell.core.settings import Section


class DenoiseSettings(Section, frozen=True):
    """The `[denoise]` table."""

    live: bool = False
