"""The wave speed above a small buried object, from the hyperbola of its echo.

As in locating a source, the curve is the one along which the traces sum highest.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import least_squares, minimize

from groundswell.core.errors import SettingsError
from groundswell.core.locating.interpolation import read_at
from groundswell.core.traces import Array

_LEAST_TRACES = 7
_LEAST_MOVEOUT_PULSES = 0.3
_LEAST_SEMBLANCE = 0.4
_ZERO_SD_PULSES = 0.05
_USUAL_APART_WAVELENGTHS = 0.6
_MOST_SEARCHED_TRACES = 48
_NONE_HERE = "no diffraction was found there; click on the bright apex of a clear, lone hyperbola"


class Section(NamedTuple):
    """`zero_sample` is when the pulse left the antenna, and `speeds_m_s` bounds the search."""

    samples: Array
    distances_m: Array
    dt_s: float
    zero_sample: float
    separation_m: float
    pulse_samples: float
    speeds_m_s: tuple[float, float]

    def places(self, at_m: Array, distance_m: Array, depth_m: Array, speed_m_s: Array) -> Array:
        """The echo's sample, for antennas at `at_m`."""
        down_m, up_m = (
            np.hypot(depth_m, at_m - distance_m + side * self.separation_m / 2) for side in (-1, 1)
        )
        return np.asarray(self.zero_sample + (down_m + up_m) / (speed_m_s * self.dt_s))

    def aperture_m(self, depth_m: Array, speed_m_s: Array) -> Array:
        """To each side: 45 degrees, beyond which the beam changes the pulse, or a drop of one pulse."""
        drop_m = self.pulse_samples * self.dt_s * speed_m_s / 2
        return np.asarray(np.maximum(depth_m, np.sqrt(drop_m * (drop_m + 2 * depth_m))))


class Diffraction(NamedTuple):
    """`error` is the speed's relative standard deviation. The curve lies at `samples` on traces `indices`."""

    distance_m: float
    depth_m: float
    speed_m_s: float
    error: float
    indices: Array
    samples: Array


def fit_hyperbola(section: Section, index: int, sample: float) -> Diffraction:
    """The best one that passes near that sample of that trace."""
    traces = np.nan_to_num(section.samples.astype(np.float32), posinf=0, neginf=0)
    traces -= np.median(traces, axis=0)  # flat layers, and the direct wave
    section = section._replace(samples=gaussian_filter1d(traces, section.pulse_samples / 10, axis=1))
    guess, sign = _searched(section, index, sample)
    for _ in range(2):
        near = np.flatnonzero(np.abs(section.distances_m - guess[0]) <= section.aperture_m(*guess[1:]))
        if len(near) < _LEAST_TRACES:
            raise SettingsError(_NONE_HERE)
        guess = _climbed(section, near, guess, sign)
    places = section.places(section.distances_m[near], *guess)
    slowest, fastest = section.speeds_m_s
    sides = section.distances_m[near] - guess[0]
    if (
        not slowest <= guess[2] <= fastest
        or np.ptp(places) < _LEAST_MOVEOUT_PULSES * section.pulse_samples
        or min((sides < 0).sum(), (sides > 0).sum()) < 2
    ):
        raise SettingsError(_NONE_HERE)
    distance_m, depth_m, speed_m_s = guess.tolist()
    return Diffraction(distance_m, depth_m, speed_m_s, _error(section, near, guess, places), near, places)


def error_of_separation(section: Section, fit: Diffraction) -> float:
    """How much the speed would differ with antennas a usual distance apart, where theirs is not stated."""
    apart_m = _USUAL_APART_WAVELENGTHS * fit.speed_m_s * section.pulse_samples * section.dt_s
    zero_sample = section.zero_sample - apart_m / section.speeds_m_s[1] / section.dt_s
    other, at_m = (
        section._replace(separation_m=apart_m, zero_sample=zero_sample),
        section.distances_m[fit.indices],
    )
    scale = np.array([fit.depth_m, fit.speed_m_s])
    found = least_squares(
        lambda own: other.places(at_m, np.array(fit.distance_m), *own * scale) - fit.samples, [1, 1]
    )
    return float(abs(found.x[1] - 1))


