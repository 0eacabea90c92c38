"""What a search of one shot gives back, and the tests that any fit must pass."""

from dataclasses import dataclass

import numpy as np

from groundswell.core.locating import unknowns as u
from groundswell.core.locating.compression import Compressor
from groundswell.core.locating.fitting import balanced_inverse
from groundswell.core.locating.matching import Matcher
from groundswell.core.locating.paths import trace_paths
from groundswell.core.locating.problem import SAME_SPEED_SHARE, Problem
from groundswell.core.locating.resolution import Solution
from groundswell.core.locating.unknowns import Part
from groundswell.core.traces import Array

NOTHING_FOUND = "no direct wave was found"
EARLIER_WAVE = "only an echo could be fitted and not the wave before it; check the geometry"
NO_WAVEFRONT = "the arrivals do not lie on one wavefront; check the geometry, the sweep and the speed"
_MOST_SCATTER_PERIODS, _MOST_OVER_TOLD = (1 / 6, 1 / 12), 2.5  # without `receiver_sd_m`, and with it
_MOST_MISFIT, _MOST_STRAIN_SDS = 0.3, 3.6
_SURPRISE_CHI2, _USUAL_SNR_SHARE = 16.0, 0.8
_TOLD_SPEED_SHARE = 0.012
_LEANING_SHARE = 0.1  # of what is known of the speed, that comes from its being given
_ANY_SPEED_SHARE = 0.3
_DISPUTED_SDS = 2.5  # a right speed is disputed by about one such shot in a hundred
_FAINT_DIRECT_SDS = 4.0
_STRAINED_PERIODS, _STRAINED_COHERENCE = 0.04, 0.9


@dataclass(frozen=True, slots=True)
class Finding:
    """A believable fit. `flags` and `timed` have one value a live channel. A swept one has its `matcher`."""

    solution: Solution
    snr: float
    timed: Array
    flags: Array
    matcher: Matcher | None = None
    coherence: float = 1.0

    @property
    def strained(self) -> bool:
        """Whether some channels may have been matched on the wrong cycle."""
        fit = self.solution.fit
        scattered = fit.scatter.own_s > _STRAINED_PERIODS * fit.problem.period_s
        return scattered or fit.scatter.shaped or self.coherence < _STRAINED_COHERENCE

    def better_than(self, other: "Finding") -> bool:
        assert self.matcher is not None and other.matcher is not None
        return self.matcher.likelihood > other.matcher.likelihood

    def is_as_led(self, lead: "Lead") -> bool:
        """Whether the wave is where it was expected, and as clear and as well matched as the last."""
        fit = self.solution.fit
        moved = fit.guess[:4] - lead.guess[:4]
        surprise = moved @ np.linalg.solve(lead.covariance + self.solution.covariance, moved)
        clear = self.snr > _USUAL_SNR_SHARE * lead.snr and self.coherence > lead.coherence - 0.05
        # A wave that is not matched may have been fitted wrongly, and that must not be followed for ever.
        unmatched = fit.scatter.shaped and fit.problem.spread.submerged
        return bool(surprise < _SURPRISE_CHI2 and clear and not unmatched)

    def lead(self, predicted: Array, covariance: Array) -> "Lead":
        """Look at this position and speed, at the trigger, for a wave that is otherwise like this one."""
        fit = self.solution.fit
        guess = fit.guess.copy()
        guess[:4] += predicted - fit.state
        polarity = 1 if self.matcher is None else self.matcher.polarity
        return Lead(guess, covariance, fit.problem.parts, polarity, self.snr, self.coherence)


@dataclass(frozen=True, slots=True)
class Lead:
    """Where the shots so far say to look: all unknowns, with the covariance of position and speed."""

    guess: Array
    covariance: Array
    parts: Part
    polarity: int
    snr: float
    coherence: float

    def envelope_lag_s(self, problem: Problem, compressor: Compressor) -> Array:
        """How much later than along a straight, still path each channel's envelope should peak."""
        spread, lag_s = problem.spread, np.zeros(len(problem.spread))
        if self.parts:
            paths = trace_paths(spread, self.guess, self.parts, 1)
            power = np.abs(paths.size) ** 2 * (paths.lag_s < 1.2 * compressor.pulse_s)
            lag_s += (
                np.sum(power * paths.lag_s, 1) / power.sum(1)
                + paths.rate[:, 0] * compressor.band.doppler_lead_s
            )
            lag_s += spread.direct(self.guess)[0] - self.guess[u.DELAY]
            lag_s -= spread.ranges_m(self.guess[:3]) / self.guess[u.SPEED]
        return lag_s


