"""The kinds of ground. In each, the layer that a crew would want has an amplitude of about 1."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from groundswell.core.traces import Array
from groundswell.simulators.terrains.ground import Ground


def _direct_wave(g: Ground, amplitude: float, coda: float, latest: float = 0.2) -> float:
    """Add it, with a coda as often as `coda` says, and return its depth."""
    dice = g.dice
    depth = dice.even(1, g.period) if dice.chance(0.2) else dice.even(0.04, latest) * g.n_samples
    g.direct = depth + dice.scale(0.002, 0.06) * g.period * dice.smooth(dice.scale(0.5, 30), g.n_traces)
    g.reflect(g.direct, dice.sign() * amplitude * g.flicker(0.1))
    if dice.chance(coda):
        g.ring(g.direct, amplitude * dice.scale(0.05, 0.7), dice.scale(0.4, 3))
    return depth


def _transmit_pulse(g: Ground, amplitude: float) -> float:
    """A sounder's own pulse, and how it rings down. Returns where it has ended."""
    dice = g.dice
    g.direct = g.flat(dice.even(1, 3) + dice.scale(0.1, 0.06 * g.n_samples) * dice.chance(0.3))
    length = min(dice.scale(0.2, 4) * g.period, 0.07 * g.n_samples)
    g.reflect(g.direct, amplitude)
    if g.one_sided:
        g.reflect(g.direct + np.arange(0, length)[:, None], 0.7 * amplitude)
        g.fill(
            g.direct + length, g.n_samples, amplitude * dice.scale(0.01, 0.5), length * dice.scale(0.15, 1.5)
        )
    else:
        g.ring(g.direct, 0.3 * amplitude, length / g.period)
    return float(g.direct[0] + length)


def _flat_lines(g: Ground, most: float) -> None:
    """Echoes within the instrument and its vehicle."""
    dice, count = g.dice, g.dice.count(1, 3) if g.one_sided or g.dice.chance(0.3) else g.dice.count(3, 30)
    depths = dice.rng.uniform(0, g.n_samples, (count, 1)) + dice.scale(0.01, 0.3) * dice.white(g.n_traces)
    if g.one_sided and dice.chance(0.25):  # a Fourier transform wraps the top round to the bottom
        depths[0], most = g.n_samples - dice.even(2.01, 2 + g.period), most * dice.scale(1, 10)
    sizes = (
        dice.scale(0.06 if g.one_sided else 0.15, 1)
        * most
        * dice.rng.uniform(0.3, 1, (count, 1))
        * dice.rng.choice([-1, 1], (count, 1))
    )
    g.reflect(depths, sizes * g.flicker(dice.scale(0.03, 0.4) if g.one_sided else 0.1))


def _rough_bed(g: Ground, bed: Array, amplitude: float, tail: float) -> Array:
    """An interface with scatter behind it, as often as `tail` says, and diffractions from its corners."""
    dice = g.dice
    sizes = g.layer(bed, amplitude * dice.sign(), flicker=0.7, gaps=0.25)
    if dice.chance(tail):
        g.fill(bed, g.n_samples, np.abs(sizes) * dice.scale(0.15, 0.9), dice.scale(0.4, 6) * g.period)
    if dice.chance(0.5):
        at = dice.rng.integers(0, g.n_traces, dice.count(2, 25))
        g.diffract(at, bed[at], sizes[at] * dice.even(0.2, 0.7), dice.scale(0.4, 4))
    return sizes


def _lesser_layers(g: Ground, count: int, low: float, slope: float, strongest: float) -> None:
    """Further interfaces, each wholly above or below those there are, or pinching out against them."""
    dice = g.dice
    for amplitude in sorted((dice.scale(0.2, 1) * strongest for _ in range(count)), reverse=True):
        depth = g.relief(low, g.n_samples - g.period / 2, slope * dice.scale(0.3, 2))
        if g.layers and dice.chance(0.5):
            followed = np.nan_to_num(g.layers[0], nan=np.nan_to_num(g.layers[0]).max())
            depth = followed + dice.sign() * dice.scale(1.2, 10) * g.period + 0.2 * (depth - depth.mean())
        clear = (depth > low) & (depth < g.n_samples - 2)
        for other in g.layers:
            apart = depth - other
            clear &= ~(apart * np.sign(np.nansum(apart)) < 0.9 * g.period)
        if clear.mean() > 0.3:
            g.layer(np.where(clear, depth, np.nan), amplitude * dice.sign(), flicker=0.3)


