"""Matches each compressed trace with the wave that a guessed source would put there.

That wave is the pilot, times the source's response, times the sum of the paths. Each channel is weighted by
its amplitude over its noise power, which makes the match a log likelihood.
"""

from copy import copy

import numpy as np

from groundswell.core.locating import unknowns as u
from groundswell.core.locating import waves
from groundswell.core.locating.amplitudes import Amplitudes
from groundswell.core.locating.channels import Channels
from groundswell.core.locating.compression import Compressed, Compressor
from groundswell.core.locating.fitting import Fit, Timing
from groundswell.core.locating.leftovers import Leftovers
from groundswell.core.locating.medians import median
from groundswell.core.locating.paths import DISTANCE, RECEIVER_Z, trace_paths
from groundswell.core.locating.problem import Problem
from groundswell.core.locating.unknowns import Part
from groundswell.core.traces import Array

_TAMED_TRUST = 0.05  # in the shape of a wave that has lost some of its band
_FIRST_MISFIT = 0.2
_LOCKED_SDS = 3.0  # a channel this clear can be followed to its own arrival


class Matcher:
    """After `measure`, the arrays describe that guess. Amplitudes are in units of each trace's RMS.

    A channel is matched at the guess's arrival, moved by its `freedom` towards its `own_s`.
    """

    def __init__(
        self, compressed: Compressed, compressor: Compressor, channels: Channels, polarity: int = 1
    ) -> None:
        self._record, self.band, self.pulse_s = compressed.record, compressor.band, compressor.pulse_s
        self.first_s, rms = compressed.first_s, channels.rms[channels.live]
        self._intact = np.where(channels.tamed, _TAMED_TRUST, 1.0)
        self._gain, self.polarity = median(rms) / rms, polarity
        self.amplitudes = Amplitudes(self._gain)
        self.noise = self._fit_noise = self._first_noise = compressed.noise
        self.freedom, self.own_s, self._trust = np.zeros(len(rms)), np.zeros(len(rms)), np.ones(len(rms))
        self._centres_s = np.full(len(rms), np.inf)
        self._misfit = self._misfit_share = 0.0
        self._colour: Array = np.ones(len(self.band.root))
        self._last: tuple[Array, Array] | None = None
        shapes = self.band.shapes
        self._shapes = np.vstack([np.full(shapes.shape[1], 1j), shapes, 1j * shapes[1:]])

    def fork(self) -> "Matcher":
        """A copy with which to try another guess."""
        other = copy(self)
        other.amplitudes = copy(self.amplitudes)
        return other

    def measure(self, problem: Problem, guess: Array) -> Timing:
        spread, band, record = problem.spread, self.band, self._record
        time_s, slopes = spread.direct(guess)
        if self._last is not None:
            self.own_s = self.own_s - self._last[1] @ (guess - self._last[0])
        self.matched_s = time_s + self.freedom * (self.own_s - time_s)
        if np.abs(self.matched_s - self._centres_s).max() > self.pulse_s / 2:
            centres = np.rint(record.places(self.matched_s).clip(-1e9, 1e9)).astype(np.int64)
            self._spectra = band.spectra(record.traces, centres)
            self._centres_s = record.start_s + centres * record.dt_s
        self.paths = paths = trace_paths(spread, guess, problem.parts, self.amplitudes.spreading)
        inside = band.taper(paths.lag_s) if paths.causes else np.ones((1, 1))
        self._source = np.exp(band.log_response(guess)) * self.polarity
        self._source /= np.linalg.norm(self._source * band.root)
        shapes = self._shapes[:2] if Part.TRIAL in problem.parts else self._shapes
        count = waves.FIRST_CAUSE + len(paths.causes) + len(shapes) + 1
        products, self._waves = np.empty((len(spread), count, count)), np.empty(self._spectra.shape, complex)
        waves.compare(
            self._spectra * self._colour,
            band.turn_per_s,
            band.emitted_s,
            self._source * band.root * self._colour,
            shapes,
            paths.lag_s + (self.matched_s - self._centres_s)[:, None],
            paths.size * inside,
            paths.rate,
            paths.rate_per_s,
            np.column_stack([np.hypot(slopes[:, 0], slopes[:, 1]), slopes[:, 2]]),
            paths.lag_slopes,
            paths.size_slopes * inside[:, None],
            products,
            self._waves,
        )
        self._waves /= self._colour
        heard = (time_s > record.start_s) & (record.places(time_s) < record.length)
        energy = np.maximum(products[:, 0, 0], 1e-4)
        self.measured, self._energy = products[:, -1, 0] / energy, energy
        ranges_m = np.maximum(spread.ranges_m(guess[:3]), 0.06 * spread.wavelength_m)
        amplitude = self.amplitudes.weigh(self.measured, self.noise**2 / (energy * heard + 1e-12), ranges_m)
        self.weighed_noise = self.noise  # the unit of `amplitudes`, which `learn_noise` leaves as they are
        self._explained = 2 * self.amplitudes.evidence * self.noise**2
        return self._timing(problem, guess, time_s, slopes, products, amplitude * heard)

    def _timing(
        self, problem: Problem, guess: Array, time_s: Array, slopes: Array, products: Array, amplitude: Array
    ) -> Timing:
        causes, count = self.paths.causes, len(time_s)
        column_of = {cause: waves.FIRST_CAUSE + n for n, cause in enumerate(causes)}
        depth_column = column_of.pop(RECEIVER_Z, 0)
        first_shape = waves.FIRST_CAUSE + len(causes)
        column_of |= {u.PHASE + n: first_shape + n for n in range(products.shape[1] - 1 - first_shape)}
        linked = dict(enumerate((waves.MOVING_AWAY, waves.MOVING_AWAY, waves.SINKING), u.VELOCITY.start))
        if causes:
            linked |= dict.fromkeys((u.X, u.Y), column_of.pop(DISTANCE))
        factors = np.ones((count, len(linked) + len(column_of)))
        factors[:, :2] = slopes[:, :2] / (np.hypot(slopes[:, :1], slopes[:, 1:2]) + 1e-300)
        if causes:
            factors[:, 3:5] = factors[:, :2]
        linked |= column_of
        places = np.array(list(linked))
        found, added, shape = (
            np.zeros((2, count)),
            np.zeros(factors.shape),
            np.zeros((len(places) + 1, len(places))),
        )
        depth_sd_m = problem.scatter.total_s * problem.speed_m_s if problem.scatter else problem.receiver_sd_m
        columns = np.array(list(linked.values()))
        waves.reduce(
            products,
            amplitude,
            self._fit_noise,
            self._trust * self._intact,
            depth_column,
            depth_sd_m,
            columns,
            factors,
            found,
            added,
            shape,
        )
        reshaping = np.zeros(slopes.shape)
        reshaping[:, places] = added
        normal, gradient = np.zeros((u.N_UNKNOWNS, u.N_UNKNOWNS)), np.zeros(u.N_UNKNOWNS)
        normal[places[:, None], places] = shape[:-1] + shape[:-1].T - np.diag(np.diag(shape))
        gradient[places] = shape[-1]
        self.own_s = self.matched_s + found[0].clip(-problem.stride_s, problem.stride_s)
        self._last = guess.copy(), reshaping
        shift_s = self.matched_s - time_s + found[0]
        return Timing(
            time_s,
            shift_s,
            found[1],
            slopes,
            slopes + reshaping,
            normal,
            gradient,
            self._misfit,
            self._misfit_share,
        )

    def follow(self, fit: Fit) -> None:
        """Let each clear channel move towards its own arrival, as far as the fit's scatter allows."""
        timing = fit.timing
        clear = timing.precision * self.band.mean_turn_per_s**-2 > _LOCKED_SDS**2
        expected = 1 / (1 + timing.precision * fit.scatter.total_s**2)
        self._trust = 1 / np.maximum(timing.shift_s**2 * timing.precision * expected / 16, 1)
        self.freedom = clear * (1 - expected * self._trust)

    def release(self, own_s: Array, clear: Array) -> None:
        """Match the `clear` channels at these times, wherever the guess puts them."""
        self.own_s, self.freedom, self._last = own_s, clear * 1.0, None

    def distrust(self, size: Array) -> None:
        """Until the misfit is measured, take it to be large for waves of this `size`."""
        self._fit_noise, self._trust = np.hypot(self.noise, _FIRST_MISFIT * size), np.ones(len(size))

    def reverse(self) -> None:
        """Call the sound channels reversed and the reversed ones sound."""
        self.polarity, self.amplitudes.signs = -self.polarity, -self.amplitudes.signs

    @property
    def size(self) -> Array:
        """Of each channel's whole wave, signed."""
        return np.asarray(self.measured * np.sqrt(self._energy))

    def correlation(self, lags_s: Array) -> Array:
        """Of each trace with its wave, at these lags: complex, in deviations of noise."""
        matched = self._spectra * self._waves.conj() / (self.noise * np.sqrt(self._energy))[:, None]
        return np.asarray(matched @ np.exp(1j * np.outer(self.band.turn_per_s, lags_s)))

    def plain_correlation(self, channels: Array, lags_s: Array) -> tuple[Array, Array]:
        """As `correlation`, but with the pilot by one path; and each channel's gain over its noise."""
        band, noise = self.band, self.noise[channels]
        late_s = (self.matched_s - self._centres_s)[channels, None]
        late_s = late_s + self.paths.rate[channels, :1] * band.emitted_s
        matched = self._spectra[channels] * band.root * np.exp(1j * band.turn_per_s * late_s)
        matched *= (self.amplitudes.signs[channels] / noise)[:, None]
        traces = matched @ np.exp(1j * np.outer(band.turn_per_s, lags_s))
        return traces.astype(np.complex64), self._gain[channels] / noise

    @property
    def likelihood(self) -> float:
        """For comparing guesses: the log likelihood, with each channel's noise as what its wave leaves."""
        dof = 1.6 * np.count_nonzero(self.band.root)
        total = np.maximum(np.sum(np.abs(self._spectra) ** 2, 1), self.measured**2 * self._energy + 1e-300)
        return float(-dof / 2 * np.log(np.maximum(1 - self._explained / total, 1e-9)).sum())

    def learn_noise(self) -> Leftovers:
        """Measure the noise beside each arrival, and the misfit on it, with the fitted wave taken away."""
        band, record = self.band, self._record
        direct = np.zeros(self._spectra.shape, complex)
        waves.synthesise(
            band.turn_per_s,
            band.emitted_s,
            (self.matched_s - self._centres_s)[:, None],
            np.ones((len(direct), 1), complex),
            self.paths.rate[:, :1].copy(),
            self.paths.rate_per_s,
            direct,
        )
        left = (self._spectra - self.measured[:, None] * self._waves) * (direct * self._source).conj()
        room_s = (
            self.matched_s - record.start_s,
            record.start_s + record.length * record.dt_s - self.matched_s,
        )
        leftovers = Leftovers(
            left, band, self.pulse_s, room_s, self._gain, self._first_noise, np.abs(self.size)
        )
        self.noise, self._fit_noise = leftovers.noise, leftovers.fit_noise
        self._misfit, self._misfit_share = leftovers.misfit, leftovers.misfit_share
        self._colour = leftovers.bin_weights()
        return leftovers
