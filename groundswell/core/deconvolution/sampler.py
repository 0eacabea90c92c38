"""What the two samplers have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from groundswell.core.deconvolution.conditioning import Conditioned
from groundswell.core.deconvolution.result import QUALITY, Part, Pulse
from groundswell.core.deconvolution.settings import DeconvolveSettings
from groundswell.core.deconvolution.summary import Summary
from groundswell.core.traces import Array

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # `map`, or that of a thread pool
Advance = Callable[[int], None]
Random = Callable[..., np.random.Generator]


def unheard(count: int) -> None:
    """An `Advance` for when no one is watching."""


class Sampler(ABC):
    """Learns a line's pulse from a few of its traces, then deconvolves it a group of neighbours at a time."""

    pulse: Pulse
    cancelled = False  # set from another thread, to end long chains early

    def __init__(self, settings: DeconvolveSettings, period: float) -> None:
        self.settings, self.period = settings, period

    @abstractmethod
    def survey(self, traces: Array, each: Map, advance: Advance) -> Part:
        """Set `pulse`, and return the result for these traces."""

    @abstractmethod
    def group(self, traces: Array, number: int, each: Map, advance: Advance) -> Part:
        """After `survey`, any thread may call this."""

    def random(self, *task: int) -> np.random.Generator:
        """Each task has its own stream, so that it cannot matter which core runs it, or when."""
        return np.random.default_rng(np.random.SeedSequence(self.settings.seed, spawn_key=task))


def part_of(data: Conditioned, summary: Summary, residual: Array, wavelets: Array) -> Part:
    usable = ~(data.missing | data.clipped)
    residual = np.where(usable, residual, 0.0)
    # Mismatch round a strong echo is not noise, so the quiet samples count most.
    weight = usable * (data.noise_sd / data.tolerance) ** 4
    quality = np.empty(len(residual), QUALITY)
    quality["noise_sd"] = np.sqrt((weight * residual**2).sum(1) / np.maximum(weight.sum(1), 1e-300))
    quality["residual_share"] = (residual**2).sum(1) / np.maximum((usable * data.values**2).sum(1), 1e-300)
    quality["rhat"], quality["clipped"], quality["dead"] = (
        summary.rhat,
        data.clipped.any(1),
        data.missing.all(1),
    )
    quality["rhat"][quality["dead"]] = np.nan
    found = summary.candidates
    seen = ~quality["dead"][found["trace"]]  # the draws for a dead trace are only the prior's
    return Part(found[seen], residual, wavelets, quality)
