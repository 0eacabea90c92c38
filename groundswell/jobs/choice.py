"""Chooses a line's job. Each is imported only when needed, as that loads its kernels' libraries."""

from pathlib import Path

from groundswell.core.traces import LineInfo
from groundswell.jobs.base import Emit, Job
from groundswell.settings.tables import Settings


def job_for(info: LineInfo, settings: Settings, folder: Path, emit: Emit) -> Job:
    if info.kind == "shots":
        from groundswell.jobs.shots.job import ShotsJob

        return ShotsJob(info, settings, folder, emit)
    from groundswell.jobs.profile.job import ProfileJob

    return ProfileJob(info, settings, folder, emit)
