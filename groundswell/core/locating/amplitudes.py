"""How large the wave is on each channel, and whether that channel is sound, reversed or dead."""

import numpy as np

from groundswell.core.traces import Array

_SPREADINGS = np.arange(0, 2.1, 0.25)[:, None]
_GAIN_SD = 0.25
_SIGNS = np.array([1.0, -1.0, 0.0])[:, None]
_LOG_CHANCES = np.log([0.94, 0.03, 0.03])[:, None]


class Amplitudes:
    """A weak channel's amplitude leans on a law of `spreading` that is fitted to all.

    `chances` has a row each for sound, reversed and dead. `seen` and `expected` are in deviations of noise.
    `evidence` is the log likelihood ratio of each channel's wave against none.
    """

    def __init__(self, gain: Array) -> None:
        self._gain, self.spreading = gain, 1.0
        self.signs: Array = np.ones(len(gain))
        self._law: Array | None = None

    def forget(self, reversed_: Array) -> None:
        """Start afresh, with these channels taken to be reversed."""
        self.signs, self._law, self.spreading = np.where(reversed_, -1.0, 1.0), None, 1.0

    def weigh(self, measured: Array, variance: Array, ranges_m: Array) -> Array:
        """The likeliest amplitudes, given those `measured`."""
        laws = self._gain * np.exp(-_SPREADINGS * np.log(ranges_m / ranges_m.min()))
        size = np.abs(measured) if self._law is None else np.maximum(self._law, np.abs(measured) / 2)
        trust = 1 / (variance + (_GAIN_SD * size) ** 2)
        fitted, power = (
            laws @ (trust * self.signs * measured),
            laws**2 @ (trust * np.abs(self.signs)) + 1e-300,
        )
        best = int(np.argmax(fitted / np.sqrt(power)))
        self.spreading = float(_SPREADINGS[best, 0])
        self._law = law = max(fitted[best] / power[best], 0) * laws[best]
        means = _SIGNS * law
        spread = (_GAIN_SD * means) ** 2
        total = variance + spread
        log_chance = _LOG_CHANCES - ((measured - means) ** 2 / total + np.log(total / variance)) / 2
        top = log_chance.max(0)
        chances = np.exp(log_chance - top)
        self.chances = chances / (sums := chances.sum(0))
        self.signs = self.chances[0] - self.chances[1]
        self.seen, self.expected = measured / np.sqrt(variance), law / np.sqrt(variance)
        self.evidence = top + np.log(sums) + self.seen**2 / 2
        return np.asarray(np.sum(self.chances * (means + spread / total * (measured - means)), 0))

    @property
    def merit(self) -> float:
        """The stacked wave in deviations of noise, with no channel counting for much more than the others."""
        signed, weights = np.where(self.seen > -3, self.seen, -self.seen / 2), np.minimum(self.expected, 4)
        return float(weights @ signed / (np.linalg.norm(weights) + 1e-9))
