"""Makes each step of a review, and stores it."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import chain

import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.offline.editing.checking import check_edit, check_together
from groundswell.offline.editing.following import follow
from groundswell.offline.editing.taking_back import take_back
from groundswell.offline.editing.window import Window
from groundswell.store.review.edit_log import check_revision
from groundswell.store.review.edits import (
    DeletePoint,
    Draw,
    Edit,
    More,
    Patch,
    Redo,
    Step,
    Stretch,
    TakeBack,
    Through,
    Undo,
)
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.standing import Standing

_DRAWN_SD_SAMPLES = 1.0
_DRAWN_TRACES = 4096  # at a time
_NEIGHBOUR_TRACES = 16


def make_step(
    line: ReviewedLine, edits: Sequence[Edit], revision: int | None = None, slack_samples: float = 0.0
) -> Iterator[None]:
    """Store the edits as one step, with the picks near them, and return the rest of the work.

    Each turn of the result follows a layer one window further and stores that. It may be dropped at any time.
    `revision` is that of the line as the person saw it. A point may move by `slack_samples` to its echo.
    """
    line.refresh()
    check_revision(line.log, revision := line.log.revision if revision is None else revision)
    standing = line.standing_after(line.steps)
    given, edits = edits, [*edits, *_leaning_on_deleted(standing, edits)]
    for edit in edits:
        check_edit(line, standing, edit)
        standing.take(edit)
    patches: list[Patch] = []
    rests = []
    for edit in sorted(edits, key=lambda edit: isinstance(edit, Through)):
        rests.append(work := _work_of(line, standing, edit, slack_samples if edit in given else 0.0))
        standing.add(first := next(work, []))
        patches += first
    if slack_samples:
        edits = [
            standing.points.get((e.layer, e.channel, e.trace), e) if isinstance(e, Through) else e
            for e in edits
        ]
    order = _by_depth(line, standing, edits)
    standing.layers = list(order or standing.layers)
    check_together(line, standing, edits)
    now = datetime.now(UTC).isoformat(timespec="seconds")
    line.log.append(Step(tuple(edits), tuple(patches), order, now), revision)
    line.refresh()
    return _going_on(line, standing, chain(*rests), revision + 1)


def undo(line: ReviewedLine, revision: int | None = None) -> Step:
    return _turn_back(line, Undo(), revision)


def redo(line: ReviewedLine, revision: int | None = None) -> Step:
    return _turn_back(line, Redo(), revision)


def _turn_back(line: ReviewedLine, record: Undo | Redo, revision: int | None) -> Step:
    line.refresh()
    check_revision(line.log, revision := line.log.revision if revision is None else revision)
    if not (steps := line.log.steps if isinstance(record, Undo) else line.log.undone):
        raise SettingsError(f"{line.name} has no edit to {type(record).__name__.lower()}")
    step = steps[-1]
    line.log.append(record, revision)
    line.refresh()
    return step


def _going_on(
    line: ReviewedLine, standing: Standing, work: Iterator[list[Patch]], revision: int
) -> Iterator[None]:
    for patches in work:
        if patches:
            standing.add(patches)
            line.log.append(More(tuple(patches)), revision)
            line.refresh()
        yield


def _work_of(
    line: ReviewedLine, standing: Standing, edit: Edit, slack_samples: float
) -> Iterator[list[Patch]]:
    match edit:
        case Through():
            if not len(line.traces.read(edit.channel, edit.trace, edit.trace)):
                raise SettingsError(f"trace {edit.trace} was lost before recording; choose one beside it")
            yield from follow(line, standing, edit, slack_samples)
        case TakeBack():
            yield from take_back(line, standing, edit)
        case Draw():
            yield _drawn(line, standing, edit)
        case Stretch():
            yield [Patch(edit.layer, edit.channel, edit.first, min(edit.last, line.last_trace), edit.verdict)]


def _drawn(line: ReviewedLine, standing: Standing, edit: Draw) -> list[Patch]:
    traces, samples = zip(*sorted(dict(edit.points).items()), strict=True)
    patches = []
    for first in range(traces[0], traces[-1] + 1, _DRAWN_TRACES):
        last = min(traces[-1], first + _DRAWN_TRACES - 1)
        if len(window := Window(line, standing, edit.layer, edit.channel, first, last)):
            picks = window.timed(np.interp(window.traces, traces, samples), _DRAWN_SD_SAMPLES, 1.0)
            picks["drawn"] = 1
            patches += window.patch(picks)
    return patches


def _leaning_on_deleted(standing: Standing, edits: Sequence[Edit]) -> list[Through]:
    """Other points whose picks were solved through one that is deleted or moved, or stopped at its own."""
    gone = {(e.layer, e.channel, e.trace) for e in edits if isinstance(e, DeletePoint | Through)} & set(
        standing.points
    )
    leaning = set()
    for layer, channel, trace in gone:
        own = [
            p for p in standing.patches if (p.layer, p.channel) == (layer, channel) and p.point is not None
        ]
        births = [n for n, patch in enumerate(own) if patch.point == trace]
        if not births:
            continue
        first, last = min(own[n].first for n in births), max(own[n].last for n in births)
        leaning |= {
            (layer, channel, patch.point or 0)
            for patch in own[births[0] :]
            if patch.first <= last + _NEIGHBOUR_TRACES and patch.last >= first - _NEIGHBOUR_TRACES
        }
    return [standing.points[place] for place in sorted(leaning - gone) if place in standing.points]


def _by_depth(line: ReviewedLine, standing: Standing, edits: Sequence[Edit]) -> tuple[int, ...] | None:
    """The order of the layers, if the first picks of a new one put it elsewhere."""
    order = list(standing.layers)
    had_picks = {patch.layer for patch in line.standing.patches} | set(line.table.layers) - standing.emptied
    for edit in edits:
        if isinstance(edit, Through | Draw) and edit.layer not in had_picks:
            had_picks.add(edit.layer)
            trace, sample = (edit.trace, edit.sample) if isinstance(edit, Through) else edit.points[0]
            rows = line.patched(line.table.read(trace - 2048, trace + 2048), standing)
            rows = rows[rows["channel"][:, 0] == edit.channel]
            rows = rows[np.argsort(np.abs(rows["trace"][:, 0] - trace))]
            order.remove(edit.layer)
            columns = [rows["sample"][:, standing.layers.index(layer)] for layer in order]
            below = [bool((own[np.isfinite(own)][:1] > sample).any()) for own in columns]
            order.insert([*below, True].index(True), edit.layer)
    return tuple(order) if order != standing.layers else None
