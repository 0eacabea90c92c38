"""Turns a wavefront found on the envelopes into guesses from which the wave itself can be fitted.

An envelope has no phase, and its peak may be the direct wave, the ghost or both.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from groundswell.core.locating import unknowns as u
from groundswell.core.locating.band import FLAT_SHARE
from groundswell.core.locating.fitting import Fit, linearise, moved, timed
from groundswell.core.locating.matching import Matcher
from groundswell.core.locating.paths import trace_paths
from groundswell.core.locating.problem import Problem, Scatter
from groundswell.core.locating.unknowns import Part
from groundswell.core.traces import Array

_PHASES = np.exp(1j * np.linspace(-np.pi, np.pi, 24, endpoint=False))
_FASTEST_MACH = 3e-3
_MOST_VELOCITIES = 12  # on each side of rest, along each axis
_VOTERS = 100
_MOTION_GAIN = 1.15
_CLEAR_SDS = 5.0
_FAINT_SDS = 3.0, 25.0  # of the stacked wave; under the first there is none
_STEPS_A_PERIOD = 12


def ghost_starts(problem: Problem, found: Array, pulse_s: float) -> Iterator[tuple[Problem, Array]]:
    yield problem, found
    if problem.spread.submerged:
        yield from _ghosted(problem, found, pulse_s, [0.0, 1.0])


def ghost_restarts(fit: Fit, pulse_s: float) -> Iterator[tuple[Problem, Array]]:
    """Starts with a ghost and a plain source, which keep what else the fit found."""
    parts, guess = fit.problem.parts, fit.guess.copy()
    guess[u.PHASE :], guess[u.SURFACE_Z], guess[u.MULTIPLES] = 0, 0, 0.5
    guess[u.BED] = min(guess[u.BED], 0.5) if Part.FAST_BED in parts else guess[u.BED]
    problem = restarted(fit.problem, parts & Part.BED)
    return _ghosted(problem, guess, pulse_s, [0.0, -0.5 if Part.GHOST in parts else 1.0])


def speed_restarts(fit: Fit, matcher: Matcher) -> Iterator[tuple[Problem, Array, Matcher]]:
    """A faint wave can be held by the near channels alone, at a speed that puts the far ones cycles out.

    So the channels are stacked at every speed, with the position following, in case another is better.
    """
    problem, amplitudes = fit.problem, matcher.amplitudes
    if not _FAINT_SDS[0] < amplitudes.merit < _FAINT_SDS[1]:
        return
    follows = fit.inverse(fit.prior_sd * (np.arange(u.N_UNKNOWNS) <= u.SPEED))[u.SPEED]
    follows /= follows[u.SPEED]
    later_s = fit.timing.slopes @ (follows @ fit.basis)
    step_s = problem.period_s / _STEPS_A_PERIOD
    count = int(FLAT_SHARE * matcher.band.half_s / step_s)
    changes_m_s = np.arange(-count, count + 1) * step_s / (np.abs(later_s).max() + 1e-300)
    changes_m_s = changes_m_s[problem.plausible_speed(fit.guess[u.SPEED] + changes_m_s) | (changes_m_s == 0)]
    lags_s = fit.timing.time_s - matcher.matched_s + np.outer(changes_m_s, later_s)
    places = np.rint(lags_s.T / step_s).astype(int).clip(-count, count) + count
    matches = matcher.correlation(step_s * np.arange(-count, count + 1)).real
    scores = amplitudes.expected @ np.take_along_axis(matches, places, 1)
    scores -= ((fit.guess[u.SPEED] + changes_m_s - problem.speed_m_s) / problem.speed_sd_m_s) ** 2 / 2
    if abs(change_m_s := changes_m_s[scores.argmax()]) * np.abs(later_s).max() > problem.period_s / 4:
        yield problem, moved(fit, change_m_s * follows), matcher.fork()


def restarted(problem: Problem, echoes: Part) -> Problem:
    """For another trial, with these echoes and the parts that move an arrival by whole cycles."""
    kept = problem.parts & (Part.TRIGGER | Part.FEATHER | Part.MOTION) | echoes | Part.TRIAL
    return replace(problem, parts=kept, scatter=None, recalled=None, hold_radius=False)


def _ghosted(
    problem: Problem, found: Array, pulse_s: float, others: list[float]
) -> Iterator[tuple[Problem, Array]]:
    """What was found may have been late by half the ghost's lag, or by `others` shares of it."""
    spread, ghosted = problem.spread, found.copy()
    ghosted[u.GHOST], ghosted[u.SURFACE_Z] = -0.9, 0
    time_s, slopes = spread.direct(found)
    lag_s, ranges_m = trace_paths(spread, ghosted, Part.GHOST, 1).lag_s[:, 1], spread.ranges_m(found[:3])
    merged, precision = lag_s < 1.2 * pulse_s, (100 * ranges_m.min() / ranges_m / pulse_s) ** 2
    shares: list[Array | float] = [merged / 2, *([] if merged.all() else [0.5])]
    shares += others if lag_s.max() > pulse_s / 2 else []
    # Equal scatter for all to share keeps any channel from being taken for an outlier.
    flat = replace(problem, in_plane=problem.in_plane or spread.narrow, scatter=Scatter(0.0, 10 * pulse_s))
    for share in shares:
        fit = linearise(flat, ghosted, timed(time_s, slopes, -share * lag_s, precision))
        start = moved(
            fit, fit.inverse((fit.prior_sd > 0) & (np.arange(u.N_UNKNOWNS) <= u.SPEED)) @ fit.gradient
        )
        start[u.Z] = abs(start[u.Z])  # above the sea, the source would only swap parts with its ghost
        start[u.BED_Z] = found[u.BED_Z] + start[u.Z] - found[u.Z]
        yield replace(problem, parts=problem.parts | Part.GHOST), start