def plain(g: Ground) -> None:
    """A few clean interfaces in noise, or none, as in a textbook."""
    dice, top = g.dice, 0.0
    if dice.chance(0.6):
        top = _direct_wave(g, dice.scale(2, 200), coda=0.35) + g.period
    low, slope = top + 0.3 * g.period, 0.0 if dice.chance(0.12) else dice.scale(0.01, 0.6)
    if dice.chance(0.88):
        bed = g.relief(low, g.n_samples - g.period / 2, slope, steps=0.2)
        if dice.chance(0.25):
            bed = np.clip(
                bed + np.cumsum(dice.scale(0.1, 0.9) * dice.white(g.n_traces)), low, g.n_samples - 3
            )
        g.layer(bed, dice.sign(), flicker=0.2, gaps=0.3)
        _lesser_layers(g, dice.count(1, 3) * dice.chance(0.65), low, slope, 0.85)
    if dice.chance(0.2):
        g.fill(top, g.n_samples, dice.scale(0.02, 0.2))
    g.noise = dice.scale(0.002, 0.1) if dice.chance(0.4) else dice.even(0.1, 0.35 if g.one_sided else 0.65)


def empty(g: Ground) -> None:
    """No layer at all: noise, and perhaps what the instrument hears of itself."""
    dice, g.noise = g.dice, 0.2
    if dice.chance(0.3):
        _transmit_pulse(g, dice.scale(2, 100))
    elif dice.chance(0.35):
        _direct_wave(g, dice.scale(2, 300), coda=0.6)


def road(g: Ground) -> None:
    """Bound layers over a base, under a horn or an antenna on the ground."""
    dice, loud = g.dice, g.dice.scale(1.5, 12)
    if g.n_samples > 12 * g.period and dice.chance(0.4):
        if dice.chance(0.6):
            _direct_wave(g, loud * dice.scale(0.1, 1), coda=0.4, latest=0.08)
        bounce = dice.scale(0.02, 0.4) * g.period * dice.smooth(dice.scale(3, 30), g.n_traces)
        top = g.surface = dice.even(0.1 if g.direct is None else 0.2, 0.4) * g.n_samples + bounce
        g.reflect(top, dice.sign() * loud * g.flicker(0.1))
    else:
        top = g.flat(_direct_wave(g, loud, coda=0.3, latest=0.25))
    room, slope = g.n_samples - top.mean() - g.period, dice.scale(0.003, 0.12)
    usual = dice.scale(0.95 * g.period, max(0.6 * room * dice.chance(0.8), 1.3 * g.period))
    if dice.chance(0.15):  # a thin overlay, close behind the surface's echo
        usual = dice.even(1.2, 2.6) * g.period
    bed = top + g.relief(max(0.7 * usual, 0.85 * g.period), 1.4 * usual, slope, steps=0.15)
    g.layer(bed, dice.sign(), flicker=0.3)
    _lesser_layers(g, dice.count(0, 2), top.max() + g.period, slope, 0.65)
    g.fill(top, bed, dice.scale(0.01, 0.2))
    g.fill(bed, g.n_samples, dice.scale(0.03, 0.35), dice.scale(2, 40) * g.period)
    if dice.chance(0.6):
        g.strata(bed + g.period, g.flat(g.n_samples), dice.count(1, 8), dice.scale(0.07, 0.45))
    if dice.chance(0.5):
        g.points(top + g.period / 2, bed + 2 * g.period, dice.count(1, 4), dice.scale(0.4, 3))
    if dice.chance(0.3):
        _flat_lines(g, 0.25)
    g.noise = dice.scale(0.003, 0.3)


