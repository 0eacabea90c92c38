"""Runs a line's job straight from a file, with no sockets and no recording."""

from collections.abc import Callable
from pathlib import Path

from groundswell.core.errors import SettingsError
from groundswell.drivers.formats.base import TraceSource
from groundswell.drivers.outputs.folders import new_line_folder
from groundswell.stream.jobs.base import Job, job_for
from groundswell.stream.settings import Settings


def run_job(
    source: TraceSource, settings: Settings, out: Path, advance: Callable[[int], None] = lambda _: None
) -> Job:
    """Write the results into a new folder under `out`. `advance` hears how many more traces are done."""
    folder = new_line_folder(out, source.info.name)
    try:
        job = job_for(source.info, settings, folder, lambda _: None)
    except SettingsError:
        folder.rmdir()
        raise
    try:
        for block in source.blocks():
            job.process(block)
            job.flush()
            advance(len(block))
    finally:
        job.finish()
    job.draw()
    return job
