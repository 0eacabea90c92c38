"""Finds wavefronts among picked arrivals, with no starting point, by random sample consensus.

Squaring `t - delay = |source - receiver| / speed` makes it linear in a few new unknowns, so a handful of
picks gives a source outright.
"""

from dataclasses import dataclass, replace

import numpy as np

from groundswell.core.locating.fitting import Timing, at_radius, descend, timed
from groundswell.core.locating.problem import TRIGGER_PERIODS, Problem
from groundswell.core.locating.unknowns import DELAY, Part, unknowns
from groundswell.core.traces import Array

LEAST_CHANNELS = 5
_LEAST_DELAYED = 12
NEAR_CHANNELS = 16
_MOST_EVENTS = 4
_MOST_PICKS = 400
_DRAWS = 48
_SIDE_SD_WAVELENGTHS = 12.0


@dataclass(frozen=True, slots=True)
class Picks:
    """Arrivals, perhaps several a channel, each good to about `tolerance_s`."""

    channel: Array
    time_s: Array
    tolerance_s: float

    def precede(self, time_s: Array) -> bool:
        """Whether most of the channels that a wave reaches first had an arrival well before it."""
        return bool(self.before(time_s)[np.argsort(time_s)[:NEAR_CHANNELS]].mean() > 0.5)

    def before(self, time_s: Array) -> Array:
        """For each channel, whether it had an arrival well before its time."""
        early = (self.time_s > 0) & (self.time_s < time_s[self.channel] - 4 * self.tolerance_s)
        return np.bincount(self.channel[early], minlength=len(time_s)) > 0

    def only(self, wanted: Array) -> "Picks":
        return Picks(self.channel[wanted], self.time_s[wanted], self.tolerance_s)


@dataclass(frozen=True, slots=True)
class Event:
    """A wavefront, and the channels whose picks lie on it. If `delayed`, it needs a trigger delay."""

    guess: Array
    channels: Array
    delayed: bool = False


def find_events(problem: Problem, picks: Picks) -> list[Event]:
    """The wavefront with most picks, then the same among the picks before it, and so on. Earliest first."""
    rng, events, delay_s = np.random.default_rng(0), list[Event](), problem.delay_s
    picks = Picks(picks.channel, picks.time_s - (delay_s or 0), picks.tolerance_s)
    while len(picks.time_s) >= LEAST_CHANNELS and len(events) < _MOST_EVENTS:
        found = _best(problem, picks, False, rng)
        count = 0 if found is None else len(found[0].channels)
        if delay_s is None and count < len(picks.time_s) - 2:
            late = _best(problem, picks, True, rng)
            if late is not None and len(late[0].channels) >= max(count + 3, _LEAST_DELAYED):
                events.append(late[0])
                found = found or late
        if found is None:
            break
        if not found[0].delayed:
            events.append(found[0])
        picks = picks.only(picks.time_s < found[1] - 2 * picks.tolerance_s)
    for event in events:
        event.guess[DELAY] += delay_s or 0
    return events[::-1]


def delayed_event(problem: Problem, picks: Picks) -> Event | None:
    """The wavefront with most picks, if the trigger may be late or early."""
    enough = len(picks.time_s) >= _LEAST_DELAYED
    found = _best(problem, picks, True, np.random.default_rng(0)) if enough else None
    return None if found is None else found[0]


