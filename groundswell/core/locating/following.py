"""Follows one source along a line of shots."""

from dataclasses import dataclass, replace

import numpy as np

from groundswell.core.locating.budget import CABLE, ECHOES, NOISE, RECEIVERS
from groundswell.core.locating.channels import Channels, check_channels
from groundswell.core.locating.compression import Compressor, Record
from groundswell.core.locating.consensus import LEAST_CHANNELS
from groundswell.core.locating.emission import distortion, fitted_traces
from groundswell.core.locating.finding import Finding, Lead
from groundswell.core.locating.fix import Fix, Flag, no_fix
from groundswell.core.locating.geometry import Spread
from groundswell.core.locating.impulsive import ImpulsiveSearch
from groundswell.core.locating.memory import Memory
from groundswell.core.locating.onsets import Breaks
from groundswell.core.locating.paper import published_fit
from groundswell.core.locating.problem import Problem
from groundswell.core.locating.rolling import Track
from groundswell.core.locating.settings import LocateSettings
from groundswell.core.locating.summary import summarise
from groundswell.core.locating.swept import SweptSearch
from groundswell.core.locating.unknowns import unknowns
from groundswell.core.traces import Array

_LEAST_SAMPLES = 32
_LEAST_EXTENT_SAMPLES = 0.03  # of the way that sound goes in one


@dataclass(frozen=True, slots=True)
class Gather:
    """One checked shot. Its first sample lies `delay_s` after the trigger.

    `nominal_m` settles what the geometry cannot. With no `samples`, `excuse` is the reason for no fix.
    `neighbours` are the pilots of other vibrators that sweep at the same time.
    """

    samples: Array | None
    receivers_m: Array
    sweep: Array | None
    time_s: float | None
    on_a_line: bool
    delay_s: float = 0.0
    present: Array | None = None
    nominal_m: Array | None = None
    excuse: str = "the shot was missed"
    neighbours: tuple[Array, ...] = ()


@dataclass(frozen=True, slots=True)
class Attempt:
    """One search of one shot. `record` holds the live channels, compressed if there is a `compressor`."""

    channels: Channels
    reason: str
    found: Finding | None = None
    record: Record | None = None
    compressor: Compressor | None = None

    def take_from(self, samples: Array) -> None:
        """Subtract the wave that was found from this gather."""
        if self.found is not None and self.found.matcher is not None and self.compressor is not None:
            live, guess = self.channels.live, self.found.solution.fit.guess
            waves = fitted_traces(self.found.matcher, self.compressor, guess, samples.shape[1])
            samples[live] -= waves * self.channels.rms[live, None]


