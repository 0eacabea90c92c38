"""Admits, opens and closes a processor's lines, and knows those that lie under its folder."""

import asyncio
import logging
import math
import shutil
from collections.abc import Coroutine
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from groundswell.core.errors import FileError, GroundswellError, ProtocolError, SettingsError
from groundswell.core.limits import check_size
from groundswell.core.traces import LineInfo
from groundswell.store.claims import claimed
from groundswell.store.folders import new_line_folder
from groundswell.store.owed_results import is_owed
from groundswell.store.recording.reader import opening_in
from groundswell.stream.lines.begin_or_resume import Shared, begin, resume, worth_keeping
from groundswell.stream.lines.fault_alarms import SILENT
from groundswell.stream.lines.intake import LoopDriver
from groundswell.stream.lines.live_line import LineParts, LiveLine
from groundswell.stream.lines.observers import Observer
from groundswell.stream.link import limits
from groundswell.stream.link.driver import Driver, Send
from groundswell.stream.link.messages import VERSION, Ack, End, Refused, Request, Start, Unknown
from groundswell.stream.threads import on_own_thread

DISK_PATIENCE_S = 5.0
_NOBODY = b"nobody"  # ZeroMQ gives no peer this name


class _Finished(NamedTuple):
    info: LineInfo
    end_seq: int


class _Opening(NamedTuple):
    info: LineInfo
    driver: Driver


