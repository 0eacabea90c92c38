"""Deconvolves one trace or a line of them."""

import os
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from groundswell.core.deconvolution.conditioning import find_period, is_dead
from groundswell.core.deconvolution.fast import FastSampler
from groundswell.core.deconvolution.lateral import smooth_laterally
from groundswell.core.deconvolution.paper import PaperSampler
from groundswell.core.deconvolution.result import Deconvolution, Part, Pulse, disagreement, joined
from groundswell.core.deconvolution.sampler import Map
from groundswell.core.deconvolution.settings import DeconvolveSettings
from groundswell.core.deconvolution.summary import reach_of
from groundswell.core.errors import DataWarning, GroundswellError, SettingsError
from groundswell.core.settings import build
from groundswell.core.traces import Array

SURVEY_TRACES = 16
GROUP_TRACES = 32
LEAST_SAMPLES = 16
_SCOUTED_TRACES = 256
_LARGEST_SAMPLE = 1e100


def deconvolve(samples: ArrayLike, seed: int = 0, **settings: Any) -> Deconvolution:
    """Find the reflectors and the pulse of one trace, or of (traces, samples), with neither known.

    The other keywords are those of the `[deconvolve]` table, such as `sampler="paper"`. The same seed gives
    the same answer on any number of cores. Doubts, such as chains that disagree, are issued as `DataWarning`.
    """
    chosen, given = build(DeconvolveSettings, {"seed": seed, **settings}), _numbers(samples)
    traces = np.atleast_2d(given)
    with Deconvolver(chosen, traces[scouted(len(traces))], len(traces)) as deconvolver:
        whole = joined(list(deconvolver.parts(traces[rows] for rows in groups(len(traces)))))
    for message in deconvolver.doubts(whole.rhat, whole.clipped, whole.dead):
        warnings.warn(message, DataWarning, stacklevel=2)
    result = Deconvolution.of(deconvolver.pulse, whole)
    return result.only_trace() if given.ndim == 1 else result


def scouted(n_traces: int) -> Array:
    """The traces among which a line's pulse is learnt."""
    return np.linspace(0, n_traces - 1, min(n_traces, _SCOUTED_TRACES)).round().astype(int)


def groups(n_traces: int) -> list[slice]:
    """Runs of neighbours that share a pulse, all of about one size."""
    count = -(-n_traces // GROUP_TRACES)
    return [slice(n * n_traces // count, (n + 1) * n_traces // count) for n in range(count)]


def check_length(n_samples: int, settings: DeconvolveSettings) -> None:
    if n_samples < LEAST_SAMPLES:
        raise GroundswellError(
            f"traces of {n_samples} samples are too short to tell a pulse from its reflectors; "
            f"give at least {LEAST_SAMPLES}, as (traces, samples)"
        )
    if settings.period_samples and 2 * settings.period_samples > n_samples:
        raise SettingsError(
            f"period_samples {settings.period_samples:g} is too long for these traces; "
            f"give at most {n_samples // 2}, or leave it out"
        )


class Deconvolver:
    """One line's deconvolution, in bounded memory. Use as `with`: entering learns the pulse from `scouts`."""

    def __init__(self, settings: DeconvolveSettings, scouts: Array, n_traces: int) -> None:
        check_length(scouts.shape[1], settings)
        self._settings, self._n_traces, self._whole = settings, n_traces, n_traces <= SURVEY_TRACES
        scouts = _tamed(scouts)
        if not self._whole and not (dead := is_dead(scouts)).all():
            scouts = scouts[~dead]
        period = settings.period_samples or find_period(scouts)
        self._scouts = scouts[np.linspace(0, len(scouts) - 1, min(len(scouts), SURVEY_TRACES)).astype(int)]
        self._sampler = (PaperSampler if settings.sampler == "paper" else FastSampler)(
            settings, float(period)
        )
        self._cores = settings.cores or _usable_cores()
        self._pool = ThreadPoolExecutor(self._cores, "deconvolve")
        self._each: Map = self._pool.map if self._cores > 1 else map

    def __enter__(self) -> Self:
        try:
            self._surveyed = self._sampler.survey(self._scouts, self._each)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    @property
    def pulse(self) -> Pulse:
        return self._sampler.pulse

    def parts(self, blocks: Iterable[Array]) -> Iterator[Part]:
        """The result for each of the line's `groups`, in order."""
        for part in [self._surveyed] if self._whole else self._sample(blocks):
            yield smooth_laterally(part, reach_of(self._sampler.period)) if self._settings.lateral else part

    def _sample(self, blocks: Iterable[Array]) -> Iterator[Part]:
        if self._settings.sampler == "paper" or self._n_traces < 2 * GROUP_TRACES * self._cores:
            for number, traces in enumerate(blocks):
                yield self._sampler.group(_tamed(traces), number, self._each)
            return
        running: deque[Future[Part]] = deque()
        for number, traces in enumerate(blocks):
            running.append(self._pool.submit(self._sampler.group, _tamed(traces), number, map))
            if len(running) > 2 * self._cores:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def doubts(self, rhat: Array, clipped: Array, dead: Array) -> list[str]:
        messages = disagreement(rhat)
        if dead.any():
            messages.append(
                f"{dead.sum()} of {len(dead)} traces are flat or not numbers, so have no reflectors"
            )
        return messages


def _numbers(samples: ArrayLike) -> Array:
    try:
        values = np.asarray(samples)
    except ValueError:
        raise GroundswellError("the traces differ in length; give an array of (traces, samples)") from None
    if values.dtype.kind not in "iuf":
        raise GroundswellError(f"samples must be real numbers, not {values.dtype.name}")
    if values.ndim not in (1, 2) or not values.size:
        raise GroundswellError(f"samples must be one trace or (traces, samples), not of shape {values.shape}")
    return np.ma.filled(samples.astype(float), np.nan) if isinstance(samples, np.ma.MaskedArray) else values


def _tamed(traces: Array) -> Array:
    """As float64, with samples too large to square taken for missing."""
    with np.errstate(invalid="ignore"):
        values = traces.astype(float, order="C")
    values[~(np.abs(values) < _LARGEST_SAMPLE)] = np.nan
    return values


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
