"""Shots as a vessel really makes them: an imperfect vibrator, and everything moving while it sweeps.

The record is built sample by sample from the instant at which each was emitted, so no Doppler formula and
nothing of the locator is used.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from groundswell.core.traces import Array
from groundswell.simulators.streamer import Sea, arrivals

_OVERSAMPLING = 32
_KNOTS = 33
_PADDING = 0.1  # of the sweep, on each side, for the ringing of the source


@dataclass(frozen=True)
class Vibrator:
    """It leads its pilot by `phase_deg`, has a first-order low-pass at `corner_hz`, and is `lag_s` late.

    `harmonics` are the sizes of the second, the third and so on, against the fundamental.
    """

    phase_deg: float = 0.0
    corner_hz: float = np.inf
    lag_s: float = 0.0
    harmonics: tuple[float, ...] = ()

    def emit(self, pilot: Array, dt_s: float) -> tuple[Array, Array]:
        """Finely sampled times, and the analytic signal at them."""
        lead = int(_PADDING * len(pilot))
        size = fft.next_fast_len(len(pilot) + 2 * lead)
        frequency_hz = fft.rfftfreq(size, dt_s)
        turn = np.radians(self.phase_deg) - 2 * np.pi * frequency_hz * lead * dt_s
        spectrum = fft.rfft(pilot, size) * np.exp(1j * turn) / (1 + 1j * frequency_hz / self.corner_hz)
        spectrum[1:] *= 2
        wave: Array = fft.ifft(spectrum, _OVERSAMPLING * size) * _OVERSAMPLING
        harmonics = sum(
            share * np.abs(wave) * np.exp(1j * n * np.angle(wave))
            for n, share in enumerate(self.harmonics, 2)
        )
        return (np.arange(len(wave)) / _OVERSAMPLING - lead) * dt_s + self.lag_s, wave + harmonics


@dataclass(frozen=True)
class Motion:
    """Velocities through the water, from the trigger on."""

    source_m_s: tuple[float, float, float] = (0.0, 0.0, 0.0)
    receivers_m_s: tuple[float, float, float] = (0.0, 0.0, 0.0)


def swung(receivers_m: Array, channels: int, head_deg: float, tail_deg: float) -> Array:
    """Cables of so many `channels` each, turned about their first by an angle that changes evenly."""
    level: Array = (receivers_m[:, 0] + 1j * receivers_m[:, 1]).reshape(-1, channels)
    steps = np.diff(level) * np.exp(1j * np.radians(np.linspace(head_deg, tail_deg, channels - 1)))
    level = np.cumsum(np.column_stack([level[:, 0], steps]), 1).ravel()
    return np.column_stack([level.real, level.imag, receivers_m[:, 2]])


def underway_gather(
    source_m: Array,
    receivers_m: Array,
    pilot: Array,
    dt_s: float,
    n_samples: int,
    sea: Sea,
    vibrator: Vibrator = Vibrator(),
    motion: Motion = Motion(),
) -> Array:
    """The noiseless record. The positions are those at the trigger."""
    emitted_s, wave = vibrator.emit(pilot, dt_s)
    passing = tuple(motion.source_m_s) != tuple(motion.receivers_m_s) or motion.source_m_s[2]
    knots_s = np.linspace(emitted_s[0], emitted_s[-1], _KNOTS if passing else 2)
    heard_s, sizes = np.moveaxis(
        np.array([_heard(source_m, receivers_m, sea, motion, left_s) for left_s in knots_s]), (2, 0), (0, 3)
    )
    gather, time_s = np.zeros((len(receivers_m), n_samples)), np.arange(n_samples) * dt_s
    for path_s, path_sizes in zip(heard_s.real, sizes, strict=True):
        for trace, channel_s, channel_sizes in zip(gather, path_s, path_sizes, strict=True):
            during = slice(*np.searchsorted(time_s, channel_s[[0, -1]]))
            left_s = np.interp(time_s[during], channel_s, knots_s)
            place = (left_s - emitted_s[0]) * (_OVERSAMPLING / dt_s)
            whole = place.astype(int).clip(0, len(wave) - 2)
            value = wave[whole] + (place - whole) * (wave[whole + 1] - wave[whole])
            trace[during] += (np.interp(left_s, knots_s, channel_sizes) * value).real
    return gather


def _heard(
    source_m: Array, receivers_m: Array, sea: Sea, motion: Motion, left_s: float
) -> list[tuple[Array, Array]]:
    """For each path, when each receiver hears what left at this instant, and how strongly."""
    from_m = np.add(source_m, np.multiply(motion.source_m_s, left_s))

    def by_path(heard_s: Array) -> list[tuple[Array, Array]]:
        return arrivals(from_m, receivers_m + np.outer(heard_s, motion.receivers_m_s), sea)

    events = by_path(np.full(len(receivers_m), left_s))
    for _ in range(2 * any(motion.receivers_m_s)):
        events = [by_path(left_s + time_s)[path] for path, (time_s, _) in enumerate(events)]
    return [(left_s + time_s, size) for time_s, size in events]
