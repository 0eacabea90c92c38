"""A first pass over a stored line, which finds every source and refuses bad input before any work is done."""

from collections import Counter, defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.migration.gather import well_placed
from groundswell.core.migration.plan import Medium, Plan, make_plan
from groundswell.core.traces import Array
from groundswell.drivers.source import TraceSource
from groundswell.jobs.shots.inputs import ShotInputs, read_shots
from groundswell.jobs.shots.line_image import gather_of
from groundswell.settings.tables import Settings
from groundswell.store.tables.stored_fixes import StoredFix, read_fixes


@dataclass(frozen=True)
class Survey:
    """One row a shot, in the file's order. A source that is not known is NaN."""

    plan: Plan
    columns: range
    sources_m: Array
    trigger_delays_s: Array
    header_sources_m: Array


def survey(
    source: TraceSource, settings: Settings, medium: Medium, fixes: Path | None, warn: Callable[[str], None]
) -> Survey:
    name, inputs = source.info.name, ShotInputs(source.info, settings.locate)
    stored = None if fixes is None else read_fixes(fixes)
    plan, numbers, stated_m, ends_m = None, [], [], []
    for shot in read_shots(source, settings.locate):
        if plan is None and len(gather := gather_of(shot, inputs, 0.0)):
            plan = make_plan(settings.migrate, medium, gather)
            if inputs.sweep(shot) is None and not gather.holds_pulses():
                warn(f"{name}: shot {shot.number} shows no pulses; a vibrator's records need its sweep")
        placed_m = shot.receivers_m[well_placed(shot.receivers_m)]
        numbers.append(shot.number)
        stated_m.append(shot.source_m)
        ends_m.append(_ends(placed_m))
    if plan is None:
        raise SettingsError(
            f"{name} has no live trace with a receiver position; check the file, or give [locate.geometry]"
        )
    spreads_m = np.array(ends_m)
    headers_m = _in_line(np.array(stated_m), spreads_m)
    if fixes is None or stored is None:
        if (unsounded := np.isfinite(headers_m[:, 0]) & np.isnan(headers_m[:, 2])).any():
            warn(
                f"{name}: the source's depth is not stated for {unsounded.sum()} of {len(numbers)} shots, "
                "so it is put at the surface; if it was deep, run locate and give --fixes"
            )
        headers_m[unsounded, 2] = 0
        headers_m[_out_of_earshot(plan, headers_m, spreads_m)] = np.nan
        sources_m, delays_s = headers_m, np.full(len(numbers), settings.locate.trigger_delay_s or 0.0)
        if np.isnan(sources_m).any(1).all():
            raise SettingsError(
                f"the headers of {name} place no source near its receivers; run locate, and give --fixes"
            )
    else:
        matched = _matched(stored, numbers, fixes, name)
        sources_m = _in_line(np.array([fix.position_m for fix in matched]), spreads_m)
        delays_s = np.array([fix.trigger_delay_s for fix in matched])
        if np.isnan(sources_m).any(1).all():
            raise SettingsError(f"{fixes} has no good fix; see its reason column, or leave out --fixes")
        if (astray := _out_of_earshot(plan, sources_m, spreads_m)).any():
            raise SettingsError(
                f"{fixes} does not match {name}: it puts shot {numbers[astray.argmax()]} farther from its "
                "receivers than sound travels in a record; run locate on this line, with the same geometry"
            )
        if assumed := sum(fix.depth_assumed for fix in matched):
            warn(f"{fixes.name}: the geometry left the depth unresolved in {assumed} of {len(numbers)} fixes")
    for number, source_m in zip(numbers, sources_m, strict=True):
        if np.isfinite(source_m).all():
            plan.check_source(number, source_m)
    heard = np.isfinite(spreads_m).all((1, 2)) & ~_out_of_earshot(plan, sources_m, spreads_m)
    columns = plan.columns_near(plan.along_and_across(spreads_m[heard])[0]) if heard.any() else range(0)
    return Survey(plan, columns, sources_m, delays_s, headers_m)


def _in_line(sources_m: Array, spreads_m: Array) -> Array:
    """A source with no stated y takes that of its receivers."""
    sources_m[:, 1] = np.where(np.isnan(sources_m[:, 1]), spreads_m[:, :, 1].mean(1), sources_m[:, 1])
    return sources_m


def _ends(receivers_m: Array) -> Array:
    """The receivers at both extremes of x and of y."""
    if not len(receivers_m):
        return np.full((4, 3), np.nan)
    ends_m: Array = receivers_m[np.append(receivers_m[:, :2].argmin(0), receivers_m[:, :2].argmax(0))]
    return ends_m


def _out_of_earshot(plan: Plan, sources_m: Array, spreads_m: Array) -> Array:
    nearest_m = np.clip(sources_m, spreads_m.min(1), spreads_m.max(1))
    far: Array = np.linalg.norm(sources_m - nearest_m, axis=1) > plan.longest_path_m
    return far


def _matched(fixes: list[StoredFix], numbers: list[int], path: Path, name: str) -> list[StoredFix]:
    """One fix a shot. Where a line uses a number twice, they pair off in order."""
    listed, fired = Counter(fix.shot for fix in fixes), Counter(numbers)
    if extra := listed - fired:
        shot = min(extra)
        fault = f"has too many rows for shot {shot}" if shot in fired else f"has a shot {shot}"
        raise SettingsError(
            f"{path} does not match {name}: it {fault}, and the line has shots {min(numbers)} to "
            f"{max(numbers)}; give the fixes.csv that locate wrote for this line"
        )
    if missing := fired - listed:
        raise SettingsError(
            f"{path} does not match {name}: {missing.total()} of {len(numbers)} shots have no row, first "
            f"shot {min(missing)}; give this line's fixes.csv, and set ok to 0 to leave a shot out"
        )
    by_shot: defaultdict[int, deque[StoredFix]] = defaultdict(deque)
    for fix in fixes:
        by_shot[fix.shot].append(fix)
    return [by_shot[number].popleft() for number in numbers]