def concrete(g: Ground) -> None:
    """A slab or a tunnel's lining: bars, the back wall, and its reverberations."""
    dice = g.dice
    top = g.flat(_direct_wave(g, dice.scale(0.7, 8), coda=0.5, latest=0.06 if dice.chance(0.6) else 0.25))
    bed = g.relief(
        top[0] + 1.4 * g.period, min(0.8 * g.n_samples, top[0] + 14 * g.period), dice.scale(0.02, 0.7)
    )
    sizes = g.layer(bed, dice.sign(), flicker=0.7)
    if dice.chance(0.6):
        gap, kept = dice.scale(0.7, 3) * g.period, dice.even(0.3, 0.85)
        for echo in range(1, dice.count(2, 7)):
            g.reflect(bed + echo * gap, dice.sign() * sizes * kept**echo * g.flicker(0.3))
    if dice.chance(0.3):
        g.reflect(2 * bed - top, sizes * dice.even(-0.6, 0.6))
    if dice.chance(0.5):
        at = np.arange(dice.even(-9, 0), g.n_traces + 9, max(3, dice.scale(1, 5) * g.period / g.steepest))
        cover = top[0] + dice.even(0.3, 0.7) * (bed.min() - top[0]) + 0.05 * g.period * dice.white(len(at))
        g.diffract(at, cover, dice.sign() * dice.scale(0.3, 1.5), dice.scale(0.2, 1.2))
    g.fill(top, bed, dice.scale(0.05, 0.5), dice.scale(2, 30) * g.period)
    g.fill(bed, g.n_samples, dice.scale(0.05, 0.4), dice.scale(1, 20) * g.period)
    g.clouds(0.6)
    g.noise = dice.scale(0.01, 0.25)


