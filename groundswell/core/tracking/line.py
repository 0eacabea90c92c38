"""Tracks a whole line at once."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from groundswell.core.errors import SettingsError
from groundswell.core.settings import build
from groundswell.core.traces import Array
from groundswell.core.tracking.fields import N_FIELDS, SURFACE
from groundswell.core.tracking.fitting import fitted
from groundswell.core.tracking.follower import Follower
from groundswell.core.tracking.settings import TrackSettings
from groundswell.core.tracking.tracker import Picks, checked_traces

_BLOCK_TRACES = 4096
_PRIMING_TRACES = 128

# Something done to the follower just before the trace of that index.
Event = tuple[int, Callable[[Follower], None]]


def track(samples: ArrayLike, **settings: Any) -> Picks:
    """Follow layers through `samples`, shaped (traces, samples). See docs/tracking.md for the settings."""
    traces = checked_traces("samples", samples, "traces, samples")
    chosen = build(TrackSettings, settings)
    if chosen.start is not None and chosen.start[0] >= len(traces):
        raise SettingsError(
            f"start trace {chosen.start[0]} is past the line's end; use 0 to {len(traces) - 1}"
        )
    none = np.empty((0, N_FIELDS, chosen.layers))
    return Picks(np.concatenate([none, *track_line(traces, chosen)]))


def surface_amplitude(traces: Array) -> float:
    """The usual size of the first arrival, measured as it is along a line."""
    sizes = Follower(traces.shape[1], TrackSettings()).push(traces)[:, SURFACE, 0]
    if not np.isfinite(sizes).any():
        raise SettingsError(
            "the plate's record shows no early, strong echo; give depth.plate_amplitude instead"
        )
    return float(np.nanmedian(sizes))


def track_line(
    traces: Array, settings: TrackSettings, moves: Array | None = None, events: Sequence[Event] = ()
) -> Iterator[Array]:
    """Yield the final picks in order, a block at a time. `traces` may be mapped from a file."""
    if settings.fit and len(traces):
        settings = fitted(traces, settings)
    if settings.method not in ("smooth", "viterbi"):
        yield from _run(traces, settings, moves, events)
        return
    # A smoother may look both ways: it calibrates around its start, and follows the start back too.
    begin = settings.start[0] if settings.start and settings.start[0] < len(traces) else 0
    if settings.start and settings.start[0] == begin:
        settings = msgspec.structs.replace(settings, start=(0, settings.start[1]))
    primer = traces[max(0, begin - _PRIMING_TRACES // 2) :][:_PRIMING_TRACES][::-1]
    if begin:
        back_moves = None if moves is None else np.vstack([[1, 0], moves[begin:0:-1, :2] * (1, -1)])
        yield np.concatenate(list(_run(traces[begin::-1], settings, back_moves, (), primer)))[:0:-1]
    later = [(index - begin, apply) for index, apply in events if index >= begin]
    yield from _run(traces[begin:], settings, None if moves is None else moves[begin:], later, primer)


def _primed_follower(n_samples: int, settings: TrackSettings, primer: Array | None) -> Follower:
    scorer = None
    if primer is not None and settings.model is None:
        start = settings.start and (max(0, len(primer) // 2 - 1), settings.start[1])
        first_look = Follower(
            n_samples, msgspec.structs.replace(settings, method="causal", link_gap=0, start=start)
        )
        with np.errstate(over="ignore"):
            first_look.push(primer)
        scorer = first_look.scorer
    return Follower(n_samples, settings, scorer)


def _run(
    traces: Array,
    settings: TrackSettings,
    moves: Array | None,
    events: Sequence[Event],
    primer: Array | None = None,
) -> Iterator[Array]:
    follower = _primed_follower(traces.shape[1], settings, primer)
    cuts = sorted(
        {*range(0, len(traces), _BLOCK_TRACES), *(index for index, _ in events if index < len(traces))}
    )
    for first, stop in zip(cuts, [*cuts[1:], len(traces)], strict=False):
        for index, apply in events:
            if index == first:
                apply(follower)
        with np.errstate(over="ignore"):  # what is too large for float32 is zeroed, as NaN is
            causal = follower.push(traces[first:stop], None if moves is None else np.array(moves[first:stop]))
        if not settings.looks_ahead:
            yield causal
        yield from follower.refined
        follower.refined.clear()
    follower.finish()
    yield from follower.refined
