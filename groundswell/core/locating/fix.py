"""What the locator says about a shot."""

from dataclasses import dataclass, field
from enum import IntFlag

import numpy as np

from groundswell.core.traces import Array


class Flag(IntFlag):
    """What is wrong with a channel in one shot. 0 means nothing."""

    DEAD = 1
    NOISY = 2
    REVERSED = 4
    MISSING = 8  # it never came
    MISFIT = 16  # its arrival is far from the fitted one
    UNPLACED = 32  # it has no position, as an auxiliary channel has none


@dataclass(frozen=True, slots=True)
class Estimate:
    """Where the source is, with z down. Unless `ok`, every figure is NaN.

    `covariance` is 4 x 4, of x, y, z and the sound speed. `unresolved` holds "cross-line" or "depth" where
    the geometry cannot tell: that figure is then an assumption, and its variance is large.
    """

    position_m: Array
    speed_m_s: float
    covariance: Array
    ok: bool
    reason: str
    unresolved: tuple[str, ...]

    @property
    def sd(self) -> Array:
        """Standard deviations of x, y and z in metres, and of the speed in m/s."""
        return np.asarray(np.sqrt(np.diag(self.covariance)))


@dataclass(frozen=True, slots=True)
class Filtered(Estimate):
    """The estimate from all shots so far. It is `coasting` if the last shot added nothing."""

    velocity_m_s: Array
    coasting: bool


@dataclass(frozen=True, slots=True)
class Emission:
    """What a vibrator emitted, against its pilot.

    It was `lag_s` late, and beyond that led by `phase_deg`, which lies within 90 degrees since a recording's
    polarity is not known. `gain_db` and `response_deg` give the whole response at `frequency_hz`, but for the
    lag. `distortion` is the RMS of the second and third harmonics over the fundamental's.
    """

    phase_deg: float
    sd_phase_deg: float
    lag_s: float
    sd_lag_s: float
    distortion: float
    frequency_hz: Array
    gain_db: Array
    response_deg: Array


@dataclass(frozen=True, slots=True)
class Surroundings:
    """What the shots so far say of the cables and the water. A figure is NaN where the geometry cannot tell.

    `feather_deg` is the turn of the cables, head to tail, from where the navigation has them; it is positive
    from x towards y. `seabed_m` is the z of a seabed whose echo was fitted.
    """

    feather_deg: float = np.nan
    sd_feather_deg: float = np.nan
    gradient_per_s: float = np.nan
    sd_gradient_per_s: float = np.nan
    seabed_m: float = np.nan
    sd_seabed_m: float = np.nan


@dataclass(frozen=True, slots=True)
class Fix(Estimate):
    """The estimate from one shot, for `time_s`: the instant of its trigger, when the sweep begins.

    Four arrays have one value a channel. `arrival_s` is the fitted time of the direct wave after the trigger.
    `residual_s` is the measured time less that, and NaN where the channel alone cannot time it. `flags` holds
    `Flag` bits. `snr_db` is that of the direct wave stacked over all channels. `budget` has the deviations
    that each source of error adds to `sd`, as squares, and `leading_error` names the largest in position.
    `neighbours` has a fix for each other vibrator. Only a `Locator` gives `filtered`.
    """

    snr_db: float
    trigger_delay_s: float
    arrival_s: Array
    residual_s: Array
    rms: Array
    flags: Array
    filtered: Filtered | None = None
    time_s: float = 0.0
    budget: dict[str, Array] = field(default_factory=dict)
    leading_error: str = ""
    emission: Emission | None = None
    surroundings: Surroundings = Surroundings()
    neighbours: tuple["Fix", ...] = ()


def no_fix(reason: str, rms: Array, flags: Array) -> Fix:
    unknown = np.full(len(rms), np.nan)
    nowhere, no_covariance = np.full(3, np.nan), np.full((4, 4), np.nan)
    return Fix(
        nowhere, np.nan, no_covariance, False, reason, (), np.nan, np.nan, unknown, unknown.copy(), rms, flags
    )


def no_track(reason: str) -> Filtered:
    return Filtered(
        np.full(3, np.nan), np.nan, np.full((4, 4), np.nan), False, reason, (), np.full(3, np.nan), False
    )
