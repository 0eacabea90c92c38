"""Settings of the live page."""

from groundswell.core.settings import Section


class DisplaySettings(Section, frozen=True):
    """The `[display]` table."""

    host: str = "127.0.0.1"
    port: int | None = None
