"""Fits the default denoiser's gain networks, on simulated sections alone, and writes their weights.

    python tools/fit_denoising_gains.py        (about five minutes)

The passes are fitted one after another. Each minimises the logarithm of the squared error of the section that
it rebuilds, so it learns to count on the overlap of its windows.
"""

from pathlib import Path

import numpy as np
from scipy import fft, ndimage

from groundswell.core import denoising
from groundswell.core.denoising.context import STRONG_POWER, measure_contexts
from groundswell.core.denoising.noise import Noise
from groundswell.core.denoising.passes import PASSES, noise_in

SHAPE = (256, 256)
N_SECTIONS = 400
HIDDEN_UNITS = (20, 12)
STEPS = (5000, 1500)
LEARNING_RATE = 0.02
SNR_DB = (-6, 22)
# Errors far under this share of the noise's power are not worth chasing at the cost of others.
ERROR_FLOOR = 0.02


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def unit(values):
    return values / values.std()


def random_field(rng, shape, lengths, slope):
    k, f = fft.fftfreq(2 * shape[0])[:, None] * lengths[0], fft.rfftfreq(2 * shape[1]) * lengths[1]
    amplitude = (1 + (2 * np.pi) ** 2 * (k**2 + f**2)) ** (-slope / 2)
    spectrum = amplitude * (rng.normal(size=amplitude.shape) + 1j * rng.normal(size=amplitude.shape))
    field = fft.irfft2(spectrum)[: shape[0], : shape[1]]
    return unit(field - field.mean())


def beds(rng, dip):
    """Folded and faulted reflectivity, with dips of about `dip` samples a trace."""
    x, t = np.indices(SHAPE)
    lengths = (log_uniform(rng, 30, 300), log_uniform(rng, 100, 600))
    fold = random_field(rng, SHAPE, lengths, rng.uniform(2.2, 4))
    age = t + fold * dip / np.diff(fold, axis=0).std() + rng.normal(0, dip) * (x - SHAPE[0] / 2)
    for _ in range(rng.poisson(0.7)):
        age += rng.normal(0, 4) * (x - rng.uniform(0, SHAPE[0]) > rng.normal(0, 0.3) * t)
    flat = (SHAPE[0], 2 * SHAPE[1])
    facies = random_field(rng, flat, (log_uniform(rng, 2, 60), 0), rng.uniform(0.8, 2))
    strength = np.exp(rng.uniform(0, 1) * rng.normal(size=flat[1]))
    reflectivity = strength * (rng.normal(size=flat[1]) + log_uniform(rng, 0.15, 1.5) * facies)
    return unit(ndimage.map_coordinates(reflectivity, [x, age + SHAPE[1] / 2], mode="mirror"))


def diffractions(rng):
    x, t = np.ogrid[: SHAPE[0], : SHAPE[1]]
    slowness, width, total = log_uniform(rng, 0.3, 2.5), log_uniform(rng, 10, 200), np.zeros(SHAPE)
    for _ in range(int(log_uniform(rng, 3, 60))):
        offset = x - rng.uniform(0, SHAPE[0])
        arrival = np.hypot(rng.uniform(5, SHAPE[1]), slowness * offset)
        total += rng.laplace() * np.exp(-np.abs(offset) / width - np.minimum((t - arrival) ** 2, 50))
    return unit(total)


def random_band(rng, peak, n_frequencies):
    ratio, rise, fall = np.linspace(0, 0.5, n_frequencies) / peak, rng.uniform(0.7, 2.5), rng.uniform(1, 2.5)
    return ratio**rise * np.exp(rise / fall * (1 - ratio**fall))


def simulated_section(rng):
    x, t = np.indices(SHAPE)
    peak = log_uniform(rng, 0.02, 0.22)
    dip = log_uniform(rng, 0.003, 0.08) / peak
    earth = beds(rng, dip)
    if rng.random() < 0.3:
        earth += log_uniform(rng, 0.1, 1) * beds(rng, 2 * dip)
    if rng.random() < 0.3:
        earth += log_uniform(rng, 0.2, 5) * diffractions(rng)
    if rng.random() < 0.85:
        earth += log_uniform(rng, 0.03, 0.5) * random_field(rng, SHAPE, (log_uniform(rng, 0.1, 3), 0), 2)
    lengths = (log_uniform(rng, 30, 500), log_uniform(rng, 10, 100))
    earth *= np.exp(rng.uniform(0, 0.6) * random_field(rng, SHAPE, lengths, 2.5))
    if rng.random() < 0.25:
        earth *= t > rng.uniform(0, 0.5) * SHAPE[1] + rng.normal(0, 0.3) * x
    wavelet = random_band(rng, peak, SHAPE[1] + 1) * np.exp(2j * np.pi * rng.random())
    section = unit(fft.irfft(fft.rfft(earth, 2 * SHAPE[1]) * wavelet)[:, : SHAPE[1]])
    if rng.random() < 0.12:  # a radar's direct wave, far above all else
        direct = np.roll(fft.irfft(wavelet), rng.integers(10, 100))[: SHAPE[1]]
        section += log_uniform(rng, 3, 300) * direct / np.abs(direct).max()
    return section.astype(np.float32)


