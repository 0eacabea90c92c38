"""What a profile line's summary and picture need, in bounded memory."""

from pathlib import Path

import numpy as np

from groundswell.core.overview import Overview
from groundswell.core.traces import Array, LineInfo, TraceBlock
from groundswell.core.tracking.measures.doubts import SURE

_DRAWN_CHANNELS = 4
_DRAWN_TRACES = 2400
_DRAWN_CELLS = 1 << 23
_FLAGS = ("dead", "clipped", "glitched")
_MOST_WAITING = 256


class Tally:
    def __init__(self, info: LineInfo, layers: int) -> None:
        self._info, self._layers = info, layers
        self._capacity = max(2, min(_DRAWN_TRACES, _DRAWN_CELLS // info.n_samples))
        self._samples = [Overview(self._capacity) for _ in range(min(_DRAWN_CHANNELS, info.n_channels))]
        self.core_missed = False
        self.forget_rows()

    def forget_rows(self) -> None:
        self._rows = [Overview(self._capacity) for _ in self._samples]
        self._waiting: list[Array] = []
        self._traces = 0
        self._found, self._unsure, self._measured, self._thickness_m = np.zeros((4, self._layers))
        self._flagged = dict.fromkeys(_FLAGS, 0)

    def add_traces(self, block: TraceBlock) -> None:
        for channel, overview in enumerate(self._samples):
            overview.add(
                block.samples
                if self._info.n_channels == 1
                else block.samples[block.headers["channel"] == channel]
            )

    def add_rows(self, rows: Array) -> None:
        self._waiting.append(rows)
        if len(self._waiting) >= _MOST_WAITING or len(rows) >= _MOST_WAITING:
            self._catch_up()

    def _catch_up(self) -> None:
        waiting, self._waiting = self._waiting, []
        if not waiting:
            return
        # Concatenating records checks every field of every part; joining their bytes does not.
        rows = np.frombuffer(b"".join([part.tobytes() for part in waiting]), waiting[0].dtype).reshape(
            -1, self._layers
        )
        self._traces += len(rows)
        self._found += np.isfinite(rows["sample"]).sum(0)
        self._unsure += (np.isfinite(rows["sample"]) & (rows["presence"] < SURE)).sum(0)
        self._measured += np.isfinite(rows["thickness_m"]).sum(0)
        self._thickness_m += np.nansum(rows["thickness_m"], 0)
        for flag in _FLAGS:
            self._flagged[flag] += int(rows[flag][:, 0].sum())
        for channel, overview in enumerate(self._rows):
            overview.add(rows if self._info.n_channels == 1 else rows[rows["channel"][:, 0] == channel])

    def summary(self) -> dict[str, str]:
        self._catch_up()
        facts = {}
        for layer in range(self._layers):
            text = f"found on {self._found[layer] / max(self._traces, 1):.0%}"
            if (unsure := self._unsure[layer] / max(self._traces, 1)) >= 0.01:
                text += f", in doubt on {unsure:.0%}"
            if self._measured[layer]:
                mean_m = self._thickness_m[layer] / self._measured[layer]
                text += (
                    f", mean thickness {f'{1000 * mean_m:.0f} mm' if abs(mean_m) < 1 else f'{mean_m:.2f} m'}"
                )
            facts[f"layer {layer}"] = text
        facts |= {flag: f"{count} traces" for flag, count in self._flagged.items() if count}
        if self.core_missed:
            facts["core"] = "not used, as no pick passes its distance; check core_distance_m"
        return facts

    def draw(self, path: Path) -> None:
        from groundswell.outputs.pictures.radargram import draw_picks

        self._catch_up()
        pairs = enumerate(zip(self._samples, self._rows, strict=True))
        if kept := {
            channel: (samples.rows, rows.rows) for channel, (samples, rows) in pairs if len(rows.rows)
        }:
            draw_picks(path, self._info, kept)
