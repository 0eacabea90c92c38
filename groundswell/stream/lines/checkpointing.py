"""Decides when a line's job is saved, so that a restart has few traces to work through again."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import msgspec

from groundswell.jobs.base import Job
from groundswell.store.actions import TimedAction
from groundswell.store.checkpoint import Checkpoint, Prefix, write_checkpoint
from groundswell.store.recording.entries import Bookmark
from groundswell.store.tables.alarm_log import ALARMS
from groundswell.stream.lines.job_run import JobRun
from groundswell.stream.threads import on_own_thread

EVERY_TRACES = 4096
EVERY_TRACES_AT_REST = 256
LEAST_GAP_S = 1.0
_MOST_SHARE_OF_TIME = 0.01  # of the event loop's


class Checkpointing:
    """For the event loop. `bookmark` gives the end of what is on disk, once something is."""

    def __init__(self, line: str, bookmark: Callable[[], Bookmark | None]) -> None:
        self._line, self._bookmark = line, bookmark
        self._run: JobRun | None = None
        self._tables: dict[str, Prefix] = {}
        self._unwritten: Checkpoint | None = None
        self._saved_seq = self._saved_bytes = self._seen_seq = 0
        self._not_before_s = self._moved_s = 0.0

    def go_on_from(self, checkpoint: Checkpoint, run: JobRun) -> None:
        self._run, self._tables = run, dict(checkpoint.tables)
        self._saved_seq, self._saved_bytes = checkpoint.seq, len(checkpoint.state)

    async def attend(self, run: JobRun, seq: int, actions: Sequence[TimedAction]) -> None:
        """Call it when `run` is in step at `seq`, between one flush of its tables and the next."""
        if (bookmark := self._bookmark()) is None:
            return
        if checkpoint := self._unwritten:
            if bookmark.seq >= checkpoint.seq:  # until then a restart could bring other traces
                self._unwritten = None
                await on_own_thread(write_checkpoint, run.job.folder, checkpoint, daemon=True)
        # An action at the bookmark could lie on either side of it, and of the saved state.
        elif self._is_due(run.job, seq) and not (actions and actions[-1].seq >= bookmark.seq):
            await self._save(run, seq, msgspec.structs.replace(bookmark, actions=tuple(actions)))

    def _is_due(self, job: Job, seq: int) -> bool:
        now_s, new = time.monotonic(), seq - self._saved_seq
        if seq != self._seen_seq:
            self._seen_seq, self._moved_s = seq, now_s
        if now_s < self._not_before_s:
            return False
        if now_s - self._moved_s > LEAST_GAP_S:
            return new >= EVERY_TRACES_AT_REST
        new_bytes = new * job.info.n_samples * job.info.dtype.itemsize
        return new >= EVERY_TRACES and new_bytes >= self._saved_bytes  # or it would outweigh the recording

    async def _save(self, run: JobRun, seq: int, bookmark: Bookmark) -> None:
        began_s, began_cpu_s, state = time.monotonic(), time.thread_time(), None
        try:
            state = run.job.state()
        except Exception:
            logging.getLogger("groundswell").exception("%s gets no checkpoint", run.job.folder)
        if state is None:
            self._not_before_s = math.inf
            return
        self._not_before_s = began_s + max(
            LEAST_GAP_S, (time.thread_time() - began_cpu_s) / _MOST_SHARE_OF_TIME
        )
        self._saved_seq, self._saved_bytes, alarms = seq, len(state), run.alarms
        if run is not self._run:
            self._run, self._tables = run, {}
        with suppress(OSError):
            self._tables = await on_own_thread(self._measure_tables, run.job, daemon=True)
            self._unwritten = Checkpoint(self._line, seq, bookmark, alarms, self._tables, state)

    def _measure_tables(self, job: Job) -> dict[str, Prefix]:
        tables = {}
        for name in (*job.tables, ALARMS):
            with (job.folder / name).open("rb") as file:
                tables[name] = self._tables.get(name, Prefix()).extended(file)
        return tables
