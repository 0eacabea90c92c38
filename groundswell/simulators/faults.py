"""What goes wrong in the field, laid over any line."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from groundswell.core.traces import TraceBlock
from groundswell.drivers.source import TraceSource

_CLIP_SHARE = 0.3
_CLOCK_JUMP_S = 3600.0


@dataclass(frozen=True, kw_only=True)
class Faults:
    """Each field lists traces by their place in the line, counting every channel's from 0."""

    dead: Collection[int] = ()
    clipped: Collection[int] = ()
    glitched: Collection[int] = ()  # shifted by a third of the record
    lost: Collection[int] = ()  # never sent, and declared lost
    no_gps: Collection[int] = ()
    clock_jumps: Collection[int] = ()  # the clock goes back an hour here
    link_cuts: Collection[int] = ()  # the cable is pulled here, and plugged in again


class FaultyLine(TraceSource):
    """A line with its faults, but for the link's."""

    def __init__(self, source: TraceSource, faults: Faults) -> None:
        super().__init__(source.path)
        self.format, self.info, self._source, self._faults = source.format, source.info, source, faults

    def count(self) -> int:
        return self._source.count()

    def read(self, seq: int, count: int) -> TraceBlock:
        return self._spoilt(self._source.read(seq, count))

    def blocks(self, seq: int = 0) -> Iterator[TraceBlock]:
        for block in map(self._spoilt, self._source.blocks(seq)):
            kept = ~np.isin(np.arange(block.seq, block.end), list(self._faults.lost))
            for first, stop in (
                np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2).tolist()
            ):
                yield block.rows(first, stop)

    def _spoilt(self, block: TraceBlock) -> TraceBlock:
        faults, numbers = self._faults, np.arange(block.seq, block.end)
        samples, headers = block.samples.copy(), block.headers.copy()
        dead, clipped, glitched, no_gps = (
            np.isin(numbers, list(chosen))
            for chosen in (faults.dead, faults.clipped, faults.glitched, faults.no_gps)
        )
        limit = _CLIP_SHARE * np.abs(samples[clipped].astype(float)).max(1, keepdims=True)
        samples[clipped] = samples[clipped].clip(-limit, limit)
        samples[glitched] = np.roll(samples[glitched], samples.shape[1] // 3, axis=1)
        samples[dead] = 0
        for name in ("latitude_deg", "longitude_deg", "height_m"):
            headers[name][no_gps] = math.nan
        headers["clock_s"] -= _CLOCK_JUMP_S * np.searchsorted(sorted(faults.clock_jumps), numbers, "right")
        return TraceBlock(block.seq, samples, headers)
