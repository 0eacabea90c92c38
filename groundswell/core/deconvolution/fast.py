"""The fast sampler: how its chains are started, run and put on one footing."""

import math
from typing import NamedTuple

import numpy as np

from groundswell.core.deconvolution import pulse as pulses
from groundswell.core.deconvolution.chain import Chain, Draws
from groundswell.core.deconvolution.conditioning import LINE_TRACES, Conditioned, condition, period_trend
from groundswell.core.deconvolution.model import BROADENING, REACH_PERIODS, STRETCH, Model
from groundswell.core.deconvolution.reference import Footing, by_direct_wave
from groundswell.core.deconvolution.result import LIKELY, RHAT_LIMIT, Part, Pulse
from groundswell.core.deconvolution.sampler import Advance, Map, Sampler, part_of
from groundswell.core.deconvolution.starting import WARM, start_chains
from groundswell.core.deconvolution.summary import Summary, reach_of, summarise
from groundswell.core.traces import Array

_SURVEY_ITERATIONS = 60
_GROUP_ITERATIONS = 10
_SURVEY_ATTEMPTS = 3
_SITES_A_SAMPLE = 32
_LEAST_ECHO_SNR = 16.0
_RICKER_ENERGY_A_PERIOD = 0.3
_PERIODS_A_SPIKE = 20.0
_GROUP_PULSE_SD = 0.1


class _Aligned(NamedTuple):
    """Draws with each one's pulse centred, of one sign, and of one size."""

    summary: Summary
    wavelet: Array
    residual: Array