def example(rng, sections):
    """A noisy section, the noise in it, and the model of that noise."""
    power = np.ones(SHAPE[1] // 2 + 1)
    if rng.random() < 0.2:
        power = random_band(rng, log_uniform(rng, 0.04, 0.25), len(power)) ** 2 + log_uniform(rng, 1e-3, 0.2)
        power /= power.mean()
    noise = fft.irfft(fft.rfft(rng.normal(size=SHAPE)) * np.sqrt(power)).astype(np.float32)
    signal = sections[rng.integers(len(sections))] * np.float32(10 ** (rng.uniform(*SNR_DB) / 20))
    return signal + noise, noise, Noise(1.0, power[None], np.zeros(1))


def all_contexts(step, powers):
    contexts = np.empty((*powers.shape[1:3], len(step.reaches), powers.shape[3]), np.float32)
    for row, column in np.ndindex(contexts.shape[:2]):
        measure_contexts(powers, row, column, step.windows.traces, step.reaches, contexts[row, column])
    return contexts.reshape(-1, *contexts.shape[2:])


def gradients(step, weights, earlier, noisy, truth, noise):
    """The loss, and its slopes in the two layers: `context.find_noise`, run forwards and then backwards."""
    hidden, output = weights
    found = noise_in(noisy, noise, earlier) if earlier else None
    spectra, removed, powers = step.prepare(noisy, found, noise)
    contexts = all_contexts(step, powers)
    flat = (len(contexts), -1)
    limit = STRONG_POWER / np.maximum(powers[0].reshape(flat), STRONG_POWER)
    parts = np.stack([spectra.reshape(flat) * limit, removed.reshape(flat)], 1)
    units = hidden[:, :-1] @ contexts
    units += hidden[:, -1:]
    np.maximum(units, 0, out=units)
    raw = output[:, :-1] @ units + output[:, -1:]
    found = ((0.5 + raw / (1 + np.abs(raw))) * parts).sum(1).reshape(spectra.shape)
    error = step.windows.synthesise(found, noisy.shape) - truth
    loss = np.mean(error**2) + ERROR_FLOOR
    back = step.windows.analyse(error / loss)
    back[:, :, 1:-1] *= 2  # these stand for the negative frequencies too
    by_raw = (back.reshape(flat).conj()[:, None] * parts).real / (1 + np.abs(raw)) ** 2
    by_units = output[:, :-1].T @ by_raw
    by_units *= units > 0
    slopes = [
        np.column_stack([(by @ inputs.mT).sum(0), by.sum((0, 2))])
        for by, inputs in ((by_units, contexts), (by_raw, units))
    ]
    return loss, slopes


def fit(rng, sections, step, earlier, n_units, n_steps):
    """Adam (Kingma and Ba), with a rate that falls to zero."""
    hidden = rng.normal(0, 0.2, (n_units, len(step.reaches) + 1)).astype(np.float32)
    output = rng.normal(0, 0.03, (2, n_units + 1)).astype(np.float32)
    output[:, -1] = (-1, 1) if earlier else (0, 0)  # a later pass starts by changing nothing
    weights, losses = (hidden, output), []
    means, squares = ([np.zeros_like(layer) for layer in weights] for _ in range(2))
    for count in range(1, n_steps + 1):
        loss, slopes = gradients(step, weights, earlier, *example(rng, sections))
        rate = LEARNING_RATE * min(count / 50, 1 - count / n_steps)
        for layer, slope, mean, square in zip(weights, slopes, means, squares, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
            layer -= rate * mean / (np.sqrt(square / (1 - 0.99**count)) + 1e-12)
        losses.append(10 * np.log10(loss))
        if count % 500 == 0:
            print(f"{step.windows}, step {count}: error {np.mean(losses[-500:]):.2f} dB", flush=True)
    return weights


def write(fitted):
    lines = ['"""The two layers of each pass\'s network. Written by tools/fit_denoising_gains.py."""', ""]
    lines += ["# ruff: noqa: E501", "# fmt: off", "LAYERS = ("]
    for weights in fitted:
        lines.append("    (")
        for layer in weights:
            rows = [f"            ({', '.join(f'{value:.4f}' for value in row)})," for row in layer]
            lines += ["        (", *rows, "        ),"]
        lines.append("    ),")
    (Path(denoising.__file__).parent / "weights.py").write_text("\n".join([*lines, ")", ""]), "utf-8")


def main():
    rng = np.random.default_rng(0)
    sections, fitted = [simulated_section(rng) for _ in range(N_SECTIONS)], []
    for step, n_units, n_steps in zip(PASSES, HIDDEN_UNITS, STEPS, strict=True):
        fitted.append(fit(rng, sections, step, fitted, n_units, n_steps))
    write(fitted)


if __name__ == "__main__":
    main()