def _searched(section: Section, index: int, sample: float) -> tuple[Array, float]:
    """Over a grid of speeds, of angles to the object, and of times near the click."""
    speed_m_s = np.geomspace(*section.speeds_m_s, 64)[:, None, None, None]
    angle = np.radians(np.linspace(-30, 30, 31))[:, None, None]
    clicked = sample + section.pulse_samples * np.linspace(-0.4, 0.4, 9)[:, None]
    half_path_m = (clicked - section.zero_sample) * section.dt_s * speed_m_s / 2
    range_m = np.sqrt(np.maximum(half_path_m**2 - section.separation_m**2 / 4, 0))
    distance_m, depth_m = section.distances_m[index] + range_m * np.sin(angle), range_m * np.cos(angle)

    order = np.argsort(section.distances_m, kind="stable")
    along_m, aperture_m = section.distances_m[order], section.aperture_m(depth_m, speed_m_s)
    first, stop = (np.searchsorted(along_m, distance_m + side * aperture_m) for side in (-1, 1))
    spread = (np.arange(_MOST_SEARCHED_TRACES) + 0.5) / _MOST_SEARCHED_TRACES
    own = order[(first + (stop - first) * spread).astype(int).clip(max=len(order) - 1)]
    places = np.rint(section.places(section.distances_m[own], distance_m, depth_m, speed_m_s)).astype(int)
    inside = (places >= 0) & (places < section.samples.shape[1])
    means = (section.samples[own, np.where(inside, places, 0)] * inside).mean(-1, keepdims=True)
    scores = means * np.sqrt(stop - first) * (stop - first >= _LEAST_TRACES) * (half_path_m > 0)
    best = np.unravel_index(np.argmax(np.abs(scores)), scores.shape)
    if scores[best] == 0:
        raise SettingsError(_NONE_HERE)
    guess = [np.broadcast_to(each, scores.shape)[best] for each in (distance_m, depth_m, speed_m_s)]
    return np.array(guess), float(np.sign(scores[best]))


def _slopes(section: Section, near: Array, guess: Array) -> Array:
    """Of each trace's place, by the three unknowns in units of the depth, the depth and the speed."""
    steps, at_m = 1e-5 * np.diag(guess[[1, 1, 2]]), section.distances_m[near]
    return np.column_stack(
        [
            (section.places(at_m, *(guess + step)) - section.places(at_m, *(guess - step))) / 2e-5
            for step in steps
        ]
    )


def _climbed(section: Section, near: Array, guess: Array, sign: float) -> Array:
    traces, at_m = section.samples[near], section.distances_m[near]
    slopes = _slopes(section, near, guess)
    # In these directions each unknown moves the curve by about a sixth of a pulse.
    _, sizes, axes = np.linalg.svd(slopes / math.sqrt(len(near)), full_matrices=False)
    if sizes[-1] < 1e-9 * sizes[0]:
        raise SettingsError(_NONE_HERE)
    directions = axes / sizes[:, None] * guess[[1, 1, 2]] * section.pulse_samples / 6

    def radon(moves: Array) -> float:
        places = section.places(at_m, *(guess + moves @ directions))
        return -sign * float(read_at(traces, places)[0].sum())

    simplex = np.vstack([np.zeros(3), np.eye(3) / 2])
    options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": math.inf}
    found = guess + minimize(radon, np.zeros(3), method="Nelder-Mead", options=options).x @ directions
    found[1] = abs(found[1])
    if min(found[1:]) <= 0:
        raise SettingsError(_NONE_HERE)
    return np.asarray(found)


def _error(section: Section, near: Array, guess: Array, places: Array) -> float:
    """From how far each trace pulls away from the curve, allowing for neighbours that pull together."""
    traces, reach = section.samples[near], max(1, round(section.pulse_samples / 3))
    values = np.array([read_at(traces, places + step)[0] for step in range(-reach, reach + 1)])
    if (values.mean(1) ** 2).sum() < _LEAST_SEMBLANCE * (values**2).mean(1).sum():
        raise SettingsError(_NONE_HERE)
    half = section.pulse_samples / 16
    pulls, later, earlier = (read_at(traces, places + step)[1] for step in (0, half, -half))
    slopes = _slopes(section, near, guess)
    bends = (later - earlier) / (2 * half)
    influence = (np.linalg.pinv(slopes.T @ (slopes * bends[:, None])) @ slopes.T)[2]
    together, weights = (np.correlate(each, each, "full")[len(near) - 1 :] for each in (pulls, influence))
    lags = np.arange(1, np.argmax(np.append(together, 0) <= 0))
    variance = (together[0] * weights[0] + 2 * together[lags] @ weights[lags].clip(min=0)) / (len(near) - 3)
    of_time_zero = float(influence @ bends) * _ZERO_SD_PULSES * section.pulse_samples
    return min(1.0, math.sqrt(variance + of_time_zero**2))