class Follower:
    """`search` changes nothing that lasts, so a shot may be searched many times before it is accepted."""

    def __init__(self, settings: LocateSettings, dt_s: float) -> None:
        self._settings, self._dt_s = settings, dt_s
        self.track, self._memory = Track(), Memory()
        self._last: Finding | None = None
        self._compressor: tuple[Array, int, Compressor] | None = None

    def compressor_for(self, gather: Gather) -> Compressor | None:
        if gather.sweep is None or gather.samples is None:
            return None
        known, n_samples = self._compressor, gather.samples.shape[1]
        if known is None or known[1] != n_samples or not np.array_equal(known[0], gather.sweep):
            self._compressor = known = (
                gather.sweep,
                n_samples,
                Compressor(gather.sweep, self._dt_s, n_samples),
            )
        return known[2]

    def search(self, gather: Gather, tow_m_s: Array) -> Attempt:
        compressor, placed = self.compressor_for(gather), np.isfinite(gather.receivers_m[:, 0])
        flags = np.where(placed, 0, Flag.UNPLACED).astype(np.uint8)
        if gather.present is not None:
            flags[~gather.present] = Flag.MISSING
        if gather.samples is None:
            nothing = Channels(
                np.full(len(flags), np.nan), flags, np.empty(0, int), np.empty((0, 0)), np.empty(0, bool)
            )
            return Attempt(nothing, gather.excuse)
        shape = (
            (compressor.width, compressor.sustained_blocks) if compressor else (gather.samples.shape[1], 0)
        )
        channels = check_channels(gather.samples, flags, *shape)
        if reason := self._unusable(gather, channels):
            return Attempt(channels, reason)
        if compressor is None:
            breaks = Breaks(
                channels.traces,
                self._dt_s,
                gather.delay_s,
                gather.receivers_m[channels.live] / self._settings.speed_m_s,
            )
            search = ImpulsiveSearch(
                self._problem(gather, channels, breaks.period_s, tow_m_s), breaks, self._memory
            )
            found = search.acquire()
            return Attempt(channels, search.reason, found, breaks.record)
        problem = self._problem(gather, channels, compressor.period_s, tow_m_s)
        problem = replace(problem, stride_s=0.19 * compressor.period_s, middle_s=compressor.band.middle_s)
        return self._search_swept(problem, channels, compressor, gather.delay_s)

    def accept(self, gather: Gather, attempt: Attempt) -> Fix:
        """The shot's own fix, with the estimate from all shots so far as its `filtered`."""
        found, channels = attempt.found, attempt.channels
        if found is None:
            self.track.coast()
            return replace(
                no_fix(attempt.reason, channels.rms, channels.flags), filtered=self.track.estimate()
            )
        harmonics = np.nan
        if found.matcher is not None and attempt.compressor is not None:
            harmonics = distortion(found.matcher, attempt.compressor, channels.traces)
        fix, self._last = summarise(found, gather.receivers_m, channels, harmonics), found
        fit, terms = found.solution.fit, found.solution.terms
        self._memory.learn(fit, channels.live, len(channels.flags))
        fresh = 1 - self._memory.repeating
        passing = (1 - self._memory.repeating_noise) * terms[NOISE] + fresh * terms[RECEIVERS]
        self.track.correct(fix, passing, fresh * terms[CABLE] + terms[ECHOES], fit.problem.spread)
        return replace(fix, filtered=self.track.estimate())

    def _unusable(self, gather: Gather, channels: Channels) -> str:
        assert gather.samples is not None
        if not np.isfinite(gather.receivers_m).any():
            return "the receivers have no positions; give them in the trace headers or in [locate.geometry]"
        if len(channels.live) < LEAST_CHANNELS:
            return f"only {len(channels.live)} live channels; a fix needs {LEAST_CHANNELS}"
        extent_m = np.ptp(gather.receivers_m[channels.live], axis=0).max()
        if extent_m < _LEAST_EXTENT_SAMPLES * self._settings.speed_m_s * self._dt_s:
            return "the receivers are all at one place; give their true positions"
        if gather.samples.shape[1] < _LEAST_SAMPLES:
            return f"only {gather.samples.shape[1]} samples a trace; a fix needs {_LEAST_SAMPLES}"
        return ""

    def _problem(self, gather: Gather, channels: Channels, period_s: float, tow_m_s: Array) -> Problem:
        settings = self._settings
        spread = Spread(
            gather.receivers_m[channels.live],
            settings.speed_m_s * period_s,
            settings.speed_gradient_per_s,
            settings.free_surface,
            tow_m_s,
        )
        return Problem(
            spread,
            settings.speed_m_s,
            settings.speed_sd_m_s or settings.speed_m_s * 40 / 1500,
            spread.narrow and (gather.on_a_line if settings.in_plane is None else settings.in_plane),
            gather.nominal_m if settings.start is None else np.array(settings.start[:3]),
            settings.trigger_delay_s,
            settings.receiver_sd_m or 0.0,
        )

    def _search_swept(
        self, problem: Problem, channels: Channels, compressor: Compressor, first_s: float
    ) -> Attempt:
        settings, lead = self._settings, self._lead()
        compressed = compressor.compress(channels.traces, first_s)
        search = SweptSearch(problem, compressed, compressor, channels, self._memory)
        if settings.method == "paper" and settings.start is not None:
            given = unknowns(np.array(settings.start[:3]), settings.start[3], problem.delay_s or 0)
            found = published_fit(problem, compressed, compressor, channels, lead.guess if lead else given)
            return Attempt(channels, search.reason, found, compressed.record, compressor)
        found = (lead and search.follow(lead)) or search.acquire()
        if search.overshadowed(found):
            soft = compressor.softened
            again = SweptSearch(
                problem, soft.compress(channels.traces, first_s), soft, channels, self._memory
            )
            if found is None:
                found = again.acquire()
                found = None if found is None or search.heard_before(found) else found
            else:
                sd_m = 0.04 * problem.spread.wavelength_m
                near = np.diag([sd_m, sd_m, sd_m, 1e-3 * problem.speed_m_s]) ** 2
                found = again.follow(found.lead(found.solution.fit.state, near)) or found
        return Attempt(channels, search.reason, found, compressed.record, compressor)

    def _lead(self) -> Lead | None:
        predicted = self.track.prediction()
        return None if predicted is None or self._last is None else self._last.lead(*predicted)
