"""Connects `send` to an instrument that is still acquiring."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from groundswell.cli.console import say, warn
from groundswell.cli.terminal import printing_without_waiting
from groundswell.core.errors import FileError
from groundswell.drivers.live.base import Instrument
from groundswell.drivers.live.folders import WatchedFolder
from groundswell.drivers.live.following import FollowedFile
from groundswell.drivers.live.frames import FrameInstrument
from groundswell.drivers.live.gps import Receiver
from groundswell.drivers.live.links import is_address
from groundswell.settings.tables import Settings
from groundswell.store.recording.reader import is_recording
from groundswell.stream.link.feeding import Sent, send_live
from groundswell.stream.link.keys import driver_keys
from groundswell.stream.link.line_sender import check_spill
from groundswell.stream.link.sockets import check_guarded


def is_live(name: str, follow: bool) -> bool:
    if is_address(name):
        return True
    if is_recording(Path(name)):
        if follow:
            raise FileError(f"{name} is a recording, which cannot be followed; send it without --follow")
        return False
    return follow or Path(name).is_dir()


def send_instrument(
    name: str, endpoint: str, settings: Settings, rate_hz: float | None, *, follow: bool, idle_s: float | None
) -> None:
    check_guarded(endpoint, settings.link)
    if settings.link.keys:
        driver_keys(settings.link.keys)
    check_spill(settings.link)
    if rate_hz not in (None, math.inf):
        warn(["--rate paces one stored file; these traces are sent as soon as they are there"])
    with ExitStack() as stack:
        stack.enter_context(printing_without_waiting())
        stop = stack.enter_context(_stop_on_signal())
        instrument = stack.enter_context(closing(_instrument(name, settings)))
        address = settings.gps.address
        offset_s = settings.input.clock_offset_s or 0.0
        gps = (
            stack.enter_context(closing(Receiver(address, settings.gps, _report, offset_s)))
            if address
            else None
        )
        if follow or is_address(name):
            say(f"following {name}; Ctrl-C ends the line, and a second one leaves without waiting")
        else:
            instrument.finish()
        send_live(instrument, endpoint, settings.link, stop, _report, _tell, gps, idle_s)
    if instrument.failures:
        warn(instrument.failures[:-1])
        raise FileError(instrument.failures[-1])


def _instrument(name: str, settings: Settings) -> Instrument:
    if is_address(name):
        return FrameInstrument(name, settings.frames, settings.input, _report)
    path = Path(name)
    is_folder = path.is_dir() or not (path.exists() or path.suffix)
    return (WatchedFolder if is_folder else FollowedFile)(path, settings.input, settings.gps.wait_s, _report)


def _report(message: str) -> None:
    warn([message])


def _tell(sent: Sent) -> None:
    lost = f"; {sent.lost} more are recorded as lost" if sent.lost else ""
    say(f"{sent.name}: all {sent.traces} traces acknowledged{lost}")


@contextmanager
def _stop_on_signal() -> Iterator[threading.Event]:
    """The first SIGINT or SIGTERM sets the event, and a second one interrupts."""
    stop = threading.Event()

    def on_signal(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, on_signal) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
