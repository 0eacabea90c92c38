"""Admits, opens and closes a processor's lines, and knows those that lie under its folder."""

import asyncio
import errno
import logging
import math
from collections import Counter
from collections.abc import Callable, Coroutine
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from groundswell.core.errors import GroundswellError, ProtocolError
from groundswell.core.limits import check_size
from groundswell.core.traces import LineInfo
from groundswell.settings.tables import Settings
from groundswell.store.claims import claimed
from groundswell.store.folders import new_line_folder
from groundswell.stream.lines.begin_or_resume import begin, resume, worth_keeping
from groundswell.stream.lines.fault_alarms import SILENT
from groundswell.stream.lines.intake import Driver
from groundswell.stream.lines.live_line import LineParts, LiveLine
from groundswell.stream.lines.observers import Observer
from groundswell.stream.link import limits
from groundswell.stream.link.messages import VERSION, Ack, End, Refused, Reply, Request, Start, Unknown
from groundswell.stream.threads import on_own_thread

DISK_PATIENCE_S = 5.0
_PASSING = (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EMFILE, errno.EWOULDBLOCK)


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
        settings: Settings,
        audience: Observer,
        counts: Counter[str],
        reply: Callable[[bytes, Reply], None],
    ) -> None:
        self.lines, self._out, self._folders = lines, out, folders
        self._settings, self._audience, self._counts, self._reply = settings, audience, counts, reply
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
        if isinstance(request, Start) and line_id in self._folders and not self._folders[line_id].is_dir():
            del self._folders[line_id]
            self._finished.pop(line_id, None)
        if finished := self._finished.get(line_id):
            if isinstance(request, Start):
                check_same_line(finished.info, request)
            elif request.seq >= finished.end_seq + isinstance(request, End):
                raise ProtocolError(f"the line ended at trace {finished.end_seq}; start a new line")
            self._reply(peer, Ack(line_id, finished.end_seq, ended=True))
        elif line_id in self._opening:
            self._opening[line_id].driver.peer = peer
        elif not isinstance(request, Start):
            self._reply(peer, Unknown(line_id))
        elif self._admits(peer, request):
            driver = Driver(peer, self._reply, asyncio.get_running_loop())
            self._opening[line_id] = _Opening(request.info, driver)
            self._spawn(self._open(request, driver), f"opening {line_id}")

    def _admits(self, peer: bytes, start: Start) -> bool:
        check_size(start.info)
        if limits.has_room(
            [line.info for line in self.lines.values()] + [line.info for line in self._opening.values()],
            start.info,
        ):
            return True
        # A driver that died leaves its line open. Closing it loses nothing, as it can be resumed.
        silent = [line for line in self.lines.values() if SILENT in line.alarms and not line.closing]
        if silent:
            self.close(min(silent, key=lambda line: line.faults.heard_s))
        reason = (
            f"{len(self.lines) + len(self._opening)} lines are open, and there is no room for this one "
            f"(at most {limits.MAX_OPEN_LINES}, or fewer if they are huge); end one, or use another processor"
        )
        self._refuse(peer, Refused(start.line, reason, retry=True))
        return False

    async def _open(self, start: Start, driver: Driver) -> None:
        try:
            opened = await on_own_thread(self._make_parts, start, driver)
        except Exception as error:
            if not isinstance(error, GroundswellError | OSError):
                logging.getLogger("groundswell").exception("cannot open the line %r", start.info.name)
            self._refuse(driver.peer, Refused(start.line, str(error), retry=_may_pass(error)))
            return
        finally:
            del self._opening[start.line]
        if isinstance(opened, _Finished):
            self._finished[start.line] = opened
            driver.reply(Ack(start.line, opened.end_seq, ended=True))
            return
        line = LiveLine(opened, self._audience.traces_arrived, self._audience.action_applied)
        if self._folders.get(line.id) == line.folder:
            self._counts["resumed lines"] += 1
        self._folders[line.id], self.lines[line.id] = line.folder, line
        standing = list(line.alarms.values())
        line.processing.outlet.listen(partial(self._audience.result_ready, line))
        self._audience.line_started(line)
        for alarm in standing:
            self._audience.result_ready(line, alarm)
        line.intake.send_ready()

    def _make_parts(self, start: Start, driver: Driver) -> LineParts | _Finished:
        with ExitStack() as claims:
            recording = None
            if folder := self._folders.get(start.line):
                claims.enter_context(claimed(folder))
                recording = worth_keeping(folder)
            if recording is None:
                folder = new_line_folder(self._out, start.info.name)
                claims.enter_context(claimed(folder))
                parts = begin(folder, start, driver, self._settings, self._counts)
            else:
                check_same_line(recording.info, start)
                if recording.ended and recording.resume_seq == recording.end_seq:
                    return _Finished(recording.info, recording.end_seq)
                parts = resume(recording, start, driver, self._settings, self._counts)
            self._claims[start.line] = claims.pop_all()
        return parts

    def close(self, line: LiveLine) -> None:
        if not line.closing:
            line.closing = True
            self._spawn(self._close(line), f"closing {line.id}")

    async def _close(self, line: LiveLine) -> None:
        try:
            await line.complete_files(lambda: asyncio.get_running_loop().time() > self._deadline_s)
            await self._audience.line_closing(line)
            await on_own_thread(line.processing.flush_alarms)
            self._audience.line_ended(line)
        finally:
            del self.lines[line.id]
            self._claims.pop(line.id).close()
        if line.intake.end_stored:
            self._finished[line.id] = _Finished(line.info, line.intake.stored)

    async def close_all(self) -> None:
        self._deadline_s = asyncio.get_running_loop().time() + DISK_PATIENCE_S
        while self.lines or self._tasks:
            for line in self.lines.values():
                self.close(line)
            done, _ = await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)
            self._tasks -= done

    def _refuse(self, peer: bytes, refusal: Refused) -> None:
        self._counts["refused messages"] += 1
        self._reply(peer, refusal)

    def _spawn(self, work: Coroutine[Any, Any, None], name: str) -> None:
        self._tasks.add(task := asyncio.create_task(work, name=name))
        task.add_done_callback(self._tasks.discard)


def _may_pass(error: Exception) -> bool:
    cause = error if isinstance(error, OSError) else error.__context__
    return isinstance(cause, OSError) and cause.errno in _PASSING


def check_same_line(info: LineInfo, start: Start) -> None:
    if start.info != info:
        raise ProtocolError("this line was started with another description; give it a new id")
