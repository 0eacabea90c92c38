"""Makes the parts of a line, in a new folder or from its recording. All of this waits on the disk."""

import logging
from collections import Counter
from contextlib import suppress
from pathlib import Path

import msgspec

from groundswell.core.errors import SettingsError
from groundswell.core.settings import build
from groundswell.core.traces import TraceBlock
from groundswell.settings.tables import Settings
from groundswell.store.action_schedule import ActionSchedule
from groundswell.store.actions import Action, TimedAction
from groundswell.store.recording.entries import FORMAT_VERSION, Opening, settings_to_record
from groundswell.store.recording.reader import Recording
from groundswell.store.recording.segment import sync_path
from groundswell.stream.lines.fault_alarms import CARRIED_OVER
from groundswell.stream.lines.intake import Driver, Intake
from groundswell.stream.lines.live_line import LineParts
from groundswell.stream.lines.processing import Processing
from groundswell.stream.link.messages import Start

_log = logging.getLogger("groundswell")


def worth_keeping(folder: Path) -> Recording | None:
    """None if the line has ended and been damaged since, as its driver may have what is missing."""
    recording = Recording(folder)
    if recording.ended and recording.damaged and recording.resume_seq == recording.end_seq:
        _log.warning("warning: the recording in %s is damaged, so the line is recorded again", folder)
        return None
    for path in (*recording.segments, folder):
        sync_path(path)  # the last run may have died between a write and its fsync
    return recording


def begin(folder: Path, start: Start, driver: Driver, settings: Settings, counts: Counter[str]) -> LineParts:
    # The recording comes first, so that the folder is known as this line's even after a crash.
    intake = Intake(folder, _opening(start, settings, 0), driver, settings.link, counts)
    try:
        return LineParts(
            intake, Processing(start.info, settings, folder, counts), ActionSchedule(start.actions)
        )
    except Exception:
        intake.recorder.abandon()
        intake.recorder.close()
        with suppress(OSError):
            for path in folder.iterdir():
                path.unlink()
            folder.rmdir()
        raise


def resume(
    recording: Recording, start: Start, driver: Driver, given: Settings, counts: Counter[str]
) -> LineParts:
    """Run the recording through a new job, under the recorded settings."""
    folder, seq, settings = recording.path, recording.resume_seq, _as_recorded(given, recording)
    if missing := sum(len(gap) for gap in recording.damaged if gap.start < seq):
        _log.warning("warning: %s goes on without %d traces, as its recording is damaged", folder, missing)
    processing = Processing(start.info, settings, folder, counts)
    later = _catch_up(processing, recording, seq)
    unrecorded = Counter(start.actions) - Counter(recording.actions)
    schedule = ActionSchedule([*later, *(timed for timed in unrecorded.elements() if timed.seq >= seq)])
    lost = sum(len(gap) for gap in recording.lost if gap.start < seq)
    intake = Intake(folder, _opening(start, settings, seq), driver, settings.link, counts, lost)
    return LineParts(intake, processing, schedule)


def _opening(start: Start, settings: Settings, seq: int) -> Opening:
    return Opening(FORMAT_VERSION, start.line, start.info, settings_to_record(settings), seq)


def _as_recorded(given: Settings, recording: Recording) -> Settings:
    recorded = build(Settings, recording.settings)
    if other := [name for name in recording.settings if getattr(recorded, name) != getattr(given, name)]:
        _log.warning(
            "warning: %s goes on with its recorded settings for [%s]; those given now apply to new lines",
            recording.path,
            "], [".join(other),
        )
    return msgspec.structs.replace(given, **{name: getattr(recorded, name) for name in recording.settings})


def _catch_up(processing: Processing, recording: Recording, seq: int) -> list[TimedAction]:
    """Take every recorded step before trace `seq`, and return the recorded actions that lie beyond it."""

    def redo(step: TraceBlock | Action) -> None:
        if isinstance(step, TraceBlock):
            processing.process(step)
        else:
            with suppress(SettingsError):
                processing.apply(step)

    schedule = ActionSchedule(recording.actions)
    for block in recording.blocks():
        if block.seq >= seq:
            break
        for step in schedule.around(block.rows(0, seq - block.seq)):
            redo(step)
        processing.flush()
    for action in schedule.due(seq):
        redo(action)
    processing.received, outlet = seq, processing.outlet
    outlet.alarms |= {
        name: alarm for name, alarm in outlet.log.last.items() if alarm.active and name in CARRIED_OVER
    }
    return list(schedule.waiting)
