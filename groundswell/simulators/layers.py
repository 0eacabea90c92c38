"""Seeded layered scenes with known truth."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from groundswell.core.traces import Array, LineInfo, TraceBlock, blank_headers
from groundswell.drivers.source import TraceSource

PIECE_TRACES = 1024

_LONGEST_FILTER = 500  # traces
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
    noise = rng.normal(size=n_traces + 2 * margin)
    if (step := int(length / _LONGEST_FILTER)) < 2:
        curve = gaussian_filter1d(noise, length)[margin : margin + n_traces]
    else:  # the filter's cost grows with the square of the length, so it runs on means
        means = noise[: len(noise) // step * step].reshape(-1, step).mean(1)
        centres = step * np.arange(len(means)) + (step - 1) / 2 - margin
        curve = np.interp(np.arange(n_traces), centres, gaussian_filter1d(means, length / step))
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


class Ground:
    """Float32 traces, made a piece at a time. Fading and clutter begin at the first interface."""

    def __init__(
        self, interfaces: list[Interface], medium: Medium, n_samples: int, rng: np.random.Generator
    ) -> None:
        self.n_traces, self.n_samples = len(interfaces[0].sample), n_samples
        self._interfaces, self._medium, self._top = interfaces, medium, np.nanmean(interfaces[0].sample)
        self.pieces = range(math.ceil(self.n_traces / PIECE_TRACES))
        self._noise = self._set_aside(rng)
        if medium.clutter_sd:
            self._clutter, sums = self._set_aside(rng), np.zeros(2)
            for scatter in map(self._scatter, self.pieces):
                sums += scatter.sum(dtype=float), np.square(scatter).sum(dtype=float)
            mean, square = sums / (self.n_traces * n_samples)
            self._scatter_sd = np.float32(math.sqrt(square - mean**2))

    def piece(self, number: int) -> Array:
        medium, own = self._medium, slice(number * PIECE_TRACES, (number + 1) * PIECE_TRACES)
        section = (medium.offset + medium.noise_sd * self._draw(self._noise, number)).astype(np.float32)
        for interface in self._interfaces:
            sample, amplitude = (
                interface.sample[own],
                np.broadcast_to(interface.amplitude, self.n_traces)[own],
            )
            faded = np.nan_to_num(np.maximum(sample - self._top, 0) / medium.fade_samples)
            pulses = echoes(sample, medium.period * (1 + 0.1 * faded), self.n_samples)
            section += (amplitude * np.exp(-faded))[:, None] * pulses
        if medium.clutter_sd:
            below = np.arange(self.n_samples) - self._top
            gain = np.clip(below / medium.period, 0, 1) * np.exp(-np.maximum(below, 0) / medium.fade_samples)
            section += medium.clutter_sd / self._scatter_sd * self._scatter(number) * gain
        return section

    def _set_aside(self, rng: np.random.Generator) -> list[np.random.Generator]:
        """Pass over a section's worth of numbers, and keep the generator as it was before each piece."""
        kept = []
        for number in self.pieces:
            kept.append(copy.deepcopy(rng))
            rng.normal(size=self._shape(number))
        return kept

    def _shape(self, number: int) -> tuple[int, int]:
        return min(PIECE_TRACES, self.n_traces - number * PIECE_TRACES), self.n_samples

    def _draw(self, kept: list[np.random.Generator], number: int) -> Array:
        return copy.deepcopy(kept[number]).normal(size=self._shape(number))

    def _scatter(self, number: int) -> Array:
        medium, first = self._medium, number * PIECE_TRACES
        reach = int(4 * medium.clutter_length + 0.5)
        low, high = max(0, first - reach), min(self.n_traces, first + PIECE_TRACES + reach)
        near = range(low // PIECE_TRACES, math.ceil(high / PIECE_TRACES))
        drawn = np.concatenate([self._white(n) for n in near])[low - near[0] * PIECE_TRACES :][: high - low]
        along = gaussian_filter1d(drawn, medium.clutter_length, axis=0)[first - low :][:PIECE_TRACES]
        scatter: Array = gaussian_filter1d(along, medium.period / (np.pi * np.sqrt(2)), axis=1, order=2)
        return scatter

    @cached_property
    def _white(self) -> Callable[[int], Array]:
        return lru_cache(3)(lambda number: self._draw(self._clutter, number).astype(np.float32))


def render(interfaces: list[Interface], medium: Medium, n_samples: int, rng: np.random.Generator) -> Array:
    """The whole of a `Ground`."""
    ground = Ground(interfaces, medium, n_samples, rng)
    return np.concatenate([ground.piece(number) for number in ground.pieces])


class Scene(TraceSource):
    """A simulated line as an instrument with an odometer and GPS stores it. `truth` has one value a trace.

    It makes traces as they are read. Once `samples` or `headers` has been asked for, it reads from that.
    """

    format = "simulated scene"

    def __init__(
        self, info: LineInfo, ground: Ground, truth: dict[str, Array], rng: np.random.Generator
    ) -> None:
        super().__init__(Path(info.name))
        self.info, self.truth, self._ground = info, truth, ground
        self._piece = lru_cache(2)(self._stored_piece)
        self._spacing_m = spacing_m = info.trace_spacing_m or 1.0
        heading = 1.0 + 0.5 * wander(rng, ground.n_traces, ground.n_traces / 8)
        self._north_m = np.cumsum(spacing_m * np.cos(heading))
        self._east_m = np.cumsum(spacing_m * np.sin(heading))

    @cached_property
    def samples(self) -> Array:
        return self._samples_of(0, self.count())

    @cached_property
    def headers(self) -> Array:
        return self._headers_of(0, self.count())

    def count(self) -> int:
        return self._ground.n_traces

    def read(self, seq: int, count: int) -> TraceBlock:
        first, stop, made = min(seq, self.count()), min(seq + count, self.count()), vars(self)
        return TraceBlock(
            seq,
            self.samples[first:stop].copy() if "samples" in made else self._samples_of(first, stop),
            self.headers[first:stop].copy() if "headers" in made else self._headers_of(first, stop),
        )

    def _stored_piece(self, number: int) -> Array:
        scaled = np.round(self._ground.piece(number) * _FULL_SCALE)
        stored: Array = scaled.clip(-32768, 32767).astype(self.info.dtype)
        return stored

    def _samples_of(self, first: int, stop: int) -> Array:
        samples = np.empty((stop - first, self.info.n_samples), self.info.dtype)
        for start in range(first - first % PIECE_TRACES, stop, PIECE_TRACES):
            part = self._piece(start // PIECE_TRACES)[max(0, first - start) : stop - start]
            samples[max(0, start - first) :][: len(part)] = part
        return samples

    def _headers_of(self, first: int, stop: int) -> Array:
        headers = blank_headers(first, stop - first)
        headers["clock_s"] = headers["trace"] / (self.info.trace_rate_hz or 1.0)
        headers["distance_m"] = headers["trace"] * self._spacing_m
        north_m, east_m = self._north_m[first:stop], self._east_m[first:stop]
        headers["latitude_deg"] = 47.0 + np.degrees(north_m / _EARTH_RADIUS_M)
        headers["longitude_deg"] = 8.0 + np.degrees(east_m / _EARTH_RADIUS_M) / np.cos(np.radians(47.0))
        return headers
