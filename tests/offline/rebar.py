"""A slab with one small buried object, rendered from its ray paths."""

import numpy as np

from groundswell.core.calibration.cores import possible_speeds_m_s
from groundswell.core.calibration.hyperbola import Section, fit_hyperbola
from groundswell.core.traces import LineInfo
from groundswell.core.units import LIGHT_M_S
from groundswell.simulators.layers import Ground, Interface, Medium, Scene

DT_S, PERIOD, SPACING_M, APART_M, ZERO = 25e-12, 24.0, 0.005, 0.06, 40.0


def slab(seed, speed_m_s=1e8, depth_m=0.15, noise_sd=0.02, n_traces=240):
    """The object lies under the middle trace. A floor below it, and clutter, lie across its hyperbola."""
    rng = np.random.default_rng(seed)
    off_m = SPACING_M * (np.arange(n_traces) - n_traces // 2 + rng.uniform(-0.5, 0.5))
    path_m = np.hypot(depth_m, off_m - APART_M / 2) + np.hypot(depth_m, off_m + APART_M / 2)
    sample = ZERO + path_m / speed_m_s / DT_S
    interfaces = [
        Interface(np.full(n_traces, ZERO + APART_M / LIGHT_M_S / DT_S), 0.9),
        Interface(sample, -0.25 * (path_m.min() / path_m) ** 3),
        Interface(np.full(n_traces, 1.3 * sample.min()), 0.15),
    ]
    ground = Ground(interfaces, Medium(PERIOD, noise_sd, clutter_sd=noise_sd), 400, rng)
    info = LineInfo("slab", 400, "int16", DT_S, trace_spacing_m=SPACING_M, antenna_separation_m=APART_M)
    return Scene(info, ground, {"sample": sample}, rng)


def trial(seed, noise_sd=0.02):
    """A slab of random speed and depth, and a rough click: the fit's relative miss, and its stated error."""
    rng = np.random.default_rng([1, seed])
    speed_m_s = rng.uniform(0.7e8, 1.4e8)
    scene, trace = slab(seed, speed_m_s, rng.uniform(0.08, 0.2), noise_sd), 120 + rng.integers(-6, 7)
    facts = (DT_S, ZERO, APART_M, PERIOD, possible_speeds_m_s(DT_S))
    section = Section(scene.samples, scene.headers["distance_m"], *facts)
    fit = fit_hyperbola(section, trace, scene.truth["sample"][trace] + rng.uniform(-4, 4))
    return fit.speed_m_s / speed_m_s - 1, fit.error
