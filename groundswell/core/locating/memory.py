"""Carries what the shots say of the source, the cables and the water on to the next.

Three memories fade at different rates, and the one that has predicted best is used. The shortest holds
nothing, so a source that changes on every shot is simply fitted afresh.
"""

import numpy as np

from groundswell.core.locating.fitting import LASTING_BLOCK, Fit, balanced_inverse, weighed
from groundswell.core.locating.problem import Recalled
from groundswell.core.locating.unknowns import LASTING, N_UNKNOWNS, Part
from groundswell.core.traces import Array

_KEPT = np.array([0.0, 0.7, 0.95])  # from one shot to the next
# An error that repeats is counted this many times over, so that all shots together make little of it.
_REPEATS = 3 / (1 - _KEPT[-1])
_SCORE_KEPT, _MOST_SCORE, _CHANGE = 0.9, 6.0, 12.0
_ALIKE_SDS = 3.0
_EVERYTHING = Part.FIELD | Part.RESPONSE | Part.TRIGGER | Part.WATER | Part.FEATHER | Part.TOW
_PASSING = np.setdiff1d(np.arange(N_UNKNOWNS), LASTING)


class Memory:
    """`repeating` is the share of the channels' scatter that is the same from shot to shot.

    `repeating_noise` is that share of their noise, as when echoes or a ship's own sound follow the trigger.
    """

    def __init__(self) -> None:
        self._normals = np.zeros((len(_KEPT), len(LASTING), len(LASTING)))
        self._pulls, self._scores = np.zeros((len(_KEPT), len(LASTING))), np.zeros(len(_KEPT))
        self._gains = np.zeros(len(_KEPT))
        self._residual_s = np.empty(0)
        self._alike = self._power = 0.0
        self._noise_sds = np.empty(0)
        self.repeating, self.repeating_noise = 1.0, 0.0

    def recall(self, fit: Fit) -> Recalled | None:
        """What to add to this shot, if it agrees with those before."""
        self._gains = np.zeros(len(_KEPT))
        if not self._normals.any():
            return None
        normal, pull = _lasting(fit, fit.shot_normal, fit.shot_gradient)
        guess, sd = fit.guess[LASTING], fit.problem.prior(_EVERYTHING, fit.guess)[1][LASTING]
        # Log evidence about the guess, with this shot and without it, in units of the prior's deviations.
        normals = np.concatenate([self._normals + normal, self._normals]) * np.outer(sd, sd) + np.eye(len(sd))
        pulls = self._pulls - self._normals @ guess
        pulls = np.concatenate([pulls + pull, pulls]) * sd - guess / np.where(sd > 0, sd, np.inf)
        inverses = balanced_inverse(normals)
        evidence = np.einsum("mi,mij,mj->m", pulls, inverses, pulls) + np.linalg.slogdet(inverses)[1]
        predicted = (evidence[: len(_KEPT)] - evidence[len(_KEPT) :]) / 2
        self._gains = predicted - predicted[0]
        best = int(np.argmax(np.where(self._gains < -_CHANGE, -np.inf, self._scores + self._gains)))
        return Recalled(self._normals[best], self._pulls[best]) if best else None

    def learn(self, fit: Fit, channels: Array, n_channels: int) -> None:
        """Take in the fit that `recall` last saw. Its rows are those `channels`."""
        self._compare(fit, channels, n_channels)
        self._compare_noise(fit, channels, n_channels)
        timing, scatter = fit.timing, fit.scatter
        repeats = 1 + (_REPEATS - 1) * self.repeating
        weights = fit.weights / (1 + fit.weights * (repeats - 1) * scatter.own_s**2)
        design, trust = timing.design @ fit.basis.T, 1 / (1 + (_REPEATS - 1) * timing.misfit_share)
        together_s = None if scatter.together_s is None else np.sqrt(_REPEATS) * scatter.together_s
        pulls = weighed(design, weights, together_s)
        normal, pull = _lasting(
            fit,
            design.T @ pulls + trust * fit.basis @ timing.shape_normal @ fit.basis.T,
            timing.shift_s @ pulls + trust * fit.basis @ timing.shape_gradient,
        )
        news = 1 / (1 + (_REPEATS - 1) * self.repeating_noise)
        normal, pull, kept = news * normal, news * pull, self._gains >= -_CHANGE
        self._normals = _KEPT[:, None, None] * (kept[:, None, None] * self._normals + normal)
        self._pulls = _KEPT[:, None] * (kept[:, None] * self._pulls + pull + normal @ fit.guess[LASTING])
        scores = _SCORE_KEPT * self._scores + self._gains
        self._scores = np.maximum(scores - scores.max(), -_MOST_SCORE)

    def _compare(self, fit: Fit, channels: Array, n_channels: int) -> None:
        """Noise is mostly new on every shot, so what two shots' residuals share is scatter that repeats."""
        timing, scatter_s = fit.timing, fit.scatter.total_s
        residual_s = np.zeros(n_channels)
        if scatter_s:
            share = fit.trust
            noisy = 1 / (1 + timing.precision * scatter_s**2)
            residual_s[channels] = timing.shift_s * share * (1 - noisy)
            if len(self._residual_s) == n_channels and self._residual_s.any():
                noise = np.sum((share * scatter_s) ** 2 * noisy * (1 - noisy))
                self._alike = _SCORE_KEPT * self._alike + float(residual_s @ self._residual_s)
                self._power = _SCORE_KEPT * self._power + float(residual_s @ residual_s - noise)
                self.repeating = float(np.clip(self._alike / self._power, 0, 1)) if self._power > 0 else 1.0
        self._residual_s = residual_s

    def _compare_noise(self, fit: Fit, channels: Array, n_channels: int) -> None:
        """With no scatter the residuals are noise, and only a likeness far beyond chance counts."""
        sds, last, self.repeating_noise = np.zeros(n_channels), self._noise_sds, 0.0
        if not fit.scatter.total_s:
            sds[channels] = fit.timing.shift_s * np.sqrt(fit.weights)
        if len(last) == n_channels and sds @ last > _ALIKE_SDS * np.linalg.norm(sds * last):
            self.repeating_noise = float(sds @ last / np.linalg.norm(sds) / np.linalg.norm(last))
        self._noise_sds = sds


def _lasting(fit: Fit, normal: Array, gradient: Array) -> tuple[Array, Array]:
    """One shot's normal equations with the unknowns that are its own integrated out."""
    own = _PASSING[fit.prior_sd[_PASSING] > 0]
    block = own[:, None], own
    inverse = balanced_inverse(normal[block] + np.diag(fit.prior_sd[own] ** -2))
    follows = normal[LASTING[:, None], own] @ inverse
    pull = gradient[own] + (fit.gradient - fit.shot_gradient)[own]
    return normal[LASTING_BLOCK] - follows @ normal[own[:, None], LASTING], gradient[LASTING] - follows @ pull
