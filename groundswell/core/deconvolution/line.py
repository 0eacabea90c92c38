"""Deconvolves one trace or a line of them."""

import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from groundswell.core.cores import usable_cores
from groundswell.core.deconvolution.conditioning import find_period, is_dead, looks_rectified
from groundswell.core.deconvolution.fast import FastSampler
from groundswell.core.deconvolution.lateral import smooth_laterally
from groundswell.core.deconvolution.paper import PaperSampler
from groundswell.core.deconvolution.result import Deconvolution, Part, Pulse, doubts, joined
from groundswell.core.deconvolution.sampler import Advance, Map, Sampler, unheard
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
    for message in deconvolver.doubts(whole.quality):
        warnings.warn(message, DataWarning, stacklevel=2)
    result = Deconvolution.of(deconvolver.pulse, whole)
    return result.only_trace() if given.ndim == 1 else result


def scouted(n_traces: int) -> Array:
    """The traces among which a line's pulse is learnt."""
    return _spread(n_traces, _SCOUTED_TRACES)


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
    """One line's deconvolution, in bounded memory. Use as `with`: entering learns the pulse from `scouts`.

    `advance` hears, on any thread, how many more traces are done.
    """

    def __init__(
        self, settings: DeconvolveSettings, scouts: Array, n_traces: int, advance: Advance = unheard
    ) -> None:
        self._settings, self._n_traces, self._advance = settings, n_traces, advance
        self._all_surveyed = n_traces <= SURVEY_TRACES
        self._scouts = scouts = _tamed(scouts)
        self._sampler = _sampler_for(scouts, settings)
        if not self._all_surveyed:
            live = scouts if (dead := is_dead(scouts)).all() else scouts[~dead]
            self._scouts = live[_spread(len(live), SURVEY_TRACES if settings.sampler == "fast" else 1)]
        self._cores = settings.cores or usable_cores()
        self._pool = ThreadPoolExecutor(self._cores, "deconvolve")
        self._each: Map = self._pool.map if self._cores > 1 else map

    def __enter__(self) -> Self:
        advance = self._advance if self._all_surveyed else unheard
        with ExitStack() as on_failure:
            on_failure.push(self)
            self._surveyed = self._sampler.survey(self._scouts, self._each, advance)
            on_failure.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._sampler.cancelled = True
        self._pool.shutdown(cancel_futures=True)

    @property
    def pulse(self) -> Pulse:
        return self._sampler.pulse

    def parts(self, blocks: Iterable[Array]) -> Iterator[Part]:
        """The result for each of the line's `groups`, in order."""
        for part in [self._surveyed] if self._all_surveyed else self._sample(blocks):
            yield _finished(part, self._sampler)

    def _sample(self, blocks: Iterable[Array]) -> Iterator[Part]:
        group, advance = self._sampler.group, self._advance
        if self._settings.sampler == "paper" or self._n_traces < 2 * GROUP_TRACES * self._cores:
            for number, traces in enumerate(blocks):  # too few groups to fill the cores, so chains share them
                yield group(_tamed(traces), number, self._each, advance)
            return
        running: deque[Future[Part]] = deque()
        for number, traces in enumerate(blocks):
            running.append(self._pool.submit(group, _tamed(traces), number, map, advance))
            if len(running) > 2 * self._cores:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def doubts(self, quality: Array) -> list[str]:
        """Warnings for a person, given the whole line's `Part.quality`."""
        return doubts(quality, self.pulse, looks_rectified(self._scouts))


class RunningDeconvolver:
    """For a line that is still arriving. It works on the caller's thread."""

    def __init__(self, settings: DeconvolveSettings) -> None:
        self._settings, self._groups = settings, 0
        self._sampler: Sampler | None = None

    @property
    def pulse(self) -> Pulse | None:
        """Learnt from the first traces that hold an echo."""
        return self._sampler.pulse if self._sampler else None

    def update(self, traces: Array) -> Part:
        traces = _tamed(traces)
        if self._sampler:
            self._groups += 1
            return _finished(self._sampler.group(traces, self._groups, map, unheard), self._sampler)
        sampler = _sampler_for(traces, self._settings)
        part = sampler.survey(traces, map, unheard)
        if sampler.pulse.reference != "none":
            self._sampler = sampler
        return _finished(part, sampler)


def _sampler_for(traces: Array, settings: DeconvolveSettings) -> Sampler:
    check_length(traces.shape[1], settings)
    kind = PaperSampler if settings.sampler == "paper" else FastSampler
    return kind(settings, float(settings.period_samples or find_period(traces)))


def _finished(part: Part, sampler: Sampler) -> Part:
    return smooth_laterally(part, reach_of(sampler.period)) if sampler.settings.lateral else part


def _spread(n_traces: int, most: int) -> Array:
    count = min(n_traces, most)
    return (2 * np.arange(count) + 1) * n_traces // (2 * count)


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
