"""Designs the 8-channel, 32-tap lapped transforms, one for each axis, and writes their lattice angles.

    python tools/design_lapped_transform.py        (under a minute)

Any angles give an orthogonal linear-phase transform, so the search is unconstrained. Its cost is the paper's:
coding gain on an AR(1) source, stopband energy, DC leakage and the response at the mirror frequencies.
"""

from pathlib import Path

import numpy as np
from scipy import linalg, optimize

from groundswell.core import denoising
from groundswell.core.denoising.lattice import ANGLES_SHAPE, CHANNELS, TAPS, basis

# Stacked sections are far smoother from trace to trace than down a trace, where the wavelet swings.
CORRELATIONS = {"ALONG_LINE": 0.95, "DOWN_TRACE": 0.7}
STOPBAND_WEIGHT, DC_WEIGHT, MIRROR_WEIGHT = 30.0, 1e4, 1.0
TRANSITION = 0.6 * np.pi / CHANNELS
HOPS = 80

_FREQUENCIES = (np.arange(256) + 0.5) * np.pi / 256
_CENTRES = (np.arange(CHANNELS) + 0.5) * np.pi / CHANNELS
_STOPBANDS = np.abs(_FREQUENCIES - _CENTRES[:, None]) > np.pi / CHANNELS / 2 + TRANSITION
_LAGS = np.subtract.outer(np.arange(TAPS), np.arange(TAPS))
_STOPBAND_FORMS = np.cos(_LAGS[..., None] * _FREQUENCIES) @ _STOPBANDS.T / len(_FREQUENCIES)
_MIRRORS = np.exp(-2j * np.pi * np.outer(np.arange(TAPS), np.arange(1, CHANNELS // 2 + 1)) / CHANNELS)


def criteria(filters, correlation):
    """Coding gain in dB, then stopband, DC and mirror energy, each as a share."""
    variances = np.sum(filters @ linalg.toeplitz(correlation ** np.arange(TAPS)) * filters, -1)
    weighted = [filters[..., n, :] @ _STOPBAND_FORMS[..., n] for n in range(CHANNELS)]
    return (
        -10 * np.log10(variances).mean(-1),
        np.sum(np.stack(weighted, -2) * filters, -1).mean(-1),
        np.sum(filters[..., 1:, :].sum(-1) ** 2, -1) / CHANNELS,
        np.sum(np.abs(filters[..., 0, :] @ _MIRRORS) ** 2, -1) / CHANNELS,
    )


def cost_and_slope(angles, correlation, dc_weight):
    steps = 1e-6 * np.eye(len(angles))
    nearby = angles + np.vstack([0 * angles, steps, -steps])
    gain_db, stopband, dc, mirror = criteria(basis(nearby.reshape(-1, *ANGLES_SHAPE)), correlation)
    cost = -gain_db + STOPBAND_WEIGHT * stopband + dc_weight * dc + MIRROR_WEIGHT * mirror
    return cost[0], np.subtract(*cost[1:].reshape(2, -1)) / 2e-6


def descend(angles, correlation, dc_weight, steps):
    return optimize.minimize(
        cost_and_slope, angles.ravel(), (correlation, dc_weight), "L-BFGS-B", True, options={"maxiter": steps}
    )


def design(correlation):
    """Basin hopping: draw one rotation anew, descend, keep the better. DC counts in full only at the end."""
    rng = np.random.default_rng(0)
    best = descend(rng.uniform(-np.pi, np.pi, ANGLES_SHAPE), correlation, 1.0, 60)
    for _ in range(HOPS):
        angles = best.x.reshape(ANGLES_SHAPE).copy()
        angles[rng.integers(len(angles)), rng.integers(2)] = rng.uniform(-np.pi, np.pi, ANGLES_SHAPE[2])
        best = min(best, descend(angles, correlation, 1.0, 60), key=lambda found: found.fun)
    angles = descend(best.x, correlation, DC_WEIGHT, 2000).x
    return ((angles + np.pi) % (2 * np.pi) - np.pi).reshape(ANGLES_SHAPE)


def main():
    lines = ['"""Lattice angles in radians, for each axis. Written by tools/design_lapped_transform.py."""']
    for name, correlation in CORRELATIONS.items():
        angles = design(correlation)
        gain_db, *shares = criteria(basis(angles), correlation)
        stopband_db, dc_db, mirror_db = 10 * np.log10(shares)
        figures = (
            f"Coding gain {gain_db:.2f} dB at correlation {correlation}; stopband {stopband_db:.1f} dB, "
            f"DC leakage {dc_db:.0f} dB, mirrors {mirror_db:.0f} dB."
        )
        print(name, figures)
        lines += ["", f"# {figures}", f"{name} = ("]
        for stage in angles:
            rows = [f"        ({', '.join(f'{angle:.8f}' for angle in row)})," for row in stage]
            lines += ["    (", *rows, "    ),"]
        lines.append(")")
    (Path(denoising.__file__).parent / "angles.py").write_text("\n".join([*lines, ""]), "utf-8")


if __name__ == "__main__":
    main()
