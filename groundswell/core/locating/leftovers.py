"""What is left of each trace once its fitted wave is taken away: noise beside the wave, and misfit on it."""

from functools import lru_cache

import numpy as np

from groundswell.core.locating.band import FLAT_SHARE, Band
from groundswell.core.locating.medians import median
from groundswell.core.traces import Array

_NEAR_PULSES = 2.5
_LEAST_POINTS = 6
_ECHOING = _COLOURED = 1.4
_PLAIN_SDS = 6.5
_MEAN_OF_RAYLEIGH = np.sqrt(np.pi / 2)


class Leftovers:
    """`left` are the spectra that remain, with the source's phase and the direct wave's delay taken out.

    `noise` is each channel's, as its compressed trace has it. `fit_noise` is as its timing feels it, with the
    misfit added, and `misfit_share` is what that adds. `misfit` is the share of the waves' energy that the
    model leaves out.
    """

    def __init__(
        self,
        left: Array,
        band: Band,
        pulse_s: float,
        room_s: tuple[Array, Array],
        gain: Array,
        fallback: Array,
        size: Array,
    ) -> None:
        """The record reaches `room_s` before and after each wave of this `size`."""
        self._left, self._band = (left := left.astype(np.complex64)), band
        lags_s, to_time = _transform(band, pulse_s)
        self._traces = (left @ to_time).reshape(len(left), 2, -1)
        levels, near = np.abs(self._traces), np.abs(lags_s) < _NEAR_PULSES * pulse_s
        self._before = before = ~near & (lags_s < 0) & (lags_s > -room_s[0][:, None])
        self._after = after = ~near & (lags_s > 0) & (lags_s < room_s[1][:, None])
        sides = np.stack([before, after], 2).astype(np.float32)
        sums, counts = (levels @ sides).astype(float) / _MEAN_OF_RAYLEIGH, sides.sum(1)[:, None].astype(float)
        # Echoes fill the time after the direct wave, and say nothing of the noise that it met.
        means = sums.sum(1) / np.maximum(counts[:, 0], 1)
        echoing = (means[:, 1] > _ECHOING * means[:, 0]) & (counts[:, 0, 0] >= _LEAST_POINTS)
        used = np.column_stack([np.ones(len(left)), ~echoing])[:, None]
        points = np.sum(counts * used, 2)
        noise = np.sum(sums * used, 2) / np.maximum(points, 1) / gain[:, None]
        usual = median(noise, 0)
        # So few points measure it roughly, so a channel is taken to be as the rest unless it plainly is not.
        noise = (
            np.where(np.abs(noise - usual) < 1.6 * usual / np.sqrt(points + 1), usual, noise) * gain[:, None]
        )
        noise = np.where(points >= _LEAST_POINTS, noise, fallback[:, None])
        self.noise, slope_noise = np.maximum(noise, (3e-7 * size + 1e-20)[:, None]).T

        # What a shift of the wave would take up is scatter, and no misfit.
        dof, slope = 2 * np.count_nonzero(near) - 2, self._traces[:, 1, len(lags_s) // 2].imag
        excess = np.sum(levels[:, 0, near].astype(float) ** 2, 1) - slope**2 - dof * self.noise**2
        sds = np.sqrt(2 * dof) * self.noise**2
        self.misfit = _misfit(excess, sds, size**2)
        power = (
            np.maximum(self.misfit * size**2, excess - 8 * sds).clip(0) / 3
        )  # it lies in few of the points
        self.fit_noise = np.sqrt(slope_noise**2 + power)
        weights = (size / self.fit_noise) ** 2
        self.misfit_share = float(weights @ (power / self.fit_noise**2) / (weights.sum() + 1e-300))

    def bin_weights(self) -> Array:
        """1, or less for the faint edges of the band where all channels are far noisier, as from swell."""
        root = self._band.root
        levels = np.mean(np.minimum(np.abs(self._left) / self.noise[:, None], 1e15), 0)
        faint = root < 0.5 * root.max()
        return np.asarray(1 / np.maximum(faint * levels / (_COLOURED * levels[~faint].mean() + 1e-300), 1))

    def traces(self, channels: Array, step_s: float, count: int) -> Array:
        """What is left of these channels, at `count` lags from their direct waves on."""
        return np.asarray((self._left[channels] @ _onward(self._band, step_s, count)).real)

    def sharpness(self, seen: Array, weights: Array) -> float:
        """The stacked wave over the stack beside it. The wrong sweep leaves it low."""
        side = self._before if median(self._before.sum(1)) >= _LEAST_POINTS else self._after
        beside = np.abs(weights / self.noise @ (self._traces[:, 0] * side))[side.mean(0) >= 0.5]
        return float(weights @ seen / (np.mean(beside) * 2 / np.pi + 1e-300)) if len(beside) else np.inf


def _misfit(excess: Array, sds: Array, power: Array) -> float:
    """The `excess` as a share of the waves' `power`, if it is beyond doubt. No one channel decides."""
    weights = np.minimum(power / sds, 100)
    if weights @ np.minimum(excess / sds, 6) <= _PLAIN_SDS * np.linalg.norm(weights):
        return 0.0
    shares = excess / (power + 1e-300)
    order = np.argsort(shares)
    share = max(shares[order[np.searchsorted(np.cumsum(weights[order] ** 2), weights @ weights / 2)]], 0)
    weights = power / (sds + share * power)
    return max(
        float(weights @ np.minimum(excess / (sds + share * power), 4) / (weights @ weights + 1e-300)), 0
    )


@lru_cache(maxsize=8)
def _onward(band: Band, step_s: float, count: int) -> Array:
    phasors = band.root[:, None] * np.exp(1j * np.outer(band.turn_per_s, step_s * np.arange(count)))
    return np.asarray(phasors, np.complex64)


@lru_cache(maxsize=8)
def _transform(band: Band, pulse_s: float) -> tuple[Array, Array]:
    """Lags a pulse apart, and the matrix that gives the analytic trace at them, and then its slope."""
    reach = int(FLAT_SHARE * band.half_s / pulse_s)
    lags_s = pulse_s * np.arange(-reach, reach + 1)
    phasors = band.root[:, None] * np.exp(1j * np.outer(band.turn_per_s, lags_s))
    slope = band.turn_per_s / np.linalg.norm(band.turn_per_s * band.root)
    return lags_s, np.hstack([phasors, phasors * slope[:, None]]).astype(np.complex64)
