"""Matches each compressed trace with the direct wave and its ghost, near a guessed source.

The sum that is climbed is the hyperbolic Radon sum with each channel weighted by its amplitude over its
noise power, which makes it the log likelihood.
"""

import numpy as np

from groundswell.core.locating.compression import NOISE_POINTS, Compressed, Compressor
from groundswell.core.locating.fitting import Timing, timed
from groundswell.core.locating.geometry import DELAY, GHOST, LAG, N_UNKNOWNS, Spread
from groundswell.core.locating.interpolation import REACH, read_at
from groundswell.core.traces import Array

_SPREADINGS = np.arange(0, 2.1, 0.25)[:, None]
_GAIN_SD = 0.25
# A channel is sound, reversed or dead.
_SIGNS = np.array([1.0, -1.0, 0.0])[:, None]
_LOG_CHANCES = np.log([0.94, 0.03, 0.03])[:, None]
_LEAST_NOISE_POINTS = 24


class Matcher:
    """After `measure`, the arrays describe that guess. Amplitudes are in units of each trace's RMS."""

    def __init__(
        self, compressed: Compressed, compressor: Compressor, spread: Spread, rms: Array, polarity: int
    ) -> None:
        self._record, self._compressor, self._spread = compressed.record, compressor, spread
        self._gain, self.polarity = np.median(rms) / rms, polarity
        self.noise = self._slope_noise = compressed.noise
        self._spreading = 1.0
        self._signs: Array = np.ones(len(rms))
        self._expected: Array | None = None

    def measure(self, guess: Array) -> Timing:
        record, curvature = self._record, self._compressor.curvature
        time_s, slopes = self._spread.direct(guess)
        value, slope = self._read(time_s)
        travel_s = np.maximum(time_s - guess[DELAY], 1e-3)
        self._time_s, self.lag_s, self._echo = time_s, np.zeros(len(time_s)), np.zeros(len(time_s))
        heard = (time_s > record.start_s + REACH * record.dt_s) & (record.places(time_s) < record.length)
        if guess[GHOST] == 0:
            weight = self._weigh(value, heard * 1.0, travel_s)
            precision = weight * self._amplitude * curvature
            return timed(time_s, slopes, weight * slope / (precision + 1e-300), precision)

        ghost_s, ghost_slopes = self._spread.ghost(guess)
        self.lag_s = lag_s = guess[LAG] * (ghost_s - time_s)
        fade = (travel_s / np.maximum(ghost_s - guess[DELAY], travel_s)) ** self._spreading
        self._echo = echo = guess[GHOST] * fade
        ghost_value, ghost_slope = self._read(time_s + lag_s)
        overlap, tilt = self._compressor.pulse(lag_s)
        tilt, bend = tilt / record.dt_s, self._compressor.bend(lag_s)
        energy = np.maximum(1 + echo**2 + 2 * echo * overlap, 1e-4)
        weight = self._weigh((value + echo * ghost_value) / energy, energy * heard, travel_s)
        # Products of the wave's derivatives by shift, lag and echo, less their parts along the wave itself.
        along = np.column_stack([np.zeros(len(echo)), echo * tilt, overlap + echo])
        products = np.zeros((len(echo), 3, 3))
        products[:, 0, 0] = np.maximum(curvature * (1 + echo**2) + 2 * echo * bend, 1e-4 * curvature)
        products[:, 0, 1] = products[:, 1, 0] = echo * (bend + echo * curvature)
        products[:, 0, 2] = products[:, 2, 0] = -tilt
        products[:, 1, 1], products[:, 2, 2] = echo**2 * curvature, 1
        products -= along[:, :, None] * (along / energy[:, None])[:, None]
        score = np.column_stack([slope + echo * ghost_slope, echo * ghost_slope, ghost_value])
        score = (score - self._measured[:, None] * along) * weight[:, None]
        information = products * (weight * self._amplitude)[:, None, None]
        all_slopes = np.zeros((len(echo), 3, N_UNKNOWNS))
        all_slopes[:, 0], all_slopes[:, 1] = slopes, guess[LAG] * (ghost_slopes - slopes)
        all_slopes[:, 1, LAG], all_slopes[:, 2, GHOST] = ghost_s - time_s, fade
        precision = information[:, 0, 0]
        return Timing(time_s, score[:, 0] / (precision + 1e-300), precision, all_slopes, information, score)

    def _read(self, time_s: Array) -> tuple[Array, Array]:
        value, slope = read_at(self._record.traces, self._record.places(time_s))
        return self.polarity * value, self.polarity / self._record.dt_s * slope

    def _weigh(self, measured: Array, energy: Array, travel_s: Array) -> Array:
        """Amplitude over noise power. A weak channel's leans on a law of spreading fitted to all."""
        variance = self.noise**2 / (energy + 1e-12)
        laws = self._gain * (travel_s / travel_s.min()) ** -_SPREADINGS
        size = (
            np.abs(measured) if self._expected is None else np.maximum(self._expected, np.abs(measured) / 2)
        )
        trust = 1 / (variance + (_GAIN_SD * size) ** 2)
        fitted, power = (
            laws @ (trust * self._signs * measured),
            laws**2 @ (trust * np.abs(self._signs)) + 1e-300,
        )
        best = int(np.argmax(fitted / np.sqrt(power)))
        self._spreading = float(_SPREADINGS[best, 0])
        self._expected = expected = max(fitted[best] / power[best], 0) * laws[best]
        spread = (_GAIN_SD * expected * _SIGNS) ** 2
        total = variance + spread
        log_chance = _LOG_CHANCES - ((measured - _SIGNS * expected) ** 2 / total + np.log(total)) / 2
        chances = np.exp(log_chance - log_chance.max(0))
        self.chances = chances = chances / chances.sum(0)
        self._signs = chances[0] - chances[1]
        amplitudes = _SIGNS * expected + spread / total * (measured - _SIGNS * expected)
        self._amplitude = np.sum(chances * amplitudes, 0)
        self._measured = measured
        self.seen, self.expected = measured / np.sqrt(variance), expected / np.sqrt(variance)
        return np.asarray(self._amplitude * (energy > 0) / self._slope_noise**2)

    @property
    def merit(self) -> float:
        """For comparing guesses: grows with every channel's match, but slowly once that is beyond doubt."""
        signed = np.where(self.seen > -3, self.seen, -self.seen / 2)
        return float(
            np.minimum(self.expected, 4) @ signed / (np.linalg.norm(np.minimum(self.expected, 4)) + 1e-9)
        )

    def learn_noise(self) -> None:
        """Measure the noise beside each arrival, with the fitted wave and its side lobes taken away.

        `sharpness` is the stacked wave over the stack beside it. The wrong sweep leaves it low.
        """
        record, compressor = self._record, self._compressor
        steps = compressor.noise_stride * np.concatenate(
            [np.arange(-NOISE_POINTS, 0), np.arange(NOISE_POINTS) + 1]
        )
        places = record.places(self._time_s)
        left = np.array(read_at(record.traces, places, steps))
        wave = np.array(compressor.pulse(np.zeros(1), steps))
        if self._echo.any():
            wave = wave + self._echo[:, None] * np.array(compressor.pulse(-self.lag_s, steps))
        left -= (self.polarity * self._measured)[:, None] * wave
        left[1] /= record.dt_s * np.sqrt(compressor.curvature)
        inside = (places[:, None] + steps >= REACH) & (places[:, None] + steps < record.length - REACH)
        sums = (np.abs(left) * inside).reshape(2, -1, 2, NOISE_POINTS).sum(3) * np.sqrt(np.pi / 2)
        counts = inside.reshape(-1, 2, NOISE_POINTS).sum(2)
        before, after = np.moveaxis(sums / np.maximum(counts, 1), 2, 0)
        # Echoes fill the time after the direct wave, and say nothing of the noise that it met.
        echoing = (after.sum(0) > 1.4 * before.sum(0)) & (counts[:, 0] >= _LEAST_NOISE_POINTS)
        noise = np.where(echoing, before, sums.sum(2) / np.maximum(counts.sum(1), 1)) / self._gain
        usual = np.median(noise, axis=1, keepdims=True)
        noise = np.where(np.abs(noise - usual) < 0.2 * usual, usual, noise) * self._gain
        noise = np.maximum(noise, 3e-7 * np.abs(self._measured) + 1e-20)
        weights = np.minimum(self.expected, 4) * np.sign(self._signs) / noise[0]
        side = (
            slice(0, NOISE_POINTS)
            if np.median(counts[:, 0]) >= _LEAST_NOISE_POINTS
            else slice(NOISE_POINTS, None)
        )
        beside = np.abs(weights @ (left[0] * inside))[side][inside[:, side].mean(0) >= 0.5]
        peak = weights @ (self.seen * self.noise)
        self.sharpness = float(peak / (np.mean(beside) + 1e-300)) if len(beside) else np.inf
        self.noise, self._slope_noise = np.where(counts.sum(1) >= _LEAST_NOISE_POINTS, noise, self.noise)