def implausible(solution: Solution) -> str:
    """Why this cannot be a source in the sea, or nothing."""
    fit, covariance = solution.fit, solution.covariance
    problem, spread, guess = fit.problem, fit.problem.spread, fit.guess
    if not np.isfinite(covariance).all() or not np.isfinite(guess).all():
        return NOTHING_FOUND
    if not problem.plausible_speed(guess[u.SPEED]):
        return f"the wave travels at {guess[u.SPEED]:.4g} m/s; check the geometry and the sample interval"
    # Receivers that may be anywhere would make any arrivals a wavefront.
    told_s = problem.receiver_sd_s
    most_s = max(_MOST_SCATTER_PERIODS[told_s > 0] * problem.period_s, _MOST_OVER_TOLD * told_s)
    scattered = fit.scatter.receivers_s > most_s
    if scattered or fit.timing.misfit > _MOST_MISFIT or problem.strain(guess) > _MOST_STRAIN_SDS:
        return NO_WAVEFRONT
    # Any wave is the seabed's echo of a source that is too faint to hear.
    if guess[u.BED] > 1 and guess[u.BED] < _FAINT_DIRECT_SDS * np.sqrt(fit.inverse()[u.BED, u.BED]):
        return NOTHING_FOUND
    if Part.TRIGGER in problem.parts and covariance[3, 3] > (_TOLD_SPEED_SHARE * guess[u.SPEED]) ** 2:
        return (
            "these receivers cannot tell a late trigger from a wrong speed; check the speed or give the delay"
        )
    if (speed_m_s := _disputing_speed_m_s(solution)) is not None:
        return f"the arrivals call for a speed near {speed_m_s:.4g} m/s; check the speed and trigger"
    sd_m = np.sqrt(spread.axes[0] @ covariance[:3, :3] @ spread.axes[0])
    if sd_m > max(0.2 * spread.ranges_m(guess[:3]).min(), 0.4 * spread.wavelength_m):
        return "the receivers span too little to place the source"
    if guess[2] + 4 * np.sqrt(covariance[2, 2]) + 0.08 * spread.wavelength_m < spread.surface_m:
        return "the wave that was found comes from above the sea; check the receiver depths"
    return ""


def _disputing_speed_m_s(solution: Solution) -> float | None:
    """The shot's own speed, if the fix leans on the given one and a likelihood ratio rejects that.

    A small spread trades the speed against the source's lag, so a wrong speed barely shows in the residuals.
    But no source emits before it is triggered, and that limits the trade.
    """
    fit, problem, places = solution.fit, solution.fit.problem, [u.SPEED, u.DELAY]
    if solution.covariance[3, 3] < _LEANING_SHARE * problem.speed_sd_m_s**2:  # spares a large spread the rest
        return None
    mean, sd = (part[places] for part in problem.prior(problem.parts, fit.guess))
    free = sd > 0
    covariance = fit.inverse()[np.ix_(places, places)][np.ix_(free, free)] / np.outer(sd[free], sd[free])
    if covariance[0, 0] < _LEANING_SHARE:
        return None
    normal = balanced_inverse(covariance)
    pull = normal @ ((fit.guess[places] - mean)[free] / sd[free])

    def likeliest(firmness: float) -> tuple[float, float]:
        loosened = normal.copy()
        loosened[0, 0] += firmness - 1
        best = np.linalg.solve(loosened, pull)
        if best[1:].sum() < 0 and Part.TRIGGER not in problem.parts:
            best = np.array([pull[0] / loosened[0, 0], 0])
        return float(best @ pull), float(mean[0] + best[0] * sd[0])

    (given, _), (own, speed_m_s) = likeliest(1), likeliest((sd[0] / _ANY_SPEED_SHARE / mean[0]) ** 2)
    far = abs(speed_m_s - mean[0]) > SAME_SPEED_SHARE * mean[0]
    return speed_m_s if far and own - given > _DISPUTED_SDS**2 else None
