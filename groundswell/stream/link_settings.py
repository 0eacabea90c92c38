"""Settings of the ZeroMQ link."""

from groundswell.core.settings import Section


class LinkSettings(Section, frozen=True):
    """The `[link]` table. A port of `*` takes any free one."""

    listen: str = "tcp://127.0.0.1:5555"
    results: str = "tcp://127.0.0.1:*"
    open: bool = False
    keys: str | None = None
