"""Settings of the live page."""

from typing import Annotated

import msgspec

from groundswell.core.settings import Section


class DisplaySettings(Section, frozen=True):
    """The `[display]` table. With no `port` the usual one is tried, then any free one."""

    host: Annotated[str, msgspec.Meta(min_length=1)] = "127.0.0.1"
    port: Annotated[int, msgspec.Meta(ge=0, le=65535)] | None = None
