"""The edits of a recording that fall in one part of it, counted from that part's start."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from groundswell.core.calibration.cores import Core
from groundswell.store.review import edits
from groundswell.store.review.edits import Edit, Patch, Step

_AtTrace = edits.Through | edits.DeletePoint | edits.TakeBack | edits.Hyperbola | edits.RemoveHyperbola


class Shift(NamedTuple):
    """Traces `first` to `last`, which begin at `zero_m` and lie between `from_m` and `to_m`."""

    first: int
    last: int
    zero_m: float
    from_m: float
    to_m: float

    def core(self, core: Core) -> Core | None:
        is_inside = self.from_m <= core.distance_m <= self.to_m
        return (
            replace(core, distance_m=round(core.distance_m - self.zero_m, 6), line="") if is_inside else None
        )

    def steps(self, steps: Iterable[Step]) -> Iterator[Step]:
        for step in steps:
            own = tuple(filter(None, map(self._edit, step.edits)))
            patches = tuple(filter(None, map(self._patch, step.patches)))
            if own or patches:
                yield replace(step, edits=own, patches=patches)

    def _trace(self, trace: int | None) -> int | None:
        return trace - self.first if trace is not None and self.first <= trace <= self.last else None

    def _span(self, first: int, last: int) -> dict[str, int]:
        first, last = max(first, self.first) - self.first, min(last, self.last) - self.first
        return {"first": first, "last": last} if first <= last else {}

    def _edit(self, edit: Edit) -> Edit | None:
        match edit:
            case edits.Switch() if edit.name != "calibrates_day":
                return None
            case edits.NameLine():
                return None
            case edits.Stretch():
                return replace(edit, **span) if (span := self._span(edit.first, edit.last)) else None
            case edits.Draw():
                points = tuple(
                    (n - self.first, sample) for n, sample in edit.points if self._trace(n) is not None
                )
                return replace(edit, points=points) if points else None
            case edits.AddCore() | edits.RemoveCore():
                return replace(edit, core=core) if (core := self.core(edit.core)) else None
        if not isinstance(edit, _AtTrace):
            return edit
        if (trace := self._trace(edit.trace)) is not None:
            return replace(edit, trace=trace)
        return edits.AddLayer(edit.layer) if isinstance(edit, edits.Through) and edit.layer else None

    def _patch(self, patch: Patch) -> Patch | None:
        picks = patch.picks.compress(
            (patch.picks["trace"] >= self.first) & (patch.picks["trace"] <= self.last)
        )
        if not (span := self._span(patch.first, patch.last)) or not (patch.verdict or len(picks)):
            return None
        np.subtract(picks["trace"], self.first, out=picks["trace"])
        return replace(patch, **span, rows=picks.tobytes(), point=self._trace(patch.point))
