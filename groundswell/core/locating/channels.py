"""Checks each channel of a shot, and tames its spikes and bursts."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from groundswell.core.jit import kernel
from groundswell.core.locating.fix import Flag
from groundswell.core.traces import Array

BLOCK = 64
_NEIGHBOURS = 9
_DEAD_BELOW, _NOISY_ABOVE = 0.02, 3.0
# In multiples of the mean size that a trace sustains for half a sweep.
_CLIP, _BURST = 5.0, 3.0


@dataclass(frozen=True, slots=True)
class Channels:
    """`rms` and `flags` cover every channel. `traces` has the `live` ones, divided by their RMS.

    A trace is `tamed` if a burst was turned down, which leaves a hole in its sweep.
    """

    rms: Array
    flags: Array
    live: Array
    traces: Array
    tamed: Array

    def only(self, rows: Array) -> "Channels":
        """With just these of the live ones."""
        return Channels(self.rms, self.flags, self.live[rows], self.traces[rows], self.tamed[rows])


def check_channels(gather: Array, flags: Array, width: int, sustained_blocks: int = 0) -> Channels:
    """Traces are padded with zeros to `width`. What is loud for under `sustained_blocks` is turned down."""
    with np.errstate(over="ignore", invalid="ignore"):
        samples = np.require(gather, np.float32, ["C", "W", "A"])
    traces, rms = np.zeros((len(samples), width), np.float32), np.zeros(len(samples))
    tamed = np.zeros(len(samples), bool)
    _condition(samples, traces, rms, tamed, sustained_blocks)
    flags = flags.copy()
    flags[(rms == 0) & (flags == 0)] = Flag.DEAD
    sound = np.flatnonzero(flags == 0)
    if len(sound):
        relative = rms[sound] / median_filter(rms[sound], min(_NEIGHBOURS, len(sound)), mode="reflect")
        flags[sound[relative < _DEAD_BELOW]] = Flag.DEAD
        flags[sound[relative > _NOISY_ABOVE]] = Flag.NOISY
    live = np.flatnonzero((flags == 0) | (flags == Flag.NOISY))
    return Channels(rms, flags, live, traces if len(live) == len(traces) else traces[live], tamed[live])


@kernel(nogil=True, vector_math=True)
def _condition(samples: Array, traces: Array, rms: Array, tamed: Array, sustained_blocks: int) -> None:
    size = samples.shape[1]
    levels = np.empty((size + BLOCK - 1) // BLOCK, np.float32)
    for channel in range(len(samples)):
        source, trace = samples[channel], traces[channel]
        total, power, unknown = 0.0, 0.0, 0
        for k in range(size):
            known = abs(source[k]) < np.float32(1e37)
            trace[k] = source[k] if known else np.float32(0)
            unknown += not known
            total += trace[k]
        mean = total / size
        for k in range(size):
            power += (trace[k] - mean) ** 2
        spread = np.sqrt(power / size)
        if 2 * unknown > size or spread <= 1e-7 * abs(mean) + 1e-36:
            continue
        rms[channel] = spread
        offset, scale = np.float32(mean), np.float32(1 / spread)
        for k in range(size):
            trace[k] = (trace[k] - offset) * scale
        if sustained_blocks:
            tamed[channel] = _tame(trace[:size], levels, sustained_blocks)


@kernel(nogil=True, vector_math=True)
def _tame(trace: Array, levels: Array, sustained_blocks: int) -> bool:
    for block in range(len(levels)):
        part, total = trace[block * BLOCK : (block + 1) * BLOCK], np.float32(0)
        for k in range(len(part)):
            total += abs(part[k])
        levels[block] = total / len(part)
    low, high = np.float32(1e-9), np.float32(128)
    for _ in range(10):
        middle, louder = np.sqrt(low * high), 0
        for block in range(len(levels)):
            louder += levels[block] >= middle
        low, high = (middle, high) if louder >= sustained_blocks else (low, middle)
    limit = np.float32(_CLIP * high)
    for block in range(len(levels)):
        part = trace[block * BLOCK : (block + 1) * BLOCK]
        gain = np.float32((high / levels[block]) ** 2 if levels[block] > _BURST * high else 1.0)
        for k in range(len(part)):
            part[k] = min(max(part[k] * gain, -limit), limit)
    return bool(levels.max() > _BURST * high)
