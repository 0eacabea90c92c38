"""The kernels that build each channel's wave from its paths, and compare it with what was recorded."""

import numpy as np

from groundswell.core.jit import kernel
from groundswell.core.traces import Array

# The first columns of a channel's own normal equations. The paths' causes follow, then the source's shapes.
SIZE, SHIFT, MOVING_AWAY, SINKING, FIRST_CAUSE = range(5)


@kernel(nogil=True, vector_math=True)
def _phasors(
    turn: Array,
    emitted_s: Array,
    time_s: float,
    rate: float,
    rate_per_s: float,
    real: Array,
    imaginary: Array,
) -> None:
    """A sweep sends each frequency at its own time, so a moving source delays each by its own path."""
    if rate == 0 and rate_per_s == 0:
        phasor = np.exp(-1j * turn[0] * time_s)
        step = np.exp(-1j * (turn[-1] - turn[0]) / max(len(turn) - 1, 1) * time_s)
        for k in range(len(turn)):
            real[k], imaginary[k] = phasor.real, phasor.imag
            phasor *= step
        return
    for k in range(len(turn)):
        # The series of a sixteenth of the angle, doubled four times, vectorises where sin and cos do not.
        cycles = -turn[k] * (time_s + emitted_s[k] * (rate + rate_per_s * emitted_s[k] / 2)) / (2 * np.pi)
        x = (cycles - np.floor(cycles + 0.5)) * (np.pi / 8)
        sine = x * (1 - x * x / 6 * (1 - x * x / 20 * (1 - x * x / 42)))
        cosine = 1 - x * x / 2 * (1 - x * x / 12 * (1 - x * x / 30 * (1 - x * x / 56)))
        for _ in range(4):
            sine, cosine = 2 * sine * cosine, cosine * cosine - sine * sine
        real[k], imaginary[k] = cosine, sine


@kernel(nogil=True, vector_math=True)
def synthesise(
    turn: Array, emitted_s: Array, time_s: Array, size: Array, rate: Array, rate_per_s: Array, waves: Array
) -> None:
    """Add the sum of each channel's paths to `waves`. `turn` is evenly spaced."""
    real, imaginary = np.empty(len(turn)), np.empty(len(turn))
    for n in range(len(waves)):
        for path in range(size.shape[1]):
            if size[n, path] != 0:
                _phasors(turn, emitted_s, time_s[n, path], rate[n, path], rate_per_s[n], real, imaginary)
                for k in range(len(turn)):
                    waves[n, k] += size[n, path] * complex(real[k], imaginary[k])


@kernel(nogil=True, vector_math=True)
def compare(
    spectra: Array,
    turn: Array,
    emitted_s: Array,
    source: Array,
    shapes: Array,
    time_s: Array,
    size: Array,
    rate: Array,
    rate_per_s: Array,
    direct_slopes: Array,
    lag_slopes: Array,
    size_slopes: Array,
    products: Array,
    waves: Array,
) -> None:
    """The inner products of each channel's wave and its derivatives, with the recording as the last column.

    `source` is the emitted spectrum, and `shapes` are the complex derivatives of its logarithm.
    `direct_slopes` are those of the direct wave's time by the level distance and by z, which are also the
    first two causes. Only the lower triangle of `products` is sure to be filled.
    """
    bins, causes, count = len(turn), lag_slopes.shape[1], products.shape[1]
    columns, real, imaginary = np.empty((count, 2 * bins)), np.empty(bins), np.empty(bins)
    source_real, source_imaginary = source.real.copy(), source.imag.copy()
    shapes_real, shapes_imaginary = shapes.real.copy(), shapes.imag.copy()
    for n in range(len(spectra)):
        columns[: FIRST_CAUSE + causes] = 0
        for path in range(size.shape[1]):
            if size[n, path] == 0 and not size_slopes[n, :, path].any():
                continue
            _phasors(turn, emitted_s, time_s[n, path], rate[n, path], rate_per_s[n], real, imaginary)
            for k in range(bins):
                a, b = real[k], imaginary[k]
                real[k] = a * source_real[k] - b * source_imaginary[k]
                imaginary[k] = a * source_imaginary[k] + b * source_real[k]
            _add(columns[SIZE], real, imaginary, turn, size[n, path], 0j)
            for cause in range(causes if path else 0):
                by_lag = -1j * size[n, path] * lag_slopes[n, cause, path]
                if by_lag != 0 or size_slopes[n, cause, path] != 0:
                    _add(
                        columns[FIRST_CAUSE + cause],
                        real,
                        imaginary,
                        turn,
                        size_slopes[n, cause, path],
                        by_lag,
                    )
        for k in range(bins):
            real[k], imaginary[k] = columns[SIZE, k], columns[SIZE, bins + k]
            waves[n, k] = complex(real[k], imaginary[k])
            columns[-1, k], columns[-1, bins + k] = spectra[n, k].real, spectra[n, k].imag
        _add(columns[SHIFT], real, imaginary, turn, 0j, -1j)
        # A velocity is a change of place that grows through the sweep, and each echo feels it differently.
        for way in range(2):
            moving, echoes = columns[MOVING_AWAY + way], columns[FIRST_CAUSE + way]
            for k in range(2 * bins):
                change = direct_slopes[n, way] * columns[SHIFT, k] + (echoes[k] if causes else 0.0)
                moving[k] = change * emitted_s[k if k < bins else k - bins]
        for shape in range(len(shapes)):
            column = columns[FIRST_CAUSE + causes + shape]
            upper, lower, c, d = column[:bins], column[bins:], shapes_real[shape], shapes_imaginary[shape]
            for k in range(bins):
                upper[k], lower[k] = (
                    real[k] * c[k] - imaginary[k] * d[k],
                    real[k] * d[k] + imaginary[k] * c[k],
                )
        _gram(columns, products[n])


