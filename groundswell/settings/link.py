"""Settings of the ZeroMQ link."""

from typing import Annotated

import msgspec

from groundswell.core.settings import Section
from groundswell.core.traces import NotNegative, Positive


class LinkSettings(Section, frozen=True):
    """The `[link]` table. A port of `*` takes any free one."""

    listen: str = "tcp://127.0.0.1:5555"
    results: str = "tcp://127.0.0.1:*"
    open: bool = False
    keys: str | None = None
    buffer_mb: Annotated[float, msgspec.Meta(gt=0, le=1 << 20)] = 64.0
    spill_mb: NotNegative = 4096.0
    spill_dir: str | None = None
    silent_s: Positive | None = None
