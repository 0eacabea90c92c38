"""What a deconvolution gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from groundswell.core.traces import Array

LIKELY = 0.5
RHAT_LIMIT = 1.2
_DOUBTFUL_SHARE = 0.1

QUALITY = np.dtype(
    [(name, "<f8") for name in ("noise_sd", "rhat", "residual_share")] + [("clipped", "?"), ("dead", "?")]
)


class Pulse(NamedTuple):
    """A line's pulse. `wavelet` has odd length, and a reflector lies under its middle sample."""

    wavelet: Array
    broadening: float  # the pulse's length at the last sample over that at the first
    reference: Literal["pulse", "direct wave", "onset", "none"]
    shape: str
    ambiguous: bool = False  # a longer pulse with fewer reflectors would fit too


class Part(NamedTuple):
    """The result for a run of traces, which it numbers from 0."""

    candidates: Array
    residual: Array
    wavelets: Array
    quality: Array  # QUALITY records

    def images(self) -> tuple[Array, Array]:
        """Reflectivity and probability."""
        found = self.candidates
        reflectivity, probability = np.zeros((2, *self.residual.shape))
        cells = found["trace"], np.rint(found["sample"]).astype(int)
        reflectivity[cells] = found["amplitude"] * found["probability"]
        probability[cells] = found["probability"]
        return reflectivity, probability

    def reflectors(self) -> Array:
        likely: Array = self.candidates[self.candidates["probability"] > LIKELY]
        return likely


def joined(parts: Sequence[Part]) -> Part:
    whole = Part(*map(np.concatenate, zip(*parts, strict=True)))
    firsts = np.cumsum([0] + [len(part.quality) for part in parts[:-1]])
    whole.candidates["trace"] += np.repeat(firsts, [len(part.candidates) for part in parts])
    return whole


@dataclass(frozen=True)
class Deconvolution:
    """For one trace given as one row, the axis of traces is left out.

    Attributes
    ----------
    reflectivity, probability : (traces, samples)
        The mean amplitude, and the probability of a reflector within an eighth of a period. Each reflector is
        gathered on one sample.
    wavelet : (odd length,)
        The line's pulse at the depth of its strongest echoes. A reflector lies under its middle sample.
    wavelets : (traces, odd length)
        The pulse that each trace shares with its neighbours.
    broadening
        The pulse's length at the last sample over that at the first.
    pulse_shape
        The family that the pulse was drawn from: "ricker", "short", "free", or the paper's "arma".
    reference
        What fixed shift, sign and scale: "pulse", "direct wave", "onset", or "none" if there was no echo.
    reflectors : records
        Those more likely than not: `trace`, `sample`, `sd_samples`, `amplitude` and `probability`.
    residual : (traces, samples)
        What neither echoes nor baseline explain. Zero where a sample is clipped or missing.
    noise_sd, rhat : (traces,)
        The noise level, and the agreement of the chains: 1 is perfect, and above 1.2 they disagree.
    """

    reflectivity: Array
    probability: Array
    wavelet: Array
    wavelets: Array
    broadening: float
    pulse_shape: str
    reference: str
    reflectors: Array
    residual: Array
    noise_sd: Array
    rhat: Array

    @classmethod
    def of(cls, pulse: Pulse, part: Part) -> "Deconvolution":
        reflectivity, probability = part.images()
        return cls(
            reflectivity,
            probability,
            pulse.wavelet,
            part.wavelets,
            pulse.broadening,
            pulse.shape,
            pulse.reference,
            part.reflectors(),
            part.residual,
            part.quality["noise_sd"].copy(),
            part.quality["rhat"].copy(),
        )

    def only_trace(self) -> "Deconvolution":
        by_trace = ("reflectivity", "probability", "wavelets", "residual", "noise_sd", "rhat")
        return replace(self, **{name: getattr(self, name)[0] for name in by_trace})


def doubts(quality: Array, pulse: Pulse, rectified: bool) -> list[str]:
    def traces(which: Array) -> str:
        return f"{which.sum()} of {len(which)} traces"

    messages, doubtful = [], quality["rhat"] > RHAT_LIMIT
    if rectified:
        messages.append(
            "the samples look like envelopes, which have no pulse to find; give the full waveform"
        )
    if doubtful.mean() > _DOUBTFUL_SHARE:
        messages.append(
            f"the chains disagree on {traces(doubtful)} (R-hat up to {np.nanmax(quality['rhat']):.2f}), "
            "so the probabilities there are rough; more iterations may settle them"
        )
    if pulse.ambiguous:
        messages.append(
            "a layer of even thickness at the strongest echo cannot be told from a longer pulse, and was "
            'taken for a layer; if there is none, set pulse_shape = "free"'
        )
    if quality["clipped"].any():
        messages.append(
            f"{traces(quality['clipped'])} are clipped, so trust no reflector in the clipped parts"
        )
    if quality["dead"].any():
        messages.append(f"{traces(quality['dead'])} are flat or hold no numbers, so they have no reflectors")
    return messages


def likeness(wavelets: Array, wavelet: Array) -> Array:
    """The correlation of each row with `wavelet`: 1 for the same shape in the same place."""
    correlation: Array = (wavelets * wavelet).sum(1) / np.sqrt((wavelets**2).sum(1) * (wavelet**2).sum())
    return correlation
