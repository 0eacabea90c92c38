"""Plays a stored line to a processor."""

import hashlib
import threading
from collections.abc import Callable
from contextlib import closing

from groundswell.cli.console import warn
from groundswell.core.errors import FileError
from groundswell.drivers.formats.base import TraceSource
from groundswell.simulators.pacing import paced
from groundswell.stream.link.line_sender import LineSender
from groundswell.stream.link.messages import encode
from groundswell.stream.link.settings import LinkSettings
from groundswell.stream.recording.reader import Recording
from groundswell.stream.script import actions_of

_PATIENCE_S = 10.0
_SAMPLED_TRACES = 16


def line_id_of(source: TraceSource) -> str:
    """The same whenever this file is sent unchanged, so that a sender that was killed resumes its line."""
    path, count = source.path.resolve(), source.count()
    identity = (bytes(path), source.info, count, path.stat().st_mtime_ns if path.exists() else 0)
    digest = hashlib.blake2b(encode(identity), digest_size=16)
    for seq in range(0, count, count // _SAMPLED_TRACES + 1):
        digest.update(source.read(seq, 1).samples.tobytes())
    return digest.hexdigest()


def send_source(
    source: TraceSource,
    endpoint: str,
    rate_hz: float | None,
    stop: threading.Event,
    link: LinkSettings,
    line: str | None = None,
) -> bool:
    """True once the whole line is acknowledged; False if `stop` came first.

    A line that the processor has part of already, under the id `line`, goes on from there.
    """

    def wait(until: Callable[[float], bool]) -> bool:
        while not until(0.1):
            if stop.is_set():
                return False
        return True

    sender = LineSender(
        endpoint,
        source.info,
        line=line,
        actions=actions_of(source),
        link=link,
        warn=lambda text: warn([text]),
    )
    with closing(sender):
        if not wait(sender.wait_until_connected):
            return False
        if sender.finished:
            warn([f"the processor has all of {source.info.name} already, so nothing is sent again"])
        try:
            for block in paced(source, rate_hz, stop, sender.acknowledged):
                sender.send_block(block)
                wait(sender.wait_for_room)
        except FileError:
            sender.wait_until_acknowledged(_PATIENCE_S)  # what was good still gets recorded
            raise
        if isinstance(source, Recording):
            sender.next_seq = source.end_seq
        return not stop.is_set() and wait(sender.finish)
