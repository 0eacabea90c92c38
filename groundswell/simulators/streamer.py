"""Shots on towed streamers, with known truth. z is down, and the sea surface is z = 0."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from groundswell.core.traces import Array

_SWELL_HZ = 2.5
_BURST_S = 0.3


@dataclass(frozen=True)
class Sea:
    """`speed_m_s` holds at the surface. `surface` and `seabed` are reflection coefficients.

    Amplitude falls as range to the power `spreading`. The source fires `trigger_delay_s` late.
    """

    speed_m_s: float = 1510.0
    gradient_per_s: float = 0.0
    surface: float = 0.0
    seabed: float = 0.0
    seabed_m: float = 300.0
    spreading: float = 1.0
    trigger_delay_s: float = 0.0


@dataclass(frozen=True)
class Noise:
    """`snr_db` sets the steady noise against the whole noiseless gather, as Kusano et al. (2018) do.

    `tail_dof` makes it Student-t of the same power. `swell` and `burst` are multiples of its level, and
    `burst_share` of the channels have a burst.
    """

    snr_db: float = 0.0
    tail_dof: float | None = None
    swell: float = 0.0
    burst_share: float = 0.0
    burst: float = 30.0


def cables(
    channels: int = 100,
    spacing_m: float = 12.5,
    depth_m: float = 0.0,
    count: int = 1,
    apart_m: float = 100.0,
    feather_deg: float = 0.0,
) -> Array:
    """(count * channels, 3) positions along x. The current bends each cable, to `feather_deg` at its tail."""
    heading = np.radians(feather_deg) * np.arange(channels - 1) / max(channels - 2, 1)
    x_m, y_m = (np.concatenate([[0], np.cumsum(spacing_m * part(heading))]) for part in (np.cos, np.sin))
    sides_m = apart_m * (np.arange(count) - (count - 1) / 2)
    return np.concatenate(
        [np.column_stack([x_m, y_m + side, np.full(channels, depth_m)]) for side in sides_m]
    )


def airgun(dt_s: float, peak_hz: float = 30.0) -> Array:
    """A causal pulse that begins at time zero, and its bubble."""
    cycles = np.arange(round(12 / peak_hz / dt_s)) * dt_s * peak_hz
    primary, bubble = (
        late * np.exp(-2.5 * late) * np.sin(2 * np.pi * late)
        for late in (cycles, np.maximum(cycles - 4, 0) / 2)
    )
    return np.asarray((primary + 0.2 * bubble) / primary.max())


def _ray_s(sea: Sea, across_m: Array, one_m: Array | float, other_m: Array | float) -> Array:
    """The time along a circular ray between two depths."""
    range_m, gradient = np.hypot(across_m, np.subtract(one_m, other_m)), sea.gradient_per_s
    if gradient == 0:
        return np.asarray(range_m / sea.speed_m_s)
    speeds = (sea.speed_m_s + gradient * one_m) * (sea.speed_m_s + gradient * other_m)
    return np.asarray(np.arccosh(1 + (gradient * range_m) ** 2 / (2 * speeds)) / abs(gradient))


def arrivals(source_m: Array, receivers_m: Array, sea: Sea) -> list[tuple[Array, Array]]:
    """Times and amplitudes by channel: the direct wave, its ghost, the seabed echo and its ghosts."""
    across_m = np.hypot(*(receivers_m[:, :2] - source_m[:2]).T)
    source_z, receiver_z = float(source_m[2]), receivers_m[:, 2]
    paths: list[tuple[float, list[float]]] = [(1.0, []), (sea.surface, [0.0]), (sea.seabed, [sea.seabed_m])]
    paths += [(sea.seabed * sea.surface, turns) for turns in ([sea.seabed_m, 0.0], [0.0, sea.seabed_m])]
    events = []
    for strength, turns in paths:
        if strength:
            depths = [*(np.full(across_m.shape, z) for z in (source_z, *turns)), receiver_z]
            drops = np.abs(np.diff(depths, axis=0)) + 1e-9
            # A path turns where a straight ray would; by Fermat's principle the error is of second order.
            legs = zip(drops / drops.sum(0), depths, depths[1:], strict=False)
            time_s = sum(
                (_ray_s(sea, across_m * share, a, b) for share, a, b in legs), np.zeros(len(across_m))
            )
            range_m = np.maximum(np.hypot(across_m, drops.sum(0)), 1.0)
            events.append((time_s + sea.trigger_delay_s, strength / range_m**sea.spreading))
    return events


def clean_gather(
    source_m: Array, receivers_m: Array, signal: Array, dt_s: float, n_samples: int, sea: Sea
) -> Array:
    """The noiseless record, in float64. Delays are exact, as they are made in the frequency domain."""
    events = arrivals(np.asarray(source_m, float), receivers_m, sea)
    size = fft.next_fast_len(n_samples + len(signal), real=True)
    turn = -2j * np.pi * fft.rfftfreq(size, dt_s)
    spectrum, gather = fft.rfft(signal, size), np.empty((len(receivers_m), n_samples))
    for channel, trace in enumerate(gather):
        response = np.zeros(len(turn), complex)
        for time_s, amplitude in events:
            if time_s[channel] < n_samples * dt_s:
                steps = np.full(len(turn), np.exp(turn[1] * time_s[channel]))
                steps[0] = amplitude[channel]
                response += np.cumprod(steps)
        trace[:] = fft.irfft(response * spectrum, size)[:n_samples]
    return gather


def noise_sd(clean: Array, snr_db: float) -> float:
    return float(np.sqrt(np.vdot(clean, clean) / clean.size / 10 ** (snr_db / 10)))


def with_noise(clean: Array, dt_s: float, noise: Noise, rng: np.random.Generator) -> Array:
    """The record as float32."""
    channels, n_samples = clean.shape
    if noise.tail_dof is None:
        added = rng.standard_normal(clean.shape, np.float32)
    else:
        added = rng.standard_t(noise.tail_dof, clean.shape).astype(np.float32)
        added *= np.sqrt(1 - 2 / noise.tail_dof) if noise.tail_dof > 2 else 1
    if noise.swell:
        shape = np.exp(-((fft.rfftfreq(2 * n_samples, dt_s) / _SWELL_HZ) ** 2))
        shape = shape[shape > 1e-6]
        parts = rng.normal(size=(2, channels, len(shape))) * shape
        swell = fft.irfft((parts[0] + 1j * parts[1]).astype(np.complex64), 2 * n_samples)[:, :n_samples]
        added += noise.swell / swell.std() * swell
    length = min(n_samples, round(_BURST_S / dt_s))
    for channel in rng.choice(channels, round(noise.burst_share * channels), replace=False):
        first = rng.integers(n_samples - length + 1)
        added[channel, first : first + length] += noise.burst * rng.normal(size=length)
    added *= noise_sd(clean, noise.snr_db)
    added += clean
    return added


def channel_gains(channels: int, dead_share: float, reversed_share: float, rng: np.random.Generator) -> Array:
    """1 for a sound channel, 0 for a dead one and -1 for a reversed one."""
    dead, turned = round(dead_share * channels), round(reversed_share * channels)
    return rng.permutation(np.repeat([0, -1, 1], [dead, turned, channels - dead - turned])).astype(np.float32)
