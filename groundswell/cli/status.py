"""The terminal's view of a running processor: one live line, and a summary as each line ends."""

import asyncio
import shutil
import sys
import time

from groundswell.cli.console import phrase, say, show_facts
from groundswell.stream.line import LiveLine
from groundswell.stream.processor import Processor
from groundswell.stream.results import Alarm, Observer, Result

_REFRESH_S = 0.25
_LOG_EVERY_S = 5.0


class Status(Observer):
    def __init__(self) -> None:
        self.a_line_ended = asyncio.Event()
        self._on_terminal = sys.stderr.isatty()
        self._shown = 0

    async def keep_showing(self, processor: Processor) -> None:
        counts: dict[str, int] = {}
        while True:
            began_s = time.monotonic()
            await asyncio.sleep(_REFRESH_S if self._on_terminal else _LOG_EVERY_S)
            elapsed_s, lines = time.monotonic() - began_s, list(processor.lines.values())
            rate_hz = sum(line.received - counts.get(line.id, 0) for line in lines) / elapsed_s
            counts = {line.id: line.received for line in lines}
            if lines:
                others = f" (+{len(lines) - 1} more)" if len(lines) > 1 else ""
                line = lines[-1]
                facts = {f"{line.info.name}{others}:": f"{line.received} traces", "at": f"{rate_hz:.0f}/s"}
                self._show(phrase({**facts, **line.job.summary(), **processor.counts}))

    def _show(self, text: str) -> None:
        if self._on_terminal:
            text = text[: shutil.get_terminal_size().columns - 1]
            print("\r" + text.ljust(self._shown) + "\r", end="", file=sys.stderr, flush=True)
            self._shown = len(text)
        elif text:
            print(text, file=sys.stderr, flush=True)

    def result_ready(self, line: LiveLine, result: Result) -> None:
        if isinstance(result, Alarm) and result.active and not result.acknowledged:
            self._show("")
            say(f"alarm at trace {result.trace}: {result.text}")

    def line_ended(self, line: LiveLine) -> None:
        self._show("")
        facts = {"traces": line.received - line.lost, **({"lost": line.lost} if line.lost else {})}
        title = f"{line.info.name}: {'complete' if line.ended else 'stopped before its end'}"
        show_facts(title, {**facts, **line.job.summary(), "folder": line.folder})
        self.a_line_ended.set()
