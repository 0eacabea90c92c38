"""How far a point's word goes: which picks of a new solution take the place of the old."""

from typing import NamedTuple

import numpy as np

from groundswell.core.traces import Array
from groundswell.store.review.states import is_edited, is_settled, is_sure

_SAME_ECHO_PULSES = 0.25
_REJOINED_TRACES = 12
_LOST_TRACES = 48
_JUMP_PULSES = 2.0
_TRUSTED_TRACES = 32  # further from the point, a doubtful pick does not displace another


class Reach(NamedTuple):
    """`led` marks the picks that follow on from the point, and `taken` those and any that only ease a doubt.

    `goes_on` says, for each end, whether the new path leaves the window still apart from the old.
    """

    led: Array
    taken: Array
    goes_on: tuple[bool, bool]


def reach_of(new: Array, old: Array, others: Array, at: int, pulse_samples: float) -> Reach:
    """The path is followed each way from the point at index `at`, until it rejoins the old or is lost."""
    same_samples = max(1.5, _SAME_ECHO_PULSES * pulse_samples)
    picked, agrees = np.isfinite(new["sample"]), np.abs(new["sample"] - old["sample"]) <= same_samples
    ways = np.arange(at, -1, -1), np.arange(at, len(new))
    beyond_jump = np.zeros(len(new), bool)
    for way in ways:
        steps = np.abs(np.diff(_held(new["sample"][way]), prepend=new["sample"][at]))
        beyond_jump[way] = np.logical_or.accumulate(steps > _JUMP_PULSES * pulse_samples)
    shared = on_same_echo(new, others, pulse_samples)
    is_outranked = (shared & (is_settled(others) | is_edited(others))).any(1)
    is_outranked |= shared.any(1) & (beyond_jump | ~is_sure(new))
    picked &= ~is_outranked
    barred = is_settled(old) & ~_run_round(is_settled(old), at)
    kept = is_sure(old) | is_settled(old)
    guesses = ~agrees & np.isfinite(old["sample"]) & ~is_sure(new)

    led, goes_on = np.zeros(len(new), bool), []
    for way in ways:
        end = min(
            _first_run((agrees & kept)[way][1:], _REJOINED_TRACES) + 1,
            _first_run(~picked[way], _LOST_TRACES),
            _first_run(barred[way], 1),
            _first_run(guesses[way][_TRUSTED_TRACES:], _REJOINED_TRACES) + _TRUSTED_TRACES,
            _first_run((beyond_jump & kept & ~agrees)[way], 1),
        )
        led[way[:end]] = True
        goes_on.append(end >= len(way))
    eases = picked & ~(guesses | shared.any(1)) & _bettered(new, old, kept, agrees)
    taken = (led & (picked | ~kept | _amid(led & picked & ~agrees)) | eases) & ~(is_outranked | barred)
    led[at] = taken[at] = True
    return Reach(led & taken, taken, (goes_on[0], goes_on[1]))


def on_same_echo(picks: Array, others: Array, pulse_samples: float) -> Array:
    """(traces, other layers)."""
    apart = np.abs(others["sample"] - picks["sample"][:, None])
    return np.asarray(apart <= max(1.5, 2 * _SAME_ECHO_PULSES * pulse_samples))


def _bettered(new: Array, old: Array, kept: Array, agrees: Array) -> Array:
    """The doubtful runs in which the new path is the surer, and meets the sure picks at their ends."""
    bettered = np.zeros(len(new), bool)
    for first, stop in np.flatnonzero(np.diff(np.r_[True, kept, True])).reshape(-1, 2).tolist():
        ends = [n for n in (first - 1, stop) if 0 <= n < len(new) and np.isfinite(old["sample"][n])]
        is_surer = new["presence"][first:stop].sum() > old["presence"][first:stop].sum()
        bettered[first:stop] = is_surer and agrees[ends].all()
    return bettered


def _held(values: Array) -> Array:
    """Each gap takes the value before it."""
    return np.asarray(values[np.maximum.accumulate(np.where(np.isfinite(values), np.arange(len(values)), 0))])


def _amid(marks: Array) -> Array:
    return np.asarray(np.logical_or.accumulate(marks) & np.logical_or.accumulate(marks[::-1])[::-1])


def _first_run(marks: Array, length: int) -> int:
    """Where the first run of so many begins, or the end."""
    sums = np.cumsum(np.append(0, marks))
    found = np.flatnonzero(sums[length:] - sums[:-length] == length)
    return int(found[0]) if len(found) else len(marks)


def _run_round(marks: Array, at: int) -> Array:
    runs = np.cumsum(~marks)
    return np.asarray(marks & marks[at] & (runs == runs[at]))
