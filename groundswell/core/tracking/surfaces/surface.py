"""Grows one surface through a survey's scores, and learns its polarity, strength and roughness."""

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d

from groundswell.core.traces import Array
from groundswell.core.tracking.chain import transitions
from groundswell.core.tracking.cues.batches import Scorer
from groundswell.core.tracking.fields import N_ROWS, PRESENCE, SAMPLE, TEMPER
from groundswell.core.tracking.settings import TrackSettings
from groundswell.core.tracking.surfaces import growing

_POOLED_WEIGHT = 0.5  # neighbouring traces pool about half of the same evidence
_SETTLING_PASSES = 3
_LEARNT_BIRTH_AND_DEATH = 0.01
_LEAST_DEATH = 0.1  # growth tries every way, so on a milder chain it finds a path through pure noise
_BLOCK_TRACES = 4096
_FAINT = 2.5  # in noise units; a weaker echo is better found with its size fixed
_TRUSTED_SHARE = 0.3


class Surface:
    def __init__(
        self, scorer: Scorer, settings: TrackSettings, graph: sparse.csr_array, gate: tuple[int, int]
    ) -> None:
        self._scorer, self._settings, self._graph, self._gate = scorer, settings, graph, slice(*gate)
        self._edges = (graph.indptr.astype(np.int64), graph.indices.astype(np.int64), graph.data)
        n_samples, model = scorer.raw.shape[1], settings.model
        self._rows, self._scratch = (
            np.zeros((N_ROWS, 1, n_samples), np.float32),
            transitions.new_scratch(n_samples),
        )
        self._step = step = np.zeros(1, transitions.STEP)
        step["either_sign"] = settings.polarity == "free" and scorer.amplitude != 0
        step["first"], step["stop"], step["stride"], step["fresh"] = *gate, 1, -1
        step["amplitude"] = 0 if settings.target == "onset" else scorer.amplitude or -1
        step["reach"] = 2 * scorer.period
        step["birth"], step["death"] = (
            (min(model.birth, 0.01), max(model.death, _LEAST_DEATH * (graph.nnz > 2 * graph.shape[0])))
            if model
            else (_LEARNT_BIRTH_AND_DEATH,) * 2
        )
        # In white noise a layer may be taken up again anywhere. Among other echoes, only close by.
        self._is_white = is_white = (
            scorer.amplitude < 0 and np.median(scorer.curves[TEMPER, self._gate]) > 0.7
        )
        step["far_share"], step["blur"] = (
            (1, 0) if model else (0.1 * (is_white and settings.start is None), 2 * scorer.period)
        )
        step["reach"] *= 1 if is_white else 0.3

    def track(self, scores: Array, start: tuple[int, float] | None) -> Array:
        model, period = self._settings.model, self._scorer.period
        step_sd = model.step_sd if model else max(0.5, period / 10)
        sign = self._polarity(scores, start)
        if sign < 0:
            scores = -scores
        picks = self._grow(scores, start, step_sd)
        if model is None:  # the first growth shows how strong and how rough the surface is
            found = np.flatnonzero(picks[:, PRESENCE] > 0.5)
            strength = scores[found, np.rint(picks[found, SAMPLE]).astype(int)].sum() / max(len(found), 1)
            if faint := self._is_white and len(found) > _TRUSTED_SHARE * len(picks) and 0 < strength < _FAINT:
                self._step["amplitude"] = strength
            starts, others, strides = self._edges
            sample = np.where(picks[:, PRESENCE] > 0.5, picks[:, SAMPLE], np.nan)
            moves = np.abs(np.repeat(sample, np.diff(starts)) - sample[others]) / np.sqrt(strides)
            rough = min(float(np.nanquantile(moves, 0.8)), period / 3) if np.isfinite(moves).any() else 0.0
            if faint or rough > step_sd:
                picks = self._grow(scores, start, max(rough, step_sd))
        return picks

    def _polarity(self, scores: Array, start: tuple[int, float] | None) -> float:
        if self._scorer.amplitude >= 0 or self._settings.polarity != "learn":
            return 1.0
        if start is not None and abs(score := scores[start[0], round(start[1])]) > 1:
            return float(np.sign(score))
        some = scores[:: max(1, len(scores) // 2048), self._gate]
        return 1.0 if (some.max(1) ** 2).sum() >= (some.min(1) ** 2).sum() else -1.0

    def _log_ratios(self, scores: Array) -> Array:
        log_ratios = np.empty_like(scores)
        growing.weigh_all(self._step, scores, self._scorer.curves, self._rows, log_ratios)
        return log_ratios

    def _pooled(self, scores: Array, step_sd: float) -> Array:
        """Each trace's evidence with its neighbours'. Alone, a faint trace would steer growth into noise."""
        near = self._graph.astype(np.float32)
        near.data = (near.data < 2).astype(np.float32)
        near = sparse.diags_array(np.minimum(1, 6 / np.maximum(near.sum(1), 1))) @ near
        weights = np.where(np.diff(self._graph.indptr) > 2, _POOLED_WEIGHT, 1.0).astype(np.float32)
        pooled = np.empty_like(scores)
        for first in range(0, len(pooled), _BLOCK_TRACES):
            block = slice(first, first + _BLOCK_TRACES)
            heard = np.unique(near[block].indices)
            ratios = gaussian_filter1d(
                np.exp(np.clip(self._log_ratios(scores[heard]), -4, 4)), max(step_sd, 0.1), mode="nearest"
            )
            pooled[block] = _POOLED_WEIGHT * (near[block][:, heard] @ np.log(ratios)) + weights[
                block, None
            ] * self._log_ratios(scores[block])
        return pooled

    def _grow(self, scores: Array, start: tuple[int, float] | None, step_sd: float) -> Array:
        evidence = self._pooled(scores, step_sd)
        steps = np.repeat(self._step, 2)
        steps["amplitude"] = 0
        if start is None:
            seed, steps["fresh"][0], steps["far_share"][0] = (
                int(evidence[:, self._gate].max(1).argmax()),
                0.01,
                1,
            )
        else:
            seed, steps["fresh"][0], steps["far_share"][0] = start[0], 0.99, 0
            steps["centre"][0], steps["reach"][0] = start[1], max(2.0, 0.4 * self._scorer.period)
        picks = np.empty((len(scores), PRESENCE + 1))
        growing.grow(
            int(seed), steps, step_sd, self._edges, evidence[:, None, None], self._rows, self._scratch, picks
        )
        for _ in range(_SETTLING_PASSES):
            growing.settle(
                self._step,
                step_sd,
                self._edges,
                scores,
                self._scorer.curves,
                self._rows,
                self._scratch,
                picks.copy(),
                picks,
            )
        return picks
