"""Tracks again, without it, the traces that followed a live click."""

from collections.abc import Iterator

from groundswell.core.errors import SettingsError
from groundswell.offline.editing.window import Window
from groundswell.store.actions import Automatic, Follow
from groundswell.store.review.edits import Patch, TakeBack
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.standing import Standing
from groundswell.store.review.states import is_edited, is_settled, is_sure

_LEAD_TRACES = 256
_STRETCH_TRACES = 1024


def live_words(line: ReviewedLine, layer: int, channel: int) -> list[tuple[int, Follow | Automatic]]:
    """What the operator told the live tracker about a layer, and at which trace."""
    return [
        (timed.seq // line.n_channels, action)
        for timed in line.traces.actions
        if isinstance(action := timed.action, Follow | Automatic)
        and (action.layer, action.channel) == (layer, channel)
    ]


def take_back(line: ReviewedLine, standing: Standing, edit: TakeBack) -> Iterator[list[Patch]]:
    words = live_words(line, edit.layer, edit.channel)
    if not any(trace == edit.trace and isinstance(action, Follow) for trace, action in words):
        raise SettingsError(f"no live click was made on layer {edit.layer} at trace {edit.trace}")
    void = {
        each.trace for each in standing.taken_back if (each.layer, each.channel) == (edit.layer, edit.channel)
    }
    words = [(trace, action) for trace, action in words if trace not in void]
    stop = min([trace for trace, _ in words if trace > edit.trace], default=line.last_trace + 1)
    earlier = [action for trace, action in words if trace < edit.trace]
    was_aimed = isinstance(earlier[-1], Follow) if earlier else line.settings.track.start is not None
    for first in range(edit.trace, stop, _STRETCH_TRACES):
        last = min(stop, first + _STRETCH_TRACES) - 1
        window = Window(line, standing, edit.layer, edit.channel, first - _LEAD_TRACES, last)
        if not len(window):
            continue
        before = window.traces < first
        known = (before & is_sure(window.rows)).nonzero()[0]
        if was_aimed and len(known):
            start = (int(known[-1]), float(window.rows["sample"][known[-1]]))
            picks = window.tracked(method="causal", layers=1, window=None, start=start)
        else:
            picks = window.tracked(method="causal")
        yield window.patch(picks[~(before | is_edited(window.rows) | is_settled(window.rows))])
