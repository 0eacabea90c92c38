"""Picks that need the whole line: the smoothers, and a fitted model."""

import tempfile
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from groundswell.core.traces import HEADER, Array, LineInfo, TraceBlock
from groundswell.core.tracking.fields import N_FIELDS
from groundswell.core.tracking.guiding import Event
from groundswell.core.tracking.line import track_line
from groundswell.core.tracking.measures.rows import PICK, WHOLE_LINE, RowMaker
from groundswell.core.tracking.recognition.direct_wave import as_recorded
from groundswell.settings.tables import Settings
from groundswell.store.growing_file import GrowingFile
from groundswell.store.tables.number_table import Table

_BLOCK_TRACES = 8192


class SecondPass:
    """Spools the line to a temporary file in its folder, so that memory stays bounded."""

    def __init__(self, info: LineInfo, settings: Settings, folder: Path) -> None:
        self._info, self._settings = info, settings
        picks = ("picks", "f8", (N_FIELDS, settings.track.layers))
        self._record = np.dtype(
            [("header", HEADER), ("moves", "f8", (3,)), picks, ("samples", info.dtype, (info.n_samples,))],
            align=True,
        )
        self.spool = GrowingFile(lambda: tempfile.TemporaryFile(buffering=0, dir=folder))  # noqa: SIM115
        self._count = 0
        self._speeds_m_s: dict[int, float] = {}
        self.events: list[list[Event]] = [[] for _ in range(info.n_channels)]

    def add(self, block: TraceBlock, moves: Array) -> None:
        records = np.zeros(len(block), self._record)
        records["header"], records["moves"], records["samples"] = block.headers, moves, block.samples
        self.spool.add(records.tobytes())
        self._count += len(block)

    def set_speed(self, speed_m_s: float) -> None:
        self._speeds_m_s[self._count] = speed_m_s

    def replace_table(self, path: Path, tally: Callable[[Array], None]) -> None:
        """Track the line again and put the result at `path`."""
        with self.spool.flush() as file:
            if not self._count:
                return
            records = np.asarray(np.memmap(file, self._record, "r+", shape=self._count))
            for channel in range(self._info.n_channels):
                self._track(records, channel)
            table = Table(unfinished := path.with_suffix(".unfinished"), PICK)
            try:
                for rows in self._rows(records):
                    table.add(rows)
                    table.flush()
                    tally(rows)
            finally:
                table.close()
        unfinished.replace(path)

    def _track(self, records: Array, channel: int) -> None:
        places = np.flatnonzero(records["header"]["channel"] == channel)
        if not len(places):
            return
        steps = np.unique(np.diff(places))
        own = records[places[0] : places[-1] + 1 : steps[0]] if len(steps) == 1 else records[places]
        done, settings = 0, as_recorded(self._settings.track, self._info, own["header"]["delay_s"][0])
        for picks in track_line(own["samples"], settings, own["moves"], self.events[channel]):
            records["picks"][places[done : done + len(picks)]] = picks
            done += len(picks)

    def _rows(self, records: Array) -> Iterator[Array]:
        maker = RowMaker(self._info, self._settings.depth, self._settings.track.layers)
        speeds_m_s = self._speeds_m_s
        for first, stop in pairwise(
            sorted({*range(0, self._count, _BLOCK_TRACES), *speeds_m_s, self._count})
        ):
            if first in speeds_m_s:
                maker.set_speed(speeds_m_s[first])
            headers, moves, picks = (
                np.array(records[name][first:stop]) for name in ("header", "moves", "picks")
            )
            yield maker.rows(headers, moves, picks, WHOLE_LINE)
