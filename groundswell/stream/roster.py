"""Opens, resumes and closes a processor's lines, and knows those that lie under its folder."""

import asyncio
import errno
import logging
import math
from collections import Counter
from collections.abc import Callable, Coroutine
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

from groundswell.core.errors import FileError, GroundswellError, ProtocolError
from groundswell.core.traces import LineInfo
from groundswell.drivers.outputs.folders import new_line_folder
from groundswell.stream import preparing, watch
from groundswell.stream.line import LiveLine
from groundswell.stream.link import limits
from groundswell.stream.link.messages import VERSION, Ack, End, Ready, Refused, Reply, Request, Start, Unknown
from groundswell.stream.recording.reader import line_recorded_in
from groundswell.stream.results import Observer
from groundswell.stream.settings import Settings
from groundswell.stream.threads import on_own_thread

DISK_PATIENCE_S = 5.0
_PASSING = (errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EMFILE, errno.EWOULDBLOCK)


class _Finished(NamedTuple):
    info: LineInfo
    end_seq: int


class Roster:
    def __init__(
        self,
        out: Path,
        settings: Settings,
        observers: list[Observer],
        counts: Counter[str],
        reply: Callable[[bytes, Reply], None],
    ) -> None:
        self.lines: dict[str, LiveLine] = {}
        self._out, self._settings, self._observers = out, settings, observers
        self._counts, self._reply = counts, reply
        self._folders: dict[str, Path] = {}
        self._finished: dict[str, _Finished] = {}
        self._opening: dict[str, LiveLine] = {}
        self._claims: dict[str, ExitStack] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._deadline_s = math.inf

    def find_recordings(self) -> None:
        folders = {segment.parent for segment in self._out.glob("*/recording-*.mcap")}
        for folder in sorted(folders, key=lambda path: (len(path.name), path.name)):  # a later copy wins
            with suppress(FileError):
                if line_id := line_recorded_in(folder):
                    self._folders[line_id] = folder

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
            self._opening[line_id].peer = peer
        elif not isinstance(request, Start):
            self._reply(peer, Unknown(line_id))
        elif self._admits(peer, request):
            line = LiveLine(request, self._settings, self._observers, self._counts, self.acknowledge)
            line.peer, self._opening[line_id] = peer, line
            self._spawn(self._open(line, request), f"opening {line_id}")

    def _admits(self, peer: bytes, start: Start) -> bool:
        limits.check_size(start.info)
        if limits.has_room(
            (line.info for line in (*self.lines.values(), *self._opening.values())), start.info
        ):
            return True
        # A driver that died leaves its line open. Closing it loses nothing, as it can be resumed.
        silent = [line for line in self.lines.values() if watch.SILENT in line.alarms and not line.closing]
        if silent:
            self.close(min(silent, key=lambda line: line.watch.heard_s))
        reason = (
            f"{len(self.lines) + len(self._opening)} lines are open, and there is no room for this one "
            f"(at most {limits.MAX_OPEN_LINES}, or fewer if they are huge); end one, or use another processor"
        )
        self._refuse(peer, Refused(start.line, reason, retry=True))
        return False

    async def _open(self, line: LiveLine, start: Start) -> None:
        try:
            finished = await on_own_thread(self._prepare, line, start)
        except Exception as error:
            if not isinstance(error, GroundswellError | OSError):
                logging.getLogger("groundswell").exception("cannot open the line %r", line.info.name)
            self._refuse(line.peer, Refused(line.id, str(error), retry=_may_pass(error)))
            return
        finally:
            del self._opening[line.id]
        if finished:
            self._finished[line.id] = finished
            self._reply(line.peer, Ack(line.id, finished.end_seq, ended=True))
            return
        if self._folders.get(line.id) == line.folder:
            self._counts["resumed lines"] += 1
        self._folders[line.id], self.lines[line.id] = line.folder, line
        line.go_live()
        self.send_ready(line)

    def _prepare(self, line: LiveLine, start: Start) -> _Finished | None:
        with ExitStack() as claims:
            recording = None
            if folder := self._folders.get(line.id):
                claims.enter_context(preparing.claimed(folder))
                recording = preparing.worth_keeping(folder)
            if recording is None:
                folder = new_line_folder(self._out, line.info.name)
                claims.enter_context(preparing.claimed(folder))
                preparing.begin(line, folder)
            else:
                check_same_line(recording.info, start)
                if recording.ended and recording.resume_seq == recording.end_seq:
                    return _Finished(recording.info, recording.end_seq)
                preparing.resume(line, recording)
            self._claims[line.id] = claims.pop_all()
        return None

    def close(self, line: LiveLine) -> None:
        async def close() -> None:
            try:
                await line.close(lambda: asyncio.get_running_loop().time() > self._deadline_s)
            finally:
                del self.lines[line.id]
                self._claims.pop(line.id).close()
            if line.end_stored:
                self._finished[line.id] = _Finished(line.info, line.stored)

        if not line.closing:
            line.closing = True
            self._spawn(close(), f"closing {line.id}")

    async def close_all(self) -> None:
        self._deadline_s = asyncio.get_running_loop().time() + DISK_PATIENCE_S
        while self.lines or self._tasks:
            for line in self.lines.values():
                self.close(line)
            done, _ = await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)
            self._tasks -= done

    def send_ready(self, line: LiveLine) -> None:
        self._reply(line.peer, Ready(line.id, line.inbox.expected, line.stored))

    def acknowledge(self, line: LiveLine) -> None:
        self._reply(line.peer, Ack(line.id, line.stored, line.end_stored))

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