def in_phase(
    problem: Problem, guess: Array, matcher: Matcher, loose: bool
) -> Iterator[tuple[Problem, Array, Matcher]]:
    """The guess with the phase that the channels vote for; then with a velocity too, if that wins far more.

    If `loose`, each clear channel is first taken to its own peak, as when the receivers are badly placed.
    """
    band, spread = matcher.band, problem.spread
    matcher.polarity = 1
    matcher.release(np.zeros(len(spread)), np.zeros(len(spread)))
    matcher.measure(problem, guess)
    reach_s = loose * (0.6 * matcher.pulse_s + 3 * problem.receiver_sd_s)
    lags_s = np.linspace(-reach_s, reach_s, 1 + 2 * min(int(16 * reach_s / problem.period_s), 200))
    matches = matcher.correlation(lags_s)
    matcher.distrust(np.abs(matches).max(1) * matcher.noise)
    clear = np.abs(matches).max(1) > _CLEAR_SDS
    peaks = np.where(clear, np.abs(matches).argmax(1), len(lags_s) // 2)
    votes, ranges_m = matches[np.arange(len(peaks)), peaks], spread.ranges_m(guess[:3])
    own_s = matcher.matched_s + lags_s[peaks]
    sizes = np.abs(votes) + 1e-300
    votes *= np.minimum(sizes, 3) ** 2 / sizes * np.sqrt(ranges_m.min() / ranges_m) / 2

    velocities_m_s = np.zeros((1, 3))
    towards = spread.offsets_m(guess) / ranges_m[:, None]
    turn_s_m = band.mean_turn_per_s * band.doppler_lead_s / problem.speed_m_s
    moving = Part.MOTION in problem.parts
    if (
        not moving
        and (steps := min(int(abs(turn_s_m) * _FASTEST_MACH * problem.speed_m_s / 0.5), _MOST_VELOCITIES)) > 0
    ):
        along = np.linspace(-1, 1, 2 * steps + 1) * _FASTEST_MACH * problem.speed_m_s
        grid = np.stack(np.meshgrid(along, [0.0] if spread.narrow else along), -1).reshape(-1, 2)
        velocities_m_s = np.vstack([velocities_m_s, grid @ spread.axes[:2] * (1, 1, 0)])
    voters = np.argsort(-np.abs(votes))[:_VOTERS]
    turned = votes[voters] * np.exp(-1j * turn_s_m * velocities_m_s @ towards[voters].T)
    agreement = (turned.astype(np.complex64)[..., None] * _PHASES.conj().astype(np.complex64)).real
    scores = np.maximum(agreement, -agreement - 2).sum(1)  # a channel may be reversed, at a price
    best = int(scores.max(1).argmax())
    for n in [0, best] if scores[best].max() > _MOTION_GAIN * scores[0].max() + 4 else [0]:
        start, locked, phase = guess.copy(), matcher.fork(), float(np.angle(_PHASES[scores[n].argmax()]))
        start[:3] -= velocities_m_s[n] * band.doppler_lead_s
        start[u.VELOCITY] += velocities_m_s[n]
        start[u.PHASE] = (phase + np.pi / 2) % np.pi - np.pi / 2
        locked.polarity = 1 if -np.pi / 2 <= phase < np.pi / 2 else -1
        locked.amplitudes.forget(
            clear & ((votes * np.exp(-1j * (phase + turn_s_m * towards @ velocities_m_s[n]))).real < 0)
        )
        if loose:
            locked.release(
                own_s - towards @ velocities_m_s[n] * band.doppler_lead_s / problem.speed_m_s, clear
            )
        yield replace(problem, parts=problem.parts | Part.MOTION) if n else problem, start, locked
