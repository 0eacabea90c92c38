"""Turns the draws of several chains into reflectors."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import correlate1d

from groundswell.core.jit import kernel
from groundswell.core.traces import Array

REFLECTOR = np.dtype(
    [("trace", "<i8")] + [(name, "<f8") for name in ("sample", "sd_samples", "amplitude", "probability")]
)
_LEAST_VARIANCE = 0.5  # keeps R-hat finite when every chain is sure of everything


class Summary(NamedTuple):
    candidates: Array  # REFLECTOR records, however improbable, in order of trace and sample
    rhat: Array  # (traces,)


def reach_of(period: float) -> int:
    """Spikes within this many samples of a place are taken for one reflector there."""
    return max(1, round(period / 8))


def summarise(chains: list[Array], n_draws: int, shape: tuple[int, int], reach: int) -> Summary:
    """Each of `chains` has a row for each spike: draw, trace, position, amplitude.

    A reflector that is sure but wanders by a sample would leave no one sample probable, so draws are gathered
    round their summits. R-hat (Gelman and Rubin, 1992) is that of their presence, pooled over a trace.
    """
    (n_traces, n_samples), n_chains = shape, len(chains)
    draw = np.concatenate([spikes[:, 0] + n * n_draws for n, spikes in enumerate(chains)]).astype(np.int64)
    _, trace, position, amplitude = np.concatenate(chains).T
    inside = (position > -0.5) & (position < n_samples - 0.5)
    draw, position, amplitude = draw[inside], position[inside], amplitude[inside]
    cell = trace[inside].astype(np.int64) * n_samples + np.rint(position).astype(np.int64)
    mass = np.bincount(cell, minlength=n_traces * n_samples).reshape(shape).astype(float)
    nearby = correlate1d(mass, reach + 1.0 - np.abs(np.arange(-reach, reach + 1)), axis=1, mode="constant")
    summit = _claim(np.argsort(-nearby, axis=1, kind="stable"), reach).ravel()[cell]
    summits, owner = np.unique(summit, return_inverse=True)

    size, all_draws = len(summits), n_chains * n_draws
    seen = np.unique(owner * all_draws + draw) // n_draws
    presence = np.bincount(seen, minlength=size * n_chains).reshape(size, n_chains) / n_draws
    weight = np.abs(amplitude) + 1e-300
    weight /= np.bincount(owner, weight, size)[owner]
    found = np.empty(size, REFLECTOR)
    found["trace"], found["probability"] = summits // n_samples, presence.mean(1)
    found["sample"] = np.bincount(owner, weight * position, size)
    found["sd_samples"] = np.sqrt(np.bincount(owner, weight * (position - found["sample"][owner]) ** 2, size))
    found["amplitude"] = np.bincount(owner, amplitude, size) / (all_draws * found["probability"])
    if n_chains == 1:
        return Summary(found, np.full(n_traces, np.nan))
    within = np.bincount(found["trace"], (presence * (1 - presence)).mean(1), n_traces)
    between = np.bincount(found["trace"], presence.var(1, ddof=1), n_traces)
    return Summary(found, np.sqrt(1 + between / (within + _LEAST_VARIANCE)))


@kernel(nogil=True)
def _claim(ranking: Array, reach: int) -> Array:
    """In order of rank, each free sample claims the free ones around it. Returns each one's flat owner."""
    n_traces, n_samples = ranking.shape
    owner = np.full((n_traces, n_samples), -1)
    for trace in range(n_traces):
        for summit in ranking[trace]:
            if owner[trace, summit] < 0:
                for n in range(max(0, summit - reach), min(n_samples, summit + reach + 1)):
                    if owner[trace, n] < 0:
                        owner[trace, n] = trace * n_samples + summit
    return owner
