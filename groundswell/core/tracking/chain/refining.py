"""The fixed-lag, forward-backward and Viterbi smoothers, as streams in bounded memory."""

import math

import numpy as np

from groundswell.core.jit import kernel
from groundswell.core.traces import Array
from groundswell.core.tracking.chain import transitions, viterbi
from groundswell.core.tracking.chain.backward import smooth
from groundswell.core.tracking.fields import BATCH, N_FIELDS, N_ROWS, PRESENCE, SAMPLE, SD
from groundswell.core.tracking.settings import TrackSettings

_HISTORY_BYTES = 192 << 20
_NO_SEEDS = np.empty(0, np.int64)


def _trace_bytes(shape: tuple[int, int, int, int]) -> int:
    layers, polarities, _, n_samples = shape
    return 4 * (2 * math.prod(shape) + N_ROWS * layers * polarities * n_samples)


def _traces_held(settings: TrackSettings, shape: tuple[int, int, int, int]) -> int:
    whole = min(max(_HISTORY_BYTES // _trace_bytes(shape), 4 * BATCH), 4096)
    return {"causal": 1, "lag": settings.lag + BATCH}.get(settings.method, whole)


def history_bytes(settings: TrackSettings, shape: tuple[int, int, int, int]) -> int:
    return _traces_held(settings, shape) * _trace_bytes(shape)


class History:
    """The rings that the filter writes and the smoothers read. A causal tracker's hold one trace."""

    def __init__(self, settings: TrackSettings, shape: tuple[int, int, int, int]) -> None:
        (layers, polarities, _, n_samples), size = shape, _traces_held(settings, shape)
        self.steps = np.zeros((size, layers), transitions.STEP)
        self.priors = np.zeros((size, *shape), np.float32)
        self.work = np.zeros((size, layers, N_ROWS, polarities, n_samples), np.float32)


class Refiner:
    """The whole-line smoothers give out their history as it fills, all but the newest quarter.

    So a pick looks at least that far ahead, and the chain has long forgotten what lies past it.
    """

    def __init__(self, settings: TrackSettings, history: History, slopes: Array, scratch: Array) -> None:
        self._settings, self._history, self._slopes, self._scratch = settings, history, slopes, scratch
        size, layers, *states = history.priors.shape
        self._causal = np.zeros((size, N_FIELDS, layers))
        self._betas = np.zeros((2, *states), np.float32)
        self._is_viterbi = settings.method == "viterbi"
        self._scores = np.zeros((layers, size if self._is_viterbi else 0, *states), np.float32)
        self._absent = np.zeros((layers, size))
        self.seen = self.given = 0

    def add(self, causal: Array, ranks: Array, period: float) -> Array:
        """Take the picks of at most BATCH traces that were just filtered, and return those now refined."""
        history, first, size = self._history, self.seen, len(self._causal)
        self.seen += len(causal)
        self._causal[np.arange(first, self.seen) % size] = causal
        if self._is_viterbi:
            viterbi.extend(
                first,
                self.seen,
                self._slopes,
                history.steps,
                history.work,
                self._scores,
                self._absent,
                self._scratch,
            )
        if self._settings.method == "lag":
            lag = self._settings.lag
            due = [self._refine(n, 1, ranks, period) for n in range(max(first, lag), self.seen)]
            return np.concatenate(due) if due else self._causal[:0]
        held = self.seen - self.given
        return (
            self._refine(self.seen - 1, held - size // 4, ranks, period)
            if held > size - BATCH
            else self._causal[:0]
        )

    def finish(self, ranks: Array, period: float) -> Array:
        return self._refine(self.seen - 1, self.seen - self.given, ranks, period)

    def _refine(self, newest: int, count: int, ranks: Array, period: float) -> Array:
        history, oldest = self._history, self.given
        picks = self._causal.take(range(oldest, oldest + count), 0, mode="wrap")
        own, mean = np.empty((count, PRESENCE + 1)), self._settings.estimator == "mmse"
        for index, rank in enumerate(ranks if count else ()):
            seeds = np.empty(newest + 1 - oldest, np.int64) if self._is_viterbi else _NO_SEEDS
            if self._is_viterbi:
                viterbi.trace_back(
                    newest,
                    index,
                    self._slopes,
                    history.steps,
                    self._scores[index],
                    self._absent[index],
                    self._scratch,
                    seeds,
                )
            smooth(
                newest, oldest, index, mean, seeds, self._slopes, history.steps, history.priors, history.work,
                self._betas, self._scratch, own,
            )  # fmt: skip
            picks[:, : PRESENCE + 1, rank] = own
        if len(ranks) > 1:
            _untangle(picks, 0.6 * period)
        self.given += count
        return picks


@kernel()
def _untangle(picks: Array, least_gap: float) -> None:
    """Each layer was smoothed alone. Where two met on one echo or crossed, drop the less certain."""
    for pick in picks:
        for upper in range(pick.shape[1]):
            for lower in range(upper + 1, pick.shape[1]):
                if pick[SAMPLE, lower] - pick[SAMPLE, upper] < least_gap:
                    weaker = lower if pick[SD, lower] >= pick[SD, upper] else upper
                    pick[SAMPLE, weaker], pick[SD, weaker], pick[PRESENCE, weaker] = np.nan, np.nan, 0.0