def soil(g: Ground) -> None:
    """Sand and gravel, bedded and full of stones, over rock or the water table."""
    dice, bottom = g.dice, g.flat(g.n_samples)
    top, slope = g.flat(0.12 * g.n_samples), g.steepest * dice.scale(0.02, 0.4)
    bed = g.relief(top[0] + 2.5 * g.period, g.n_samples - g.period / 2, slope)
    if dice.chance(0.85):
        _rough_bed(g, bed, 1.0, tail=0.3)
        _lesser_layers(g, dice.count(1, 2) * dice.chance(0.4), top[0] + 2 * g.period, slope, 0.65)
    for above, below in ((top, bed - g.period / 2), (bed + g.period / 2, bottom)):
        busy, cells = dice.scale(0.15, 0.8), int(g.n_samples / g.period)
        g.fill(above, below, busy * dice.scale(0.15, 0.55))
        if dice.chance(0.5):
            g.crossbeds(above, below, dice.count(cells // 2, 3 * cells), busy * 1.2)
        if dice.chance(0.4):
            g.strata(above, below, dice.count(1, cells // 2 + 1), 0.8 * busy)
        if dice.chance(0.5):
            g.points(above, below, dice.count(1, 12), busy * dice.scale(0.7, 2.5))
    g.clouds(0.6)
    loss = (top[0], float(bed.mean()), dice.even(0, 7) * dice.chance(0.6))
    g.attenuate(*loss)
    if dice.chance(0.9):
        _direct_wave(g, g.gain_at(*loss) * dice.scale(1, 20), coda=0.7, latest=0.15)
    if dice.chance(0.25):
        _flat_lines(g, 0.3)
    g.noise = dice.scale(0.01, 0.35)


def snow(g: Ground) -> None:
    """Crusts, often brighter than the ground, which is the last echo."""
    dice = g.dice
    top = g.surface = g.relief(0.04 * g.n_samples, 0.3 * g.n_samples, dice.scale(0.003, 0.3), steps=0)
    deepest = g.n_samples * (0.92 if dice.chance(0.7) else 0.55)
    bed = g.relief(top.max() + 1.5 * g.period, deepest, dice.scale(0.05, 1.2), steps=0.05)
    bright = dice.scale(0.2, 5 if g.one_sided else 1.2)
    g.reflect(top, bright * dice.scale(0.5, 4) * g.flicker(0.4))
    _rough_bed(g, bed, 1.0, tail=0.8)
    fade = dice.even(0, 3)
    g.strata(top, bed - g.period / 2, dice.count(3, 40), bright, fade, steady=dice.chance(0.5))
    g.fill(top, bed, bright * dice.scale(0.03, 0.5), float((bed - top).mean()) / (fade + 0.2))
    if dice.chance(0.4):  # the antenna tilts, and all under the surface fades
        shade = g.flicker(1.0)[:, None] ** np.clip((g.depth - top[:, None]) / (3 * g.period), 0, 1)
        g.mirrors *= shade
        g.scatter *= shade
    if dice.chance(0.3):
        _transmit_pulse(g, bright * dice.scale(0.3, 5))
    if dice.chance(0.6):
        _flat_lines(g, 1.5 if g.one_sided else 0.6)
    g.noise = dice.scale(0.01, 0.35)


def _from_the_air(g: Ground, amplitude: float) -> Array:
    """Add the surface of ice as an aircraft sees it, and return it."""
    dice = g.dice
    slope = dice.scale(0.003, 0.3)
    top = g.surface = g.relief(0.03 * g.n_samples, dice.even(0.1, 0.35) * g.n_samples, slope, 0.2, steps=0)
    g.reflect(top, amplitude * g.flicker(0.4))
    if dice.chance(0.5):
        _transmit_pulse(g, amplitude * dice.scale(0.03, 2))
    if dice.chance(0.4):  # the pulse's skirts
        g.fill(0, top, amplitude * dice.scale(0.005, 0.2) * g.flicker(0.4))
    if dice.chance(0.4):  # the surface's multiple
        g.reflect(
            2 * top + dice.even(0, 0.15) * g.n_samples, amplitude * dice.scale(0.003, 0.1) * g.flicker(0.3)
        )
    return top


def glacier(g: Ground) -> None:
    """Temperate ice, which scatters, over a steep and faint bed."""
    dice, bottom = g.dice, g.flat(g.n_samples)
    loud = dice.scale(3, 200 if g.one_sided else 600)
    in_the_air = dice.chance(0.8 if g.one_sided else 0.4)
    top = _from_the_air(g, loud) if in_the_air else g.flat(_direct_wave(g, loud, coda=0.8, latest=0.12))
    slope = g.steepest * dice.scale(0.04, 0.4)
    bed = g.relief(top.max() + 3 * g.period, g.n_samples - g.period, slope, steps=0.03)
    # Clutter falls away from the surface, to somewhat under the bed's echo where the bed usually is.
    near, deep = loud * dice.scale(0.03, 0.7), dice.scale(0.03, 0.5)
    fade = float((bed - top).mean()) / max(float(np.log(near / deep)), 0.3)
    if dice.chance(0.82):
        thinner = np.exp(np.clip(dice.even(0.3, 1) * (bed.mean() - bed) / fade, -2, 3))
        sizes = _rough_bed(g, bed, 1.0, tail=0.8)
        g.reflect(bed, sizes * (np.sqrt((thinner**2 - 1).clip(min=0)) if g.one_sided else thinner - 1))
    else:
        bed += g.n_samples - bed.min()
    g.fill(top, bottom if g.one_sided or dice.chance(0.5) else bed, near * g.flicker(0.3), fade)
    if dice.chance(0.35):  # a cold layer or a band of clutter, with a sharp edge
        edge = top + dice.even(0.15, 0.6) * (bed.min() - top.mean())
        if dice.chance(0.5):
            g.fill(top, edge, near * dice.even(0.3, 1))
        else:
            g.fill(edge + g.relief(0, 3 * g.period, slope), bed, dice.scale(0.15, 0.7), fade * 2)
    if dice.chance(0.4):  # winter snow and firn
        firn = top + dice.even(0.1, 0.4) * (bed.min() - top.max())
        g.strata(top + g.period / 2, firn, dice.count(1, 8), near * dice.scale(0.5, 2), 1.5, steady=True)
    if dice.chance(0.6):
        g.points(top + g.period, bed, dice.count(1, 25), dice.scale(0.3, 2))
    if dice.chance(0.3):  # the valley's walls
        g.crossbeds(top, bottom, dice.count(1, 5), dice.scale(0.3, 1.5))
    g.clouds(0.5)
    if dice.chance(0.45):
        _flat_lines(g, 2.0 if g.one_sided else 0.7)
    g.noise = dice.scale(0.02, 0.45)


def ice_sheet(g: Ground) -> None:
    """Bright isochrones that fade with depth, then a gap, then a rough bed."""
    dice = g.dice
    loud = dice.scale(5, 1000 if g.one_sided else 100)
    top = _from_the_air(g, loud) if dice.chance(0.8) else g.flat(_direct_wave(g, loud, coda=0.7, latest=0.08))
    bed = g.relief(top.max() + 0.15 * g.n_samples, 0.97 * g.n_samples, dice.scale(0.04, 2), 0.8, steps=0.03)
    if dice.chance(0.9):
        _rough_bed(g, bed, 1.0, tail=0.85)
    else:
        bed += g.n_samples - bed.min()
    bright, faint = loud * dice.scale(0.02, 0.4), dice.scale(0.03, 0.7)
    fade = max(float(np.log(bright / faint)), 0.0)
    lowest = top + dice.even(0.5, 0.95) * (gaussian_filter1d(bed, dice.scale(3, 30), mode="nearest") - top)
    g.strata(top, np.minimum(lowest, bed - g.period), dice.count(4, 60), bright, fade, steady=True)
    g.fill(top, bed, bright * dice.scale(0.05, 0.6), float((lowest - top).mean()) / (fade + 0.3))
    if dice.chance(0.5):
        g.fill(top, g.n_samples, loud * dice.scale(0.05, 0.5), dice.scale(0.3, 2) * g.period)
    if dice.chance(0.35):
        _flat_lines(g, 2.0 if g.one_sided else 0.7)
    g.noise = dice.scale(0.01, 0.45)


def _water(g: Ground, slope: float, buried: float, tail: float) -> None:
    dice, bottom = g.dice, g.flat(g.n_samples)
    low = _transmit_pulse(g, dice.scale(0.5, 30)) if dice.chance(0.75) else 0.0
    deepest = g.n_samples * (0.95 if dice.chance(0.5) else dice.even(0.2, 0.5))
    bed = g.relief(low + 0.7 * g.period, max(deepest, low + 2 * g.period), slope, steps=0.05)
    bed += dice.scale(0.02, 1.2) * dice.smooth(dice.scale(0.4, 4), g.n_traces)  # heave
    water = dice.scale(0.002, 0.3 if g.one_sided else 0.15)
    if dice.chance(0.94):
        sizes = np.abs(g.layer(bed, dice.sign(), flicker=0.4, gaps=0.08))
        if dice.chance(tail):
            g.fill(bed, bottom, sizes * dice.scale(0.3, 1.3), dice.scale(0.3, 4) * g.period)
        # A wide beam spreads the echo, and hears boulders and slopes to the side first.
        spread = dice.scale(0.5, 6) * g.period * (g.one_sided and dice.chance(0.5 * tail))
        if spread:
            g.fill(bed, bed + spread * g.flicker(0.4), sizes * dice.even(0.6, 1.5))
            for _ in range(dice.count(0, 3)):
                side = np.abs(np.arange(g.n_traces) - dice.even(0, g.n_traces)) / dice.scale(3, 25)
                g.fill(
                    bed - dice.even(0.5, 2) * spread * (1 - side**2).clip(min=0), bed, dice.scale(0.08, 0.4)
                )
        g.fill(bed, bottom, dice.scale(0.01, 0.35), dice.scale(3, 60) * g.period)
        if dice.chance(buried):
            rock = bed + g.relief(g.period, dice.scale(2, 15) * g.period, max(slope, 0.05))
            if np.mean(rock < g.n_samples - 2) > 0.5:
                _rough_bed(g, rock, dice.scale(0.3, 4), tail)
            g.strata(bed, rock + dice.even(0, 0.5) * g.n_samples, dice.count(2, 25), dice.scale(0.2, 1.2), 1)
        kept = dice.scale(0.05, 0.6) * dice.chance(0.65)
        for bounce in (2, 3, 4):
            again = sizes * kept ** (bounce - 1)
            g.reflect(bounce * bed, again * (-1) ** bounce * (not spread))
            g.fill(bounce * bed, bottom, 0.6 * again * g.one_sided, 1.5 * g.period + bounce * spread)
    if dice.chance(0.5):  # fish
        g.points(g.flat(low), bed - g.period / 2, int(dice.scale(2, 200)), dice.scale(0.03, 0.6))
    if dice.chance(0.4):  # plankton or weed
        band = dice.even(0, 0.8) * bed.mean() + g.relief(0, 2 * g.period, 0.1)
        thick = dice.scale(0.5, 10) * g.period
        g.fill(band, np.minimum(band + thick, bed), min(3 * water, 0.3) * g.patches())
    g.noise = water


def lake(g: Ground) -> None:
    """Soft mud, often fainter than what it covers."""
    _water(g, g.dice.scale(0.01, 0.5), buried=0.85, tail=0.5)


def seabed(g: Ground) -> None:
    """A hard, rough bed with its multiples."""
    _water(g, g.dice.scale(0.03, 2.5), buried=0.25, tail=0.9 if g.one_sided else 0.4)


def ballast(g: Ground) -> None:
    """A railway: sleepers, coarse stone that scatters, and the formation under it."""
    dice = g.dice
    top = g.flat(_direct_wave(g, dice.scale(3, 10), coda=0.5))
    bed = g.relief(top[0] + 3 * g.period, 0.75 * g.n_samples, dice.scale(0.03, 0.25))
    g.layer(bed, dice.sign(), flicker=0.5)
    sleepers = np.arange(0.0, g.n_traces, dice.even(4, 12))
    g.diffract(sleepers, np.full(len(sleepers), top[0] + g.period), dice.scale(1, 3), 0.4)
    g.fill(top, bed, dice.scale(0.2, 0.5))
    g.fill(bed, g.n_samples, 0.1)
    g.noise = dice.scale(0.02, 0.2)


def floating_ice(g: Ground) -> None:
    """Snow and ice on water, with ridges whose keels scatter, and multiples within the ice."""
    dice = g.dice
    top = g.flat(_direct_wave(g, dice.scale(1.5, 5), coda=0.5))
    keels = np.maximum(dice.smooth(dice.scale(5, 20), g.n_traces) - 1, 0)
    bed = top + g.relief(2 * g.period, 0.35 * g.n_samples, 0.04) + 3 * g.period * keels
    sizes = g.layer(bed, dice.sign(), flicker=0.3, gaps=0.3)
    g.reflect(2 * bed - top, -0.4 * sizes)
    g.fill(top, bed, 0.08 + 0.5 * keels)
    g.noise = dice.scale(0.02, 0.25)


def mine_roof(g: Ground) -> None:
    """Coal under sandstone, seen past bolts, by an antenna that lifts off the rock."""
    dice = g.dice
    lift = 0.4 * g.period * np.abs(dice.smooth(dice.scale(2, 8), g.n_traces))
    top = g.surface = 0.12 * g.n_samples + lift
    g.reflect(top, dice.scale(3, 10) * g.flicker(0.3))
    bed = top + g.relief(2 * g.period, 0.6 * g.n_samples, dice.scale(0.05, 0.3), steps=0.5)
    g.layer(bed, dice.sign())
    g.strata(bed + g.period, g.flat(g.n_samples), 6, 0.4)
    bolts = np.arange(dice.even(0, 30), g.n_traces, dice.even(25, 60))
    for depth in np.arange(top.min(), 0.7 * g.n_samples, g.period):
        g.diffract(bolts, np.full(len(bolts), depth), 0.8, 0.1)
    g.fill(top, g.n_samples, dice.scale(0.05, 0.25))
    g.noise = dice.scale(0.02, 0.2)
