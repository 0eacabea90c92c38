"""What denoising took out of a line, gathered in bounded memory."""

import numpy as np

from groundswell.core.overview import Overview
from groundswell.core.traces import Array

_MOST_TRACES, _MOST_VALUES = 1200, 2 << 20
_CHUNK_TRACES = 256
_LARGEST_VALUE = 1e30
# The correlation between neighbouring traces of the difference, above which reflectors may show in it.
_COHERENT = 0.2


class Removal:
    """`overview` rows are (before, after), of every `overview.step`-th trace."""

    def __init__(self, n_samples: int) -> None:
        self.overview = Overview(max(2, min(_MOST_TRACES, _MOST_VALUES // n_samples)))
        self.n_traces = 0
        self._energy = self._removed_energy = self._neighbour_products = 0.0

    def add(self, before: Array, after: Array) -> None:
        self.n_traces += len(before)
        for first in range(0, len(before), _CHUNK_TRACES):
            rows = slice(first, first + _CHUNK_TRACES)
            with np.errstate(invalid="ignore"):
                pair = np.stack([before[rows], after[rows]], 1, dtype=np.float64)
                pair = np.where(np.abs(pair) < _LARGEST_VALUE, pair, 0)
            difference = pair[:, 0] - pair[:, 1]
            self._energy += float(pair[:, 0].var(1).sum() * before.shape[1])
            self._removed_energy += float(np.sum(difference**2))
            self._neighbour_products += float(np.sum(difference[1:] * difference[:-1]))
            self.overview.add(pair)

    @property
    def coherence(self) -> float:
        """The difference's correlation from trace to trace: about zero for noise, near one for reflectors."""
        return self._neighbour_products / self._removed_energy if self._removed_energy else 0.0

    def summary(self) -> dict[str, str]:
        if not (self._removed_energy and self._energy):
            return {"removed": "nothing"}
        verdict = (
            "reflectors may have gone with it: see the picture" if self.coherence > _COHERENT else "random"
        )
        return {
            "removed": f"{100 * self._removed_energy / self._energy:.3g} % of the energy",
            "difference": f"correlation {self.coherence:+.2f} from trace to trace, so {verdict}",
        }
