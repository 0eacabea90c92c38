"""Chooses the stages to run. Each is imported only when needed, as that loads its kernels' libraries."""

from groundswell.jobs.stages.base import Stage
from groundswell.settings.tables import Settings


def own_stages(settings: Settings) -> dict[str, Stage]:
    """By name. This compiles their kernels, which holds the GIL, so do it before any trace can arrive."""
    stages: dict[str, Stage] = {}
    if settings.denoise.live:
        from groundswell.jobs.stages.denoise import DenoiseStage

        stages["denoise"] = DenoiseStage(settings.denoise)
    if settings.deconvolve.live:
        from groundswell.jobs.stages.deconvolve import DeconvolveStage

        stages["deconvolve"] = DeconvolveStage(settings.deconvolve)
    if settings.migrate.live:
        from groundswell.jobs.stages.migrate import NAME, MigrateStage

        stages[NAME] = MigrateStage(settings.migrate)
    return stages
