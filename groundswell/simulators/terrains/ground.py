"""A random piece of ground: what reflects and what scatters, before any instrument has seen it.

Depths are in samples. An amplitude is the peak of the echo, and a level is the RMS of scattered echoes.
"""

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from groundswell.core.jit import kernel
from groundswell.core.traces import Array

Level = float | Array


class Dice:
    """A random generator with the draws that the scenes use."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def even(self, low: float, high: float) -> float:
        return low + (high - low) * self.rng.random()

    def scale(self, low: float, high: float) -> float:
        """Even in the logarithm."""
        return math.exp(self.even(math.log(low), math.log(high)))

    def count(self, low: int, high: int) -> int:
        return int(self.rng.integers(low, high + 1))

    def sign(self) -> float:
        return 1.0 if self.chance(0.5) else -1.0

    def white(self, *shape: int) -> Array:
        return self.rng.standard_normal(shape, np.float32)

    def smooth(self, length: float, *shape: int) -> Array:
        """Noise of unit variance that changes over about `length` steps of its last axis."""
        count = shape[-1]
        knots = max(1, int(length / 2))
        sd = length / knots
        margin = int(3 * sd) + 1
        coarse = self.white(*shape[:-1], count // knots + 2 + 2 * margin)
        coarse = gaussian_filter1d(coarse, sd)[..., margin:] * math.sqrt(max(1.0, 3.545 * sd))
        cell, part = np.divmod(np.arange(count), knots)
        share = (part / knots).astype(np.float32)
        return np.asarray(coarse[..., cell] * (1 - share) + coarse[..., cell + 1] * share)


@kernel()
def _deposit(depths: Array, amplitudes: Array, image: Array) -> None:
    """Add curves, shaped (curves, traces), by cubic interpolation."""
    for curve in range(len(depths)):
        for n in range(depths.shape[1]):
            depth, size = depths[curve, n], amplitudes[curve, n]
            if size != 0 and 1 <= depth < image.shape[1] - 2:
                k = int(depth)
                u = depth - k
                image[n, k - 1] -= size * u * (u - 1) * (u - 2) / 6
                image[n, k] += size * (u + 1) * (u - 1) * (u - 2) / 2
                image[n, k + 1] -= size * (u + 1) * u * (u - 2) / 2
                image[n, k + 2] += size * (u + 1) * u * (u - 1) / 6


class Ground:
    """`layers` holds the interfaces that a user might want, the likeliest first."""

    def __init__(self, dice: Dice, n_traces: int, n_samples: int, period: float, one_sided: bool) -> None:
        self.dice, self.period, self.one_sided = dice, period, one_sided
        self.n_traces, self.n_samples = n_traces, n_samples
        self.steepest = dice.scale(0.08, 5.0)  # a diffraction's tail, in samples a trace
        self.depth = np.arange(n_samples, dtype=np.float32)
        self.mirrors = np.zeros((n_traces, n_samples), np.float32)  # amplitude, or power if one-sided
        self.scatter = np.zeros((n_traces, n_samples), np.float32)  # power
        self.layers: list[Array] = []
        self.beds: list[Array] = []  # the brightest of the strata, which a user might still click on
        self.direct: Array | None = None  # the direct wave or the transmit pulse
        self.surface: Array | None = None  # the top of the ground, under an instrument in the air
        self.noise = 0.0
        self._splice, self._apart = n_traces, 0.0

    def splice(self) -> None:
        """From some trace on, the section is of a place far along the same line. Call this first."""
        self._splice, self._apart = int(self.dice.even(0.25, 0.75) * self.n_traces), self.dice.scale(0.15, 1)

    def flat(self, depth: float) -> Array:
        return np.full(self.n_traces, depth)

    def relief(self, low: float, high: float, slope: float, rough: float = 0.5, steps: float = 0.1) -> Array:
        """A curve between two depths, whose dip is about `slope` samples a trace."""
        dice, count = self.dice, self.n_traces
        length = dice.scale(4, 80)
        dips = dice.smooth(length, count) + dice.even(-0.7, 0.7)
        if dice.chance(rough):
            dips += dice.even(0, 1.5) * dice.smooth(dice.scale(0.5, 5), count)
        curve = slope * np.cumsum(dips)
        if dice.chance(0.2):  # peaks and valleys that come to a point
            curve = dice.sign() * np.abs(curve - curve[dice.count(0, count - 1)])
        if dice.chance(steps):
            curve[dice.count(0, count - 1) :] += dice.sign() * dice.scale(0.4, 5) * self.period
        span = max(high - low, 1e-3)
        curve += span * dice.even(0, 1) - curve.mean()
        curve[self._splice :] += span * self._apart * dice.even(-1, 1)
        return np.asarray(low + span - np.abs(curve % (2 * span) - span))

    def flicker(self, most: float, *shape: int) -> Array:
        """Factors about 1 by which an echo waxes and wanes along the line."""
        dice, shape = self.dice, (*shape, self.n_traces)
        slow = dice.even(0, most) * dice.smooth(dice.scale(5, 60), *shape)
        slow[..., self._splice :] += 0.6 * most * self._apart * dice.white(*shape[:-1], 1)
        quick = dice.even(0, most) * dice.even(0, 1) * dice.smooth(dice.scale(0.4, 4), *shape)
        return np.exp(slow + quick)

    def patches(self, *shape: int) -> Array:
        """Factors up to about 1 that often fall to nothing."""
        dice = self.dice
        varied = dice.smooth(dice.scale(2, 40), *shape, self.n_traces)
        return np.asarray(np.clip(dice.even(0, 0.9) + 0.5 * varied, 0, 1.4))

    def reflect(self, depths: Array, amplitudes: Level) -> None:
        depths = np.atleast_2d(depths).astype(float)
        amplitudes = np.square(amplitudes) if self.one_sided else amplitudes
        _deposit(depths, np.broadcast_to(amplitudes, depths.shape).astype(float), self.mirrors)

    def layer(self, depth: Array, amplitude: float, flicker: float = 0.5, gaps: float = 0.2) -> Array:
        """Add an interface, which may fade or end somewhere. Returns its amplitude on each trace."""
        dice, along = self.dice, np.arange(self.n_traces)
        sizes, known = amplitude * self.flicker(flicker), depth.copy()
        if dice.chance(gaps):
            away = np.abs(along - dice.even(0, self.n_traces)) - dice.scale(2, 50)
            left = np.clip(0.5 + away / dice.scale(1, 25), 0, 1)
            sizes *= np.maximum(left, dice.even(0.15, 0.4) * dice.chance(0.4))
            known[sizes == 0] = np.nan
        self.reflect(depth, sizes)
        self.layers.append(known)
        return sizes

    def fill(self, top: Level, bottom: Level, level: Level, fade_samples: float = math.inf) -> None:
        """Scatterers between two curves, which fall to 1/e over `fade_samples`."""
        under = self.depth - np.reshape(top, (-1, 1)).astype(np.float32)
        inside = np.clip(under, 0, 1) * np.clip(np.reshape(bottom, (-1, 1)) - self.depth, 0, 1)
        fading = np.exp(-2 * np.minimum(np.abs(under) / np.float32(fade_samples), 30))
        self.scatter += np.reshape(np.square(level), (-1, 1)) * inside * fading

    def clouds(self, most: float) -> None:
        """Make the scatterers so far denser in some places than in others."""
        dice = self.dice
        across = dice.smooth(dice.scale(4, 60), 6, self.n_traces)
        down = dice.smooth(dice.scale(0.7, 6) * self.period, 6, self.n_samples)
        self.scatter *= np.exp(dice.even(0, most) * np.clip(across.T @ down / 1.2, -4, 3))

    def strata(
        self, top: Array, bottom: Array, count: int, amplitude: float, fade: float = 0, steady: bool = False
    ) -> None:
        """Beds that follow the two curves. They fall by `fade` nepers from one to the other."""
        dice = self.dice
        share = dice.rng.random((count, 1))
        wobble = dice.scale(0.02, 0.6) * self.period * dice.smooth(dice.scale(3, 40), count, self.n_traces)
        sizes = amplitude * dice.rng.uniform(0.3, 1, (count, 1)) * dice.rng.choice([-1, 1], (count, 1))
        sizes = sizes * (self.flicker(0.5, count) if steady else self.patches(count))
        depths = top + share * (bottom - top) + wobble
        self.reflect(depths, sizes * np.exp(-fade * share))
        brightest = int(np.abs(sizes).mean(1).argmax())
        self.beds.append(np.where(np.abs(sizes[brightest]) > 0.1 * amplitude, depths[brightest], np.nan))

    def crossbeds(self, top: Array, bottom: Array, count: int, amplitude: float) -> None:
        """Short beds that dip one way, and end against the two curves."""
        dice, rng = self.dice, self.dice.rng
        off = np.arange(self.n_traces) - rng.uniform(0, self.n_traces, (count, 1))
        dips = dice.sign() * self.steepest * dice.even(0, 0.7) * rng.uniform(0.6, 1.2, (count, 1))
        depths = rng.uniform(top.min(), max(bottom.max(), top.min()), (count, 1)) + dips * off
        lengths = dice.scale(1, 6) * self.period / self.steepest * rng.uniform(0.4, 1.5, (count, 1))
        sizes = amplitude * rng.uniform(-1, 1, (count, 1)) * np.exp(-np.minimum((off / lengths) ** 2, 30))
        self.reflect(depths, sizes * (depths > top) * (depths < bottom))

    def diffract(self, traces: Array, depths: Array, amplitudes: Level, tail_periods: float) -> None:
        """Points, each with its hyperbola."""
        apex = np.maximum(depths, 1)[:, None]
        curves = np.hypot(apex, self.steepest * (np.arange(self.n_traces) - traces[:, None]))
        fading = np.exp(-np.minimum((curves - apex) / (tail_periods * self.period), 30))
        self.reflect(curves, np.reshape(amplitudes, (-1, 1)) * fading)

    def points(self, top: Array, bottom: Array, count: int, amplitude: float) -> None:
        """Objects anywhere between two curves."""
        rng = self.dice.rng
        at = rng.integers(0, self.n_traces, count)
        depths = top[at] + rng.random(count) * (bottom[at] - top[at])
        sizes = amplitude * rng.uniform(0.3, 1, count) * rng.choice([-1, 1], count)
        self.diffract(at, depths, sizes, self.dice.scale(0.15, 3))

    def ring(self, depth: Array, amplitude: float, periods: float) -> None:
        """The coda that an antenna or a transducer leaves behind a loud arrival."""
        dice, count = self.dice, self.dice.count(2, 12)
        late = self.period * (0.4 + periods * dice.rng.exponential(1, (count, 1)))
        sizes = amplitude * dice.white(count, 1) * np.exp(-late / (periods * self.period))
        coupling = dice.chance(0.4) * dice.scale(0.02, 0.25) * dice.smooth(dice.scale(3, 40), self.n_traces)
        self.reflect(depth + late + coupling * self.period, sizes * self.flicker(0.12 + 0.3 * coupling.any()))

    def attenuate(self, top: float, reference: float, nepers: float) -> None:
        """Fade all so far by `nepers` over the record, from `top` down, leaving `reference` as it is."""
        loss = nepers * (reference - np.maximum(self.depth, top)) / self.n_samples
        self.mirrors *= np.exp((1 + self.one_sided) * loss)
        self.scatter *= np.exp(2 * loss)

    def drape(self, shifts: Array) -> None:
        """Move each trace down by whole samples, as a correction for height or a loose trigger does."""
        rows, cells = np.arange(self.n_traces)[:, None], np.arange(self.n_samples) - shifts[:, None]
        self.mirrors, self.scatter = (
            image[rows, cells.clip(min=0)] * (cells >= 0) for image in (self.mirrors, self.scatter)
        )
        for curve in (*self.layers, *self.beds, self.direct, self.surface):
            if curve is not None:
                curve += shifts

    def gain_at(self, top: float, reference: float, nepers: float) -> float:
        """What `attenuate` did to an echo at `top`."""
        return math.exp(nepers * (reference - top) / self.n_samples)
