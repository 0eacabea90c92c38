"""Everything that a fit may solve for, as places in one vector, and the parts of the model that own them."""

import enum

import numpy as np

from groundswell.core.traces import Array

# The source at the middle of its sweep, the sound speed, and how late the source emits.
X, Y, Z, SPEED, DELAY = range(5)
# The surface's reflection coefficient, and its z.
GHOST, SURFACE_Z = 5, 6
# The seabed's coefficient straight down, its z, its slope along the spread, and its speed over the water's.
BED, BED_Z, BED_SLOPE, BED_SPEED = range(7, 11)
# Each echo that meets both the surface and the seabed, as a multiple of what their coefficients give.
MULTIPLES = slice(11, 16)
# The speed's rise with depth beyond the given one, and the square of a gradient that would bend rays so.
# The two are apart because a cable that bends unseen shortens long paths just as bent rays do.
GRADIENT, BEND = 16, 17
# The cables' angle from their navigated line at the head, and its growth to the tail, in radians.
FEATHER, CURVE = 18, 19
# The receivers' level velocity through the water, and the source's velocity past the receivers.
TOW, VELOCITY = slice(20, 22), slice(22, 25)
# What the source emits over its pilot: a phase, then polynomials in frequency for log gain and for phase.
DEGREE = 6
PHASE = 25
GAINS, PHASES = slice(26, 26 + DEGREE), slice(26 + DEGREE, 25 + 2 * DEGREE)
N_UNKNOWNS = PHASES.stop

# These change slowly, so one shot's word on them holds for the next.
LASTING = np.r_[DELAY, GRADIENT : TOW.stop, PHASE:N_UNKNOWNS]


class Part(enum.Flag):
    """What a fit allows for. With none, the world is the textbook's: still, even, and true to the pilot."""

    NONE = 0
    FIELD = enum.auto()  # a little of every departure from the textbook
    TURNED = enum.auto()  # the source turns its pilot's phase and tilts its spectrum, and so lags too
    RESPONSE = enum.auto()  # it reshapes the pilot further
    LAG = enum.auto()  # the source is late by a share of a period
    TRIGGER = enum.auto()  # the trigger is early or late by periods
    WATER = enum.auto()
    FEATHER = enum.auto()
    TOW = enum.auto()
    MOTION = enum.auto()
    GHOST = enum.auto()
    BED = enum.auto()
    FAST_BED = enum.auto()  # its echo changes with the angle, and is total beyond the critical one
    TRIAL = enum.auto()  # a first look, with a source that is only turned


ECHOES = Part.GHOST | Part.BED | Part.FAST_BED


def unknowns(position_m: Array, speed_m_s: float, delay_s: float = 0.0) -> Array:
    guess = np.zeros(N_UNKNOWNS)
    guess[:3], guess[SPEED], guess[DELAY] = position_m, speed_m_s, delay_s
    return guess
