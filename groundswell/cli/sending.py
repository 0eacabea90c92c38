"""Plays a stored line to a processor."""

import hashlib
import threading
import uuid
from collections.abc import Callable
from contextlib import closing
from functools import partial

from groundswell.cli.console import warn
from groundswell.core.errors import FileError
from groundswell.core.packing import encode
from groundswell.drivers.reader import Reader
from groundswell.drivers.source import TraceSource
from groundswell.settings.link import LinkSettings
from groundswell.simulators.pacing import paced
from groundswell.store.action_schedule import actions_of
from groundswell.store.recording.reader import Recording
from groundswell.stream.link.line_sender import LineForgottenError, LineSender

_PATIENCE_S = 10.0
_SAMPLED_TRACES = 16


def line_id_of(source: TraceSource) -> str:
    """The same whenever this file is sent unchanged, so that a sender that was killed resumes its line."""
    path, count = source.path.resolve(), source.count()
    identity = (bytes(path), source.info, count, path.stat().st_mtime_ns if path.exists() else 0)
    return hashlib.blake2b(encode(identity) + _sampled(source, count), digest_size=16).hexdigest()


def send_source(
    source: TraceSource,
    endpoint: str,
    rate_hz: float | None,
    stop: threading.Event,
    link: LinkSettings,
    line: str | None = None,
) -> int | None:
    """How many traces the line has, once all are acknowledged. None if `stop` came first.

    A line that the processor has part of already, under the id `line`, goes on from there.
    """
    connect = partial(
        LineSender,
        endpoint,
        source.info,
        line=line or uuid.uuid4().hex,
        actions=actions_of(source),
        link=link,
        warn=lambda text: warn([text]),
        can_reread=True,
    )
    check_file = _file_check(source) if isinstance(source, Reader) else lambda: None
    while True:
        with closing(connect()) as sender:
            try:
                if not _play(source, sender, rate_hz, stop, check_file):
                    return None
                return source.count() if isinstance(source, Recording) else sender.next_seq
            except LineForgottenError as error:
                warn([str(error)])


def _play(
    source: TraceSource,
    sender: LineSender,
    rate_hz: float | None,
    stop: threading.Event,
    check_file: Callable[[], None],
) -> bool:
    def wait(until: Callable[[float], bool]) -> bool:
        while not until(0.1):
            if stop.is_set():
                return False
        return True

    if not wait(sender.wait_until_connected):
        return False
    sender.next_seq = sender.acknowledged
    if sender.finished:
        cure = "to process it anew, move its folder out of the processor's --out"
        warn([f"the processor has all of {source.info.name} already, so nothing is sent again; {cure}"])
        return True
    try:
        for block in paced(source, rate_hz, stop, sender.next_seq):
            check_file()
            sender.send_block(block)
            wait(sender.wait_for_room)
    except FileError:
        sender.wait_until_acknowledged(_PATIENCE_S)  # what was good still gets recorded
        raise
    if isinstance(source, Recording):
        sender.next_seq = source.end_seq
    return not stop.is_set() and wait(sender.finish)


def _file_check(source: Reader) -> Callable[[], None]:
    """A function that raises if the file has done anything but grow, so that no line mixes two files."""

    def state() -> tuple[int, int]:
        try:
            facts = source.path.stat()
        except OSError as error:
            raise FileError(f"cannot read {source.path}: {error.strerror}") from None
        return facts.st_size, facts.st_mtime_ns

    known, count = state(), source.count()
    original = _sampled(source, count)

    def check() -> None:
        nonlocal known
        if (now := state()) != known:
            if source.count() < count or _sampled(source, count) != original:
                raise FileError(f"{source.path} was written afresh while it was being sent; send it again")
            known = now

    return check


def _sampled(source: TraceSource, count: int) -> bytes:
    """A few of the first `count` traces, evenly spread."""
    spread = range(0, count, count // _SAMPLED_TRACES + 1)
    return b"".join(source.read(seq, 1).samples.tobytes() for seq in spread)
