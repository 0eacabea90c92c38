"""Edge linking (Yu and Fang 2009) as a stream: each pick is final a fixed number of traces after it came."""

import math
from typing import Any

import numpy as np

from groundswell.core.jit import kernel
from groundswell.core.traces import Array
from groundswell.core.tracking.fields import BRIDGED, FLAGS, N_FIELDS, SAMPLE, SD
from groundswell.core.tracking.settings import LONGEST_TRIAL

SHORTEST_SEGMENT = 3
_FALSE_PICKS_ALLOWED = 1e-3  # a trace
_LONGEST_FALSE = 12  # longer segments are taken to be real when the false alarms are counted
_MEMORY_TRACES = 2000

# One layer has a kept segment, which may still be extended, and a new one that is on trial.
_STATE = np.dtype(
    [
        ("kept_end", "i8"),
        ("trial_start", "i8"),
        ("trial_end", "i8"),
        ("length", "i8"),  # real picks in the newest segment
        ("short_segments", "f8"),  # running totals, from which the false alarms are judged
        ("short_picks", "f8"),
        ("traces", "f8"),
    ]
)
_NONE = -(1 << 60)


class Linker:
    def __init__(self, layers: int, max_gap: int) -> None:
        self.delay = max_gap + LONGEST_TRIAL + 1
        self._max_gap = max_gap
        self._ring = np.full((2 * self.delay + 2, N_FIELDS, layers), np.nan)
        self._states = np.zeros(layers, _STATE)
        self._states["kept_end"] = self._states["trial_end"] = _NONE
        self._seen = 0

    def add(self, picks: Array, reach: float) -> Array:
        """Return the picks that are now final. Neighbouring picks join if within `reach` samples."""
        out = np.empty_like(picks)
        _link(picks, self._seen, self._max_gap, self.delay, reach, self._ring, self._states, out)
        early, self._seen = max(0, self.delay - self._seen), self._seen + len(picks)
        return out[early:]

    def finish(self, reach: float) -> Array:
        return self.add(np.full((self.delay, *self._ring.shape[1:]), np.nan), reach)


@kernel()
def length_threshold(short_segments: float, short_picks: float, traces: float) -> int:
    """The least length at which few false picks survive, if false segments' lengths are geometric."""
    rate, going_on = short_segments / (traces + 100), short_picks / (short_picks + short_segments + 1)
    length = SHORTEST_SEGMENT
    while length < LONGEST_TRIAL:
        if rate * going_on ** (length - 1) * (length + going_on / (1 - going_on)) < _FALSE_PICKS_ALLOWED:
            break
        length += 1
    return length


@kernel()
def _erase(ring: Array, first: int, last: int) -> None:
    for n in range(first, last + 1):
        pick = ring[n % len(ring)]
        pick[SAMPLE] = pick[SD] = np.nan
        if not math.isnan(pick[FLAGS]):
            pick[FLAGS] = int(pick[FLAGS]) & ~BRIDGED


@kernel()
def _bridge(ring: Array, left: int, right: int) -> None:
    """Bresenham's line, with one point a trace however steep it is."""
    a, b = ring[left % len(ring)], ring[right % len(ring)]
    sample, run = round(a[SAMPLE]), right - left
    rise = round(b[SAMPLE]) - sample
    error = 2 * abs(rise) - run
    for n in range(left + 1, right):
        while error >= 0:
            sample, error = sample + (1 if rise > 0 else -1), error - 2 * run
        error += 2 * abs(rise)
        pick, unseen = ring[n % len(ring)], (n - left) * (right - n) / run
        pick[SAMPLE], pick[FLAGS] = sample, int(pick[FLAGS]) | BRIDGED
        pick[SD] = math.sqrt(max(a[SD], b[SD]) ** 2 + 1 / 12 + 0.25 * unseen)


@kernel()
def _joins(ring: Array, left: int, right: int, max_gap: int, reach: float) -> bool:
    gap = right - left - 1
    return (
        gap <= max_gap
        and abs(ring[right % len(ring), SAMPLE] - ring[left % len(ring), SAMPLE]) <= reach + gap
    )


@kernel()
def _count_short(state: Any) -> None:
    if 0 < state.length <= _LONGEST_FALSE:
        state.short_segments += 1
        state.short_picks += state.length
    state.length = 0


@kernel()
def _drop_trial(ring: Array, state: Any) -> None:
    if state.trial_end != _NONE:
        _erase(ring, state.trial_start, state.trial_end)
        _count_short(state)
        state.trial_end = _NONE


@kernel()
def _place(ring: Array, state: Any, n: int, max_gap: int, reach: float) -> None:
    if not (_joins(ring, n - 1, n, 0, reach) or _joins(ring, n, n + 1, 0, reach)):
        _erase(ring, n, n)  # an isolated point
    elif _joins(ring, state.kept_end, n, max_gap, reach):
        if state.trial_end != _NONE:
            _drop_trial(ring, state)
            state.length = LONGEST_TRIAL
        _bridge(ring, state.kept_end, n)
        state.kept_end, state.length = n, state.length + 1
    else:
        if _joins(ring, state.trial_end, n, max_gap, reach):
            _bridge(ring, state.trial_end, n)
        else:
            _drop_trial(ring, state)
            _count_short(state)
            state.trial_start = n
        state.trial_end, state.length = n, state.length + 1
        if state.length >= length_threshold(state.short_segments, state.short_picks, state.traces):
            state.kept_end, state.trial_end = n, _NONE


@kernel()
def _link(
    picks: Array, seen: int, max_gap: int, delay: int, reach: float, ring: Array, states: Array, out: Array
) -> None:
    keep = 1 - 1 / _MEMORY_TRACES
    for row in range(len(picks)):
        n = seen + row
        for layer in range(len(states)):
            own, state = ring[:, :, layer], states[layer]
            for field in range(N_FIELDS):
                own[n % len(own), field] = picks[row, field, layer]
            state.traces = keep * state.traces + 1
            state.short_segments, state.short_picks = keep * state.short_segments, keep * state.short_picks
            if n > 0 and not math.isnan(own[(n - 1) % len(own), SAMPLE]):
                _place(own, state, n - 1, max_gap, reach)
            if state.trial_start <= n - delay:
                _drop_trial(own, state)
            for field in range(N_FIELDS):
                out[row, field, layer] = own[(n - delay) % len(own), field]
