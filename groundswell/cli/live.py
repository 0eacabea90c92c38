"""Runs the processor in the foreground for `serve`, `replay` and `demo`, or the page alone for `review`."""

import asyncio
import signal
import sys
import threading
import webbrowser
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from pathlib import Path

from groundswell.cli.compiling import announcer
from groundswell.cli.console import say, warn
from groundswell.cli.files import later_warnings
from groundswell.cli.sending import send_source
from groundswell.cli.status import Status
from groundswell.cli.terminal import printing_without_waiting
from groundswell.core.errors import FileError, GroundswellError
from groundswell.drivers.source import TraceSource
from groundswell.settings.display import DisplaySettings
from groundswell.settings.tables import Settings
from groundswell.store.folders import check_writable, make_folder
from groundswell.store.line_inputs import check_inputs
from groundswell.stream.attachments import running
from groundswell.stream.lines.job_maker import input_tables
from groundswell.stream.processor import Processor

# With no terminal nobody can press Ctrl-C, so a replay's page closes once nobody has watched for this long.
UNWATCHED_S = 30.0
_MEANWHILE = "; lines are recorded meanwhile, and their results catch up"
OWN_LINK = {"link": {"listen": "tcp://127.0.0.1:*"}}
THEN_REVIEW = "#then-review"  # the live page then goes to the review when its line is complete
_REVIEW_STEPS = """now review the line, in the same page:
  1. Next doubt goes to a stretch that the tracker is unsure of
  2. tap the right echo there, or press No layer here
  3. Deliver, then PDF report, downloads the client's report"""


def run_live(
    out: Path,
    settings: Settings,
    *,
    headless: bool,
    source: TraceSource | None = None,
    rate_hz: float | None = None,
    demo: bool = False,
) -> None:
    """Serve until a signal comes. With `source`, play it to the processor and stop after its end."""
    ends_in_review = demo and sys.stdout.isatty() and source is not None and source.info.kind == "profile"

    async def work() -> None:
        status = Status()
        async with AsyncExitStack() as stack:
            serves = source is None  # an instrument cannot wait for the compiler, as a file can
            processor = Processor(out, settings, completes_owed=serves, compiles_behind=serves)
            processor.compiler.on_change = announcer(_MEANWHILE if serves else "")
            processor.observers.append(status)
            page = None
            if not headless:
                from groundswell.display.server import attach

                page = await stack.enter_async_context(attach(processor))
            await stack.enter_async_context(running(processor))
            say(f"listening on {processor.endpoint}; results on {processor.results_endpoint}")
            stack.callback(asyncio.create_task(status.keep_showing(processor)).cancel)
            if page is not None:
                url = page.url + (THEN_REVIEW if ends_in_review else "")
                say(f"display at {url}")
                if demo and sys.stdout.isatty():
                    threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
            if source is not None:
                await _play(source, processor, rate_hz)
                await status.a_line_ended.wait()
                if status.failure:
                    raise GroundswellError(
                        f"the line is recorded, but its processing stopped: {status.failure}"
                    )
                if page is None or (demo and not sys.stdout.isatty()):
                    return
                if not sys.stdout.isatty():
                    say(
                        f"the display stays up until nobody has watched it for {UNWATCHED_S:g} s; "
                        "--headless exits at the line's end"
                    )
                    await page.unwatched_for(UNWATCHED_S)
                    return
                if ends_in_review:
                    for step in _REVIEW_STEPS.splitlines():
                        say(step)
                say("the display stays up; press Ctrl-C to stop")
            await asyncio.Event().wait()

    make_folder(out)
    check_writable(out)
    _check_inputs(settings, source)
    # Windows' default loop cannot watch a socket.
    with printing_without_waiting(), asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(_until_signalled(work))


def run_review(folder: Path, settings: DisplaySettings) -> None:
    """Serve the review page until a signal comes."""
    from groundswell.display.server import reviewing
    from groundswell.store.review.day import require_lines

    async def work() -> None:
        async with reviewing(folder, settings) as url:
            say(f"display at {url}")
            if sys.stdout.isatty():
                say("edits are saved as they are made; press Ctrl-C to stop")
                threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
            await asyncio.Event().wait()

    require_lines(folder)
    asyncio.run(_until_signalled(work))


def _check_inputs(settings: Settings, source: TraceSource | None) -> None:
    """`serve` goes on without them, as its open lines have their own copies and new ones can catch up."""
    try:
        check_inputs(input_tables(settings))
    except FileError as error:
        if source is None:
            warn([f"{error}. Until then, new lines of shots are recorded but not located"])
        elif source.info.kind == "shots":
            raise


async def _play(source: TraceSource, processor: Processor, rate_hz: float | None) -> None:
    stop, link = threading.Event(), processor.settings.link
    try:
        with later_warnings(source):
            await asyncio.to_thread(send_source, source, processor.endpoint, rate_hz, stop, link)
    finally:
        stop.set()


async def _until_signalled(work: Callable[[], Awaitable[None]]) -> None:
    """The first SIGINT or SIGTERM cancels the work, which then completes its files. Later ones do nothing."""
    loop, task = asyncio.get_running_loop(), asyncio.ensure_future(work())

    def cancel_once() -> None:
        if not task.cancelling():
            task.cancel()

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {
        number: signal.signal(number, lambda *_: loop.call_soon_threadsafe(cancel_once)) for number in numbers
    }
    try:
        await asyncio.wait([task])
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if not task.cancelled():
        task.result()
