"""Plays a stored line to a processor."""

import threading
from collections.abc import Callable
from contextlib import closing

from groundswell.cli.console import warn
from groundswell.drivers.formats.base import TraceSource
from groundswell.simulators.pacing import paced
from groundswell.stream.link_settings import LinkSettings
from groundswell.stream.sender import LineSender

_PATIENCE_S = 3.0


def send_source(
    source: TraceSource,
    endpoint: str,
    rate_hz: float | None,
    stop: threading.Event,
    link: LinkSettings,
    line: str | None = None,
) -> bool:
    """True once the whole line is acknowledged; False if `stop` came first."""

    def wait(until: Callable[[float], bool]) -> bool:
        while not until(0.1):
            if stop.is_set():
                return False
        return True

    with closing(LineSender(endpoint, source.info, line=line, link=link)) as sender:
        if not sender.wait_until_connected(_PATIENCE_S):
            warn([f"no processor answers at {endpoint} yet; waiting for one"])
        if wait(sender.wait_until_connected):
            for block in paced(source, rate_hz, stop, sender.acknowledged):
                sender.send_block(block)
                wait(sender.wait_for_room)
        return not stop.is_set() and wait(sender.finish)
