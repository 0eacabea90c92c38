"""Seeded layered scenes with known truth."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from groundswell.core.traces import Array, LineInfo, TraceBlock, blank_headers
from groundswell.drivers.source import TraceSource

_EARTH_RADIUS_M = 6_371_000.0
_FULL_SCALE = 30_000
_PULSE_REACH_PERIODS = 2.0


@dataclass(frozen=True)
class Interface:
    """One reflector. `sample` has its delay at each trace, NaN in a gap; `amplitude` may vary too."""

    sample: Array
    amplitude: float | Array


def echoes(sample: Array, period: float | Array, n_samples: int) -> Array:
    """A unit Ricker pulse on each trace, centred on `sample`."""
    phase = (np.pi * (np.arange(n_samples) - sample[:, None]) / np.reshape(period, (-1, 1))) ** 2
    near = phase < (np.pi * _PULSE_REACH_PERIODS) ** 2
    pulses = np.zeros(phase.shape, np.float32)
    pulses[near] = (1 - 2 * phase[near]) * np.exp(-phase[near])
    return pulses


def wander(rng: np.random.Generator, n_traces: int, length: float) -> Array:
    """A smooth random curve of unit variance that changes over about `length` traces."""
    margin = int(4 * length)
    curve = gaussian_filter1d(rng.normal(size=n_traces + 2 * margin), length)[margin : margin + n_traces]
    scaled: Array = curve * np.sqrt(2 * np.sqrt(np.pi) * length)
    return scaled


@dataclass(frozen=True)
class Medium:
    """Amplitudes are shares of full scale. Over `fade_samples` an echo falls to 1/e and widens a tenth."""

    period: float = 20.0
    noise_sd: float = 0.01
    clutter_sd: float = 0.0
    clutter_length: float = 6.0
    fade_samples: float = np.inf
    offset: float = 0.0


def render(interfaces: list[Interface], medium: Medium, n_samples: int, rng: np.random.Generator) -> Array:
    """Traces as float32. Fading and clutter begin at the first interface."""
    top = np.nanmean(interfaces[0].sample)
    shape = (len(interfaces[0].sample), n_samples)
    section = rng.normal(medium.offset, medium.noise_sd, shape).astype(np.float32)
    for interface in interfaces:
        faded = np.nan_to_num(np.maximum(interface.sample - top, 0) / medium.fade_samples)
        pulses = echoes(interface.sample, medium.period * (1 + 0.1 * faded), n_samples)
        section += (interface.amplitude * np.exp(-faded))[:, None] * pulses
    if medium.clutter_sd:
        scatter = gaussian_filter1d(rng.normal(size=shape).astype(np.float32), medium.clutter_length, axis=0)
        scatter = gaussian_filter1d(scatter, medium.period / (np.pi * np.sqrt(2)), axis=1, order=2)
        below = np.arange(n_samples) - top
        depth_gain = np.clip(below / medium.period, 0, 1) * np.exp(
            -np.maximum(below, 0) / medium.fade_samples
        )
        section += medium.clutter_sd / scatter.std() * scatter * depth_gain
    return section


class Scene(TraceSource):
    """A simulated line as an instrument with an odometer and GPS stores it. `truth` has one value a trace."""

    format = "simulated scene"

    def __init__(
        self, info: LineInfo, section: Array, truth: dict[str, Array], rng: np.random.Generator
    ) -> None:
        super().__init__(Path(info.name))
        self.info, self.truth = info, truth
        self.samples = np.round(section * _FULL_SCALE).clip(-32768, 32767).astype(info.dtype)
        self.headers = headers = blank_headers(0, len(section))
        spacing_m = info.trace_spacing_m or 1.0
        headers["clock_s"] = headers["trace"] / (info.trace_rate_hz or 1.0)
        headers["distance_m"] = headers["trace"] * spacing_m
        heading = 1.0 + 0.5 * wander(rng, len(section), len(section) / 8)
        north_m, east_m = np.cumsum(spacing_m * np.cos(heading)), np.cumsum(spacing_m * np.sin(heading))
        headers["latitude_deg"] = 47.0 + np.degrees(north_m / _EARTH_RADIUS_M)
        headers["longitude_deg"] = 8.0 + np.degrees(east_m / _EARTH_RADIUS_M) / np.cos(np.radians(47.0))

    def count(self) -> int:
        return len(self.samples)

    def read(self, seq: int, count: int) -> TraceBlock:
        return TraceBlock(seq, self.samples[seq : seq + count].copy(), self.headers[seq : seq + count].copy())
