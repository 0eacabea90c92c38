"""A line's depth image as it grows, and the count of what went into it."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from groundswell.core.migration.gather import Gather
from groundswell.core.migration.image import Image
from groundswell.core.migration.migrator import Migrator
from groundswell.core.migration.model import VelocityModel, check_speed
from groundswell.core.migration.plan import Medium, Plan
from groundswell.core.migration.settings import MigrateSettings
from groundswell.core.traces import Array
from groundswell.drivers.velocity import read_model
from groundswell.jobs.shots.assembly import Shot
from groundswell.jobs.shots.inputs import ShotInputs
from groundswell.outputs.pictures.depth_image import PositionCost, write_image

NO_FIX = "no good fix"
NO_POSITION = "no source position"
NO_TRACE = "no usable trace"


def chosen_medium(settings: MigrateSettings, warn: Callable[[str], None]) -> Medium | None:
    if settings.model is not None:
        return read_model(Path(settings.model).expanduser(), settings, warn)
    if settings.speed_m_s is not None:
        check_speed(settings.speed_m_s)
    return settings.speed_m_s


def gather_of(shot: Shot, inputs: ShotInputs, trigger_delay_s: float) -> Gather:
    """The usable traces of a placed shot, as pulses timed from the firing. A silent sweep leaves none."""
    delays_s = np.where(np.isfinite(shot.headers["delay_s"]), shot.headers["delay_s"], shot.delay_s)
    starts_s = delays_s - (trigger_delay_s if math.isfinite(trigger_delay_s) else 0.0)
    gather = Gather(shot.samples, shot.receivers_m, starts_s, inputs.dt_s).usable()
    sweep = inputs.sweep(shot)
    if sweep is None or not len(gather):
        return gather
    return gather.correlated(sweep) if np.isfinite(sweep).all() and sweep.any() else gather.only(np.arange(0))


class LineImage:
    """`shots_left_out` counts by reason. `traces_left_out` counts within the shots that were used."""

    def __init__(self, plan: Plan, threads: int | None = None) -> None:
        self.plan, self._migrator = plan, Migrator(plan, threads)
        self.image = self.new_image()
        self.shots_left_out: Counter[str] = Counter()
        self.traces_left_out = 0
        self._numbers: list[int] = []
        self._sources_m: list[tuple[float, float]] = []

    @property
    def shots(self) -> int:
        return len(self._numbers)

    def new_image(self) -> Image:
        return self._migrator.new_image()

    def add(
        self, shot: Shot, gather: Gather, source_m: Array, trials: Sequence[tuple[Image, Array]] = ()
    ) -> bool:
        """Add a shot to the image, and to each trial's with that trial's source. False if it is of no use."""
        self.plan.check_source(shot.number, source_m)
        gather = gather.only(self.plan.holds(gather.receivers_m))
        if not len(gather):
            self.shots_left_out[NO_TRACE] += 1
            return False
        for image, place_m in ((self.image, source_m), *trials):
            self._migrator.add(image, gather, place_m)
        self.traces_left_out += int(np.isfinite(shot.receivers_m[:, 0]).sum()) - len(gather)
        self._numbers.append(shot.number)
        self._sources_m.append((float(self.plan.along_and_across(source_m)[0]), float(source_m[2])))
        return True

    def write(self, folder: Path, name: str, positions: str, costs: Sequence[PositionCost] = ()) -> None:
        plan = self.plan
        speed_m_s = None if isinstance(plan.medium, VelocityModel) else plan.medium
        facts: dict[str, Any] = {
            "azimuth_deg": plan.azimuth_deg,
            "speed_m_s": speed_m_s,
            "max_frequency_hz": round(plan.top_hz, 3),
            "aperture_deg": plan.aperture_deg,
            "positions": positions,
            "shots": self.shots,
            "first_shot": self._numbers[0],
            "last_shot": self._numbers[-1],
            "shots_left_out": self.shots_left_out.total(),
            "reasons": dict(self.shots_left_out),
            "traces_left_out": self.traces_left_out,
        }
        medium = "in a velocity model" if speed_m_s is None else f"at {speed_m_s:g} m/s"
        title = f"{name}: migrated {medium}, with sources from the {positions}"
        write_image(folder, title, self.image, facts, np.array(self._sources_m), costs)
