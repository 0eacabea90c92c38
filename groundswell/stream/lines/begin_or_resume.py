"""Makes the parts of a line, in a new folder or from its recording. All of this waits on the disk."""

import logging
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from groundswell.core.errors import FileError
from groundswell.core.settings import build
from groundswell.settings.tables import Settings
from groundswell.store.action_schedule import ActionSchedule
from groundswell.store.checkpoint import Checkpoint, read_checkpoint, remove_checkpoint
from groundswell.store.line_inputs import named_inputs, with_bare_names
from groundswell.store.recording.entries import FORMAT_VERSION, Opening, settings_to_record
from groundswell.store.recording.reader import Recording
from groundswell.store.syncing import sync_path
from groundswell.stream.lines.checkpointing import Checkpointing
from groundswell.stream.lines.fault_alarms import CARRIED_OVER
from groundswell.stream.lines.intake import Intake, LoopDriver
from groundswell.stream.lines.job_maker import JobMaker, Prepare, input_tables
from groundswell.stream.lines.live_line import LineParts
from groundswell.stream.lines.processing import Processing
from groundswell.stream.link.messages import Start

_log = logging.getLogger("groundswell")


class Shared(NamedTuple):
    """What a processor gives to each of its lines."""

    settings: Settings
    counts: Counter[str]
    prepare: Prepare


class Found(NamedTuple):
    """With a checkpoint, the recording has been read only from that one's bookmark on."""

    recording: Recording
    checkpoint: Checkpoint | None


def worth_keeping(folder: Path, line: str) -> Found | None:
    """None if the line has ended and been damaged since, as its driver may have what is missing."""
    recording, _ = found = _found_in(folder, line)
    if recording.ended and recording.damaged and recording.resume_seq == recording.end_seq:
        _log.warning("warning: the recording in %s is damaged, so the line is recorded again", folder)
        return None
    for path in (*recording.segments, folder):
        sync_path(path)  # the last run may have died between a write and its fsync
    return found


def _found_in(folder: Path, line: str) -> Found:
    if checkpoint := read_checkpoint(folder, line):
        with suppress(FileError):
            tail = Recording(folder, since=checkpoint.bookmark)
            if not tail.ended and tail.resume_seq >= checkpoint.seq:
                return Found(tail, checkpoint)
    remove_checkpoint(folder)  # or it might seem to fit once the recording has grown again
    return Found(Recording(folder), None)


def begin(folder: Path, start: Start, driver: LoopDriver, shared: Shared) -> LineParts:
    settings, counts, prepare = shared
    # The recording comes first, so that the folder is known as this line's even after a crash.
    intake = Intake(folder, _opening(start, settings, 0), driver, settings.link, counts)
    try:
        maker = JobMaker(start.info, settings, folder, prepare)
        checkpointing = Checkpointing(start.line, lambda: intake.recorder.bookmark)
        processing = Processing(maker, counts, lambda: intake.stored, checkpointing)
        processing.begin()
    except Exception:
        intake.recorder.abandon()
        intake.recorder.close()
        raise
    return LineParts(intake, processing, ActionSchedule(start.actions))


def resume(found: Found, start: Start, driver: LoopDriver, shared: Shared) -> LineParts:
    """The recording goes on at once. Its results begin behind, under the recorded settings."""
    (given, counts, prepare), (recording, checkpoint) = shared, found
    folder, seq, settings = recording.path, recording.resume_seq, _as_recorded(given, recording)
    if missing := sum(len(gap) for gap in recording.damaged if gap.start < seq):
        _log.warning("warning: %s goes on without %d traces, as its recording is damaged", folder, missing)
    maker = JobMaker(start.info, settings, folder, prepare, named_inputs(input_tables(given)))
    checkpointing = Checkpointing(start.line, lambda: intake.recorder.bookmark)
    earlier = [timed for timed in recording.actions if timed.seq <= seq]
    processing = Processing(maker, counts, lambda: intake.stored, checkpointing, seq, earlier, checkpoint)
    processing.outlet.take_over(
        alarm for name, alarm in processing.log.last.items() if alarm.active and name in CARRIED_OVER
    )
    later = [timed for timed in recording.actions if timed.seq > seq]
    unrecorded = Counter(start.actions) - Counter(recording.actions)
    schedule = ActionSchedule([*later, *(timed for timed in unrecorded.elements() if timed.seq >= seq)])
    lost = sum(len(gap) for gap in recording.lost if gap.start < seq)
    lost += checkpoint.bookmark.lost if checkpoint else 0
    intake: Intake = Intake(folder, _opening(start, settings, seq), driver, settings.link, counts, lost)
    return LineParts(intake, processing, schedule)


def _opening(start: Start, settings: Settings, seq: int) -> Opening:
    return Opening(FORMAT_VERSION, start.line, start.info, settings_to_record(settings), seq)


def _as_recorded(given: Settings, recording: Recording) -> Settings:
    recorded = build(Settings, recording.settings)
    then, now = (with_bare_names(settings_to_record(settings)) for settings in (recorded, given))
    if other := [name for name in recording.settings if then[name] != now[name]]:
        _log.warning(
            "warning: %s goes on with its recorded settings for [%s]; those given now apply to new lines",
            recording.path,
            "], [".join(other),
        )
    return msgspec.structs.replace(given, **{name: getattr(recorded, name) for name in recording.settings})
