"""What a user may tell the deconvolution."""

from groundswell.core.settings import Section


class DeconvolveSettings(Section, frozen=True):
    """The `[deconvolve]` table."""

    live: bool = False