def _best(
    problem: Problem, picks: Picks, delayed: bool, rng: np.random.Generator
) -> tuple[Event, Array] | None:
    """The best wavefront, and its time at each pick's channel."""
    spread, speed = problem.spread, problem.speed_m_s
    local_m, path_m, tolerance_m = (
        spread.local_m[picks.channel],
        speed * picks.time_s,
        speed * picks.tolerance_s,
    )
    # path^2 = a |r|^2 - 2 a s.r + (a |s|^2 - b^2) + 2 b path, with a the squared speed ratio and b the delay
    design = np.column_stack([np.sum(local_m**2, 1), -2 * local_m, np.ones(len(path_m)), 2 * path_m])
    scale = 2 / (np.abs(path_m) + tolerance_m) / tolerance_m
    rows, targets = design * scale[:, None], (path_m**2 - design[:, 0]) * scale
    unit_m = spread.wavelength_m
    side_m, none_m = _SIDE_SD_WAVELENGTHS * unit_m, 1e-7 * unit_m
    across_m, late_m = none_m if problem.in_plane else side_m, 40 * unit_m if delayed else none_m
    sds = np.array(
        [2 * problem.speed_sd_m_s / speed, 4e3 * unit_m, across_m, side_m, (4e3 * unit_m) ** 2, late_m]
    )

    def solve(normal: Array, right: Array) -> Array:
        normal = normal + np.diag(sds**-2)
        size = 1 / np.sqrt(np.einsum("...ii->...i", normal))
        scaled = normal * size[..., None] * size[..., None, :] + 1e-13 * np.eye(6)
        return np.asarray(
            np.linalg.solve(scaled, (right * size)[..., None])[..., 0] * size + (1, 0, 0, 0, 0, 0)
        )

    def paths_m(terms: Array, which: Array | slice) -> Array:
        lag_m = terms[..., 5:]
        return np.asarray(lag_m + np.sqrt(np.maximum(terms[..., :5] @ design[which, :5].T + lag_m**2, 0)))

    def speeds(terms: Array) -> Array:
        return np.asarray(speed / np.sqrt(np.maximum(terms[..., 0], 1e-6)))

    # A direct wave is cleanest near its source, so early picks count for more.
    votes = 1 / np.maximum(path_m, max(np.sort(path_m)[len(path_m) // 10], 10 * tolerance_m)) ** 2
    judges = rng.permutation(len(path_m))[:_MOST_PICKS]
    size = 3 + delayed + int(spread.thick[1:].sum())
    best, best_score = None, 0.0
    for _ in range(6):
        drawn = np.searchsorted(np.cumsum(votes), votes.sum() * rng.random((_DRAWS, size))).clip(
            max=len(votes) - 1
        )
        if len(votes) <= 3 * size:  # among so few, drawing one twice would be the rule
            drawn = rng.random((_DRAWS, len(votes))).argsort(1)[:, :size]
        across = rows[drawn].transpose(0, 2, 1)
        terms = solve(across @ rows[drawn], (across @ targets[drawn][..., None])[..., 0])
        scores = (
            np.maximum(1 - ((paths_m(terms, judges) - path_m[judges]) / tolerance_m) ** 2, 0) @ votes[judges]
        )
        scores *= problem.plausible_speed(speeds(terms)) & (np.abs(terms[:, 5]) < TRIGGER_PERIODS * unit_m)
        if scores.max() > best_score:
            best, best_score = terms[scores.argmax()], scores.max()
        if best_score > 0.6 * votes[judges].sum():
            break
    if best is None:
        return None
    for _ in range(3):
        weight = (
            np.maximum(1 - ((paths_m(best, slice(None)) - path_m) / tolerance_m) ** 2, 0)
            * votes
            / votes.max()
        )
        best = solve(rows.T @ (rows * weight[:, None]), rows.T @ (targets * weight))
    fitted_m = paths_m(best, slice(None))
    channels = np.unique(picks.channel[np.abs(fitted_m - path_m) < tolerance_m])
    if len(channels) < LEAST_CHANNELS or not problem.plausible_speed(speeds(best)):
        return None
    guess = unknowns(np.zeros(3), float(speeds(best)), best[5] / speed * delayed)
    place_m, distance_m2 = best[1:4] / best[0], (best[4] + best[5] ** 2) / best[0]
    guess = _placed(problem, guess, place_m, distance_m2)
    if distance_m2 < place_m[0] ** 2:  # no real source has this wavefront, so fit the nearest that one has
        precision, picked_s = np.zeros((2, len(spread)))
        on = weight > 0
        precision[picks.channel[on]], picked_s[picks.channel[on]] = (
            weight[on] / picks.tolerance_s**2 * 16,
            picks.time_s[on],
        )

        def measure(_: Problem, guess: Array) -> Timing:
            time_s, slopes = spread.direct(guess)
            return timed(time_s, slopes, picked_s - time_s, precision)

        parts = Part.TRIGGER if delayed else Part.NONE
        guess = descend(replace(problem, stride_s=np.inf, delay_s=None, parts=parts), guess, measure, 4).guess
    return Event(guess, channels, delayed), fitted_m / speed


def _placed(problem: Problem, guess: Array, local_m: Array, distance_m2: float) -> Array:
    """The distance from the spread's centre is well known, but not always how it splits across and down."""
    spread, (along_m, across_m, down_m) = problem.spread, local_m
    rest_m2 = max(distance_m2 - along_m**2, spread.least_radius_m**2)
    if spread.narrow:
        across_m = np.clip(across_m, -0.95 * np.sqrt(rest_m2), 0.95 * np.sqrt(rest_m2))
    depth_m = np.sqrt(max(rest_m2 - across_m**2, spread.least_radius_m**2))
    side = spread.likely_side(depth_m, problem.hint_m)
    upward = down_m < 0 if spread.thick[2] else side @ spread.axes[2] < 0
    guess[:3] = spread.centre_m + np.array([along_m, across_m, -depth_m if upward else depth_m]) @ spread.axes
    if problem.in_plane or spread.straight:
        return at_radius(spread, guess, np.sqrt(rest_m2), side)
    return guess
