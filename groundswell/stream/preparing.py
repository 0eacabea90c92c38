"""Gets a line ready to go live, in a new folder or from its recording. All of this waits on the disk."""

import logging
import os
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from groundswell.core.errors import FileError
from groundswell.core.settings import build
from groundswell.stream import watch
from groundswell.stream.line import LiveLine
from groundswell.stream.recording.reader import Recording
from groundswell.stream.recording.segment import sync_path
from groundswell.stream.script import Script
from groundswell.stream.settings import Settings

_log = logging.getLogger("groundswell")


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other processors out of a line's folder. Windows and some network disks have no such lock."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FileError(f"another processor has {folder} open; stop it, or send to that one") from None
        except OSError:
            pass
        yield
    finally:
        os.close(descriptor)


def worth_keeping(folder: Path) -> Recording | None:
    """None if the line has ended and been damaged since, as its driver may have what is missing."""
    recording = Recording(folder)
    if recording.ended and recording.damaged and recording.resume_seq == recording.end_seq:
        _log.warning("warning: the recording in %s is damaged, so the line is recorded again", folder)
        return None
    for path in (*recording.segments, folder):
        sync_path(path)  # the last run may have died between a write and its fsync
    return recording


def begin(line: LiveLine, folder: Path) -> None:
    line.folder = folder
    line.start_recorder(0)  # first, so that the folder is known as this line's even after a crash
    try:
        line.start_job()
    except Exception:
        line.recorder.abandon()
        line.recorder.close()
        with suppress(OSError):
            for path in folder.iterdir():
                path.unlink()
            folder.rmdir()
        raise


def resume(line: LiveLine, recording: Recording) -> None:
    """Run the recording through a new job, under the recorded settings."""
    line.folder, seq, given = recording.path, recording.resume_seq, line.settings
    recorded = build(Settings, recording.settings)
    line.settings = msgspec.structs.replace(
        given, **{name: getattr(recorded, name) for name in recording.settings}
    )
    if other := [name for name in recording.settings if getattr(recorded, name) != getattr(given, name)]:
        _log.warning(
            "warning: %s goes on with its recorded settings for [%s]; those given now apply to new lines",
            line.folder,
            "], [".join(other),
        )
    if missing := sum(len(gap) for gap in recording.damaged if gap.start < seq):
        _log.warning(
            "warning: %s goes on without %d traces, as its recording is damaged", line.folder, missing
        )
    line.start_job()
    script = Script(recording.actions)
    for block in recording.blocks():
        if block.seq >= seq:
            break
        for step in script.around(block.rows(0, seq - block.seq)):
            line.redo(step)
        line.flush()
    for action in script.due(seq):
        line.redo(action)
    unrecorded = Counter(line.script.waiting) - Counter(recording.actions)
    line.script = Script([*script.waiting, *(timed for timed in unrecorded.elements() if timed.seq >= seq)])
    line.alarms |= {
        name: alarm for name, alarm in line.alarm_log.last.items() if alarm.active and name in watch.NAMES
    }
    line.lost = sum(len(gap) for gap in recording.lost if gap.start < seq)
    line.start_recorder(seq)
