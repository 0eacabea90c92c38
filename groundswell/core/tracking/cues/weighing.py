"""How much each cue counts. The values were chosen on simulated sections and the tests' real lines."""

from typing import Any, NamedTuple

import numpy as np

from groundswell.core.tracking.simd.vector import lean_kernel


class Weighing(NamedTuple):
    """The defaults are for a waveform, whose lobes are narrow and close: small steps, and the echo's help."""

    # The network
    weight: float = 0.5  # of its log odds; it has seen the traces before, so each answer is not wholly new
    least: float = 0.005  # added to each of its probabilities, as it has not seen every kind of ground
    enough: float = 0.5  # the probability past which more counts for little, so that two clear layers tie
    faintest: float = 0.025  # the probability under which a layer is likelier absent
    most: float = 9.0  # nats for the layer's presence
    most_against: float = 9.0  # and against it, where it is likeliest
    reach_cells: int = 1  # how far the layer may have moved since it was described
    # The echo
    hears_echo: bool = True
    clear: float = 1.0  # the nats past which a louder echo is no better than another
    serious: float = 0.3  # unless the network gives it this probability
    # Rivals
    lead: float = 2.3  # the nats by which one must lead a layer that has a full record
    chosen_lead: float = 0.9  # and a layer that was chosen
    lobe_lead: float = 0.4  # and by which a lobe of the other polarity must
    leeway: float = 0.25  # the share of the layer's reach within which no echo is a rival
    # The chain
    jump: float = 1e-6  # the chance a trace
    step_gain: float = 0.5  # from the variance of the picks' steps to the chain's
    least_step_periods: float = 0.02
    search_step_periods: float = 0.2  # the least, for a layer with no record
    most_step_periods: float = 0.33
    beam_periods: float = 0.0  # if positive, a firm layer is sought in only this much between descriptions


LOBES = Weighing()
# In one-sided data an echo is mostly speckle, and the ground is often rough.
LEVELS = Weighing(
    weight=1.2, least=0.008, enough=1.0, faintest=0.02, hears_echo=False, lead=2.5,
    chosen_lead=2.0, jump=1e-4, step_gain=2.0, least_step_periods=0.06, most_step_periods=0.5,
)  # fmt: skip
# An old description can only say which echo is meant.
LIGHT = {"weight": 0.5, "most": 0.5, "most_against": 0.0, "least": 0.02, "reach_cells": 6, "leeway": 2.5}
LIGHT |= {"hears_echo": True, "beam_periods": 4.0}
# A smoother must be able to undo a wrong turn of the causal picks.
SMOOTHED = {"leeway": 0.5}

# The same for the kernels, with what else they need to read a description.
READING = np.dtype(
    [
        *Weighing.__annotations__.items(),
        ("cell_samples", "f8"),
        ("question", "i8"),  # the network's answer that serves a layer which nobody chose
        ("offset_periods", "f8"),  # from that answer to the pick
        ("times_surface", "?"),  # time zero is where the network sees the surface
        ("surface", "f8"),  # the sample where it last did, or NaN
    ],
    align=True,
)


def weighing(has_lobes: bool, light: bool, smoothed: bool) -> Weighing:
    full = (LOBES if has_lobes else LEVELS)._replace(**(SMOOTHED if smoothed else {}))  # type: ignore[arg-type]
    return full._replace(**LIGHT) if light else full  # type: ignore[arg-type]


@lean_kernel
def cell_of(reading: Any, sample: float) -> float:
    return float((sample + 0.5) / reading.cell_samples - 0.5)
