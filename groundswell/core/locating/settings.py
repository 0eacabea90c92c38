"""What a user may tell the locator."""

from groundswell.core.settings import Section


class LocateSettings(Section, frozen=True):
    """The `[locate]` table."""
