"""Tracks a whole line at once."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from groundswell.core.errors import SettingsError
from groundswell.core.settings import build
from groundswell.core.traces import Array
from groundswell.core.tracking.cues.batches import Scorer
from groundswell.core.tracking.cues.describing import Hindsight, HindsightDescriber
from groundswell.core.tracking.cues.echoes import LearntEcho
from groundswell.core.tracking.cues.lessons import lesson_of
from groundswell.core.tracking.fields import N_FIELDS, PRESENCE, SAMPLE, SD, SURFACE
from groundswell.core.tracking.fitting import fitted
from groundswell.core.tracking.follower import Follower, new_scorer
from groundswell.core.tracking.guiding import Click, Event, guidance
from groundswell.core.tracking.recognition.signal import recognise
from groundswell.core.tracking.settings import TrackSettings
from groundswell.core.tracking.tracker import Picks, checked_traces

_BLOCK_TRACES = 4096
_PRIMING_TRACES = 128
_RECOGNISED_TRACES = 64
_LOOK_REACH = 2  # traces on each side of a click that give its look


def track(samples: ArrayLike, **settings: Any) -> Picks:
    """Follow layers through `samples`, shaped (traces, samples). See docs/tracking.md for the settings."""
    traces = checked_traces("samples", samples, "traces, samples")
    chosen = build(TrackSettings, settings)
    firsts = [("through", point[0]) for point in chosen.through] + [
        ("absent", part[0]) for part in chosen.absent
    ]
    for name, trace in [("start", chosen.start[0]), *firsts] if chosen.start else firsts:
        if trace >= len(traces):
            raise SettingsError(f"{name} trace {trace} is past the line's end; use 0 to {len(traces) - 1}")
    none = np.empty((0, N_FIELDS, chosen.layers))
    return Picks(np.concatenate([none, *track_line(traces, chosen)]))


def surface_amplitude(traces: Array) -> float:
    """The usual size of the first arrival, measured as it is along a line."""
    sizes = Follower(traces.shape[1], TrackSettings(cues="light")).push(traces)[:, SURFACE, 0]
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
    if settings.method not in ("smooth", "viterbi") or not len(traces):
        yield from _run(Follower(traces.shape[1], settings), traces, moves, events)
        return
    done = 0
    for picks in _Smoothing(traces, settings).picks(moves, events):
        # The path has taken the nearest lobe, but the user's word wins.
        for trace, sample, layer in settings.through:
            if done <= trace < done + len(picks):
                pick = picks[int(trace) - done, :, int(layer)]
                pick[SAMPLE], pick[SD], pick[PRESENCE] = sample, np.fmin(pick[SD], 1.0), 1.0
        done += len(picks)
        yield picks


class _Smoothing:
    """A smoother may look both ways. It works outward from the first click, so each side learns from it."""

    def __init__(self, traces: Array, settings: TrackSettings) -> None:
        if settings.start and settings.start[0] >= len(traces):
            settings = replace(settings, start=None)
        points = [
            (int(n), sample, int(layer), True) for n, sample, layer in settings.through if n < len(traces)
        ]
        self._points = (
            [(int(settings.start[0]), settings.start[1], 0, False), *points] if settings.start else points
        )
        self._restarts = bool(settings.start or not settings.model)  # points alone leave a fixed chain exact
        self._begin = self._points[0][0] if self._points and self._restarts else 0
        if settings.model is None and settings.signal == "auto":
            spread = traces[:: -(-len(traces) // _RECOGNISED_TRACES)]
            settings = replace(settings, signal=recognise(spread).kind)
        self._traces, self._settings = traces, replace(settings, start=None)
        self._hindsight: Hindsight | None = None
        self._clicks: list[Click] | None = None

    def picks(self, moves: Array | None, events: Sequence[Event]) -> Iterator[Array]:
        begin = self._begin
        if begin:
            back_moves = None if moves is None else np.vstack([[1, 0], moves[begin:0:-1, :2] * (1, -1)])
            yield np.concatenate(list(self._sweep(range(begin, -1, -1), back_moves, ())))[:0:-1]
        later = [(index - begin, apply) for index, apply in events if index >= begin]
        yield from self._sweep(
            range(begin, len(self._traces)), None if moves is None else moves[begin:], later
        )

    def _primed_scorer(self) -> Scorer:
        n_samples, settings = self._traces.shape[1], self._settings
        if settings.model is not None:
            return new_scorer(n_samples, settings)
        primer = self._traces[max(0, self._begin - _PRIMING_TRACES // 2) :][:_PRIMING_TRACES][::-1]
        plain = replace(settings, method="causal", link_gap=0, through=(), absent=(), cues="light")
        first_look = Follower(n_samples, plain)
        for _, sample, _, _ in self._points:
            first_look.unmute(sample)
        with np.errstate(over="ignore"):
            first_look.push(primer)
        return first_look.scorer

    def _sweep(self, order: range, moves: Array | None, events: Sequence[Event]) -> Iterator[Array]:
        traces, scorer, describer = self._traces, self._primed_scorer(), None
        if isinstance(scorer, LearntEcho):
            self._hindsight = self._hindsight or Hindsight(traces, scorer, self._settings.cues == "light")
            describer = HindsightDescriber(self._hindsight, order.start, order.step)
        follower = Follower(traces.shape[1], self._settings, scorer, describer)
        if self._clicks is None:
            self._clicks = [self._click(follower, *point) for point in self._points]
        guided = guidance(
            self._clicks, [list(map(int, part)) for part in self._settings.absent], order, self._restarts
        )
        return _run(follower, traces[order.start :: order.step], moves, [*guided, *events])

    def _click(self, follower: Follower, trace: int, sample: float, layer: int, numbered: bool) -> Click:
        around = range(max(0, trace - _LOOK_REACH), trace + _LOOK_REACH + 1)
        described = np.array([self._hindsight.at(n) for n in around] if self._hindsight else [])
        with np.errstate(over="ignore"):
            rows = follower.scorer.rows_of(self._traces[trace])
        return Click(
            trace, layer, lesson_of(sample, follower.scorer, rows, follower.reading, described), numbered
        )


def _run(follower: Follower, traces: Array, moves: Array | None, events: Iterable[Event]) -> Iterator[Array]:
    due = defaultdict(list)
    for index, apply in events:
        due[index].append(apply)
    cuts = {
        *range(0, len(traces), _BLOCK_TRACES),
        *(index for index in due if index < len(traces)),
        len(traces),
    }
    for first, stop in pairwise(sorted(cuts)):
        for apply in due.get(first, ()):
            apply(follower)
        with np.errstate(over="ignore"):  # what is too large for float32 is zeroed, as NaN is
            causal = follower.push(traces[first:stop], None if moves is None else np.array(moves[first:stop]))
        if not follower.settings.looks_ahead:
            yield causal
        yield from follower.refined
        follower.refined.clear()
    follower.finish()
    yield from follower.refined
