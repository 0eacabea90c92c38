"""Makes a deliverable for the review page, in a process of its own, so that edits and live lines go on."""

import asyncio
import itertools
import multiprocessing
import os
import secrets
import signal
import sys
import time
from collections.abc import AsyncGenerator
from contextlib import suppress
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, Literal, NamedTuple

import msgspec

from groundswell.core.errors import GroundswellError, SettingsError
from groundswell.outputs.survey.brief import Brief, parse_brief
from groundswell.store.folders import safe_name
from groundswell.store.review.day import line_folders

FOLDER = "deliverables"
_NICENESS = 10
_NEWS_EVERY_S = 0.2
_STOPPED = {"reason": "the export stopped, perhaps for want of memory; try again"}


class Order(msgspec.Struct, forbid_unknown_fields=True):
    """With no `line`, for all that is under review. The rest is typed as the flags of `export` are."""

    format: Literal["pdf", "html", "xlsx", "csv", "gpkg", "kml", "dxf", "tif"]
    line: str | None = None
    job: str = ""
    client: str = ""
    operator: str = ""
    stations: str = ""
    chainage: list[str] = []
    crs: str = ""
    min_thickness: str = ""
    channel_spacing: str = ""


class _Task(NamedTuple):
    source: Path
    out: Path
    brief: Brief


class Courier:
    """One file at a time. `made` holds the files that the page may fetch, each by a key of its own."""

    def __init__(self, root: Path, is_live: bool) -> None:
        self._root, self._is_live = root, is_live
        self._process: BaseProcess | None = None
        self.made: dict[str, Path] = {}

    async def news_of(self, body: bytes) -> AsyncGenerator[dict[str, Any], None]:
        """The `share` that is done, now and then; last, the `key` to the file or the `reason` for none."""
        try:
            task = await asyncio.to_thread(
                _task_of, self._root.resolve(), msgspec.json.decode(body, type=Order)
            )
            if self._process is not None:
                raise SettingsError("another file is being made; try again when it is done")
        except (GroundswellError, msgspec.MsgspecError, UnicodeError) as error:
            yield _refusal(error)
            return
        context = multiprocessing.get_context("spawn")
        pipe, theirs = context.Pipe(duplex=False)
        process = context.Process(
            target=_make, args=(theirs, task, self._is_live), name="deliver", daemon=True
        )
        with theirs:
            process.start()
        self._process = process
        try:
            while "share" in (news := await asyncio.to_thread(_next_news, pipe)):
                yield news
            await asyncio.to_thread(process.join)
        finally:
            self.stop()
        if path := news.pop("path", None):
            self.made[key := secrets.token_urlsafe(12)] = path
            news |= {"key": key, "name": path.name}
        yield news

    def stop(self) -> None:
        if self._process is not None:
            self._process.terminate()
            self._process = None


def _task_of(root: Path, order: Order) -> _Task:
    wishes = msgspec.structs.asdict(order)
    ending, line = wishes.pop("format"), wishes.pop("line")
    folders = {path.name.encode(errors="replace").decode(): path for path in line_folders(root)}
    if line is not None and line not in folders:
        raise SettingsError("there is no such line here; choose one from the day's list")
    source = root if line is None else folders[line]
    names = (safe_name(source.name) + f"-{number}" * (number > 1) for number in itertools.count(1))
    paths = (root / FOLDER / f"{name}.{ending}" for name in names)
    return _Task(source, next(itertools.filterfalse(os.path.lexists, paths)), parse_brief(wishes))


def _refusal(error: Exception) -> dict[str, Any]:
    return {"reason": str(error).encode(errors="replace").decode()}


def _next_news(pipe: Any) -> dict[str, Any]:
    try:
        return dict(pipe.recv())
    except (EOFError, OSError):
        return dict(_STOPPED)


def _make(pipe: Any, task: _Task, is_live: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that the draft is removed
    if is_live and hasattr(os, "nice"):
        os.nice(_NICENESS)
    with suppress(BrokenPipeError):
        try:
            pipe.send(_made(pipe, task))
        except (GroundswellError, OSError) as error:
            pipe.send(_refusal(error))


def _made(pipe: Any, task: _Task) -> dict[str, Any]:
    # Only this process needs the libraries.
    from groundswell.outputs.deliverables import plan_deliverable
    from groundswell.outputs.report.writing import plan_report

    source, out, brief = task
    output = (plan_report if out.suffix in (".pdf", ".html") else plan_deliverable)(source, out, brief)
    done, told_s = 0, 0.0

    def advance(steps: int) -> None:
        nonlocal done, told_s
        done += steps
        if time.monotonic() - told_s > _NEWS_EVERY_S:
            told_s = time.monotonic()
            pipe.send({"share": min(1.0, done / max(1, output.steps))})

    output.write(out, advance)
    return {"path": out, "warnings": output.warnings}
