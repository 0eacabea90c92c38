"""How often a station's stated interval holds the truth, on the simulated road."""

import numpy as np

from groundswell.simulators.road import road
from tests.outputs.crossing_day import tracked
from tests.outputs.pick_tables import stations_of

WRONG_PERMITTIVITY = 9.0  # for 6


def scores(folder, seed, n_traces, intervals_m, preset=None, cores=1):
    """For each interval, every station's error in its own standard deviations. Cores lie at random."""
    scene, rng = road(n_traces, seed), np.random.default_rng(seed)
    truth_m = scene.truth["thickness_m"]
    drilled = rng.choice(np.arange(n_traces // 10, 3 * n_traces // 4), cores, replace=False)
    depth = {
        "permittivity": WRONG_PERMITTIVITY,
        "cores": [
            {"distance_m": trace / 10, "thickness_m": float(truth_m[trace])} for trace in drilled.tolist()
        ],
    }
    line, found = tracked(scene, folder, preset, depth=depth), []
    for interval_m in intervals_m:
        table = stations_of(line, line / f"{interval_m}.csv", "--stations", interval_m)
        own = table["layer"] == 0
        truths_m = np.ma.masked_invalid(truth_m.reshape(-1, round(10 * interval_m))).mean(1).filled(np.nan)
        errors = (table["mean_thickness_m"][own] - truths_m) / table["mean_thickness_sd_m"][own]
        found.append(errors[np.isfinite(errors)])
    return found
