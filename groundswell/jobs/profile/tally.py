"""What a profile line's summary and picture need, in bounded memory."""

import math
from pathlib import Path

import numpy as np

from groundswell.core.overview import Overview
from groundswell.core.traces import Array, LineInfo, TraceBlock, joined_records
from groundswell.store.review.line import ReviewedLine
from groundswell.store.review.states import in_doubt

DRAWN_CHANNELS = 4
_DRAWN_TRACES = 2400
_DRAWN_CELLS = 1 << 23
_FLAGS = ("dead", "clipped", "glitched")
_MOST_WAITING = 256
_BASES = {
    **{basis: f"from the {basis}" for basis in ("cores", "hyperbolas", "cores and hyperbolas")},
    "day": "from the day's calibration",
    "assumed": "assumed",
}


def most_drawn_traces(info: LineInfo) -> int:
    return max(2, min(_DRAWN_TRACES, _DRAWN_CELLS // info.n_samples))


class Tally:
    def __init__(self, info: LineInfo, layers: int) -> None:
        self._info = info
        self._capacity = most_drawn_traces(info)
        self._samples = [Overview(self._capacity) for _ in range(min(DRAWN_CHANNELS, info.n_channels))]
        self.forget_rows(layers)

    def forget_rows(self, layers: int) -> None:
        self._layers, self._numbers = layers, list(range(layers))
        self._rows = [Overview(self._capacity) for _ in self._samples]
        self._waiting: list[Array] = []
        self._traces = 0
        self._found, self._unsure, self._measured, self._thickness_m = np.zeros((4, self._layers))
        self._assumed = np.zeros(layers, bool)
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
        rows = joined_records(waiting).reshape(-1, self._layers)
        self._traces += len(rows)
        self._numbers = rows["layer"][0].tolist() if len(rows) else self._numbers
        self._found += np.isfinite(rows["sample"]).sum(0)
        self._unsure += (np.isfinite(rows["sample"]) & in_doubt(rows)).sum(0)
        self._assumed |= rows["speed_assumed"].any(0)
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
                text += " at an assumed speed" if self._assumed[layer] else ""
            facts[f"layer {self._numbers[layer]}"] = text
        facts |= {flag: f"{count} traces" for flag, count in self._flagged.items() if count}
        return facts

    def draw(self, path: Path) -> None:
        from groundswell.outputs.pictures.radargram import draw_picks

        self._catch_up()
        pairs = enumerate(zip(self._samples, self._rows, strict=True))
        if kept := {
            channel: (samples.rows, rows.rows) for channel, (samples, rows) in pairs if len(rows.rows)
        }:
            draw_picks(path, self._info, kept)


def calibration_in_words(line: ReviewedLine) -> dict[str, str]:
    facts = {
        f"speed of {line.layer_name(layer)}": f"{speed_m_s:.4g} m/s ± {error:.1%}, {_BASES[basis]}"
        for layer, speed_m_s, error, basis in line.calibration.layers
        if basis in _BASES
    }
    for number, check in enumerate(line.calibration.cores, 1):
        text = f"off by {1000 * check.misfit_m:+z.0f} mm"
        if math.isfinite(check.left_out_m):
            text += f", and by {1000 * check.left_out_m:+.0f} mm when left out"
        if check.objection:
            text = f"not used: {check.objection}" + ("; check core_distance_m" if check.trace < 0 else "")
        label = f"core {number}" if len(line.calibration.cores) > 1 else "core"
        facts[label] = f"{check.core.thickness_m:g} m at {check.core.distance_m:g} m, {text}"
    return facts
