"""A short finite-difference line, shot by a vibrator that wanders, and the files that describe it."""

from functools import cache

import numpy as np

from groundswell.core.locating.settings import SweepSettings
from groundswell.core.locating.sweep import described_sweep
from groundswell.core.migration.model import VelocityModel
from groundswell.core.traces import LineInfo
from groundswell.outputs.traces.segy import write_line
from groundswell.simulators.acoustic import AcousticSimulator
from groundswell.simulators.acoustic_line import as_blocks, shoot_line

N_SHOTS, N_CHANNELS, N_SAMPLES, DT_S, CELL_M, SEABED_M = 6, 40, 500, 0.004, 6.0, 237.0
SWEEP = {"start_hz": 10.0, "end_hz": 55.0, "duration_s": 1.2, "taper_s": 0.15}
NOMINAL_M = np.column_stack([150 + 25.0 * np.arange(N_SHOTS), np.full(N_SHOTS, 60.0)])
TRUE_M = NOMINAL_M + 3 * np.random.default_rng(0).standard_normal((N_SHOTS, 2))
RECEIVERS_M = np.stack(np.broadcast_arrays(NOMINAL_M[:, :1] - 90 + 12.5 * np.arange(N_CHANNELS), 6.0), -1)
INFO = LineInfo("line", N_SAMPLES, "float32", DT_S, N_CHANNELS, "shots")


def speeds():
    x_m, z_m = np.meshgrid(np.arange(120) * CELL_M, np.arange(70) * CELL_M, indexing="ij")
    return np.select([z_m > 310 + 0.1 * x_m, z_m > SEABED_M], [2200, 1800], 1500).astype(np.float32)


@cache
def shots():
    """With the sea surface's ghosts, and white noise 10 dB down."""
    model, sweep = VelocityModel(speeds(), CELL_M, CELL_M), described_sweep(SweepSettings(**SWEEP), DT_S)
    clean = shoot_line(
        AcousticSimulator(model, sweep, DT_S, N_SAMPLES, point_source=True), TRUE_M, RECEIVERS_M
    )
    noise = np.random.default_rng(1).standard_normal(clean.shape, np.float32)
    return clean + noise * clean.std() / np.float32(np.sqrt(10))


def blocks(samples=None, stated_m=NOMINAL_M):
    return as_blocks(shots() if samples is None else samples, stated_m, RECEIVERS_M)


def write_shots(path, samples=None, stated_m=NOMINAL_M):
    write_line(path, INFO, blocks(samples, stated_m))
    return path


def write_settings(path):
    path.write_text("[locate.sweep]\n" + "".join(f"{name} = {value}\n" for name, value in SWEEP.items()))
    return path
