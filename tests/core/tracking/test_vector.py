"""The hand-vectorised loops against NumPy."""

import numpy as np
import pytest

from groundswell.core.tracking.simd.vector import add_correlation, subtract_echo

GUARD = 80


@pytest.mark.parametrize("length", [1, 63, 64, 65, 128, 431])
def test_correlation_equals_numpys_and_stays_within_its_arrays(length):
    rng = np.random.default_rng(length)
    for n_taps in [*range(1, 70), 97, 150]:
        padded, taps, before = (
            rng.normal(size=n).astype("f4") for n in (length + n_taps - 1, n_taps, length)
        )
        fenced, out = np.pad(padded, GUARD, constant_values=np.nan), np.pad(before, GUARD)
        add_correlation(fenced[GUARD:-GUARD], taps, out[GUARD:-GUARD])
        np.testing.assert_allclose(out, np.pad(before + np.correlate(padded, taps), GUARD), atol=1e-4)


@pytest.mark.parametrize("centre", [-40.0, -3.3, 0.0, 7.25, 30.5, 59.0, 62.7, 200.0])
def test_an_echo_is_subtracted_wholly_near_its_centre_and_only_toward_zero_beyond(centre):
    period, values = 11.3, np.random.default_rng(0).normal(size=60).astype("f4")
    shape = np.cos(np.arange(40, dtype="f4") / 2)
    cells = np.arange(60)
    distance = np.abs(cells - centre)
    echo = 1.5 * np.interp(distance, np.arange(40), shape) * (np.abs(cells - np.floor(centre)) < 24)
    limited = np.clip(echo, np.minimum(values, 0), np.maximum(values, 0))
    expected = values - np.where(distance < 0.6 * period, echo, limited)
    fenced = np.pad(values, GUARD)
    subtract_echo(fenced[GUARD:-GUARD], centre, 1.5, shape, period)
    np.testing.assert_allclose(fenced, np.pad(expected, GUARD), atol=1e-5)
