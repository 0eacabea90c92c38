"""Locates a source whose signal is known."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from groundswell.core.locating.compression import Compressed, Compressor
from groundswell.core.locating.consensus import LEAST_CHANNELS, Event, delayed_event, find_events
from groundswell.core.locating.envelopes import Envelopes
from groundswell.core.locating.finding import EARLIER_WAVE, NOTHING_FOUND, Finding, Lead, implausible
from groundswell.core.locating.fitting import Fit, Problem, descend, timed
from groundswell.core.locating.fix import Flag
from groundswell.core.locating.geometry import DELAY, GHOST, LAG
from groundswell.core.locating.matching import Matcher
from groundswell.core.locating.resolution import STEPS, Solution, resolve
from groundswell.core.traces import Array

# In standard deviations of noise. A search of the whole sea has far more chances to be fooled.
_FOUND_SDS, _FOLLOWED_SDS = 7.0, 5.5
_ONE_CHANNEL_SDS = 4.0
_STRONG_SDS = 6.0
_LEAST_COHERENCE = 0.72
_OVERSHADOWING_SDS = 50.0
_SURPRISE_CHI2 = 16.0
_USUAL_SNR_SHARE = 0.8
_TRIAL_STEPS = 3


class SweptSearch:
    def __init__(
        self,
        problem: Problem,
        compressed: Compressed,
        compressor: Compressor,
        rms: Array,
        delay_s: float | None,
    ) -> None:
        self._problem, self._compressed, self._compressor = problem, compressed, compressor
        self._rms, self._delay_s = rms, delay_s
        self._envelopes = Envelopes(compressed.envelope, compressor)
        self._picks = self._envelopes.first_arrivals()
        self.reason = f"{NOTHING_FOUND}; if the source fired then check the sweep and its sample rate"

    def follow(self, lead: Lead) -> Finding | None:
        """A fit near the prediction, unless another wave comes before it."""
        start = self._envelopes.climb(self._problem, lead.guess, lead.covariance)
        found = self._verify(Event(start, np.empty(0), lead.delayed), _FOLLOWED_SDS, lead)
        if found is None:
            return None
        picks = self._picks
        early = picks.time_s < found.solution.fit.timing.time_s[picks.channel] - 3 * picks.tolerance_s
        if early.sum() >= LEAST_CHANNELS + 0.05 * len(self._rms):
            return None
        # After a jump, a side lobe or the ghost may lie where the direct wave was due.
        moved = found.solution.fit.guess[:4] - lead.guess[:4]
        surprise = moved @ np.linalg.solve(lead.covariance + found.solution.covariance, moved)
        if surprise < _SURPRISE_CHI2 and found.snr > _USUAL_SNR_SHARE * lead.snr:
            return found
        fresh = self.acquire()
        better = fresh is not None and fresh.snr > found.snr and not self._precedes(found, fresh, 5)
        return fresh if better else found

    def acquire(self) -> Finding | None:
        """The earliest believable wave, since a seabed echo looks just like a deeper source."""
        best = None
        for event in self._candidates():
            if best is not None and not (event.delayed and self._much_better(event, best)):
                break
            found = self._verify(event, _FOUND_SDS)
            if found is not None and (best is None or found.snr > best.snr):
                best = found
        if best is None and self._delay_s is None and (late := delayed_event(self._problem, self._picks)):
            best = self._verify(replace(late, guess=self._climbed(late.guess, 0.2)), _FOUND_SDS)
        for _ in range(3):
            if best is None:
                break
            guess = best.solution.fit.guess
            earlier = self._scanned(guess[DELAY], guess, best.solution.fit.problem.free_delay)
            found = None if earlier is None else self._verify(earlier, _FOUND_SDS)
            if found is None or not self._precedes(found, best):
                break
            best = found
        if best is None and (event_found := self._scanned(self._delay_s or 0.0, None, False)) is not None:
            best = self._verify(event_found, _FOUND_SDS)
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
        return not best.solution.fit.problem.free_delay and bool(
            np.any(best.flags[event.channels] & Flag.MISFIT)
        )

    def _precedes(self, found: Finding, other: Finding, pulses: float = 1) -> bool:
        lead_s = other.solution.fit.timing.time_s - found.solution.fit.timing.time_s
        return bool(lead_s[found.solution.fit.timing.time_s.argmin()] > pulses * self._compressor.pulse_s)

    def _candidates(self) -> Iterator[Event]:
        for event in find_events(self._problem, self._picks, self._delay_s):
            few = len(event.channels) < 0.7 * len(self._rms)
            yield replace(event, guess=self._climbed(event.guess, 0.2)) if few else event

    def _scanned(self, delay_s: float, before: Array | None, delayed: bool) -> Event | None:
        guess = self._envelopes.scan(self._problem, delay_s, before)
        return None if guess is None else Event(self._climbed(guess, 0.4), np.empty(0), delayed)

    def _climbed(self, guess: Array, pulses: float) -> Array:
        sd_m = pulses * self._compressor.pulse_s * self._problem.speed_m_s
        covariance = np.diag([sd_m, sd_m, sd_m, min(pulses * 60, self._problem.speed_sd_m_s)]) ** 2
        return self._envelopes.climb(self._problem, guess, covariance)

    def _starts(self, event: Event, lead: Lead | None) -> Iterator[tuple[Problem, Array, int]]:
        """An envelope has no polarity, and its peak may be the direct wave, the ghost or both."""
        problem, spread = replace(self._problem, free_delay=event.delayed), self._problem.spread
        plain = event.guess.copy()
        plain[GHOST], plain[LAG] = 0, 1
        starts = [(problem, plain)]
        if spread.submerged:
            time_s, slopes = spread.direct(plain)
            lag_s, ghosted = spread.ghost(plain)[0] - time_s, plain.copy()
            ghosted[GHOST] = -0.9
            merged = lag_s < 1.2 * self._compressor.pulse_s
            precision = (spread.ranges_m(plain[:3]).min() / spread.ranges_m(plain[:3]) / 1e-4) ** 2
            shares: list[Array | float] = [merged / 2, *([] if merged.all() else [0.5])]
            if lead is not None:
                # The last shot settled what the ghost is like, so only the prediction is a rival.
                shares, ghosted[GHOST] = shares[:1], lead.guess[GHOST] or ghosted[GHOST]
                starts = [(replace(problem, free_ghost=True), lead.guess)] if lead.guess[GHOST] else starts
            elif lag_s.max() > self._compressor.pulse_s / 2:
                shares += [0.0, 1.0]
            for share in shares:
                shift = timed(time_s, slopes, -share * lag_s, precision)
                moved = descend(
                    replace(problem, stride_s=np.inf, in_plane=problem.in_plane or spread.narrow),
                    ghosted,
                    lambda _, shift=shift: shift,  # type: ignore[misc]
                    1,
                ).guess
                starts.append((replace(problem, free_ghost=True), moved))
        for polarity in (1, -1) if lead is None else (lead.polarity,):
            yield from ((*start, polarity) for start in starts)

    def _verify(self, event: Event, least_sds: float, lead: Lead | None = None) -> Finding | None:
        trials: list[tuple[float, Matcher, Fit]] = []
        for problem, guess, polarity in self._starts(event, lead):
            matcher = Matcher(self._compressed, self._compressor, problem.spread, self._rms, polarity)
            fit = descend(problem, guess, matcher.measure, _TRIAL_STEPS)
            # The ghost's two unknowns must earn their place.
            trials.append((matcher.merit**2 - 6 * problem.free_ghost, matcher, fit))
        _, matcher, fit = max(trials, key=lambda trial: trial[0])
        if matcher.merit < least_sds - 2:
            return None
        if not fit.settled:
            fit = descend(fit.problem, fit.guess, matcher.measure, STEPS)
        if fit.problem.free_ghost and fit.guess[GHOST] > -0.1:
            fit.guess[GHOST] = 0
            fit = descend(replace(fit.problem, free_ghost=False), fit.guess, matcher.measure, STEPS)
        matcher.learn_noise()
        if matcher.sharpness < least_sds:
            return None
        solution = resolve(
            descend(fit.problem, fit.guess, matcher.measure, STEPS), matcher.measure, self._delay_s
        )
        matcher.measure(solution.fit.guess)
        return self._judge(solution, matcher, least_sds)

    def _judge(self, solution: Solution, matcher: Matcher, least_sds: float) -> Finding | None:
        fit, pulse_s = solution.fit, self._compressor.pulse_s
        highest, leak = self._envelopes.around(fit.timing.time_s, matcher.lag_s)
        units = self._compressed.noise / matcher.noise
        turned, dead = matcher.chances[1] > 0.999, matcher.chances[2] > 0.999
        seen = np.where(turned, -matcher.seen, matcher.seen)
        # What the envelope does not show, or a stronger wave explains, is a side lobe.
        own = np.sign(seen) * np.minimum(np.abs(seen), 1.5 * (highest - leak) * units).clip(0)
        weight = np.minimum(matcher.expected, _ONE_CHANNEL_SDS)
        if weight @ own.clip(-_ONE_CHANNEL_SDS, _ONE_CHANNEL_SDS) <= least_sds * np.linalg.norm(weight):
            return None
        # The paper's check: on the right wavefront the sum comes near the sum of the traces' own peaks.
        strong = highest > _STRONG_SDS
        if strong.sum() >= 3:
            nearness = fit.problem.spread.ranges_m(fit.guess[:3])[strong] ** -2
            coherence = np.average(np.minimum(seen / units / highest, 1)[strong], weights=nearness)
            if coherence < _LEAST_COHERENCE or turned.sum() > 0.3 * len(turned):
                self.reason = "the arrivals do not lie on one wavefront; check the geometry and the sweep"
                return None
        if reason := EARLIER_WAVE if self._picks.precede(fit.timing.time_s) else implausible(solution):
            self.reason = reason
            return None
        lost = dead & (highest > _STRONG_SDS) & (leak < 1)
        flags = np.select([lost, dead, turned], [Flag.MISFIT, Flag.DEAD, Flag.REVERSED], 0)
        sharp = fit.timing.precision * (pulse_s / 8) ** 2 > 1
        snr = float(np.sqrt(max(matcher.expected @ seen, 1)))
        return Finding(solution, snr, sharp & ~dead, flags, matcher.polarity)