@kernel(nogil=True, vector_math=True)
def _gram(columns: Array, products: Array) -> None:
    """The lower triangle, in tiles of two by four: one sum at a time would only wait for memory."""
    last = len(columns) - 1
    for i in range(last, -1, -2):
        h = max(i - 1, 0)
        for j in range(0, i + 1, 4):
            b, c, d = min(j + 1, last), min(j + 2, last), min(j + 3, last)
            ia = ib = ic = id_ = ha = hb = hc = hd = 0.0
            for k in range(columns.shape[1]):
                one, other = columns[i, k], columns[h, k]
                ia, ha = ia + one * columns[j, k], ha + other * columns[j, k]
                ib, hb = ib + one * columns[b, k], hb + other * columns[b, k]
                ic, hc = ic + one * columns[c, k], hc + other * columns[c, k]
                id_, hd = id_ + one * columns[d, k], hd + other * columns[d, k]
            products[i, j], products[i, b], products[i, c], products[i, d] = ia, ib, ic, id_
            products[h, j], products[h, b], products[h, c], products[h, d] = ha, hb, hc, hd


@kernel(nogil=True, vector_math=True)
def _add(column: Array, real: Array, imaginary: Array, turn: Array, plain: complex, by_turn: complex) -> None:
    upper, lower = column[: len(turn)], column[len(turn) :]
    for k in range(len(turn)):
        c, d = plain.real + by_turn.real * turn[k], plain.imag + by_turn.imag * turn[k]
        upper[k] += real[k] * c - imaginary[k] * d
        lower[k] += real[k] * d + imaginary[k] * c


@kernel(nogil=True)
def reduce(
    products: Array,
    amplitude: Array,
    noise: Array,
    trust: Array,
    depth_column: int,
    depth_sd_m: float,
    columns: Array,
    factors: Array,
    timing: Array,
    design: Array,
    shape: Array,
) -> None:
    """Integrate out what is each channel's own, its size and its depth, and set its shift apart.

    Unknown j changes column `columns[j]` by `factors[channel, j]`. `timing` gets the shifts and their
    precisions, and `design` what the unknowns add to the shifts. `shape` gets the normal matrix of what is
    left, in its lower triangle, with the gradient as its last row.
    """
    count = products.shape[1]
    own, last = np.empty((count, count)), count - 1
    for n in range(len(products)):
        weight = (amplitude[n] / noise[n]) ** 2
        if not weight * products[n, SIZE, SIZE] > 1e-20:
            continue
        for i in range(count):
            for j in range(i + 1):
                own[i, j] = own[j, i] = products[n, i, j] * weight / (amplitude[n] if i == last else 1.0)
        _eliminate(own, SIZE, 0.0)
        if depth_column and depth_sd_m > 0:
            _eliminate(own, depth_column, depth_sd_m**-2)
        if not own[SHIFT, SHIFT] > 0:
            continue
        timing[0, n], timing[1, n] = own[last, SHIFT] / own[SHIFT, SHIFT], own[SHIFT, SHIFT]
        for j in range(len(columns)):
            design[n, j] = factors[n, j] * own[columns[j], SHIFT] / own[SHIFT, SHIFT]
        _eliminate(own, SHIFT, 0.0)
        for i in range(len(columns)):
            factor = trust[n] * factors[n, i]
            shape[-1, i] += factor * own[last, columns[i]]
            for j in range(i + 1):
                shape[i, j] += factor * factors[n, j] * own[columns[i], columns[j]]


@kernel(nogil=True, vector_math=True)
def _eliminate(normal: Array, unknown: int, firmness: float) -> None:
    pivot = normal[unknown]
    for i in range(len(normal)):
        if i != unknown:
            row, share = normal[i], normal[i, unknown] / (pivot[unknown] + firmness)
            for j in range(len(row)):
                row[j] -= share * pivot[j]
    pivot[:] = 0
