"""What a user may tell the migration."""

from groundswell.core.settings import Section


class MigrateSettings(Section, frozen=True):
    """The `[migrate]` table."""

    live: bool = False
