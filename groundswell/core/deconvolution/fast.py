"""The fast sampler: how its chains are started, run and put on one footing."""

import math
from functools import partial
from typing import Literal, NamedTuple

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
_CLEAR_ECHO_SNR = 5.0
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
        data, shape = self._first_look(traces)
        model, iterations = self._model(data), self.settings.iterations or _SURVEY_ITERATIONS
        start = start_chains(
            model, self._padded(data.loud), shape, self.settings, iterations, self.random, each
        )
        for attempt in range(_SURVEY_ATTEMPTS if len(traces) < LINE_TRACES else 1):
            draws = list(each(partial(Chain.run, iterations=(iterations << attempt) // 2), start.chains))
            best = max(draws, key=lambda own: own.log_posterior.mean())
            self._adopt(best.coefficients[-1], best.shape[-1])
            aligned = self._align(data, model, draws)
            if not (aligned.summary.rhat > RHAT_LIMIT).any():
                break
        advance(len(traces))
        if not _has_clear_echo(data, aligned):
            return self._nothing_found(data, aligned.summary)
        by_wave = self.settings.reference == "auto" and by_direct_wave(data, aligned.wavelet, self._width)
        self._footing = footing = by_wave or Footing(0, pulses.signed_peak(aligned.wavelet), "pulse")
        broadening = math.exp(np.mean([own.shape[:, BROADENING] for own in draws]))
        self.pulse = Pulse(
            footing.wavelet(aligned.wavelet), broadening, footing.reference, start.family, start.ambiguous
        )
        return self._part(data, aligned)

    def _first_look(self, traces: Array) -> tuple[Conditioned, Array]:
        """Settle the period and the frame, and guess the stretch and the broadening."""
        data, middle, growth = condition(traces, self.period), 0.0, 0.0
        if len(traces) >= LINE_TRACES:
            period, middle, growth = period_trend(data, self.period)
            self.period, growth = self.settings.period_samples or period, growth * self.settings.broaden
            data = condition(traces, self.period)
        energy = (data.values**2).sum(0)
        loudest = float((energy * np.arange(len(energy))).sum() / (energy.sum() or 1))
        self._margin = math.ceil(self.period / 2)  # an echo just off the trace still shows on it
        self._origin = self._margin + loudest
        return data, np.array([growth * (loudest - middle) / len(energy), growth])

    def _nothing_found(self, data: Conditioned, summary: Summary) -> Part:
        """The rest of the line is searched with a Ricker wavelet."""
        self._adopt(pulses.rotated_ricker(0), np.zeros(2))
        self._footing = Footing(0, 1.0, "none")
        self.pulse = Pulse(self._template, 1.0, "none", "ricker")
        nothing = summary._replace(candidates=summary.candidates[:0])
        return self._part(data, _Aligned(nothing, self._template, data.values))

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

    def _padded(self, values: Array, mode: Literal["constant", "edge"] = "constant") -> Array:
        return np.pad(values, ((0, 0), (self._margin, self._margin)), mode)

    def _model(self, data: Conditioned) -> Model:
        period, gain = self.period, self._padded(~data.missing / data.tolerance)
        faintest = _LEAST_ECHO_SNR * data.noise_sd / math.sqrt(_RICKER_ENERGY_A_PERIOD * period)
        return Model(
            whitened=gain * self._padded(data.values),
            gain=gain,
            amplitude_sd=self._padded(np.maximum(2 * data.level, faintest), "edge"),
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


def _has_clear_echo(data: Conditioned, aligned: _Aligned) -> bool:
    """A pulse that is free to fit the largest bump of the noise can make it look likely, but not clear."""
    found = aligned.summary.candidates[aligned.summary.candidates["probability"] > LIKELY]
    noise_sd = data.noise_sd[found["trace"], np.rint(found["sample"]).astype(int)]
    sizes = np.abs(found["amplitude"]) * np.linalg.norm(aligned.wavelet)
    return bool((sizes > _CLEAR_ECHO_SNR * noise_sd).any())
