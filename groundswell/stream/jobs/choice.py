"""Chooses a line's job. Each is imported only when needed, as that loads its kernels' libraries."""

from pathlib import Path

from groundswell.core.traces import LineInfo
from groundswell.stream.jobs.base import Emit, Job
from groundswell.stream.settings import Settings


def job_for(info: LineInfo, settings: Settings, folder: Path, emit: Emit) -> Job:
    if info.kind == "shots":
        from groundswell.stream.jobs.shots import ShotsJob

        return ShotsJob(info, settings, folder, emit)
    from groundswell.stream.jobs.profile import ProfileJob

    return ProfileJob(info, settings, folder, emit)
