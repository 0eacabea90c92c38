"""Chooses the stages to run. Each is imported only when needed, as that loads its kernels' libraries."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from groundswell.core.errors import SettingsError
from groundswell.core.settings import Section, build, nearest_hint
from groundswell.drivers import installed
from groundswell.drivers.installed import PluginError, warn_of
from groundswell.jobs.stages.base import Stage
from groundswell.settings.tables import Settings

GROUP = "groundswell.stages"


class _Switch(Section, frozen=True):
    live: bool


class ChosenStage(NamedTuple):
    """`name` is in its topic, and `title` in alarms and counts."""

    name: str
    title: str
    stage: Stage
    is_own: bool = False


def chosen_stages(settings: Settings) -> list[ChosenStage]:
    """A plug-in may be slow to make, and hold the GIL, so do this before any trace can arrive."""
    return [
        *(ChosenStage(name, name, stage, True) for name, stage in _own(settings)),
        *_plugged_in(settings.stages),
    ]


def _own(settings: Settings) -> Iterator[tuple[str, Stage]]:
    if settings.denoise.live:
        from groundswell.jobs.stages.denoise import DenoiseStage

        yield "denoise", DenoiseStage(settings.denoise)
    if settings.deconvolve.live:
        from groundswell.jobs.stages.deconvolve import DeconvolveStage

        yield "deconvolve", DeconvolveStage(settings.deconvolve)
    if settings.migrate.live:
        from groundswell.jobs.stages.migrate import NAME, MigrateStage

        yield NAME, MigrateStage(settings.migrate)


def _plugged_in(tables: Mapping[str, Mapping[str, Any]]) -> Iterator[ChosenStage]:
    plugins = {plugin.name: plugin for plugin in installed.installed(GROUP)}
    for name in sorted(tables.keys() - plugins.keys()):
        hint = f" ({nearest_hint(name, plugins)})" if plugins else ""
        warn_of(f"[stages.{name}] names no installed plug-in{hint}")
    for name, plugin in plugins.items():
        table = dict(tables.get(name, {}))
        try:
            if _is_live(name, table.pop("live", True)):
                stage = plugin.call(partial(_made, plugin.load(Stage), table), installed.LOAD_PATIENCE_S)
                yield ChosenStage(name, plugin.title, stage)
        except PluginError as error:
            warn_of(error)


def _is_live(name: str, given: object) -> bool:
    try:
        return build(_Switch, {"live": given}).live
    except SettingsError as error:
        raise PluginError(f"[stages.{name}]: {error}") from None


def _made(kind: type[Stage], table: Mapping[str, Any]) -> Stage:
    stage = kind(build(kind.settings_type, table))
    if not (stage.patience_s > 0 and stage.most_waiting_tasks > 0):
        raise SettingsError("patience_s and most_waiting_tasks must be above zero")
    return stage
