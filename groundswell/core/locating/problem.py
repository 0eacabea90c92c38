"""What is known before a shot is fitted. Every size is in periods, wavelengths or shares of the speed."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from groundswell.core.locating import unknowns as u
from groundswell.core.locating.geometry import Spread
from groundswell.core.locating.unknowns import Part
from groundswell.core.traces import Array

# Each pair is a deviation in any real survey, and one where that part of the model is called for.
# The figures in brackets are for 10 to 100 Hz in the sea.
_LAG_PERIODS = 0.02, 0.3  # (0.3 and 5 ms)
_GRADIENT_A_PERIOD = 3e-4, 1.6e-3  # (0.02 and 0.1 m/s a metre)
_BEND_A_PERIOD = 5e-4, 3.3e-3  # (the second is a cable that turns by 10 degrees in 1.3 km)
_TOW_MACH = 2e-4, 1.7e-3  # (0.3 and 2.5 m/s)
_VELOCITY_MACH = np.array([2e-5, 2e-5, 2e-5]), np.array([1.7e-3, 1.7e-3, 3e-4])
_FEATHER_RAD = 0.1
TRIGGER_PERIODS = 15.0
_RESPONSE_SDS = np.r_[1.0, 0.5 / np.arange(1, u.DEGREE + 1) ** 1.5, 0.5 / np.arange(2, u.DEGREE + 1) ** 1.5]
_ANYWHERE_WAVELENGTHS = 400.0
_SPEED_SDS = 3.5
SAME_SPEED_SHARE = 0.02  # a speed this near the given one is never refused
_LOOSE_PERIODS = 0.06


@dataclass(frozen=True, slots=True)
class Scatter:
    """Timing errors beyond the noise, as from misplaced receivers.

    Each channel has `own_s` by itself, and about `shared_s` with its neighbours. What they share is a sum of
    the columns of `together_s`, (channels, any), each with a weight of unit variance. The first `n_cable` are
    the receivers', and the rest are the source's.
    """

    own_s: float
    shared_s: float = 0.0
    together_s: Array | None = None
    n_cable: int = 0

    @property
    def receivers_s(self) -> float:
        """The total, but for the source's share."""
        cable_s = np.zeros((1, 0)) if self.together_s is None else self.together_s[:, : self.n_cable]
        return float(np.sqrt(self.own_s**2 + np.mean(np.sum(cable_s**2, 1))))

    @property
    def shaped(self) -> bool:
        """Whether the source has a beam."""
        return self.together_s is not None and self.together_s.shape[1] > self.n_cable

    @property
    def total_s(self) -> float:
        return float(np.hypot(self.own_s, self.shared_s))


@dataclass(frozen=True, slots=True)
class Recalled:
    """What earlier shots say of the `LASTING` unknowns, as the log likelihood
    `pull @ x - x @ normal @ x / 2`.
    """

    normal: Array
    pull: Array


