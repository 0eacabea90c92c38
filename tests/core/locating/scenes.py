"""Simulated shots that the locator's tests share."""

import numpy as np

from groundswell.core.locating.settings import SweepSettings
from groundswell.core.locating.sweep import described_sweep
from groundswell.simulators.streamer import Noise, Sea, cables, clean_gather, with_noise

DT_S, N_SAMPLES = 0.002, 1600
SWEEP = described_sweep(SweepSettings(10.0, 100.0, 2.0), DT_S)
SOURCE_M = (90.0, 0.0, 60.0)
CABLE_M = cables(60)
X_M = CABLE_M[:, 0]


def shot(source_m=SOURCE_M, receivers_m=CABLE_M, sea=None, noise=None, signal=SWEEP, seed=0):
    clean = clean_gather(np.array(source_m), receivers_m, signal, DT_S, N_SAMPLES, sea or Sea())
    return with_noise(clean, DT_S, noise or Noise(-5), np.random.default_rng(seed))


def assert_found(fix, source_m=SOURCE_M, within_m=0.5):
    """Near the truth, and no surer than it has a right to be."""
    assert fix.ok, fix.reason
    miss_m = np.abs(fix.position_m - source_m)
    assert miss_m.max() < within_m, (miss_m, fix.sd)
    assert (miss_m < 4.5 * fix.sd[:3]).all(), (miss_m, fix.sd)
