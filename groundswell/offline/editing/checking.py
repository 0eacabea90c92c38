"""Refuses an edit that cannot be meant."""

import math
from collections.abc import Sequence

from groundswell.core.calibration.cores import check_reach, possible_speeds_m_s
from groundswell.core.errors import SettingsError
from groundswell.store.review import edits
from groundswell.store.review.cuts import read_cuts
from groundswell.store.review.edits import Edit, PickEdit, Stretch, Through
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.standing import Standing


def check_edit(line: ReviewedLine, standing: Standing, edit: Edit) -> None:
    """`standing` is as it would be just before the edit."""
    if isinstance(edit, PickEdit | edits.Hyperbola) and edit.channel >= line.n_channels:
        raise SettingsError(f"there is no channel {edit.channel}; choose 0 to {line.n_channels - 1}")
    layer = edit.core.layer if isinstance(edit, edits.AddCore) else getattr(edit, "layer", None)
    if layer is not None and layer not in standing.layers and not isinstance(edit, Through | edits.AddLayer):
        raise SettingsError(f"there is no layer {layer}; choose from {', '.join(map(str, standing.layers))}")
    match edit:
        case Through() | edits.Hyperbola():
            _check_point(line, edit.trace, edit.sample)
        case edits.Draw():
            for bound in (min, max):
                _check_point(line, *map(bound, zip(*edit.points, strict=True)))
        case Stretch():
            if edit.last < edit.first:
                raise SettingsError(f"the stretch from {edit.first} to {edit.last} ends before it begins")
            _check_trace(line, max(edit.first, min(edit.last, line.first_trace)))
        case edits.DeletePoint() if (edit.layer, edit.channel, edit.trace) not in standing.points:
            raise SettingsError(f"layer {edit.layer} has no point at trace {edit.trace}")
        case edits.AddLayer() if edit.layer in standing.layers:
            raise SettingsError(f"there is a layer {edit.layer} already")
        case edits.RemoveLayer() if len(standing.layers) == 1:
            raise SettingsError("this is the only layer; mark it absent, or add another first")
        case edits.AddCore() if line.info:
            check_reach(edit.core, line.info)
    if isinstance(edit, edits.GiveSpeed | edits.Hyperbola) and edit.speed_m_s:
        _check_speed(line, edit.speed_m_s)


def check_together(line: ReviewedLine, standing: Standing, step: Sequence[Edit]) -> None:
    """`standing` is as it would be after them all."""
    points = [edit for edit in step if isinstance(edit, Through)]
    gaps = [edit for edit in step if isinstance(edit, Stretch) and edit.verdict == "absent"]
    for point in points:
        own = (point.layer, point.channel)
        for gap in (
            gap for gap in gaps if (gap.layer, gap.channel) == own and gap.first <= point.trace <= gap.last
        ):
            raise SettingsError(
                f"layer {point.layer} cannot pass through trace {point.trace} "
                f"and be absent from {gap.first} to {gap.last}"
            )
        if standing.points.get((*own, point.trace), point) != point:
            raise SettingsError(f"layer {point.layer} is given two places on trace {point.trace}; give one")
    if added := [edit.core for edit in step if isinstance(edit, edits.AddCore)]:
        if math.isnan(line.length_m):
            raise SettingsError("a core needs distances, and this line has no odometer or positions")
        for check in line.calibration_of(standing).cores:
            if check.objection and check.core in added:
                span = f"; the line runs from {line.from_m:g} to {line.to_m:g} m" if check.trace < 0 else ""
                raise SettingsError(f"{check.core.title} cannot be used: {check.objection}{span}")


def _check_trace(line: ReviewedLine, trace: int) -> None:
    if not line.first_trace <= trace <= line.last_trace:
        raise SettingsError(f"there is no trace {trace}; use {line.first_trace} to {line.last_trace}")
    for part in cuts.parts if (cuts := read_cuts(line.folder)) else ():
        if part.first <= trace < (part.stop or 0):
            raise SettingsError(f"that stretch has become the line {part.name}; open it from the day's list")


def _check_point(line: ReviewedLine, trace: int, sample: float) -> None:
    _check_trace(line, trace)
    if not 0 <= sample <= (last := line.traces.source.info.n_samples - 1):
        raise SettingsError(f"there is no sample {sample:g}; use 0 to {last}")


def _check_speed(line: ReviewedLine, speed_m_s: float) -> None:
    if not (dt_s := (line.info or line.traces.source.info).dt_s):
        raise SettingsError(
            "a speed needs the sample interval, and this line states none; track it with --dt"
        )
    slowest, fastest = possible_speeds_m_s(dt_s)
    if not slowest <= speed_m_s <= fastest:
        raise SettingsError(
            f"no wave in this line travels at {speed_m_s:.4g} m/s; give {slowest:.3g} to {fastest:.3g} m/s"
        )
