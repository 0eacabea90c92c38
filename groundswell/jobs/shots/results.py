"""What a line of shots gives out: one `ShotFix` a shot, which is also one row of fixes.csv."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from groundswell.core.locating.fix import Filtered, Fix, Flag, Surroundings
from groundswell.core.results import Result
from groundswell.core.traces import Array

MAX_VIEW_CHANNELS = 240
MAX_VIEW_SAMPLES = 1000
SPECTRUM_BINS = 128

_FIGURES = ("x_m", "y_m", "z_m", "speed_m_s", "sd_x_m", "sd_y_m", "sd_z_m", "sd_speed_m_s")
_EMITTED = ("phase_deg", "sd_phase_deg", "lag_s", "sd_lag_s", "distortion")
_SURROUNDINGS = tuple(field.name for field in fields(Surroundings))
_COUNTED = (Flag.DEAD, Flag.NOISY, Flag.REVERSED, Flag.MISSING)
COLUMNS = (
    "shot",
    "time_s",
    "ok",
    *_FIGURES,
    "filtered_ok",
    *(f"filtered_{name}" for name in _FIGURES),
    "near_offset_m",
    "closest_range_m",
    "from_nominal_m",
    "trigger_delay_s",
    "residual_rms_s",
    "snr_db",
    *(f"{str(flag.name).lower()}_channels" for flag in _COUNTED),
    "missed_shots",
    "unresolved",
    "reason",
    *(f"{axis}_from_nominal_m" for axis in ("inline", "crossline", "depth")),
    "leading_error",
    *_EMITTED,
    *_SURROUNDINGS,
    "clock_s",
    "utm_zone",
)


@dataclass(frozen=True, slots=True)
class ShotView:
    """A shot made small enough to draw. It is compressed with the sweep, if there is one.

    `gather` is float32, (at most MAX_VIEW_CHANNELS, at most MAX_VIEW_SAMPLES), each row scaled to a peak of
    1. Row n is channel `channels[n]`, and sample k lies `t0_s + k * dt_s` after the trigger, on the time
    axis of `Fix.arrival_s`. That axis is the same for every shot of a line that has one recording delay.
    `near_trace` is channel `near_channel`, the nearest to the source, on the same axis and scaled alike.
    `spectrum_db` is the mean power of the raw live channels at `spectrum_hz`, in dB below its peak.
    """

    gather: Array
    channels: Array
    t0_s: float
    dt_s: float
    near_channel: int
    near_trace: Array
    spectrum_hz: Array
    spectrum_db: Array


@dataclass(frozen=True, slots=True)
class ShotFix(Result):
    """One shot's result.

    `fix` is from this shot alone, with its arrival times, residuals, RMS and flags by channel; `filtered` is
    from all shots so far. `receivers_m` is (channels, 3) and `nominal_m` is where the source should be; both
    hold NaN where unknown. `missed_shots` counts the shot numbers skipped just before this one. `view` is
    None if the shot held nothing to draw. `differences_m` is the fix less the nominal: ahead, to starboard
    and deeper. `neighbours` are the results of the other vibrators.
    """

    shot: int
    time_s: float
    fix: Fix
    filtered: Filtered
    receivers_m: Array
    nominal_m: Array
    near_offset_m: float
    closest_range_m: float
    from_nominal_m: float
    missed_shots: int
    view: ShotView | None
    differences_m: Array
    clock_s: float
    utm_zone: str
    neighbours: tuple["ShotFix", ...] = ()

    @property
    def topic(self) -> str:
        return "fix"

    def row(self) -> dict[str, Any]:
        """The `COLUMNS`, in plain types. An unknown figure is None."""
        fix, filtered = self.fix, self.filtered
        timed = fix.residual_s[np.isfinite(fix.residual_s) & (fix.flags & Flag.MISFIT == 0)]
        values = (
            self.shot,
            self.time_s,
            fix.ok,
            *fix.position_m,
            fix.speed_m_s,
            *fix.sd,
            filtered.ok,
            *filtered.position_m,
            filtered.speed_m_s,
            *filtered.sd,
            self.near_offset_m,
            self.closest_range_m,
            self.from_nominal_m,
            fix.trigger_delay_s,
            math.sqrt(np.mean(timed**2)) if len(timed) else math.nan,
            fix.snr_db,
            *(int(np.count_nonzero(fix.flags & flag)) for flag in _COUNTED),
            self.missed_shots,
            " ".join(fix.unresolved),
            fix.reason.replace(",", ";"),  # many readers of CSV know no quotes
            *self.differences_m,
            fix.leading_error,
            *(getattr(fix.emission, name, None) for name in _EMITTED),
            *(getattr(fix.surroundings, name) for name in _SURROUNDINGS),
            self.clock_s,
            self.utm_zone,
        )
        return dict(zip(COLUMNS, map(_plain, values), strict=True))

    @property
    def held_bytes(self) -> int:
        return 4 * self.receivers_m.nbytes + (self.view.gather.nbytes if self.view else 0)

    def message(self) -> dict[str, Any]:
        """The row, the two covariances as 4 x 4 lists or None, the error budget, and the neighbours' rows."""
        return {
            **self.row(),
            "covariance": self.fix.covariance.tolist() if self.fix.ok else None,
            "filtered_covariance": self.filtered.covariance.tolist() if self.filtered.ok else None,
            "budget": {term: sd.tolist() for term, sd in self.fix.budget.items()},
            "neighbours": [other.row() for other in self.neighbours],
        }


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
