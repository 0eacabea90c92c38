"""The choices that hold for a whole image, made from the settings, the medium and the first shot."""

import math
from dataclasses import dataclass

import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.migration.bank import band_top_hz
from groundswell.core.migration.gather import Gather
from groundswell.core.migration.model import VelocityModel
from groundswell.core.migration.settings import MigrateSettings
from groundswell.core.traces import Array

Medium = VelocityModel | float

_MOST_ROWS = 1 << 14
_MOST_ROWS_UNASKED = 2000
_ROUND_SIZES = (1, 1.25, 2, 2.5, 4, 5, 8, 10)
_NEARLY_ALONG_X_DEG = 10


@dataclass(frozen=True)
class Plan:
    medium: Medium
    cell_m: float
    n_rows: int
    top_hz: float
    aperture_deg: float
    reach_m: float
    longest_path_m: float
    azimuth_deg: float
    limits_m: tuple[float, float]

    def along_and_across(self, points_m: Array) -> tuple[Array, Array]:
        """The image's x of (..., 3) points, and their distance to the left of it."""
        turn = math.radians(90 - self.azimuth_deg)
        x_m, y_m = points_m[..., 0], points_m[..., 1]
        return x_m * math.cos(turn) + y_m * math.sin(turn), y_m * math.cos(turn) - x_m * math.sin(turn)

    def columns_near(self, x_m: Array) -> range:
        """The image columns that stations at `x_m` can see."""
        first_m = max(x_m.min() - self.reach_m, self.limits_m[0])
        last_m = min(x_m.max() + self.reach_m, self.limits_m[1])
        return range(math.ceil(first_m / self.cell_m - 1e-6), math.floor(last_m / self.cell_m + 1e-6) + 1)

    def holds(self, points_m: Array) -> Array:
        """Which of (n, 3) points lie in the medium. A fix at the surface may scatter to just above it."""
        if not isinstance(self.medium, VelocityModel):
            return np.ones(len(points_m), bool)
        x_m, z_m = self.along_and_across(points_m)[0], points_m[:, 2]
        return self.medium.holds(x_m, np.where(z_m > -self.medium.dz_m, np.maximum(z_m, 0), z_m))

    def check_source(self, shot: int, source_m: Array) -> None:
        if isinstance(self.medium, VelocityModel) and not self.holds(source_m[None])[0]:
            raise SettingsError(
                f"the source of shot {shot}, at x {self.along_and_across(source_m)[0]:.1f} m and depth "
                f"{source_m[2]:.1f} m, is outside the velocity model ({self.medium.extent()}); "
                "check the positions, --model-x0 and --model-cell"
            )


def make_plan(settings: MigrateSettings, medium: Medium, first: Gather) -> Plan:
    """`first` must have a usable trace."""
    record_s = float(first.starts_s.max()) + first.samples.shape[1] * first.dt_s
    if record_s <= 0:
        raise SettingsError("the records end before the shot is fired; check the delay in their headers")
    top_hz = min(settings.max_frequency_hz or band_top_hz(first.samples, first.dt_s), 0.5 / first.dt_s)
    limits_m = settings.x_range_m or (-math.inf, math.inf)
    if isinstance(medium, VelocityModel):
        # A small slow pocket should not set the cell of the whole image.
        slow_m_s, fast_m_s = float(np.percentile(medium.speeds_m_s, 1)), float(medium.speeds_m_s.max())
        depth_m = min(settings.depth_m or math.inf, medium.depth_m)
        limits_m = max(limits_m[0], medium.x_range_m[0]), min(limits_m[1], medium.x_range_m[1])
        if limits_m[0] >= limits_m[1]:
            raise SettingsError(f"--x-range lies outside the velocity model ({medium.extent()}); move it")
    else:
        slow_m_s = fast_m_s = medium
        depth_m = settings.depth_m or medium * record_s / 2
    cell_m = settings.cell_m or _round_down(max(slow_m_s / (4 * top_hz), depth_m / _MOST_ROWS_UNASKED))
    n_rows = math.floor(depth_m / cell_m + 1e-6) + 1
    if not 2 <= n_rows <= _MOST_ROWS:
        raise SettingsError(
            f"a depth of {depth_m:g} m in cells of {cell_m:g} m makes {n_rows} rows; "
            f"choose --cell and --depth to make 2 to {_MOST_ROWS}"
        )
    top_hz = min(top_hz, fast_m_s / (4 * cell_m))
    if top_hz * first.samples.shape[1] * first.dt_s < 1:
        raise SettingsError(
            f"the records are shorter than one cycle of {top_hz:g} Hz; raise --max-frequency or lower --cell"
        )
    path_m = fast_m_s * record_s
    reach_m = min(depth_m * math.tan(math.radians(settings.aperture_deg)), path_m)
    azimuth_deg = _azimuth_deg(first.receivers_m) if settings.azimuth_deg is None else settings.azimuth_deg
    return Plan(medium, cell_m, n_rows, top_hz, settings.aperture_deg, reach_m, path_m, azimuth_deg, limits_m)


def _round_down(size_m: float) -> float:
    decade = math.floor(math.log10(size_m))
    return max(
        float(f"{size}e{decade}") for size in _ROUND_SIZES if size * 10.0**decade <= size_m * (1 + 1e-9)
    )


def _azimuth_deg(receivers_m: Array) -> float:
    """The spread's direction, clockwise from y, taken the way in which its main coordinate grows."""
    centred = receivers_m[:, :2] - receivers_m[:, :2].mean(0)
    (xx, xy), (_, yy) = centred.T @ centred
    from_x_deg = math.degrees(math.atan2(2 * xy, xx - yy)) / 2
    if abs(from_x_deg) <= _NEARLY_ALONG_X_DEG:
        return 90.0
    if abs(from_x_deg) >= 90 - _NEARLY_ALONG_X_DEG:
        return 0.0
    return float(round(90 - from_x_deg if from_x_deg > -45 else 270 - from_x_deg))
