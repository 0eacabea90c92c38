"""The terminal's view of a running processor: one live line, and a summary as each line ends."""

import asyncio
import shutil
import sys

from groundswell.cli.console import phrase, say, show_facts
from groundswell.core.results import Alarm, Result
from groundswell.stream.lines.live_line import LiveLine
from groundswell.stream.lines.observers import Observer
from groundswell.stream.processor import Processor

_REFRESH_S = 0.25
_LOG_EVERY_S = 5.0


class Status(Observer):
    def __init__(self) -> None:
        self.a_line_ended = asyncio.Event()
        self.failure: str | None = None  # why some line's results stopped
        self._on_terminal = sys.stderr.isatty()
        self._shown = 0

    async def keep_showing(self, processor: Processor) -> None:
        while True:
            await asyncio.sleep(_REFRESH_S if self._on_terminal else _LOG_EVERY_S)
            if lines := list(processor.lines.values()):
                health, line = processor.health(), lines[-1]
                others = f" (+{len(lines) - 1} more)" if len(lines) > 1 else ""
                facts = {
                    f"{line.info.name}{others}:": f"{line.received} traces",
                    "at": f"{health['rate_hz']:.0f}/s",
                    **({"ALARM": ", ".join(line.alarms)} if line.alarms else {}),
                    **_results_of(line),
                    "disk": f"{health['disk_free_bytes'] / 1e9:.1f} GB",
                }
                self._show(phrase({**facts, **+processor.counts}))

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
            say(f"alarm at {'shot' if line.info.kind == 'shots' else 'trace'} {result.trace}: {result.text}")

    def line_ended(self, line: LiveLine) -> None:
        self._show("")
        facts: dict[str, object] = {
            "traces": line.received - line.intake.lost,
            **({"lost": line.intake.lost} if line.intake.lost else {}),
        }
        if line.intake.stored < line.received:
            facts["not recorded"] = line.received - line.intake.stored
        if not line.processing.complete:
            facts["tables"] = "unfinished; start serve again with the same --out"
        title = f"{line.info.name}: {'complete' if line.intake.end_stored else 'stopped before its end'}"
        self.failure = self.failure or line.processing.failure
        self.a_line_ended.set()
        show_facts(title, {**facts, **_results_of(line), "folder": line.folder})


def _results_of(line: LiveLine) -> dict[str, str]:
    processing = line.processing
    if processing.failure is not None:
        return {"processing stopped": processing.failure}
    if processing.in_step and line.job:
        return line.job.summary()
    why = ", while compiling" if processing.waits_for_kernels else ""
    return {"results": f"{line.received - processing.processed} traces behind{why}"}
