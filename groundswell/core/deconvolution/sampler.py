"""What the two samplers have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from groundswell.core.deconvolution.conditioning import Conditioned
from groundswell.core.deconvolution.result import Part, Pulse
from groundswell.core.deconvolution.settings import DeconvolveSettings
from groundswell.core.deconvolution.summary import Summary
from groundswell.core.traces import Array

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # `map`, or that of a thread pool
Random = Callable[..., np.random.Generator]


class Sampler(ABC):
    """Learns a line's pulse from a few of its traces, then deconvolves it a group of neighbours at a time."""

    pulse: Pulse

    def __init__(self, settings: DeconvolveSettings, period: float) -> None:
        self.settings, self.period = settings, period

    @abstractmethod
    def survey(self, traces: Array, each: Map) -> Part:
        """Set `pulse`, and return the result for these traces."""

    @abstractmethod
    def group(self, traces: Array, number: int, each: Map) -> Part:
        """After `survey`, any thread may call this."""

    def random(self, *task: int) -> np.random.Generator:
        """Each task has its own stream, so that it cannot matter which core runs it, or when."""
        return np.random.default_rng(np.random.SeedSequence(self.settings.seed, spawn_key=task))


def part_of(data: Conditioned, summary: Summary, residual: Array, wavelets: Array) -> Part:
    usable = ~(data.missing | data.clipped)
    residual = np.where(usable, residual, 0.0)
    # Mismatch round a strong echo is not noise, so the quiet samples count most.
    weight = usable * (data.noise_sd / data.tolerance) ** 2
    noise_sd = np.sqrt((weight * residual**2).sum(1) / np.maximum(weight.sum(1), 1e-300))
    energy = (usable * data.values**2).sum(1)
    return Part(
        summary.candidates,
        residual,
        energy,
        noise_sd,
        summary.rhat,
        wavelets,
        data.clipped.any(1),
        data.missing.all(1),
    )
