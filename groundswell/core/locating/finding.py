"""What a search of one shot gives back, and the tests that any fit must pass."""

from dataclasses import dataclass

import numpy as np

from groundswell.core.locating.consensus import plausible_speed
from groundswell.core.locating.geometry import SPEED
from groundswell.core.locating.resolution import Solution
from groundswell.core.traces import Array

NOTHING_FOUND = "no direct wave was found"
EARLIER_WAVE = "only an echo could be fitted and not the wave before it; check the geometry"


@dataclass(frozen=True, slots=True)
class Finding:
    """A believable fit. `flags` and `timed` have one value a live channel."""

    solution: Solution
    snr: float
    timed: Array
    flags: Array
    polarity: int = 1

    def lead(self, predicted: Array, covariance: Array) -> "Lead":
        """Look at this position and speed for a wave that is otherwise like this one."""
        fit = self.solution.fit
        return Lead(
            np.append(predicted, fit.guess[4:]), covariance, self.polarity, fit.problem.free_delay, self.snr
        )


@dataclass(frozen=True, slots=True)
class Lead:
    """Where the shots so far say to look: all unknowns, with the covariance of position and speed."""

    guess: Array
    covariance: Array
    polarity: int
    delayed: bool
    snr: float


def implausible(solution: Solution) -> str:
    """Why this cannot be a source in the sea, or nothing."""
    problem, guess = solution.fit.problem, solution.fit.guess
    if not np.isfinite(solution.covariance).all() or not np.isfinite(guess).all():
        return NOTHING_FOUND
    if not plausible_speed(problem, guess[SPEED]):
        return f"the wave travels at {guess[SPEED]:.0f} m/s; check the geometry and the sample interval"
    along = problem.spread.axes[0]
    sd_m = np.sqrt(along @ solution.covariance[:3, :3] @ along)
    if sd_m > max(0.2 * problem.spread.ranges_m(guess[:3]).min(), 10):
        return "the receivers span too little to place the source"
    if guess[2] + 4 * np.sqrt(solution.covariance[2, 2]) + 2 < problem.spread.surface_m:
        return "the wave that was found comes from above the sea; check the receiver depths"
    return ""