@dataclass(frozen=True, slots=True)
class Problem:
    """`delay_s` is the given trigger delay, and `middle_s` the time from the trigger to mid-sweep.

    No step moves the arrivals by more than `stride_s`. With no `scatter`, each step makes its own estimate.
    `onset_sd_s` is an error that all the times of an impulse share.
    """

    spread: Spread
    speed_m_s: float
    speed_sd_m_s: float
    in_plane: bool
    hint_m: Array | None
    delay_s: float | None = None
    receiver_sd_m: float = 0.0
    middle_s: float = 0.0
    stride_s: float = np.inf
    parts: Part = Part.NONE
    scatter: Scatter | None = None
    recalled: Recalled | None = None
    hold_radius: bool = False
    onset_sd_s: float = 0.0

    @property
    def period_s(self) -> float:
        return self.spread.wavelength_m / self.speed_m_s

    @property
    def receiver_sd_s(self) -> float:
        return self.receiver_sd_m / self.speed_m_s

    @property
    def loose(self) -> bool:
        """Whether the receivers may be so far out as to put a channel on the wrong cycle."""
        return self.receiver_sd_s > _LOOSE_PERIODS * self.period_s

    def strain(self, guess: Array) -> float:
        """How many deviations the speed and the delay together lie from what was known of them."""
        mean, sd = (part[[u.SPEED, u.DELAY]] for part in self.prior(self.parts, guess))
        sd[0] = max(sd[0], SAME_SPEED_SHARE * self.speed_m_s / _SPEED_SDS)
        return float(np.linalg.norm((guess[[u.SPEED, u.DELAY]] - mean)[sd > 0] / sd[sd > 0]))

    def plausible_speed(self, speed_m_s: Array | float) -> Array:
        reach_m_s = max(_SPEED_SDS * self.speed_sd_m_s, SAME_SPEED_SHARE * self.speed_m_s)
        return np.asarray(np.abs(speed_m_s - self.speed_m_s) < reach_m_s)

    def prior(self, parts: Part, guess: Array) -> tuple[Array, Array]:
        """The mean and deviation of each unknown. One with no deviation is held at its mean."""
        spread = self.spread
        sizes = self.period_s, self.speed_m_s, self.delay_s is None, self.middle_s > 0
        mean, sd = _unplaced_prior(parts, *sizes).copy()
        mean[:3], sd[:3] = guess[:3], _ANYWHERE_WAVELENGTHS * spread.wavelength_m
        mean[u.SPEED], sd[u.SPEED], mean[u.DELAY] = self.speed_m_s, self.speed_sd_m_s, self.delay_s or 0.0
        mean[u.TOW] *= spread.tow_m_s
        if sd[u.GHOST]:
            sd[u.SURFACE_Z] = min(0.2 * spread.centre_m[2], 0.08 * spread.wavelength_m)
        if sd[u.BED]:
            mean[u.BED_Z], sd[u.BED_Z], sd[u.BED] = (
                guess[u.BED_Z],
                spread.wavelength_m,
                max(1, abs(guess[u.BED])),
            )
        return mean, sd


@lru_cache(maxsize=256)
def _unplaced_prior(parts: Part, period_s: float, speed_m_s: float, delay_untold: bool, swept: bool) -> Array:
    """What does not depend on the geometry. The tow's mean is a multiple of the known tow."""
    mean, sd = prior = np.zeros((2, u.N_UNKNOWNS))
    if Part.FIELD in parts:
        sd[u.DELAY] = _LAG_PERIODS[0] * period_s * (swept and delay_untold)
        sd[u.GRADIENT] = _GRADIENT_A_PERIOD[Part.WATER in parts] / period_s
        sd[u.BEND] = (_BEND_A_PERIOD[Part.WATER in parts] / period_s) ** 2
        mean[u.TOW], sd[u.TOW] = Part.TOW not in parts, _TOW_MACH[Part.TOW in parts] * speed_m_s
        sd[u.VELOCITY] = _VELOCITY_MACH[0] * speed_m_s * swept
    if Part.MOTION in parts:
        sd[u.VELOCITY] = _VELOCITY_MACH[1] * speed_m_s
    if Part.FEATHER in parts:
        sd[u.FEATHER] = sd[u.CURVE] = _FEATHER_RAD
    if parts & (Part.TURNED | Part.RESPONSE | Part.TRIAL):
        count = len(_RESPONSE_SDS) if Part.RESPONSE in parts else 2
        sd[u.PHASE : u.PHASE + count] = _RESPONSE_SDS[:count]
    if Part.TURNED in parts:  # any filter curves the phase, which would otherwise pass for motion
        sd[u.PHASES.start] = _RESPONSE_SDS[1 + u.DEGREE]
    if sd[u.PHASE] or Part.LAG in parts:
        sd[u.DELAY] = _LAG_PERIODS[1] * period_s
    if Part.TRIGGER in parts:
        sd[u.DELAY] = TRIGGER_PERIODS * period_s
    if Part.GHOST in parts:
        mean[u.GHOST], sd[u.GHOST] = -0.8, 0.4
    if Part.BED in parts:
        sd[u.BED], sd[u.BED_SLOPE] = 1, 0.03
        mean[u.MULTIPLES] = sd[u.MULTIPLES] = 0.7 * (Part.GHOST in parts)
    if Part.FAST_BED in parts:
        mean[u.BED_SPEED], sd[u.BED_SPEED] = 1.15, 0.2
    return prior
