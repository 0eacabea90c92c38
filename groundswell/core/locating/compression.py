"""Pulse compression: correlating with the sweep turns each arrival into a short, symmetric pulse."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from groundswell.core.errors import SettingsError
from groundswell.core.locating.band import WINDOW_PULSES, Band
from groundswell.core.locating.channels import BLOCK
from groundswell.core.locating.interpolation import REACH
from groundswell.core.traces import Array

_HARMONICS = (2, 3)
_ROWS = 16  # at a time, so that their spectra stay in the cache
_SOFT_SHARE = 0.2  # of the band, at each edge
_RAYLEIGH_QUARTILE = 0.7585
_LEAST_SUSTAINED_BLOCKS = 4


@dataclass(frozen=True, slots=True)
class Record:
    """Traces whose first sample lies `start_s` after the trigger. Only the first `length` samples count."""

    traces: Array
    start_s: float
    dt_s: float
    length: int

    def places(self, time_s: Array) -> Array:
        return (time_s - self.start_s) / self.dt_s


@dataclass(frozen=True, slots=True)
class Compressed:
    """`envelope` is in units of each trace's `noise`. At a high SNR, that noise is the pulse's side lobes.

    The traces that were compressed began `first_s` after the trigger.
    """

    record: Record
    envelope: Record
    noise: Array
    first_s: float

    def only(self, rows: Array) -> "Compressed":
        record, envelope = (replace(each, traces=each.traces[rows]) for each in (self.record, self.envelope))
        return Compressed(record, envelope, self.noise[rows], self.first_s)


@dataclass(frozen=True, slots=True)
class Harmonic:
    """The `matched` filter of one harmonic of the pilot, which peaks at the harmonic's RMS over the pilot's.

    Its pulse has `pulse_energy` in samples, and its power is evenly shared among `turn_per_s`.
    """

    matched: Array
    pulse_energy: float
    turn_per_s: Array


class Compressor:
    """The matched filter of one sweep, for records of one length. An arrival of size 1 peaks at 1.

    A `soft` one rounds off the edges of the band. That costs some precision, but a strong echo's side lobes
    then fade within a few pulse lengths. Envelopes are always made so.
    """

    def __init__(self, sweep: Array, dt_s: float, n_samples: int, *, soft: bool = False) -> None:
        self._made_from, self._soft = (sweep, dt_s, n_samples), soft
        sweep = sweep / np.abs(sweep).max()
        energy = np.cumsum(sweep**2)
        length = int(np.searchsorted(energy, (1 - 1e-9) * energy[-1])) + 1
        if length > n_samples:
            raise SettingsError(
                f"the sweep has {length} samples and a trace only {n_samples}; give the sweep at the "
                "gather's sample rate"
            )
        self.sweep, self.dt_s = (sweep := sweep[:length]), dt_s
        heard = int(np.searchsorted(energy, energy[-1] / 2))
        self._lead = max(length // 4, 2 * REACH)
        self._length = self._lead + n_samples - heard
        self._whole = self._lead + max(n_samples - length, (n_samples - heard) // 4) + 1
        self.width = fft.next_fast_len(n_samples + max(length - heard, self._lead), real=True)
        blocks = int(0.75 * energy[-1] ** 2 / np.sum(sweep**4) / BLOCK)
        self.sustained_blocks = blocks if blocks >= _LEAST_SUSTAINED_BLOCKS else 0

        frequency, spectrum = fft.rfftfreq(self.width), fft.rfft(sweep, self.width)
        low, high = _quantiles(frequency, np.abs(spectrum) ** 2, (0.005, 0.995))
        self._pass = low, high
        passed = self._passband(frequency)
        power = np.abs(spectrum) ** 2 * passed
        if power.sum() < 0.2 * np.sum(np.abs(spectrum) ** 2):
            raise SettingsError(
                "the sweep lies at zero frequency or at Nyquist's; give the signal that is emitted"
            )
        delay = np.exp(-2j * np.pi * frequency * self._lead)
        self._filter = (spectrum.conj() * passed * delay / fft.irfft(power, self.width)[0]).astype(
            np.complex64
        )
        mean = np.average(frequency, weights=power)
        spread = np.sqrt(np.average((frequency - mean) ** 2, weights=power))
        self.pulse_s = float(min(1 / (np.sqrt(12) * spread + 1e-12), n_samples / 8) * dt_s)
        self.curvature = float((2 * np.pi / dt_s) ** 2 * (mean**2 + spread**2))
        self._band = slice(int(0.8 * low * self.width), int(min(1.1 * high, 0.5) * self.width) + 2)
        self._coarse = fft.next_fast_len(max(int(2.2 * (self._band.stop - self._band.start)), 64))
        self.period_s = float(2 * np.pi / np.sqrt(self.curvature))
        half = fft.next_fast_len(
            max(int(min(WINDOW_PULSES * self.pulse_s / dt_s, self.width / 2)), 8), real=True
        )
        self.band = Band(sweep, spectrum, passed, self.width, half, dt_s)
        softening = np.ones(len(power)) if soft else self._softening(frequency)
        self._softened = (softening * power.sum() / (softening @ power))[self._band].astype(np.float32)
        self._bridge = _bridge(min(int(2 / max(low, 1e-9)), (self.width - n_samples) // 2), n_samples)
        outline = np.abs(fft.ifft(power[self._band] * self._softened, self._coarse))[: self._coarse // 2]
        self.side_lobes = (np.maximum.accumulate(outline[::-1])[::-1] / outline[0]).astype(np.float32)

    def _passband(self, frequency: Array) -> Array:
        """Shuts out swell below the sweep, and what interpolation cannot follow near Nyquist's frequency."""
        edge = min(max(0.3, self._pass[1]), 0.44)
        rise = np.clip((frequency / max(self._pass[0], 1e-9) - 0.4) / 0.4, 0, 1)
        fall = np.clip((edge + 0.06 - frequency) / 0.06, 0, 1)
        passed: Array = (np.sin(np.pi / 2 * rise) * np.sin(np.pi / 2 * fall)) ** 2
        return passed * self._softening(frequency) if self._soft else passed

    def _softening(self, frequency: Array) -> Array:
        low, high = self._pass
        inside = np.minimum(frequency - low, high - frequency) / (high - low + 1e-12) + 0.02
        return np.asarray(np.sin(np.pi / 2 * np.clip(inside / _SOFT_SHARE, 1e-3, 1)) ** 2)

    @cached_property
    def softened(self) -> "Compressor":
        return Compressor(*self._made_from, soft=True)

    @cached_property
    def harmonics(self) -> list[Harmonic]:
        """Those that the sample rate can hold, for as much of the sweep as it can."""
        size, found = fft.next_fast_len(2 * len(self.sweep)), []
        analytic = 2 * fft.ifft(fft.rfft(self.sweep, size), size)[: len(self.sweep)]
        frequency, phase = (
            np.abs(np.gradient(np.unwrap(np.angle(analytic)))) / (2 * np.pi),
            np.angle(analytic),
        )
        # The pilot's abrupt ends hold every frequency, and would pass for harmonics.
        ends = np.sin(np.pi / 2 * np.clip(5 - 5 * np.abs(np.linspace(-1, 1, len(phase))), 0, 1)) ** 2
        for order in _HARMONICS:
            whole = np.abs(analytic) * np.cos(order * phase)
            wave = whole * ends * np.clip((0.45 - order * frequency) / 0.05, 0, 1)
            if (overlap := wave @ whole) > 0.1 * self.sweep @ self.sweep:
                matched = fft.rfft(wave, self.width).conj() / overlap
                power = np.abs(matched * fft.rfft(whole * (order * frequency < 0.45), self.width))
                shares = np.arange(0.5, 16) / 16
                turn_per_s = 2 * np.pi * _quantiles(fft.rfftfreq(self.width, self.dt_s), power, shares)
                found.append(
                    Harmonic(matched.astype(np.complex64), float(2 * power @ power / self.width), turn_per_s)
                )
        return found

    def compress(self, traces: Array, delay_s: float) -> Compressed:
        """`traces` is float32, padded with zeros to `width`, and begins `delay_s` after the trigger."""
        # Swell that stopped dead at the record's ends would ring through the whole band.
        (fitted, length), end = self._bridge.shape, self._made_from[2]
        traces[:, end : end + length] = traces[:, end - fitted : end] @ self._bridge
        traces[:, self.width - length :] = traces[:, :fitted] @ self._bridge[::-1, ::-1]
        start_s, coarse_s = delay_s - self._lead * self.dt_s, self.dt_s * self.width / self._coarse
        lead, whole, length = (
            int(n * self._coarse / self.width) for n in (self._lead, self._whole, self._length)
        )
        pulses, envelope = np.empty_like(traces), np.empty((len(traces), max(length, 4)), np.float32)
        for first in range(0, len(traces), _ROWS):
            rows = slice(first, first + _ROWS)
            spectra = fft.rfft(traces[rows])
            spectra *= self._filter
            analytic = np.zeros((len(spectra), self._coarse), np.complex64)
            np.multiply(spectra[:, self._band], self._softened, out=analytic[:, : len(self._softened)])
            np.abs(fft.ifft(analytic, overwrite_x=True)[:, : envelope.shape[1]], out=envelope[rows])
            pulses[rows] = fft.irfft(spectra, self.width, overwrite_x=True)
        quiet = envelope[:, lead : whole + 1 : 1 + (whole - lead) // 300]
        rank = quiet.shape[1] // 4
        noise = np.partition(quiet, rank)[:, rank] / np.float32(_RAYLEIGH_QUARTILE)
        noise = np.maximum(noise, np.float32(1e-6) * envelope.max(1) + np.float32(1e-20))
        envelope /= noise[:, None]
        return Compressed(
            Record(pulses, start_s, self.dt_s, self._length),
            Record(envelope, start_s, coarse_s, envelope.shape[1]),
            noise * np.float64(2 * self._coarse / self.width),
            delay_s,
        )


def _bridge(length: int, n_samples: int) -> Array:
    """Continues a trace's last samples along their straight line, which fades out over `length` samples."""
    fitted = min(max(length // 8, 2), n_samples)
    line = np.vander(np.arange(-fitted, length), 2) / 1.0
    fade = np.cos(np.pi / 2 * np.arange(length) / max(length, 1)) ** 2
    return np.asarray(np.linalg.pinv(line[:fitted]).T @ line[fitted:].T * fade, np.float32)


def _quantiles(frequency: Array, power: Array, shares: tuple[float, float] | Array) -> Array:
    total = np.cumsum(power)
    return np.asarray(frequency[np.searchsorted(total, np.multiply(shares, total[-1]))])
