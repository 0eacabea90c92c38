"""A survey line: a deep-towed vibrator beneath two feathered streamers."""

from pathlib import Path

import numpy as np

from groundswell.core.locating.settings import SweepSettings
from groundswell.core.locating.sweep import described_sweep
from groundswell.core.traces import Array, LineInfo, TraceBlock, blank_headers
from groundswell.drivers.source import TraceSource
from groundswell.simulators.layers import wander
from groundswell.simulators.streamer import Noise, Sea, cables, channel_gains, clean_gather, with_noise

# The `vibrator` preset describes the same sweep.
SWEEP = SweepSettings(start_hz=10.0, end_hz=100.0, duration_s=4.0, taper_s=0.25)
DT_S = 0.002
_N_SAMPLES = 2750
_SHOT_SPACING_M, _TOW_M_S = 25.0, 2.5
_NOMINAL_M = (-90.0, 0.0, 60.0)
_NOISE = Noise(snr_db=-3.0, tail_dof=5.0, swell=2.0, burst_share=0.03, burst=8.0)
_FIRST_SHOT = 101


def vessel(seed: int = 0, n_shots: int = 30) -> "VesselScene":
    """The source wanders, and dives out of tolerance once. One shot misfires and one is never recorded."""
    return VesselScene(seed, n_shots)


class VesselScene(TraceSource):
    """Plays a shot a second, ten times as fast as life. Shots are made as they are read.

    `truth` has one value a shot. `gains` has one a channel: 0 if it is dead and -1 if it is reversed.
    """

    format = "simulated scene"

    def __init__(self, seed: int, n_shots: int) -> None:
        super().__init__(Path("simulated vessel"))
        rng, along = np.random.default_rng(seed), np.linspace(0, 1, n_shots)
        self._seed, self._made = seed, (-1, np.empty(0))
        self._cables_m = cables(60, 12.5, depth_m=8.0, count=2, apart_m=75.0, feather_deg=4.0) * (-1, 1, 1)
        self.info = LineInfo(
            self.path.name, _N_SAMPLES, "float32", DT_S, len(self._cables_m), "shots", trace_rate_hz=1.0
        )
        self.gains = channel_gains(len(self._cables_m), 0.025, 0.017, rng)
        steps = np.arange(n_shots) + (along > 0.8)
        self._towed_m = np.outer(1000 + _SHOT_SPACING_M * steps, (1, 0, 0))
        stray_m = np.column_stack([size_m * wander(rng, n_shots, 4) for size_m in (2, 4, 2)])
        stray_m[:, 2] += 30 * np.exp(-(((along - 0.6) / 0.12) ** 2))
        source_m = self._towed_m + _NOMINAL_M + stray_m
        self.truth = {
            "shot": _FIRST_SHOT + steps,
            **{f"{axis}_m": source_m[:, n] for n, axis in enumerate("xyz")},
            "speed_m_s": 1496 + 4 * along + 0.3 * wander(rng, n_shots, 5),
            "seabed_m": 280 + 25 * np.sin(3 * along),
            "fired": (np.arange(n_shots) != n_shots // 3) * 1,
        }

    def count(self) -> int:
        return len(self._towed_m) * self.info.n_channels

    def read(self, seq: int, count: int) -> TraceBlock:
        headers = blank_headers(seq, count, self.info.n_channels)
        shots, channels = headers["trace"].copy(), headers["channel"]
        samples = np.empty((count, _N_SAMPLES), np.float32)
        for shot in np.unique(shots):
            samples[shots == shot] = self._gather(int(shot))[channels[shots == shot]]
        headers["trace"], headers["delay_s"] = self.truth["shot"][shots], 0.0
        for n, axis in enumerate("xyz"):
            headers[f"{axis}_m"] = self._towed_m[shots, n] + self._cables_m[channels, n]
            headers[f"source_{axis}_m"] = self._towed_m[shots, n] + _NOMINAL_M[n]
        return TraceBlock(seq, samples, headers)

    def _gather(self, shot: int) -> Array:
        made = self._made
        if made[0] != shot:
            truth = {name: values[shot] for name, values in self.truth.items()}
            sea = Sea(truth["speed_m_s"], surface=-0.9, seabed=0.5, seabed_m=truth["seabed_m"])
            source_m, sweep = np.array([truth[f"{axis}_m"] for axis in "xyz"]), described_sweep(SWEEP, DT_S)
            assert sweep is not None
            # Source and cables keep pace, so the tow only moves a receiver while the sound is under way.
            heard_m = self._towed_m[shot] + self._cables_m
            heard_m[:, 0] += _TOW_M_S * np.linalg.norm(heard_m - source_m, axis=1) / sea.speed_m_s
            clean = clean_gather(source_m, heard_m, sweep, DT_S, _N_SAMPLES, sea)
            gather = with_noise(clean, DT_S, _NOISE, np.random.default_rng([self._seed, shot]))
            if not truth["fired"]:
                gather -= clean
            self._made = made = (shot, 1000 * gather * self.gains[:, None])
        return made[1]
