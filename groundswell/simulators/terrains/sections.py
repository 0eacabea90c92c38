"""Draws a whole section: a kind of ground, an instrument, and the truth."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from groundswell.core.traces import Array
from groundswell.simulators.terrains import instruments, kinds
from groundswell.simulators.terrains.ground import Dice, Ground


class Terrain(NamedTuple):
    """The numbers are chances, for the instrument that sees this ground."""

    build: Callable[[Ground], None]
    one_sided: float
    ringing: float = 0.3
    gained: float = 0.3
    least_samples: int = 0
    share: float = 1.0  # of the training, against the other kinds
    clear: bool = False  # nothing but noise and the odd fish lies above its first layer


TRAINED = {
    "plain": Terrain(kinds.plain, 0.15, ringing=0.2, gained=0.05, share=0.8, clear=True),
    "empty": Terrain(kinds.empty, 0.25, ringing=0.4, gained=0.15, share=0.35, clear=True),
    "road": Terrain(kinds.road, 0.0, ringing=0.15, gained=0.15),
    "concrete": Terrain(kinds.concrete, 0.0, ringing=0.45, gained=0.6),
    "soil": Terrain(kinds.soil, 0.05, least_samples=80),
    "snow": Terrain(kinds.snow, 0.75, least_samples=96),
    "glacier": Terrain(kinds.glacier, 0.5, gained=0.55, least_samples=128, share=1.5),
    "ice sheet": Terrain(kinds.ice_sheet, 0.85, least_samples=160, share=1.3),
    "lake": Terrain(kinds.lake, 0.6, gained=0.4, least_samples=96, share=0.7, clear=True),
    "seabed": Terrain(kinds.seabed, 0.85, gained=0.5, least_samples=96, clear=True),
}
HELD_OUT = {
    "ballast": Terrain(kinds.ballast, 0.0),
    "floating ice": Terrain(kinds.floating_ice, 0.3),
    "mine roof": Terrain(kinds.mine_roof, 0.0),
}


@dataclass(frozen=True)
class Section:
    """Each curve has a depth in samples for every trace, and NaN where there is no echo."""

    samples: Array
    one_sided: bool
    period: float
    layers: list[Array]  # the one that a crew would want comes first
    beds: list[Array]
    direct: Array | None
    surface: Array | None


def section(
    terrain: Terrain, rng: np.random.Generator, n_traces: int, n_samples: int, spliced: bool = False
) -> Section:
    """A `spliced` one joins two places that lie far apart, where the same layers look different."""
    dice = Dice(rng)
    one_sided = dice.chance(terrain.one_sided)
    if one_sided:  # its scale is harder to recognise than a waveform's
        period = dice.scale(10, 24) if n_samples > 180 and dice.chance(0.2) else dice.scale(3, 12)
    else:
        period = dice.scale(3.5, 13) if dice.chance(0.3) else dice.scale(6, 10.5)
    ground = Ground(dice, n_traces, n_samples, min(period, n_samples / 5), one_sided)
    if spliced:
        ground.splice()
    terrain.build(ground)
    if ground.layers and dice.chance(0.12 if terrain.clear else 0.03):  # as from a model, with no noise
        ground.noise *= dice.scale(1e-7, 1e-2)
    if ground.direct is not None and not terrain.clear and dice.chance(0.12):
        highest = dice.scale(0.02, 0.25) * n_samples
        ground.drape(ground.relief(0, highest, dice.scale(0.05, 0.6), steps=0).round().astype(int))
    if one_sided:
        samples = instruments.power(ground, terrain.gained)
    else:
        samples = instruments.waveform(ground, terrain.ringing, terrain.gained)
    layers, beds = (
        [np.where((depth >= 1) & (depth < n_samples - 2), depth, np.nan) for depth in curves]
        for curves in (ground.layers, ground.beds)
    )
    return Section(samples, one_sided, ground.period, layers, beds, ground.direct, ground.surface)