class FastSampler(Sampler):
    def survey(self, traces: Array, each: Map, advance: Advance) -> Part:
        data, middle, growth = condition(traces, self.period), 0.0, 0.0
        if len(traces) >= LINE_TRACES:
            period, middle, growth = period_trend(data, self.period)
            self.period, growth = self.settings.period_samples or period, growth * self.settings.broaden
            data = condition(traces, self.period)
        energy = (data.values**2).sum(0)
        self._margin = math.ceil(self.period / 2)  # an echo just off the trace still shows on it
        self._origin = self._margin + float((energy * np.arange(len(energy))).sum() / (energy.sum() or 1))
        model = self._model(data)
        iterations = self.settings.iterations or _SURVEY_ITERATIONS
        shape = np.array([growth * (self._origin - self._margin - middle) / len(energy), growth])
        chains, family, ambiguous = start_chains(model, shape, self.settings, iterations, self.random, each)
        for attempt in range(_SURVEY_ATTEMPTS):
            draws = list(each(lambda chain, n=iterations << attempt: chain.run(n // 2), chains))
            best = max(draws, key=lambda own: own.log_posterior.mean())
            self._adopt(best.coefficients[-1], best.shape[-1])
            aligned = self._align(data, model, draws)
            if len(traces) >= LINE_TRACES or not (aligned.summary.rhat > RHAT_LIMIT).any():
                break
        self._footing = Footing(0, pulses.signed_peak(aligned.wavelet), "pulse")
        if not (aligned.summary.candidates["probability"] > LIKELY).any():
            self._adopt(pulses.rotated_ricker(0), np.zeros(2))
            self._footing = Footing(0, 1.0, "none")
            aligned, family, ambiguous = aligned._replace(wavelet=self._template), "ricker", False
        elif self.settings.reference == "auto":
            self._footing = by_direct_wave(data, aligned.wavelet, self._width) or self._footing
        wavelet = self._footing.wavelet(aligned.wavelet)
        self.pulse = Pulse(
            wavelet, math.exp(self._shape[BROADENING]), self._footing.reference, family, ambiguous
        )
        advance(len(traces))
        return self._part(data, aligned)

    def group(self, traces: Array, number: int, each: Map, advance: Advance) -> Part:
        data = condition(traces, self.period)
        spread = _GROUP_PULSE_SD * float(np.linalg.norm(self._coefficients[:2]))
        model = self._model(data)._replace(
            basis=pulses.basis()[: len(self._coefficients)],
            pulse_mean=self._coefficients,
            pulse_sd=spread,
            stretch_sd=0.0,
            broadening_sd=0.0,
        )
        iterations = self.settings.iterations or _GROUP_ITERATIONS

        def run(index: int) -> Draws:
            chain = Chain(model, self.random(1, number, index))
            chain.start(self._coefficients, self._shape, iterations // 2, WARM)
            chain.run(iterations // 4)
            return chain.run(iterations - iterations // 4)

        aligned = self._align(data, model, list(each(run, range(self.settings.chains))))
        advance(len(traces))
        return self._part(data, aligned)

    def _model(self, data: Conditioned) -> Model:
        period, margins = self.period, ((0, 0), (self._margin, self._margin))
        gain = np.pad(~data.missing / data.tolerance, margins)
        faintest = _LEAST_ECHO_SNR * data.noise_sd / math.sqrt(_RICKER_ENERGY_A_PERIOD * period)
        return Model(
            whitened=gain * np.pad(data.values, margins),
            gain=gain,
            amplitude_sd=np.pad(np.maximum(2 * data.level, faintest), margins, "edge"),
            basis=pulses.basis(),
            pulse_mean=np.zeros(len(pulses.basis())),
            pulse_sd=1.0,
            period=period,
            fine=_SITES_A_SAMPLE,
            origin=self._origin,
            stretch_sd=0.25,
            broadening_sd=0.25 * self.settings.broaden,
            band=math.ceil(period * max(4, 64 / len(gain))),
            rate_prior=(1.0, _PERIODS_A_SPIKE * period),
            noise_prior=(1.0, 1.0),
            least_noise=0.8,
        )

    def _adopt(self, coefficients: Array, shape: Array) -> None:
        self._coefficients, self._shape = coefficients.copy(), shape
        self._width = self.period * math.exp(shape[STRETCH])
        pulse, half = pulses.tabulate(coefficients), math.ceil(REACH_PERIODS * self._width)
        self._centre = float(pulses.centre_periods(pulse))
        template = pulses.resample(pulse, self._width, self._centre, half)
        self._template = template / abs(pulses.signed_peak(template))

    def _align(self, data: Conditioned, model: Model, chains: list[Draws]) -> _Aligned:
        template, spikes, wavelets = self._template, [], []
        for draws in chains:
            tabulated = pulses.tabulate(draws.coefficients)
            centres, widths = pulses.centre_periods(tabulated), self.period * np.exp(draws.shape[:, STRETCH])
            if model.stretch_sd == 0:  # the line's pulse holds a group's in place
                centres[:] = self._centre
            own = np.array(
                [
                    pulses.resample(*draw, len(template) // 2)
                    for draw in zip(tabulated, widths, centres, strict=True)
                ]
            )
            sizes = np.copysign(np.sqrt((own**2).sum(1) / (template**2).sum()), (own * template).sum(1))
            wavelets.append(own / sizes[:, None])
            moved, draw = draws.spikes.copy(), draws.spikes[:, 0].astype(int)
            depth = (moved[:, 2] - model.origin) / model.gain.shape[1]
            moved[:, 2] += (centres * widths)[draw] * np.exp(draws.shape[draw, BROADENING] * depth)
            moved[:, 2] -= self._margin
            moved[:, 3] *= sizes[draw]
            spikes.append(moved)
        summary = summarise(spikes, len(chains[0].shape), data.values.shape, reach_of(self._width))
        residual = np.mean([draws.residual for draws in chains], axis=0)[:, self._margin : -self._margin]
        return _Aligned(summary, np.concatenate(wavelets).mean(0), residual * data.tolerance)

    def _part(self, data: Conditioned, aligned: _Aligned) -> Part:
        candidates = self._footing.candidates(aligned.summary.candidates, data.values.shape[1])
        wavelets = np.tile(self._footing.wavelet(aligned.wavelet), (len(data.values), 1))
        return part_of(data, aligned.summary._replace(candidates=candidates), aligned.residual, wavelets)
