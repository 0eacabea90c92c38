"""Takes a line's edits into a folder in which the same traces have been tracked again."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from groundswell.core.traces import Array
from groundswell.offline.editing.window import Window
from groundswell.store.review.edit_log import EDITS
from groundswell.store.review.edits import AddLayer, Patch, Step
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.standing import Standing

_TRACES = 4096  # at a time


def edited_line(path: Path) -> ReviewedLine | None:
    return ReviewedLine(path) if (path / EDITS).is_file() else None


def carry_edits(old: ReviewedLine, new: ReviewedLine) -> None:
    """Every pick that a person gave or accepted stays on its sample. Its time follows the new settings."""
    missing = [AddLayer(layer) for layer in old.table.layers if layer not in new.table.layers]
    edited = {patch.layer for step in old.steps for patch in step.patches}
    for number, step in enumerate(old.steps):
        edits = (*(edit for edit in missing if edit.layer in edited and number == 0), *step.edits)
        standing = new.standing_after([*new.steps, Step(edits)])
        patches = [
            own
            for patch in step.patches
            if patch.layer in standing.layers
            for own in _carried(patch, old, old.steps[:number], new, standing)
        ]
        new.log.append(replace(step, edits=edits, patches=tuple(patches)), new.log.revision)
    new.refresh()


def _carried(
    patch: Patch, old: ReviewedLine, before: list[Step], new: ReviewedLine, standing: Standing
) -> Iterator[Patch]:
    if patch.verdict in (None, "accepted"):
        for first in range(patch.first, patch.last + 1, _TRACES):
            last = min(patch.last, first + _TRACES - 1)
            picks = patch.picks
            if patch.verdict:
                rows = old.patched(old.table.read(first, last), old.standing_after(before))
                picks = rows[(rows["channel"] == patch.channel) & (rows["layer"] == patch.layer)]
            window = Window(new, standing, patch.layer, patch.channel, first, last)
            for timed in window.patch(_timed_again(picks, window), patch.point):
                yield replace(timed, yields_to=patch.yields_to)
    if patch.verdict:
        yield patch


def _timed_again(picks: Array, window: Window) -> Array:
    _, places, own = np.intersect1d(window.traces, picks["trace"], return_indices=True)
    columns = np.full((3, len(window)), np.nan)
    columns[:, places] = [picks[name][own] for name in ("sample", "sd_samples", "presence")]
    timed = window.timed(*columns)[places]
    timed["guided"], timed["drawn"] = picks["guided"][own], picks["drawn"][own]
    return np.asarray(timed)
