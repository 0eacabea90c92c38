"""One shot as the migration takes it."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from groundswell.core.locating.compression import Compressor
from groundswell.core.traces import Array

_LARGEST_SAMPLE = 1e25
_NEIGHBOURS = 9
_BURST_RMS = 8
_STRAY_DISTANCES = 50
_PULSE_CREST = 5


def well_placed(receivers_m: Array) -> Array:
    """Which receivers have a position that is not wildly far from the others', as a navigation glitch is."""
    placed = np.asarray(np.isfinite(receivers_m).all(1))
    if placed.sum() >= _NEIGHBOURS:
        apart_m = np.linalg.norm(receivers_m[placed] - np.median(receivers_m[placed], 0), axis=1)
        placed[placed] = apart_m <= _STRAY_DISTANCES * (np.median(apart_m) or np.inf)
    return placed


@dataclass(frozen=True)
class Gather:
    """`samples` is (receivers, times) and `receivers_m` (receivers, 3). `starts_s` is when each begins."""

    samples: Array
    receivers_m: Array
    starts_s: Array
    dt_s: float

    def __len__(self) -> int:
        return len(self.samples)

    def only(self, kept: Array) -> "Gather":
        return Gather(self.samples[kept], self.receivers_m[kept], self.starts_s[kept], self.dt_s)

    def usable(self) -> "Gather":
        """Without the traces that are dead, damaged, unplaced, or far louder than their neighbours."""
        low, high = self.samples.min(1).astype(float), self.samples.max(1).astype(float)
        sound = (low > -_LARGEST_SAMPLE) & (low < high) & (high < _LARGEST_SAMPLE)
        live = self.only(sound & well_placed(self.receivers_m))
        if len(live) < _NEIGHBOURS:
            return live
        rms = live.samples.std(1, dtype=float)
        return live.only(rms <= _BURST_RMS * median_filter(rms, _NEIGHBOURS, mode="mirror"))

    def holds_pulses(self) -> bool:
        """False where traces are about as loud throughout as at their peak, as noise or a raw sweep is."""
        values = self.samples - self.samples.mean(1, keepdims=True, dtype=float)
        return bool(np.median(np.abs(values).max(1) / values.std(1)) > _PULSE_CREST)

    def correlated(self, sweep: Array) -> "Gather":
        """The sweep made a zero-phase pulse of unit height, just as the locator sees it."""
        compressor = Compressor(sweep, self.dt_s, self.samples.shape[1])
        padded = np.zeros((len(self), compressor.width), np.float32)
        padded[:, : self.samples.shape[1]] = self.samples
        record = compressor.compress(padded, 0.0).record
        pulses = record.traces[:, : record.length]
        return Gather(pulses, self.receivers_m, self.starts_s + record.start_s, self.dt_s)
