"""A road under an air-launched 2 GHz radar: surface, asphalt and base."""

import numpy as np

from groundswell.core.traces import Array, LineInfo
from groundswell.simulators.layers import Ground, Interface, Medium, Scene, wander

DT_S = 20e-12
PERMITTIVITY = 6.0
ASPHALT_M_S = 299_792_458 / np.sqrt(PERMITTIVITY)
_N_SAMPLES = 512
_PERIOD = 25.0
_SURFACE_SAMPLE = 60.0
_BASE_SAMPLES = 170.0


def road(n_traces: int = 6000, seed: int = 0, thickness_m: Array | None = None) -> Scene:
    """Unless `thickness_m` is given, the asphalt has a thin stretch, a joint, and a culvert that hides it."""
    rng = np.random.default_rng(seed)
    if thickness_m is None:
        thickness_m = _worn_asphalt_m(n_traces, rng)
    n_traces = len(thickness_m)
    surface = _SURFACE_SAMPLE + 1.2 * wander(rng, n_traces, 15)  # the vehicle bounces
    asphalt = surface + 2 * thickness_m / ASPHALT_M_S / DT_S
    base = asphalt + _BASE_SAMPLES + 10 * wander(rng, n_traces, 150)
    interfaces = [
        Interface(surface, 0.8),
        Interface(asphalt, 0.22 * (1 + 0.15 * wander(rng, n_traces, 40))),
        Interface(base, -0.09 * (1 + 0.2 * wander(rng, n_traces, 60))),
    ]
    medium = Medium(_PERIOD, noise_sd=0.012, clutter_sd=0.012, fade_samples=400, offset=0.02)
    info = LineInfo("simulated road", _N_SAMPLES, "int16", DT_S, trace_spacing_m=0.1, trace_rate_hz=200.0)
    truth = {"surface_sample": surface, "sample": asphalt, "base_sample": base, "thickness_m": thickness_m}
    return Scene(info, Ground(interfaces, medium, _N_SAMPLES, rng), truth, rng)


def _worn_asphalt_m(n_traces: int, rng: np.random.Generator) -> Array:
    along = np.linspace(0, 1, n_traces)
    thickness_m: Array = 0.16 + 0.008 * wander(rng, n_traces, 120) + 0.001 * wander(rng, n_traces, 12)
    thickness_m -= 0.085 * np.exp(-(((along - 0.3) / 0.05) ** 2))
    thickness_m += 0.04 * (along > 0.55)
    thickness_m[(along > 0.78) & (along < 0.8)] = np.nan
    return thickness_m
