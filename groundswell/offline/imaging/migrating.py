"""Migrates a stored line, and measures what errors in the source's position cost its image."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.migration.image import image_snr_db
from groundswell.core.migration.model import VelocityModel
from groundswell.core.traces import Array
from groundswell.drivers.source import TraceSource
from groundswell.jobs.shots.inputs import ShotInputs, read_shots
from groundswell.jobs.shots.line_image import NO_FIX, NO_POSITION, LineImage, chosen_medium, gather_of
from groundswell.offline.imaging.survey import Survey, survey
from groundswell.outputs.pictures.depth_image import PositionCost
from groundswell.settings.tables import Settings
from groundswell.store.folders import make_folder, new_line_folder


@dataclass(frozen=True)
class Migrated:
    line: LineImage
    costs: list[PositionCost]
    folder: Path

    def summary(self) -> dict[str, object]:
        line, plan = self.line, self.line.plan
        reasons = ", ".join(f"{count} with {reason}" for reason, count in line.shots_left_out.items())
        n_columns, n_rows = line.image.values.shape
        return {
            "shots migrated": line.shots,
            "shots left out": f"{line.shots_left_out.total()} ({reasons})" if reasons else 0,
            "traces left out": line.traces_left_out,
            "image": f"{n_columns} by {n_rows} cells of {plan.cell_m:g} m, from x {line.image.x0_m:.10g} m",
            "medium": plan.medium.extent()
            if isinstance(plan.medium, VelocityModel)
            else f"{plan.medium:g} m/s",
            "band": f"up to {plan.top_hz:.3g} Hz",
            **{
                f"{cost.positions}, {cost.rms_error_m:.3g} m off": f"image SNR {cost.snr_db:.1f} dB"
                for cost in self.costs
            },
            "folder": self.folder,
        }


def migrate_line(
    source: TraceSource,
    settings: Settings,
    out: Path,
    fixes: Path | None = None,
    errors_m: Sequence[float] = (),
    advance: Callable[[int], None] = lambda _: None,
    warn: Callable[[str], None] = lambda _: None,
) -> Migrated:
    """Write the image into a new folder under `out`. `advance` hears how many more traces are done."""
    if source.info.kind != "shots":
        raise SettingsError(f"{source.info.name} is a profile; give a file of shot records")
    medium = chosen_medium(settings.migrate, warn)
    if medium is None:
        raise SettingsError("migration needs a speed or a velocity model; give --speed or --model")
    found = survey(source, settings, medium, fixes, warn)
    line, inputs = LineImage(found.plan), ShotInputs(source.info, settings.locate)
    trials = [(*trial, line.new_image()) for trial in _trials(found, errors_m, fixes is not None)]
    for image in (line.image, *(image for _, _, image in trials)):
        image.cover(found.columns)
    make_folder(out)
    used = []
    # A file that is still growing may by now have more shots than the survey saw.
    for n, shot in zip(range(len(found.sources_m)), read_shots(source, settings.locate), strict=False):
        if np.isnan(found.sources_m[n]).any():
            line.shots_left_out[NO_POSITION if fixes is None else NO_FIX] += 1
        else:
            gather = gather_of(shot, inputs, found.trigger_delays_s[n])
            if line.add(shot, gather, found.sources_m[n], [(image, at_m[n]) for _, at_m, image in trials]):
                used.append(n)
        advance(int(shot.present.sum()))
    if not line.image.values.any():
        raise SettingsError(
            "no trace reaches the image; check the positions, the speed, --x-range, --depth and --aperture"
        )
    costs = [
        PositionCost(
            positions, _rms((at_m - found.sources_m)[used]), image_snr_db(line.image.values, image.values)
        )
        for positions, at_m, image in trials
    ]
    folder = new_line_folder(out, source.info.name)
    line.write(folder, source.info.name, "headers" if fixes is None else "fixes", costs)
    return Migrated(line, costs, folder)


def _trials(found: Survey, errors_m: Sequence[float], located: bool) -> list[tuple[str, Array]]:
    """Other positions for the sources: one seeded draw, along the line and down, scaled to each error."""
    known = np.isfinite(found.sources_m.sum(1))
    along, down = np.random.default_rng(0).standard_normal((2, len(known)))
    azimuth_rad = math.radians(found.plan.azimuth_deg)
    draw = np.column_stack([along * math.sin(azimuth_rad), along * math.cos(azimuth_rad), down])
    draw /= _rms(draw[known])
    trials = [("random", found.sources_m + error_m * draw) for error_m in sorted(set(errors_m))]
    if errors_m and located and np.isfinite(found.header_sources_m[known]).all():
        trials.append(("headers", found.header_sources_m))
    return trials


def _rms(offsets_m: Array) -> float:
    return math.sqrt(np.mean(np.sum(offsets_m**2, axis=1)))
