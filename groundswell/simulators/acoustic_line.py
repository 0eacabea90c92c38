"""A line of finite-difference shots, as the blocks of a file."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from groundswell.core.cores import usable_cores
from groundswell.core.traces import Array, TraceBlock, blank_headers
from groundswell.simulators.acoustic import AcousticSimulator


def shoot_line(simulator: AcousticSimulator, sources_m: Array, receivers_m: Array) -> Array:
    """(shots, receivers, samples), on all cores. `sources_m` is (shots, 2), `receivers_m` (shots, n, 2)."""
    with ThreadPoolExecutor(usable_cores(), "simulation") as pool:
        return np.stack(list(pool.map(simulator.shoot, sources_m, receivers_m)))


def as_blocks(shots: Array, stated_sources_m: Array, receivers_m: Array) -> Iterator[TraceBlock]:
    """Shots numbered from 1, whose headers put the sources at `stated_sources_m`, true or not."""
    n_channels = shots.shape[1]
    for n, samples in enumerate(shots):
        headers = blank_headers(n * n_channels, n_channels, n_channels)
        headers["trace"], headers["delay_s"], headers["y_m"], headers["source_y_m"] = n + 1, 0, 0, 0
        headers["x_m"], headers["z_m"] = receivers_m[n].T
        headers["source_x_m"], headers["source_z_m"] = stated_sources_m[n]
        yield TraceBlock(n * n_channels, samples, headers)
