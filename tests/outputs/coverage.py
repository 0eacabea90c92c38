"""How often a station's stated interval holds the truth, on the simulated road."""

import numpy as np

from groundswell.simulators.road import road
from tests.outputs.crossing_day import tracked
from tests.outputs.pick_tables import stations_of

WRONG_PERMITTIVITY = 9.0  # for 6
EVEN_TRACES = 200  # over which the speed changes steadily


def scores(folder, seed, n_traces, intervals_m, preset=None, cores=1, change=0.0):
    """For each interval, every station's error in its own standard deviations. Cores lie at random.

    `change` is the relative standard deviation of the speed along the road. A layer in which the wave is
    faster gives the same record when it is thicker by as much, so the truth is scaled and the record is not.
    """
    scene, rng = road(n_traces, seed), np.random.default_rng(seed)
    truth_m = scene.truth["thickness_m"]
    drilled = rng.choice(np.arange(n_traces // 10, 3 * n_traces // 4), cores, replace=False)
    knots = np.arange(0, n_traces + EVEN_TRACES, EVEN_TRACES)
    drift = np.interp(np.arange(n_traces), knots, rng.normal(size=len(knots)))
    truth_m = truth_m * (
        1 + change * drift / np.sqrt(2 / 3)
    )  # interpolation leaves that much of the variance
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
