"""How a piece of ground comes out in a file: as a waveform, or as one-sided power in some scale."""

import math

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from groundswell.core.traces import Array
from groundswell.simulators.terrains.ground import Dice, Ground

WIDTHS_A_PERIOD = 2.5  # a one-sided pulse's width at half power, against a waveform's period


def _pulse_spectrum(dice: Dice, length: int, period: float, ringing: bool) -> Array:
    """A pulse of unit peak, with its main lobe at lag 0."""
    fine = 4
    ratio = np.arange(length // 2 + 1) / length * period
    if ringing:
        late = np.arange(fine * length) / (fine * period)
        rise, fall = dice.even(0.5, 2), dice.scale(0.22, 0.8)
        pulse = (
            late**rise * np.exp(-np.minimum(late / fall, 60)) * np.sin(2 * np.pi * late + dice.even(0, 6.3))
        )
        spectrum = fft.rfft(pulse)[: len(ratio)] * ratio**2 / (ratio**2 + 0.1) / (1 + (ratio / 2.5) ** 6)
    else:
        order = 2.0 if dice.chance(0.4) else dice.scale(1, 7)  # 2 is Ricker's
        turn = 0.0 if dice.chance(0.3) else dice.even(-1.6, 1.6)
        spectrum = ratio**order * np.exp(-order * ratio**2 / 2 + 1j * turn)
    shape = fft.irfft(spectrum, fine * length)
    lobe = int(np.abs(shape).argmax())
    centred = spectrum * np.exp(2j * np.pi * np.arange(len(ratio)) * lobe / (fine * length))
    return np.asarray(centred / (fine * shape[lobe]), np.complex64)


def _grains(ground: Ground, length: float) -> Array:
    """White down each trace, and alike over about `length` traces."""
    return ground.dice.smooth(length, ground.n_samples, ground.n_traces).T


def _filtered(image: Array, spectrum: Array) -> Array:
    length = 2 * (len(spectrum) - 1)
    return np.asarray(fft.irfft(fft.rfft(image, length) * spectrum, length)[:, : image.shape[1]])


def _energy(spectrum: Array) -> float:
    return math.sqrt(float(np.mean(np.abs(spectrum) ** 2)))


def _interference(ground: Ground) -> Array:
    """Factors on the noise: pings of other instruments, and stretches that are noisier."""
    dice = ground.dice
    factors = np.ones(ground.mirrors.shape, np.float32)
    if dice.chance(0.25):
        factors *= ground.flicker(0.6)[:, None].clip(max=2.5)
    for _ in range(dice.count(1, 6) * dice.chance(0.2)):
        trace, first = dice.count(0, ground.n_traces - 1), dice.count(0, ground.n_samples) * dice.chance(0.5)
        stop = first + int(ground.n_samples * dice.scale(0.03, 3))
        factors[trace : trace + int(dice.scale(1, 4)), first:stop] *= dice.scale(2, 20)
    if dice.chance(0.15):
        factors *= np.exp(dice.even(-3, 3) * (ground.depth / ground.n_samples - 0.6)).clip(max=2.5)
    return factors


def _cut_ends(ground: Ground, section: Array, value: float) -> None:
    """Padding above and below, where no layer is."""
    dice = ground.dice
    curves = [c for c in (*ground.layers, ground.direct, ground.surface) if c is not None]
    known = np.concatenate([*curves, [ground.n_samples / 2]])
    if dice.chance(0.12):
        section[:, : max(0, int(dice.even(0.4, 1) * np.nanmin(known) - ground.period))] = value
    if dice.chance(0.12):
        first = int(dice.even(np.nanmax(known) + 2 * ground.period, ground.n_samples))
        section[dice.count(0, ground.n_traces) * dice.chance(0.3) :, max(first, 8) :] = value


def waveform(ground: Ground, ringing: float, levelled: float) -> Array:
    """`ringing` is the chance of a long pulse, and `levelled` that of gain and clipping for display."""
    dice, period, shape = ground.dice, ground.period, ground.mirrors.shape
    length = 2 * fft.next_fast_len((ground.n_samples + int(6 * period)) // 2 + 1, real=True)
    pulse = _pulse_spectrum(dice, length, period, dice.chance(ringing))
    grains = _grains(ground, max(0.3, dice.even(0.15, 0.5) * period / ground.steepest))
    if dice.chance(0.5):
        grains *= np.exp(0.5 * _grains(ground, dice.scale(1, 10)) - 0.25)
    noise = ground.noise * _interference(ground) * dice.white(*shape)
    in_band = dice.even(0.3, 0.9) * dice.chance(0.5)
    reflectivity = ground.mirrors + (np.sqrt(ground.scatter) * grains + in_band * noise) / _energy(pulse)
    section = _filtered(reflectivity, pulse)
    if dice.chance(0.3):  # the ground takes the high frequencies first
        deep = (ground.depth / ground.n_samples) ** dice.scale(0.4, 1.5)
        section += deep * (1.5 * gaussian_filter1d(section, dice.even(0.1, 0.2) * period) - section)
    if not in_band and dice.chance(0.2):
        noise = 1.5 * gaussian_filter1d(noise, dice.even(0.08, 0.2) * period)
    section += (1 - in_band) * dice.white(*shape) * ground.noise if in_band else noise
    if dice.chance(0.15):  # a running stack
        section = gaussian_filter1d(section, dice.scale(0.4, 1.5), axis=0)
    if dice.chance(0.12):  # a radio, or the antenna's own note
        note = np.sin(
            2 * np.pi * ground.depth / (period * dice.scale(0.3, 1.2)) + ground.flicker(0.8)[:, None]
        )
        section += dice.scale(0.5, 3) * min(ground.noise, 0.15) * note
    if dice.chance(0.2):  # the receiver saturates
        limit = max(float(np.abs(section).max()) * dice.scale(0.1, 0.8), 1.5)
        section = section.clip(-limit, limit)
    if dice.chance(0.2):
        wow = np.exp(-ground.depth / (period * dice.scale(3, 40)))
        section += dice.scale(0.3, 10) * dice.sign() * wow * ground.flicker(0.2)[:, None]
    if ground.layers and np.nan_to_num(ground.layers[0]).std() > period and dice.chance(0.15):
        section -= dice.even(0.8, 1) * section.mean(0)
    if dice.chance(levelled):
        size = uniform_filter1d(np.abs(section).mean(0), int(period * dice.scale(3, 12)), mode="nearest")
        section /= (size.clip(min=0) + 1e-3 * size.max()) ** dice.even(0.5, 1)
        if dice.chance(0.65):
            limit = np.quantile(np.abs(section[::8]), dice.even(0.7, 0.99))
            section = section.clip(-limit, limit) + limit * dice.scale(0.002, 0.03) * dice.white(*shape)
    if dice.chance(0.08):
        section *= ground.flicker(0.4)[:, None]
    _cut_ends(ground, section, 0.0)
    return np.asarray(section, np.float32)


def _speckle(ground: Ground, width: float, length: float) -> Array:
    """Power of mean 1, as one look at many scatterers has."""
    sd = max(width / 2.355, 0.3)
    power = sum(gaussian_filter1d(_grains(ground, length), sd) ** 2 for _ in range(2))
    return np.asarray(power / np.mean(power))


def power(ground: Ground, gained: float) -> Array:
    """`gained` is the chance of a gain that rises with depth."""
    dice, width = ground.dice, ground.period / WIDTHS_A_PERIOD
    sd, mirrors = width / 2.355, ground.mirrors.clip(min=0)
    echoes = gaussian_filter1d(mirrors, sd) * max(1.0, 2.507 * sd)
    if dice.chance(0.35):  # the side lobes of pulse compression
        echoes += dice.scale(1e-5, 3e-2) * gaussian_filter1d(mirrors, width * dice.scale(1.5, 7))
    looks = dice.scale(0.2, 1)  # averaging many looks leaves less speckle
    grain = width * (dice.scale(0.3, 1) if dice.chance(0.3) else 1)  # a long pulse may be finely sampled
    speckle = _speckle(ground, grain, dice.scale(0.3, 2.5))
    section = (
        echoes * _speckle(ground, 2 * width, dice.scale(0.3, 3)) ** (looks * dice.even(0, 1))
        + (gaussian_filter1d(ground.scatter, sd) + (ground.noise * _interference(ground)) ** 2)
        * speckle**looks
    )
    if dice.chance(0.2):  # a running mean of the power
        section = uniform_filter1d(section, dice.count(2, 9), axis=0, mode="nearest").clip(min=0)
    level = np.log(section + 1e-12)
    share = ground.depth / ground.n_samples
    if dice.chance(gained):
        if dice.chance(0.5):
            level += dice.even(1, 4) * np.log(share.clip(dice.scale(0.01, 0.1), dice.scale(0.25, 1.5)))
        else:
            level += dice.even(0, 8) * share.clip(0, dice.scale(0.3, 2))
    if dice.chance(0.1):  # the trend taken out, or receivers of different gain joined
        level -= dice.even(0.4, 1) * uniform_filter1d(level.mean(0), ground.n_samples // 3, mode="nearest")
    if dice.chance(0.3):
        level += np.log(ground.flicker(0.9))[:, None]
    if dice.chance(0.35):
        level = np.exp((level - level.max()) * (0.5 if dice.chance(0.6) else dice.scale(0.15, 1)))
    known = np.flatnonzero(np.isfinite(ground.layers[0])) if ground.layers else np.empty(0, int)
    cells = ground.layers[0][known].round().astype(int).clip(0, ground.n_samples - 1) if len(known) else known
    on_layer = level[known, cells] if len(known) else level[::8]
    if dice.chance(0.4):  # a threshold, or a picture's black point
        darkest = min(np.quantile(level[::8], dice.even(0.02, 0.7)), np.quantile(on_layer, 0.05))
        level = level.clip(min=darkest) - darkest
    if dice.chance(0.4):
        on_layer = level[known, cells] if len(known) else level[::8]
        level = level.clip(max=max(np.quantile(level[::8], dice.even(0.9, 0.999)), np.median(on_layer)))
    if dice.chance(0.25):  # a picture that was resampled and compressed
        level += dice.scale(0.002, 0.02) * np.ptp(level) * dice.white(*level.shape)
        level = gaussian_filter1d(level, dice.scale(0.3, 1.2), axis=dice.count(0, 1))
    _cut_ends(ground, level, 0.0 if dice.chance(0.5) else float(level.min()))
    return np.asarray(level, np.float32)