class LineRegistry:
    """Keeps `lines` up to date. `folders` are those of the lines that were recorded under `out` before."""

    def __init__(
        self,
        lines: dict[str, LiveLine],
        out: Path,
        folders: dict[str, Path],
        shared: Shared,
        audience: Observer,
        reply: Send,
    ) -> None:
        self.lines, self._out, self._folders = lines, out, folders
        self._shared, self._audience, self._counts, self._reply = shared, audience, shared.counts, reply
        self._finished: dict[str, _Finished] = {}
        self._opening: dict[str, _Opening] = {}
        self._claims: dict[str, ExitStack] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._deadline_s = math.inf

    def take(self, peer: bytes, request: Request) -> None:
        """A message for a line that is not open."""
        line_id = request.line
        if isinstance(request, Start) and request.version != VERSION:
            raise ProtocolError(f"protocol version {request.version} is not known; send version {VERSION}")
        if opening := self._opening.get(line_id):
            if isinstance(request, Start):
                check_same_line(opening.info, request)
            opening.driver.admits(peer, request, 0, asyncio.get_running_loop().time())
        elif isinstance(request, Start):
            if line_id in self._finished or self._admits(peer, request):
                self._begin_opening(peer, request)
        elif finished := self._finished.get(line_id):
            if request.seq >= finished.end_seq + isinstance(request, End):
                raise ProtocolError(f"the line ended at trace {finished.end_seq}; start a new line")
            self._reply(peer, Ack(line_id, finished.end_seq, ended=True))
        else:
            self._reply(peer, Unknown(line_id))

    def complete_owed_results(self) -> None:
        """Take up the ended lines whose tables an earlier processor could not complete."""

        def owed_starts(folders: list[Path]) -> list[Start]:
            starts = []
            for folder in filter(is_owed, folders):
                with suppress(FileError):
                    if opening := opening_in(folder):
                        starts.append(Start(opening.line, VERSION, opening.info))
            return starts

        async def open_each() -> None:
            for start in await on_own_thread(owed_starts, list(self._folders.values())):
                known = start.line in self.lines or start.line in self._opening
                if not known and self._has_room(start) and self._deadline_s == math.inf:
                    self._begin_opening(_NOBODY, start)

        self._spawn(open_each(), "owed results")

    def _begin_opening(self, peer: bytes, start: Start) -> None:
        driver = Driver(peer, start, self._reply)
        self._opening[start.line] = _Opening(start.info, driver)
        self._spawn(self._open(start, driver), f"opening {start.line}")

    def _has_room(self, start: Start) -> bool:
        open_lines = [line.info for line in self.lines.values()]
        return limits.has_room(open_lines + [line.info for line in self._opening.values()], start.info)

    def _admits(self, peer: bytes, start: Start) -> bool:
        check_size(start.info)
        if self._has_room(start):
            return True
        # A driver that died leaves its line open. Closing it loses nothing, as it can be resumed.
        silent = [line for line in self.lines.values() if SILENT in line.alarms and not line.closing]
        if owing := [
            line for line in self.lines.values() if line.intake.end_stored and line.processing.blocked
        ]:
            owing[0].give_up_at(0)  # its note stays for the next processor
        elif silent:
            self.close(min(silent, key=lambda line: line.faults.heard_s))
        reason = (
            f"{len(self.lines) + len(self._opening)} lines are open, and there is no room for this one "
            f"(at most {limits.MAX_OPEN_LINES}, or fewer if they are huge); end one, or use another processor"
        )
        self._reply(peer, Refused(start.line, reason, retry=True))
        return False

    async def _open(self, start: Start, driver: Driver) -> None:
        try:
            opened = await on_own_thread(
                self._make_parts, start, LoopDriver(driver, asyncio.get_running_loop())
            )
        except Exception as error:
            if not isinstance(error, GroundswellError | OSError):
                logging.getLogger("groundswell").exception("cannot open the line %r", start.info.name)
            # Only what is wrong with the line itself is final. For the rest its driver keeps the traces.
            final = isinstance(error, ProtocolError | SettingsError)
            driver.reply(Refused(start.line, str(error) or repr(error), retry=not final))
            return
        finally:
            del self._opening[start.line]
        if isinstance(opened, _Finished):
            self._finished[start.line] = opened
            driver.reply(Ack(start.line, opened.end_seq, ended=True))
            return
        self._finished.pop(start.line, None)
        parts, ended = opened
        line = LiveLine(parts, self._audience.traces_arrived, self._audience.action_applied)
        if self._folders.get(line.id) == line.folder:
            self._counts["resumed lines"] += 1
        self._folders[line.id], self.lines[line.id] = line.folder, line
        driver.stored = line.intake.stored
        hear, introduce = (
            partial(self._audience.result_ready, line),
            partial(self._audience.line_started, line),
        )
        line.processing.outlet.listen(hear, introduce)
        if ended:
            line.end()
            self.close(line)
        line.answer_start()

    def _make_parts(self, start: Start, driver: LoopDriver) -> tuple[LineParts, bool] | _Finished:
        """The parts, and whether the line has ended, so that only its results are left to do."""
        folder = self._folders.get(start.line)
        if folder is None or not folder.is_dir():
            return self._begin(start, driver), False
        if finished := self._finished.get(start.line):
            check_same_line(finished.info, start)
            return finished
        with ExitStack() as claims:
            claims.enter_context(claimed(folder))
            if (found := worth_keeping(folder, start.line)) is None:
                return self._begin(start, driver), False
            recording = found.recording
            check_same_line(recording.info, start)
            ended = recording.ended and recording.resume_seq == recording.end_seq
            if ended and not is_owed(folder):
                return _Finished(recording.info, recording.end_seq)
            parts = resume(found, start, driver, self._shared)
            self._claims[start.line] = claims.pop_all()
        return parts, ended

    def _begin(self, start: Start, driver: LoopDriver) -> LineParts:
        folder = new_line_folder(self._out, start.info.name)
        with ExitStack() as undo:
            undo.callback(shutil.rmtree, folder, ignore_errors=True)
            claims = undo.enter_context(ExitStack())
            claims.enter_context(claimed(folder))
            parts = begin(folder, start, driver, self._shared)
            undo.pop_all()
        self._claims[start.line] = claims
        return parts

    def close(self, line: LiveLine) -> None:
        if not line.closing:
            line.closing = True
            line.give_up_at(self._deadline_s)
            self._spawn(self._close(line), f"closing {line.id}")

    async def _close(self, line: LiveLine) -> None:
        try:
            await line.complete_files()
            await self._audience.line_closing(line)
            await line.processing.flush_alarms()
        finally:
            try:
                await on_own_thread(self._claims.pop(line.id).close)
            finally:
                del self.lines[line.id]
        if line.intake.end_stored:
            self._finished[line.id] = _Finished(line.info, line.intake.stored)
        self._audience.line_ended(line)

    async def close_all(self) -> None:
        self._deadline_s = asyncio.get_running_loop().time() + DISK_PATIENCE_S
        while self.lines or self._tasks:
            for line in self.lines.values():
                line.give_up_at(self._deadline_s)
                self.close(line)
            done, _ = await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)
            self._tasks -= done

    def _spawn(self, work: Coroutine[Any, Any, None], name: str) -> None:
        self._tasks.add(task := asyncio.create_task(work, name=name))
        task.add_done_callback(self._tasks.discard)


def check_same_line(info: LineInfo, start: Start) -> None:
    if start.info != info:
        raise ProtocolError("this line was started with another description; give it a new id")
