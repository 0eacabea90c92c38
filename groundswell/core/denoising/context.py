"""How much of each Fourier coefficient is noise, judged from the power around it.

A context is a mean of power over neighbouring windows and neighbouring bins, in units of the noise. A network
with one small hidden layer turns the logarithms of the contexts into two real factors: one of the coefficient
itself, and one of the noise that the pass before found in it. Their weighted sum is the new noise.
"""

from enum import IntEnum

import numpy as np

from groundswell.core.jit import kernel
from groundswell.core.traces import Array

# A coefficient with more power than this counts for less and less, so a strong one is left as it is.
STRONG_POWER = np.float32(16)
_LEAST_POWER, _MOST_POWER = np.float32(0.05), np.float32(4096)
_ZERO, _HALF, _ONE = np.float32(0), np.float32(0.5), np.float32(1)


class Power(IntEnum):
    """Whose power a context averages."""

    INPUT = 0
    KEPT = 1
    REMOVED = 2


@kernel(nogil=True, vector_math=True)
def measure_powers(spectra: Array, removed: Array, noise: Array, powers: Array) -> None:
    """Fill `powers`, (Power, rows, columns, bins). With no pass before, it holds the input's alone."""
    rows, columns, frequencies, width = spectra.shape
    for row in range(rows):
        for column in range(columns):
            for f in range(frequencies):
                scale, whole = _ONE / noise[column, f], spectra[row, column, f]
                out = powers[0, row, column, f * width :]
                for k in range(width):
                    out[k] = _power(whole[k]) * scale
                if len(powers) > 1:
                    part = removed[row, column, f]
                    kept, gone = powers[1, row, column, f * width :], powers[2, row, column, f * width :]
                    for k in range(width):
                        kept[k] = _power(whole[k] - part[k]) * scale
                        gone[k] = _power(part[k]) * scale


@kernel(inline="always")
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel(nogil=True, vector_math=True)
def measure_contexts(powers: Array, row: int, column: int, width: int, reaches: Array, out: Array) -> None:
    """Fill `out`, (contexts, bins), with the log contexts of one window, `width` wavenumbers wide.

    A row of `reaches` is a `Power`, then how far its triangular weights reach: in windows along the line and
    down the trace, and in bins of wavenumber and frequency. The bins lie in one flat run, in which the
    highest wavenumber meets the lowest of the next frequency.
    """
    bins = powers.shape[3]
    margin = width
    for n in range(len(reaches)):
        margin = max(margin, (reaches[n, 4] + 1) * width)
    pooled, smoothed = np.empty(bins + 2 * margin, np.float32), np.empty(bins + 2 * width, np.float32)
    for n in range(len(reaches)):
        whose, across, down = reaches[n, 0], reaches[n, 1], reaches[n, 2]
        if n == 0 or whose != reaches[n - 1, 0] or across != reaches[n - 1, 1] or down != reaches[n - 1, 2]:
            _pool(powers[whose], row, column, across, down, pooled[margin : margin + bins])
            _continue_by_symmetry(pooled, margin, width)
        _smooth(pooled, margin - width, width, reaches[n, 4], smoothed)
        _smooth(smoothed, width, 1, reaches[n, 3], out[n])
        _to_logarithm(out[n])


@kernel(vector_math=True)
def _pool(powers: Array, row: int, column: int, across: int, down: int, out: Array) -> None:
    total = _ZERO
    for i in range(len(out)):
        out[i] = 0
    for x in range(max(0, row - across), min(powers.shape[0], row + across + 1)):
        for t in range(max(0, column - down), min(powers.shape[1], column + down + 1)):
            weight = np.float32((across + 1 - abs(x - row)) * (down + 1 - abs(t - column)))
            total += weight
            source = powers[x, t]
            for i in range(len(out)):
                out[i] += weight * source[i]
    for i in range(len(out)):
        out[i] /= total


@kernel()
def _continue_by_symmetry(plane: Array, margin: int, width: int) -> None:
    """Fill the margins: a real section has the same power at (-f, -k) as at (f, k)."""
    zero, nyquist = margin + width // 2, len(plane) - margin - width // 2
    for i in range(margin):
        plane[i] = plane[2 * zero - i]
        plane[len(plane) - 1 - i] = plane[2 * nyquist - len(plane) + 1 + i]


@kernel(vector_math=True)
def _smooth(plane: Array, first: int, stride: int, reach: int, out: Array) -> None:
    unit, middle = np.float32(1 / (reach + 1) ** 2), plane[first:]
    weight = unit * np.float32(reach + 1)
    for i in range(len(out)):
        out[i] = weight * middle[i]
    for step in range(1, reach + 1):
        weight = unit * np.float32(reach + 1 - step)
        before, after = plane[first - step * stride :], plane[first + step * stride :]
        for i in range(len(out)):
            out[i] += weight * (before[i] + after[i])


@kernel(vector_math=True)
def _to_logarithm(values: Array) -> None:
    """A float's bits, read as an integer, are its base-2 logarithm, joined by straight lines."""
    for i in range(len(values)):
        values[i] = min(values[i] + _LEAST_POWER, _MOST_POWER)
    bits = values.view(np.int32)
    for i in range(len(values)):
        values[i] = np.float32(bits[i] - np.int32(127 << 23)) * np.float32(2.0**-23)


@kernel(nogil=True, vector_math=True)
def find_noise(
    spectra: Array, removed: Array, powers: Array, reaches: Array, hidden: Array, output: Array
) -> None:
    """Replace `spectra` by the noise in them. Each row of `hidden` and of `output` ends with its bias."""
    rows, columns, bins = powers.shape[1:]
    contexts, factors = np.empty((len(reaches), bins), np.float32), np.empty((2, bins), np.float32)
    units = np.empty((len(hidden), bins), np.float32)
    for row in range(rows):
        for column in range(columns):
            measure_contexts(powers, row, column, spectra.shape[3], reaches, contexts)
            _layer(contexts, hidden, _ZERO, units)
            _layer(units, output, np.float32(-np.inf), factors)
            own, earlier, power = factors[0], factors[1], powers[0, row, column]
            for i in range(bins):
                own[i] = _squashed(own[i]) * STRONG_POWER / max(power[i], STRONG_POWER)
                earlier[i] = _squashed(earlier[i])
            whole, part = spectra[row, column].reshape(bins), removed[row, column].reshape(bins)
            for i in range(bins):
                real = own[i] * whole[i].real + earlier[i] * part[i].real
                whole[i] = complex(real, own[i] * whole[i].imag + earlier[i] * part[i].imag)


@kernel(inline="always")
def _squashed(value: np.float32) -> np.float32:
    return _HALF + value / (_ONE + abs(value))


@kernel(vector_math=True)
def _layer(inputs: Array, weights: Array, floor: np.float32, outputs: Array) -> None:
    """Inputs come in fours, which spares three in four of the stores."""
    for unit in range(len(outputs)):
        out, bias = outputs[unit], weights[unit, len(inputs)]
        for i in range(len(out)):
            out[i] = bias
        for n in range(0, len(inputs), 4):
            a, b, c, d = weights[unit, n], weights[unit, n + 1], weights[unit, n + 2], weights[unit, n + 3]
            least = floor if n + 4 == len(inputs) else np.float32(-np.inf)
            for i in range(len(out)):
                more = a * inputs[n, i] + b * inputs[n + 1, i] + c * inputs[n + 2, i] + d * inputs[n + 3, i]
                out[i] = max(out[i] + more, least)
