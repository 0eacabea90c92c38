"""Settings of instruments that stream."""

from groundswell.core.settings import Section


class FrameSettings(Section, frozen=True):
    """The `[frames]` table."""


class GpsSettings(Section, frozen=True):
    """The `[gps]` table."""
