"""Follows a layer from a point: first in a short window, so that the answer comes at once, and then on."""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from groundswell.core.traces import Array
from groundswell.offline.editing.reach import Reach, on_same_echo, reach_of
from groundswell.offline.editing.window import Window
from groundswell.store.review.edits import Patch, Through
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.standing import Standing
from groundswell.store.review.states import in_doubt, is_edited, is_settled, is_sure

NEAR_TRACES = 128
FAR_TRACES = 1024
_MOST_SAMPLES = 4 << 20
_MARGIN_TRACES = 48  # at a window's edge, where the smoother has seen only one side


def follow(
    line: ReviewedLine, standing: Standing, point: Through, slack_samples: float
) -> Iterator[list[Patch]]:
    """Each item costs the same however long the line is. Add it to `standing` before asking for the next."""

    def window(first: int, last: int) -> Window:
        return Window(line, standing, point.layer, point.channel, first, last)

    n_samples = line.traces.source.info.n_samples
    far = max(2 * _MARGIN_TRACES, min(FAR_TRACES, _MOST_SAMPLES // n_samples // 2))
    near = window(point.trace - min(NEAR_TRACES, far), point.trace + min(NEAR_TRACES, far))
    picks, reach = _solved(near, standing, point.trace, point.sample)
    point = standing.points[point.layer, point.channel, point.trace] = _snapped(
        near, picks, point, slack_samples
    )
    yield _patches(near, picks, reach, point)

    unsure = in_doubt(near.rows)
    open_ends = [
        not at_end and (goes_on or unsure[edge].any())
        for at_end, goes_on, edge in zip(
            (near.begins_line, near.ends_line),
            reach.goes_on,
            np.s_[:_MARGIN_TRACES, -_MARGIN_TRACES:],
            strict=True,
        )
    ]
    if not any(open_ends):
        return
    wide = window(point.trace - far, point.trace + far)
    wide.rows[np.searchsorted(wide.traces, near.traces)] = near.rows  # as they were before this point
    picks, reach = _solved(wide, standing, point.trace, point.sample)
    yield _patches(wide, picks, reach, point)

    sides = dict.fromkeys((0, 1), (wide, picks, reach))
    while sides:
        for side, (last, picks, reach) in list(sides.items()):
            del sides[side]
            if (anchor := _anchor(last, picks, reach, side)) is None:
                continue
            trace, sample = anchor
            onward = window(trace, trace + far) if side else window(trace - far, trace)
            overlap = np.isin(last.traces, onward.traces)
            onward.rows[np.searchsorted(onward.traces, last.traces[overlap])] = last.rows[overlap]
            sides[side] = (onward, *_solved(onward, standing, trace, sample))
            yield _patches(*sides[side], point)


def _solved(window: Window, standing: Standing, trace: int, sample: float) -> tuple[Array, Reach]:
    at = window.index(trace)
    through = {
        window.index(other.trace): other.sample
        for other in standing.points.values()
        if (other.layer, other.channel) == (window.layer, window.channel)
        and window.traces[0] <= other.trace <= window.traces[-1]
    } | {at: sample}
    picks = window.tracked(
        method="smooth", layers=1, window=None, cues="full", through=tuple(through.items())
    )
    picks["guided"] = 1
    return picks, reach_of(picks, window.rows, window.others, at, window.pulse_samples)


def _snapped(window: Window, picks: Array, point: Through, slack_samples: float) -> Through:
    """A finger is less exact than an echo. The point, and its pick, move between the picks on each side."""
    at = window.index(point.trace)
    beside = picks["sample"][[n for n in (at - 1, at + 1) if 0 <= n < len(picks)]]
    if (
        len(beside)
        and np.ptp(beside) <= window.pulse_samples / 2
        and abs(beside.mean() - point.sample) < slack_samples
    ):
        point = replace(point, sample=round(float(beside.mean()), 2))
        picks[at] = window.timed(np.full(len(window), point.sample), picks["sd_samples"], 1.0)[at]
        picks["guided"][at] = 1
    return point


def _patches(window: Window, picks: Array, reach: Reach, point: Through) -> list[Patch]:
    """Another layer that was on this echo gives it up."""
    patches = window.patch(picks[reach.taken], point.trace)
    shared = on_same_echo(picks, window.others, window.pulse_samples) & reach.led[:, None]
    shared &= ~(is_edited(window.others) | is_settled(window.others))
    none = window.timed(np.full(len(window), np.nan), np.nan, 0.0)
    for column in np.flatnonzero(shared.any(0)):
        (patch,) = window.patch(none[shared[:, column]], point.trace)
        patches.append(replace(patch, layer=int(window.others["layer"][0, column]), yields_to=point.layer))
    return patches


def _anchor(window: Window, picks: Array, reach: Reach, side: int) -> tuple[int, float] | None:
    """A sure pick near that end of the window, from which to go on."""
    if not reach.goes_on[side] or (window.begins_line, window.ends_line)[side]:
        return None
    inward = np.arange(len(window))[:: -1 if side else 1][_MARGIN_TRACES // 2 : len(window) // 4]
    sure = inward[(reach.led & is_sure(picks))[inward]]
    return (int(window.traces[sure[0]]), float(picks["sample"][sure[0]])) if len(sure) else None
