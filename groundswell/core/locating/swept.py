"""Locates a source whose pilot is known."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from groundswell.core.locating import unknowns as u
from groundswell.core.locating.channels import Channels
from groundswell.core.locating.compression import Compressed, Compressor
from groundswell.core.locating.consensus import LEAST_CHANNELS, Event, Picks, delayed_event, find_events
from groundswell.core.locating.envelopes import Envelopes
from groundswell.core.locating.finding import (
    EARLIER_WAVE,
    NO_WAVEFRONT,
    NOTHING_FOUND,
    Finding,
    Lead,
    implausible,
)
from groundswell.core.locating.fitting import Fit
from groundswell.core.locating.fix import Flag
from groundswell.core.locating.matching import Matcher
from groundswell.core.locating.memory import Memory
from groundswell.core.locating.problem import Problem
from groundswell.core.locating.refining import Trial, finish
from groundswell.core.locating.resolution import Solution
from groundswell.core.locating.starts import ghost_starts, in_phase
from groundswell.core.locating.unknowns import Part
from groundswell.core.traces import Array

# In standard deviations of noise. A search of the whole sea has far more chances to be fooled.
_FOUND_SDS, _FOLLOWED_SDS = 7.0, 5.5
_ONE_CHANNEL_SDS = 4.0
_STRONG_SDS = 6.0
_LEAST_COHERENCE, _LEAST_REVERSED_COHERENCE = 0.72, 0.85
_OVERSHADOWING_SDS = 50.0
_SCOUTS = 500  # channels, mostly the near ones
_FAINT_SHARE = 0.5  # of the channels, picked


class SweptSearch:
    def __init__(
        self,
        problem: Problem,
        compressed: Compressed,
        compressor: Compressor,
        channels: Channels,
        memory: Memory,
    ) -> None:
        self._problem, self._compressed, self._compressor = problem, compressed, compressor
        self._memory, self._matcher = memory, Matcher(compressed, compressor, channels)
        self._channels = channels
        self._envelopes = Envelopes(compressed.envelope, compressor)
        picks = self._envelopes.first_arrivals()
        self._picks = replace(
            picks, tolerance_s=float(np.hypot(picks.tolerance_s, 2 * problem.receiver_sd_s))
        )
        self.reason = (
            f"{NOTHING_FOUND}; if the source fired then check the sweep, its sample rate and the speed"
        )

    def follow(self, lead: Lead) -> Finding | None:
        """A fit at the prediction, or where the envelopes lead from it, unless a wave comes before it."""
        problem, found = replace(self._problem, parts=lead.parts), None
        for guess in () if problem.loose else self._led_guesses(problem, lead):
            other = self._led(lead, guess, _FOLLOWED_SDS)
            if (
                other is not None
                and not self._follows_a_wave(other)
                and (found is None or other.better_than(found))
            ):
                found = other
                # After a jump, a side lobe or the ghost may lie where the direct wave was due.
                if found.is_as_led(lead):
                    return found
        if found is None:
            return None
        fresh = self.acquire()
        better = fresh is not None and fresh.better_than(found) and not self._precedes(found, fresh, 5)
        return fresh if better else found

    def acquire(self) -> Finding | None:
        """The earliest believable wave, since a seabed echo looks just like a deeper source."""
        best, delay_s = None, self._problem.delay_s
        for event in self._candidates():
            if best is not None and not (event.delayed and self._much_better(event, best)):
                break
            found = self._fitted(event)
            if found is not None and (best is None or found.snr > best.snr):
                best = found
        if best is None and delay_s is None and (late := delayed_event(self._problem, self._picks)):
            best = self._fitted(replace(late, guess=self._climbed(late.guess, 0.2)))
        for _ in range(3):
            if best is None:
                break
            fit = best.solution.fit
            earlier = self._scanned(fit.guess[u.DELAY], fit.guess, Part.TRIGGER in fit.problem.parts)
            found = None if earlier is None else self._fitted(earlier)
            if found is None or not self._precedes(found, best):
                break
            best = found
        if best is None and (scanned := self._scanned(delay_s or 0.0, None, False)) is not None:
            best = self._fitted(scanned)
        return best

    def overshadowed(self, found: Finding | None) -> bool:
        """Whether the side lobes of a later, far stronger wave stand above the noise."""
        if found is None:
            return self.reason == EARLIER_WAVE
        late_s = self._envelopes.strongest_s - found.solution.fit.timing.time_s
        loud = self._envelopes.strongest > _OVERSHADOWING_SDS
        return bool(np.mean(loud & (late_s > 3 * self._compressor.pulse_s)) > 0.3)

    def heard_before(self, found: Finding) -> bool:
        return self._picks.precede(found.solution.fit.timing.time_s)

    def _much_better(self, event: Event, best: Finding) -> bool:
        missed = np.any(best.flags[event.channels] & Flag.MISFIT)
        return bool(missed) and Part.TRIGGER not in best.solution.fit.problem.parts

    def _precedes(self, found: Finding, other: Finding, pulses: float = 1) -> bool:
        lead_s = other.solution.fit.timing.time_s - found.solution.fit.timing.time_s
        return bool(lead_s[found.solution.fit.timing.time_s.argmin()] > pulses * self._compressor.pulse_s)

    def _candidates(self) -> Iterator[Event]:
        for event in find_events(self._problem, self._picks):
            few = len(event.channels) < 0.7 * len(self._problem.spread)
            yield replace(event, guess=self._climbed(event.guess, 0.2)) if few else event

    def _scanned(self, delay_s: float, before: Array | None, delayed: bool) -> Event | None:
        guess = self._envelopes.scan(self._problem, delay_s, before)
        return None if guess is None else Event(self._climbed(guess, 0.4), np.empty(0), delayed)

    def _climbed(self, guess: Array, pulses: float) -> Array:
        problem = self._problem
        sd_m = pulses * self._compressor.pulse_s * problem.speed_m_s
        sd_m_s = min(0.04 * pulses * problem.speed_m_s, problem.speed_sd_m_s)
        return self._envelopes.climb(problem, guess, np.diag([sd_m, sd_m, sd_m, sd_m_s]) ** 2)

    def _fitted(self, event: Event) -> Finding | None:
        """If the channels do not share one phase along the wavefront, let each find its own."""
        if (found := self._scouted(event)) is not None:
            return found
        found = None if self._problem.loose else self._verify(self._starts(event, False), _FOUND_SDS)
        if len(event.channels) and (found is None or found.strained):
            other = self._verify(self._starts(event, True), _FOUND_SDS)
            return other if other is not None and (found is None or other.better_than(found)) else found
        return found or (
            self._verify(self._starts(event, False), _FOUND_SDS) if self._problem.loose else None
        )

    def _scouted(self, event: Event) -> Finding | None:
        """On a large spread, a plain wave's starts are tried on some channels, and only the best on all."""
        problem, spread = self._problem, self._problem.spread
        if len(spread) < 2 * _SCOUTS or problem.loose or len(event.channels) < _SCOUTS:
            return None
        by_range = np.argsort(spread.ranges_m(event.guess[:3]))
        rows = np.sort(by_range[np.unique((np.linspace(0, 1, _SCOUTS) ** 3 * (len(spread) - 1)).astype(int))])
        scout = SweptSearch(
            replace(problem, spread=spread.only(rows)),
            self._compressed.only(rows),
            self._compressor,
            self._channels.only(rows),
            Memory(),
        )
        first = scout._verify(scout._starts(event, False), _FOUND_SDS)
        if first is None or first.strained:
            return None
        lead = first.lead(first.solution.fit.state, first.solution.covariance)
        found = self._led(lead, lead.guess, _FOUND_SDS)
        return found if found is not None and found.is_as_led(lead) and not found.strained else None

    def _led(self, lead: Lead, guess: Array, least_sds: float) -> Finding | None:
        matcher = self._matcher.fork()
        matcher.polarity = lead.polarity
        return self._verify([(replace(self._problem, parts=lead.parts), guess, matcher)], least_sds)

    def _starts(self, event: Event, loose: bool) -> Iterator[Trial]:
        problem = replace(self._problem, parts=Part.TRIAL | Part.TRIGGER if event.delayed else Part.TRIAL)
        faint = not loose and len(self._picks.channel) < _FAINT_SHARE * len(problem.spread)
        for start in ghost_starts(problem, event.guess, self._compressor.pulse_s):
            trials = list(in_phase(*start, self._matcher.fork(), loose))
            # A faint wave lets a free lag wander off after the noise, so it is tried without one too.
            if faint and start[0].parts == Part.TRIAL:
                yield replace(problem, parts=Part.NONE), trials[0][1], trials[0][2].fork()
            yield from trials

    def _led_guesses(self, problem: Problem, lead: Lead) -> Iterator[Array]:
        yield lead.guess
        if np.trace(lead.covariance[:3, :3]) < problem.spread.wavelength_m**2:  # or else search afresh
            lag_s = lead.envelope_lag_s(problem, self._compressor)
            yield self._envelopes.climb(problem, lead.guess, lead.covariance, lag_s)

    def _follows_a_wave(self, found: Finding) -> bool:
        picks, time_s = self._picks, found.solution.fit.timing.time_s
        early = picks.time_s < time_s[picks.channel] - 3 * picks.tolerance_s
        return bool(early.sum() - self._envelopes.chance_picks(time_s) >= LEAST_CHANNELS + 0.05 * len(time_s))

    def _verify(self, starts: Iterable[Trial], least_sds: float) -> Finding | None:
        found = finish(starts, self._memory, least_sds)
        return None if found is None else self._judge(*found, least_sds)

    def _judge(self, solution: Solution, matcher: Matcher, least_sds: float) -> Finding | None:
        fit, amplitudes = solution.fit, matcher.amplitudes
        ghost_s = matcher.paths.lag_s[:, 1 if Part.GHOST in fit.problem.parts else 0]
        highest, leak = self._envelopes.around(fit.timing.time_s, ghost_s)
        units = self._compressed.noise / matcher.weighed_noise
        turned, dead = amplitudes.chances[1] > 0.999, amplitudes.chances[2] > 0.999
        seen = np.where(turned, -amplitudes.seen, amplitudes.seen)
        # What the envelope does not show, or a stronger wave explains, is a side lobe.
        own = np.sign(seen) * np.minimum(np.abs(seen), 1.5 * (highest - leak) * units).clip(0)
        weight = np.minimum(amplitudes.expected, _ONE_CHANNEL_SDS)
        if weight @ own.clip(-_ONE_CHANNEL_SDS, _ONE_CHANNEL_SDS) <= least_sds * np.linalg.norm(weight):
            return None
        # The paper's check: on the right wavefront the sum comes near the sum of the traces' own peaks.
        strong, coherence = highest > _STRONG_SDS, 1.0
        if strong.sum() >= 3:
            nearness = fit.problem.spread.ranges_m(fit.guess[:3])[strong] ** -2
            coherence = float(np.average(np.minimum(seen / units / highest, 1)[strong], weights=nearness))
            # A wave half a cycle out looks somewhat like a reversed one.
            if coherence < (_LEAST_REVERSED_COHERENCE if turned.mean() > 0.3 else _LEAST_COHERENCE):
                self.reason = NO_WAVEFRONT
                return None
            if _too_many_given_up(fit, (seen / units / highest)[strong], strong, turned, self._picks):
                self.reason = NO_WAVEFRONT
                return None
        if reason := EARLIER_WAVE if self._picks.precede(fit.timing.time_s) else implausible(solution):
            self.reason = reason
            return None
        lost = dead & (highest > _STRONG_SDS) & (leak < 1)
        flags = np.where(
            lost, Flag.MISFIT.value, np.where(dead, Flag.DEAD.value, turned * Flag.REVERSED.value)
        )
        sharp = fit.timing.precision * (self._compressor.pulse_s / 8) ** 2 > 1
        snr = float(np.sqrt(max(amplitudes.expected @ seen, 1)))
        return Finding(solution, snr, sharp & ~dead, flags, matcher, coherence)


def _too_many_given_up(fit: Fit, coherence: Array, strong: Array, turned: Array, picks: Picks) -> bool:
    """Some channels can always be made to fit by giving up the rest. `coherence` is of the `strong` ones."""
    lost = (fit.trust[strong] < 0.5) | (turned[strong] & (coherence < _LEAST_REVERSED_COHERENCE))
    ranges_m = fit.problem.spread.ranges_m(fit.guess[:3])[strong]
    few = len(strong) < 3 * LEAST_CHANNELS
    # Among many channels, the far ones may be overshadowed and yet be right.
    judged = (ranges_m < 1.5 * ranges_m.min()) | (len(lost) < 3 * LEAST_CHANNELS)
    lost |= judged & (coherence < _LEAST_COHERENCE)
    given_up = picks.before(fit.timing.time_s) & few
    given_up[strong] |= lost
    return bool(np.sum(~given_up) < max(LEAST_CHANNELS, 0.75 * len(strong)))
