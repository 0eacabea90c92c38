"""The pulses that the fast sampler can draw, and the convention that fixes their shift, sign and scale."""

import math
from functools import cache

import numpy as np
from numpy.polynomial.hermite import hermvander
from scipy.special import dawsn, factorial

from groundswell.core.deconvolution.model import CENTRE, POINTS_A_PERIOD, REACH_PERIODS
from groundswell.core.traces import Array
from groundswell.core.tracking.recognition.pulse import ricker

PERIODS = np.arange(-CENTRE, CENTRE + 1) / POINTS_A_PERIOD  # the time axis of a tabulated pulse

_HERMITE_FUNCTIONS = 16
_HERMITE_SCALE_PERIODS = 0.27
_HERMITE_SIZE = 0.2
_HERMITE_DECAY = 0.8

FAMILIES = {"ricker": 2, "short": 7, "free": 2 + _HERMITE_FUNCTIONS}  # how much of the basis each uses


@cache
def basis() -> Array:
    """A Ricker wavelet and its quadrature, which give any constant phase, then Hermite functions.

    Each is scaled to its prior standard deviation. Later ones are longer, sharper and smaller, so the prior
    prefers a short pulse and two reflectors to a long pulse that holds both.
    """
    x = np.pi * PERIODS
    quadrature = (2 * x + (2 - 4 * x**2) * dawsn(x)) / math.sqrt(math.pi)
    u, orders = PERIODS / _HERMITE_SCALE_PERIODS, np.arange(_HERMITE_FUNCTIONS)
    hermite = hermvander(u, _HERMITE_FUNCTIONS - 1).T * np.exp(-(u**2) / 2)
    hermite *= (_HERMITE_SIZE * _HERMITE_DECAY**orders / np.sqrt(2.0**orders * factorial(orders)))[:, None]
    taper = np.clip(4 * (REACH_PERIODS - np.abs(PERIODS)), 0, 1)
    functions: Array = np.vstack([ricker(POINTS_A_PERIOD, CENTRE), quadrature, hermite]) * taper
    return np.ascontiguousarray(functions)


def rotated_ricker(phase_rad: float) -> Array:
    """Coefficients of the basis."""
    return np.array([math.cos(phase_rad), math.sin(phase_rad)])


def tabulate(coefficients: Array) -> Array:
    pulses: Array = np.einsum("...m,mk->...k", coefficients, basis()[: coefficients.shape[-1]])
    return pulses


def centre_periods(pulses: Array) -> Array:
    """Where the energy of each tabulated pulse is centred. Unlike a peak, it cannot jump between lobes."""
    energy = pulses**2
    centre: Array = (energy * PERIODS).sum(-1) / energy.sum(-1)
    return centre


def resample(pulse: Array, width: float, origin_periods: float, half: int) -> Array:
    """A tabulated pulse at `width` samples a period, with `origin_periods` on its middle sample."""
    sampled: Array = np.interp(np.arange(-half, half + 1) / width + origin_periods, PERIODS, pulse, 0, 0)
    return sampled


def signed_peak(wavelet: Array) -> float:
    return float(wavelet[np.abs(wavelet).argmax()])
