"""Gives each line that was cut from a recording a folder like any other. The recording stays whole."""

import shutil
import threading
from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from groundswell.core.errors import FileError
from groundswell.core.traces import TraceBlock
from groundswell.core.tracking.measures.rows import PICK
from groundswell.store.folders import new_line_folder
from groundswell.store.recording.entries import FORMAT_VERSION, ActionEntry, EndEntry, Opening
from groundswell.store.recording.reader import opening_in
from groundswell.store.recording.writer import Recorder
from groundswell.store.review.cache import CACHE
from groundswell.store.review.cuts import Part, changing_cuts, read_cuts
from groundswell.store.review.edit_log import EditLog, one_writer
from groundswell.store.review.edits import NameLine, Step, Switch
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.pick_table import PICKS
from groundswell.store.review.publishing import is_running, publish
from groundswell.store.review.shifting import Shift
from groundswell.store.syncing import sync_path
from groundswell.store.tables.number_table import Table

_MOST_WAITING_BYTES = 16 << 20


def _draft(folder: Path, part: Part) -> Path:
    return folder / CACHE / f"part-{part.first}"


def _waiting(folder: Path) -> list[Part]:
    """Those that have ended, and have no folder yet."""
    parts = cuts.parts if (cuts := read_cuts(folder)) else []
    return [
        part for part in parts if part.stop is not None and (not part.folder or _draft(folder, part).exists())
    ]


def cutting(folder: Path) -> Iterator[None]:
    """A piece at a time, for the parts whose traces and picks are all on disk."""
    if (cuts := read_cuts(folder)) is None:
        return
    has_stopped = not is_running(folder)
    if not (_waiting(folder) or (has_stopped and cuts.running)):
        return
    with one_writer(folder / CACHE / "cutting"):
        whole = ReviewedLine(folder)
        if has_stopped:
            _end_last_part(whole)
        for part in _waiting(folder):
            stop = min(part.stop or 0, whole.last_trace + 1) if has_stopped else part.stop or 0
            if part.first < stop <= whole.last_trace + 1 and whole.traces.reaches(stop - 1):
                yield from _make_folder(whole, part, stop - 1)


def _end_last_part(whole: ReviewedLine) -> None:
    """If the recording may yet be resumed, the line goes on as another of the same name."""
    stop = whole.last_trace + 1
    if (found := read_cuts(whole.folder)) and found.running and found.running.first < stop:
        with changing_cuts(whole.folder) as cuts:
            if part := cuts.running:
                part.stop = stop
                cuts.parts += [] if whole.traces.ended else [Part(part.name, stop)]


def _make_folder(whole: ReviewedLine, part: Part, last: int) -> Iterator[None]:
    draft, day = _draft(whole.folder, part), whole.folder.resolve().parent
    if not part.folder:  # or else a kill came just before the complete draft was moved
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir()
        yield from _fill(draft, whole, part, last)
    if not part.folder or any((day / part.folder).glob("*")):
        part.folder = new_line_folder(day, part.name).name
    with changing_cuts(whole.folder) as cuts:
        next(own for own in cuts.parts if own.first == part.first).folder = part.folder
    if (day / part.folder).exists():
        (day / part.folder).rmdir()
    draft.rename(day / part.folder)
    sync_path(day)
    publish(ReviewedLine(day / part.folder))


def _fill(draft: Path, whole: ReviewedLine, part: Part, last: int) -> Iterator[None]:
    table, zero_m, reach_m = Table(draft / PICKS, PICK), np.nan, [np.nan, np.nan]
    try:
        for rows in whole.table.rows(
            [b for b in whole.table.blocks if b.first <= last and b.last >= part.first]
        ):
            rows = rows[(rows["trace"][:, 0] >= part.first) & (rows["trace"][:, 0] <= last)]
            if len(known_m := rows["distance_m"][np.isfinite(rows["distance_m"])]):
                zero_m = known_m[0] if np.isnan(zero_m) else zero_m
                reach_m = [np.fmin(reach_m[0], known_m.min()), np.fmax(reach_m[1], known_m.max())]
            rows["trace"] -= part.first
            rows["distance_m"] -= zero_m
            table.add(rows)
            table.flush()
            yield
    finally:
        table.close()
    sync_path(draft / PICKS)
    shift = Shift(part.first, last, *map(float, (zero_m, *reach_m)))
    yield from _record(draft, whole, part, shift)
    log = EditLog(draft)
    own = Step((NameLine(part.name), Switch("set_aside")) if part.discarded else (NameLine(part.name),))
    for step in (*shift.steps(whole.steps), own):
        log.append(step, log.revision)


def _record(draft: Path, whole: ReviewedLine, part: Part, shift: Shift) -> Iterator[None]:
    if (opening := opening_in(whole.folder)) is None:
        raise FileError(f"{whole.folder} holds no recording to cut; put it back")
    cores = tuple(core for core in map(shift.core, whole.settings.depth.all_cores) if core)
    depth = replace(whole.settings.depth, core_distance_m=None, core_thickness_m=None, cores=cores)
    track = replace(whole.settings.track, start=None, through=(), absent=())
    settings = opening.settings | msgspec.to_builtins({"depth": depth, "track": track})
    own = Opening(
        FORMAT_VERSION, f"{opening.line} from {part.first}", replace(opening.info, name=part.name), settings
    )
    stored, first_seq, count = threading.Event(), part.first * opening.info.n_channels, 0
    recorder = Recorder(draft, own, lambda *_: stored.set())
    try:
        for block in whole.traces.blocks(part.first, shift.last):
            block.headers["trace"] -= part.first
            block.headers["distance_m"] -= np.nan_to_num(shift.zero_m)
            recorder.append_traces(TraceBlock(count, block.samples, block.headers, block.vendor))
            count += len(block)
            yield
            while recorder.waiting_bytes > _MOST_WAITING_BYTES:
                _check(recorder, draft)
                stored.wait(0.1)
                stored.clear()
        for timed in whole.traces.actions:
            if 0 <= timed.seq - first_seq < count:
                recorder.append(ActionEntry(timed.seq - first_seq, timed.action))
        recorder.append(EndEntry(count))
        while not recorder.close(0.1):
            _check(recorder, draft)
    finally:
        recorder.abandon()


def _check(recorder: Recorder, draft: Path) -> None:
    if recorder.error:
        raise FileError(f"cannot write a line's folder in {draft.parents[2]}: {recorder.error}")
