"""A line's doubts and totals. They are kept span by span, so an edit costs only the spans that it touches."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from groundswell.core.traces import Array, rows_by_key
from groundswell.core.tracking.measures.doubts import DoubtFinder
from groundswell.store.review import cache
from groundswell.store.review.pick_table import PickTable
from groundswell.store.review.standing import Standing
from groundswell.store.review.states import in_doubt, is_edited, is_settled

DOUBT = np.dtype(
    [(name, "<i8") for name in ("channel", "layer", "first", "last")]
    + [(name, "<f8") for name in ("from_m", "to_m", "likely_wrong", "urgency")]
)
_SPAN_ROWS = 4096
_LEAST_SPAN_TRACES = 256
_KEPT = "survey"


class Totals(NamedTuple):
    """Counts of rows, over all layers and channels."""

    picks: int
    picked: int
    in_doubt: int
    edited: int


class _Span(NamedTuple):
    key: int
    totals: Totals
    doubts: bytes


class Survey:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._spans = cache.recall(folder, _KEPT, dict[int, _Span]) or {}

    @property
    def totals(self) -> Totals:
        return Totals(
            *(sum(span.totals[n] for span in self._spans.values()) for n in range(len(Totals._fields)))
        )

    def doubts(self, most: int | None) -> Array:
        found = np.frombuffer(b"".join([span.doubts for span in self._spans.values()]), DOUBT)
        return found[np.argsort(-found["urgency"], kind="stable")[:most]]

    def update(self, table: PickTable, standing: Standing, read: Callable[[int, int], Array]) -> None:
        size = max(_LEAST_SPAN_TRACES, _SPAN_ROWS // (table.n_channels * max(1, len(table.layers))))
        common = zlib.crc32(repr((table.birth, size, standing.layers, sorted(standing.emptied))).encode())
        keys: dict[int, int] = defaultdict(lambda: common)
        for block in table.blocks:
            for number in _spans_of(block.first, block.last, size):
                keys[number] = hash((keys[number], block.offset, block.size))
        for patch in standing.patches:
            for number in filter(keys.__contains__, _spans_of(patch.first, patch.last, size)):
                keys[number] = hash((keys[number], patch.checksum))
        old = self._spans
        stale = {number for number, key in keys.items() if number not in old or old[number].key != key}
        self._spans = {
            number: _summed(key, read(number * size, (number + 1) * size - 1))
            if number in stale
            else old[number]
            for number, key in sorted(keys.items())
        }
        if len(stale) > 4:
            cache.keep(self._folder, _KEPT, self._spans)


def _spans_of(first: int, last: int, size: int) -> range:
    return range(first // size, last // size + 1)


def _summed(key: int, rows: Array) -> _Span:
    counts = (np.isfinite(rows["sample"]), in_doubt(rows), is_edited(rows))
    doubts = np.array(list(_doubts_in(rows)), DOUBT)
    return _Span(key, Totals(rows.size, *(int(each.sum()) for each in counts)), doubts.tobytes())


def _doubts_in(rows: Array) -> Iterator[tuple[float, ...]]:
    for channel, places in rows_by_key(rows["channel"][:, 0]):
        for column in range(rows.shape[1]):
            own = rows[:, column]
            traces, distances_m, presence = (
                own[name][places] for name in ("trace", "distance_m", "presence")
            )
            asked, finder = ~is_settled(own)[places], DoubtFinder(int(own["layer"][0]))
            finder.add(traces[asked], presence[asked], own["sample"][places][asked])
            for doubt in finder.ranked():
                from_m, to_m = distances_m.take(
                    np.searchsorted(traces, (doubt.first, doubt.last)), mode="clip"
                )
                yield (
                    channel,
                    doubt.layer,
                    doubt.first,
                    doubt.last,
                    from_m,
                    to_m,
                    doubt.likely_wrong,
                    doubt.urgency,
                )
