"""Runs a line's job straight from a file, with no sockets and no recording."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from groundswell.core.errors import GroundswellError, SettingsError
from groundswell.core.results import Alarm, Result
from groundswell.core.traces import TraceBlock
from groundswell.drivers.source import TraceSource
from groundswell.jobs.base import Job
from groundswell.jobs.choice import job_for
from groundswell.jobs.profile.job import ProfileJob
from groundswell.jobs.profile.scale import doubt_of_cores
from groundswell.offline.editing.carrying import carry_edits
from groundswell.settings.tables import Settings
from groundswell.store.action_schedule import ActionSchedule, actions_of
from groundswell.store.actions import Action
from groundswell.store.folders import new_line_folder
from groundswell.store.line_source import note_source
from groundswell.store.review.line import ReviewedLine
from groundswell.store.tables.alarm_log import AlarmLog


def check_line(source: TraceSource, settings: Settings) -> None:
    """Refuse what a job cannot, as it never knows how long its line will be."""
    source.require_traces()
    start, n_traces = settings.track.start, -(-source.count() // source.info.n_channels)
    if source.info.kind == "profile" and start is not None and start[0] >= n_traces:
        raise SettingsError(f"start trace {start[0]} is past the line's end; use 0 to {n_traces - 1}")
    if doubt := doubt_of_cores(source.info, settings.depth):
        raise SettingsError(doubt)


def run_job(
    source: TraceSource,
    settings: Settings,
    out: Path,
    advance: Callable[[int], None] = lambda _: None,
    edited: ReviewedLine | None = None,
) -> Job:
    """Write the results into a new folder under `out`. `advance` hears how many more traces are done."""
    folder = new_line_folder(out, source.info.name)
    try:
        return fill_folder(source, settings, folder, advance, edited)
    except GroundswellError:
        with suppress(OSError):  # it stays if it holds anything
            folder.rmdir()
        raise


def fill_folder(
    source: TraceSource,
    settings: Settings,
    folder: Path,
    advance: Callable[[int], None],
    edited: ReviewedLine | None = None,
) -> Job:
    """`edited` is an earlier folder of the same traces, whose edits are to be kept."""
    alarms: list[Alarm] = []

    def keep(result: Result) -> None:
        if isinstance(result, Alarm):
            alarms.append(result)

    def take(steps: Iterable[TraceBlock | Action]) -> None:
        for step in steps:
            if isinstance(step, TraceBlock):
                job.process(step)
                advance(len(step))
            else:
                with suppress(SettingsError):  # other settings than a recording's can make its action void
                    job.act(step)
        job.flush()

    check_line(source, settings)
    job, schedule = job_for(source.info, settings, folder, keep), ActionSchedule(actions_of(source))
    try:
        for block in source.blocks():
            take(schedule.around(block))
        take(schedule.due(math.inf))
    finally:
        job.finish()
    if isinstance(job, ProfileJob):
        note_source(folder, source, settings)
        if edited:
            carry_edits(edited, ReviewedLine(folder))
            job.take_in_review()
    log = AlarmLog(folder)
    for alarm in alarms:
        log.add(alarm)
    log.flush()
    job.draw()
    return job
