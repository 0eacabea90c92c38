"""Tracks surfaces through traces that lie anywhere in one to six dimensions."""

import math
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.ndimage import maximum_filter1d
from scipy.sparse.csgraph import depth_first_order
from scipy.spatial import KDTree

from groundswell.core.errors import SettingsError
from groundswell.core.settings import build
from groundswell.core.traces import Array
from groundswell.core.tracking.cues.batches import Scorer
from groundswell.core.tracking.cues.evidence import hide_echo
from groundswell.core.tracking.fields import BATCH, DEAD, ECHO, FLAGS, N_FIELDS, PRESENCE, SAMPLE, SD
from groundswell.core.tracking.follower import Follower
from groundswell.core.tracking.settings import TrackSettings
from groundswell.core.tracking.surfaces.neighbours import neighbour_graph
from groundswell.core.tracking.surfaces.surface import Surface
from groundswell.core.tracking.tracker import Picks, checked_traces

MAX_DIMENSIONS = 6
_PRIMING_TRACES = 128
_ONSET_GAIN = 3.0  # growth hears each trace once, where a line's chain hears many


def track_grid(
    samples: ArrayLike, positions: ArrayLike, moveout: ArrayLike | None = None, **settings: Any
) -> Picks:
    """Follow layers across a survey. `positions` is (traces, dimensions), in any one unit.

    `moveout` is each trace's offset over the wave speed, in samples; its hyperbola is taken out before
    tracking and put back after. A model's `step_sd` is for the usual distance between neighbours.
    """
    traces = checked_traces("samples", samples, "traces, samples")
    places = _checked_per_trace("positions", positions, len(traces))
    offsets = None if moveout is None else _checked_per_trace("moveout", moveout, len(traces))[:, 0]
    return Picks(track_surfaces(traces, places, offsets, build(TrackSettings, settings)))


def _checked_per_trace(name: str, given: ArrayLike, count: int) -> Array:
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        raise SettingsError(f"{name} must be numbers, with a row for each trace") from None
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) != count or not 1 <= values.shape[1] <= MAX_DIMENSIONS:
        raise SettingsError(
            f"{name} is shaped {values.shape}; give {count} rows of 1 to {MAX_DIMENSIONS} numbers"
        )
    if not np.isfinite(values).all():
        raise SettingsError(
            f"{name} of trace {np.isfinite(values).all(1).argmin()} is not finite; leave that trace out"
        )
    return values


def track_surfaces(traces: Array, positions: Array, moveout: Array | None, settings: TrackSettings) -> Array:
    """Picks shaped (traces, field, layers)."""
    if settings.start is not None and settings.start[0] >= len(traces):
        raise SettingsError(f"start trace {settings.start[0]} is past the end; use 0 to {len(traces) - 1}")
    if settings.through or settings.absent:
        raise SettingsError("through and absent are for a line; a surface takes one point, as start")
    picks = np.empty((len(traces), N_FIELDS, settings.layers))
    if len(traces):
        # With neighbours close in memory, a large survey costs no more a trace than a small one.
        order = KDTree(positions, balanced_tree=False).indices
        start = settings.start and (int(np.argmax(order == settings.start[0])), settings.start[1])
        offsets = None if moveout is None else moveout[order]
        picks[order] = _track_in_order(
            traces, order, positions[order], offsets, replace(settings, start=start)
        )
    return picks


def _track_in_order(
    traces: Array, order: Array, positions: Array, moveout: Array | None, settings: TrackSettings
) -> Array:
    picks, graph = np.empty((len(traces), N_FIELDS, settings.layers)), neighbour_graph(positions)
    scorer, scores, facts = _score_all(traces, order, graph, settings)
    picks[:] = facts[:, :, None]
    start, (first, stop) = settings.start, settings.gate(traces.shape[1])
    gate = (max(first, min(scorer.mute, stop - 1)), stop)
    if moveout is not None:
        _flatten(scores, moveout, gate)
        start = start and (start[0], math.sqrt(max(start[1] ** 2 - moveout[start[0]] ** 2, 0)))
        gate = (0, stop)
    for layer in range(settings.layers):
        found = Surface(scorer, settings, graph, gate).track(scores, start if layer == 0 else None)
        found[found[:, PRESENCE] <= 0.5, :PRESENCE] = np.nan
        picks[:, : PRESENCE + 1, layer] = found
        for n in np.flatnonzero(np.isfinite(found[:, SAMPLE])) if layer + 1 < settings.layers else ():
            sample = float(found[n, SAMPLE])
            hide_echo(scores[n], sample, float(scores[n, round(sample)]), scorer.period, scorer.curves[ECHO])
    depths = [
        np.median(seen) if len(seen := column[np.isfinite(column)]) else np.inf
        for column in picks[:, SAMPLE].T
    ]
    if moveout is not None:
        stretched = np.hypot(picks[:, SAMPLE], moveout[:, None])
        picks[:, SD] *= np.maximum(picks[:, SAMPLE], 1) / np.maximum(stretched, 1)
        picks[:, SAMPLE] = stretched
    return picks[:, :, np.argsort(depths)]


def _score_all(
    traces: Array, order: Array, graph: sparse.csr_array, settings: TrackSettings
) -> tuple[Scorer, Array, Array]:
    """Calibrate along a walk through the survey, which is the nearest that it has to a line."""
    walk = depth_first_order(graph, settings.start[0] if settings.start else 0, return_predecessors=False)
    start = settings.start and (0, settings.start[1])
    plain = replace(settings, method="causal", link_gap=0, start=start, motion="walk", cues="full")
    primer = Follower(traces.shape[1], plain)
    scorer, done = primer.scorer, 0
    scores, facts = np.empty(traces.shape, np.float32), np.empty((len(traces), N_FIELDS))
    with np.errstate(over="ignore"):
        primed = primer.push(traces[order[walk[:_PRIMING_TRACES]]])[-BATCH:, SAMPLE]
        scorer.facts[:, SAMPLE] = np.nan
        if settings.target == "onset":  # only the network knows a first return from a loud one
            for n in walk:
                facts[n] = primer.push_one(traces[order[n]])[:, 0]
                scores[n] = _ONSET_GAIN * primer.general_evidence
            done = len(walk)
        while done < len(walk):
            part = walk[done : done + scorer.room]
            row = scorer.load(traces[order[part]], len(part))
            scores[part] = scorer.scores[row : row + len(part)]
            facts[part] = scorer.facts[row : row + len(part)]
            scorer.advance(len(part))
            done += len(part)
    flags = facts[:, FLAGS].astype(int) & DEAD  # a walk's jumps are not glitches
    scores[flags > 0], facts[:, FLAGS] = 0, flags
    if scorer.mute and scorer.amplitude < 0:
        scores[:, : _ringing_end(scorer, scores[walk[:_PRIMING_TRACES]], primed)] = 0
    return scorer, scores, facts


def _ringing_end(scorer: Scorer, scores: Array, picked: Array) -> int:
    """Where the direct wave has died away, or 0 if the line's tracker found a layer before that."""
    loudness = maximum_filter1d(np.abs(np.median(scores, axis=0)), int(scorer.period) | 1)
    end = scorer.mute + int(np.argmax(loudness[scorer.mute :] < 1))
    return 0 if (picked < end).any() else end


def _flatten(scores: Array, moveout: Array, gate: tuple[int, int]) -> None:
    cells = np.arange(scores.shape[1])
    for row, offset in zip(scores, moveout, strict=True):
        row[:] = np.interp(np.hypot(cells, offset), cells[slice(*gate)], row[slice(*gate)], 0, 0)
