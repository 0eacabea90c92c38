"""A stretch of one layer on one channel: its traces, its picks as they stand, and new ones."""

from functools import cached_property
from typing import Any

import numpy as np
from msgspec.structs import replace

from groundswell.core.traces import Array, intervals_s
from groundswell.core.tracking.fields import PRESENCE, SAMPLE, SD
from groundswell.core.tracking.line import track_line
from groundswell.core.tracking.measures.odometer import Odometer
from groundswell.core.tracking.recognition.character import character_of
from groundswell.core.tracking.recognition.direct_wave import as_recorded
from groundswell.core.tracking.settings import TrackSettings
from groundswell.store.review.edits import PATCH_ROW, Patch
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.standing import Standing

_USUAL_PULSE_SAMPLES = 8.0


class Window:
    """`rows` are the layer's picks, and `others` those of the other layers. `traces` numbers them."""

    def __init__(
        self, line: ReviewedLine, standing: Standing, layer: int, channel: int, first: int, last: int
    ) -> None:
        self.layer, self.channel, self._line = layer, channel, line
        rows = line.patched(line.table.read(first, last), standing)
        rows = rows[rows["channel"][:, 0] == channel]
        block = line.traces.read(channel, max(first, 0), last)
        self.traces, picked, stored = np.intersect1d(
            rows["trace"][:, 0], block.headers["trace"], return_indices=True
        )
        column = standing.layers.index(layer)
        self.rows, self.others = rows[picked, column], np.delete(rows[picked], column, axis=1)
        self.samples, self._headers = block.samples[stored], block.headers[stored]
        self.info = line.info or line.traces.source.info
        self.begins_line, self.ends_line = first <= line.first_trace, last >= line.last_trace

    def __len__(self) -> int:
        return len(self.traces)

    def index(self, trace: int) -> int:
        return min(int(np.searchsorted(self.traces, trace)), len(self) - 1)

    @cached_property
    def pulse_samples(self) -> float:
        spread = self.samples[:: len(self) // 32 + 1]
        return float(
            character_of(spread, self._line.settings.track.signal).get("pulse_samples", _USUAL_PULSE_SAMPLES)
        )

    def tracked(self, **changes: Any) -> Array:
        """The picks of the line's own tracker, with some settings changed, as PATCH_ROW."""
        own = self._line.settings.track
        settings: TrackSettings = replace(own, start=None, through=(), absent=(), fit=False, link_gap=0)
        settings = as_recorded(replace(settings, **changes), self.info, self._headers["delay_s"][0])
        moves = Odometer(self.info, own.spacing_m).moves(self._headers)
        picks = np.concatenate(list(track_line(self.samples, settings, moves)))
        picks = picks[:, :, min(self.layer, settings.layers - 1)]
        return self.timed(picks[:, SAMPLE], picks[:, SD], picks[:, PRESENCE])

    def timed(self, sample: Array, sd_samples: Array | float, presence: Array | float) -> Array:
        """PATCH_ROW for a pick on every trace."""
        picks, dt_s = np.zeros(len(self), PATCH_ROW), intervals_s(self._headers, self.info)
        picks["trace"], picks["sample"], picks["presence"] = self.traces, sample, presence
        picks["sd_samples"] = np.where(np.isfinite(sample), sd_samples, np.nan)
        picks["time_s"] = np.nan_to_num(self._headers["delay_s"]) + sample * dt_s
        picks["sd_s"] = picks["sd_samples"] * dt_s
        picks["travel_time_s"] = picks["time_s"] - self._time_zero_s()
        return picks

    def _time_zero_s(self) -> Array | float:
        """An older table shows it only beside a pick."""
        zero_s = np.fmax.reduce(
            np.column_stack([self.rows["time_zero_s"], self.others["time_zero_s"]]), axis=1
        )
        if (known := np.isfinite(zero_s)).any():
            return np.asarray(np.interp(self.traces, self.traces[known], zero_s[known]))
        elsewhere_s = self._line.table.sketch()["time_zero_s"]
        return float(np.nanmedian(elsewhere_s)) if np.isfinite(elsewhere_s).mean() > 0.05 else 0.0

    def patch(self, picks: Array, point: int | None = None) -> list[Patch]:
        if not len(picks):
            return []
        first, last = picks["trace"][[0, -1]].tolist()
        return [Patch(self.layer, self.channel, first, last, rows=picks.tobytes(), point=point)]
