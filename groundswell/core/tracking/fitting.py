"""Re-estimates the paper's model from a whole line, by expectation-maximisation."""

from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike
from scipy.ndimage import correlate1d
from scipy.optimize import brentq
from scipy.special import ndtr

from groundswell.core.errors import SettingsError
from groundswell.core.settings import build
from groundswell.core.traces import Array
from groundswell.core.tracking.chain.transitions import UNIT
from groundswell.core.tracking.fields import BATCH, DELAY_PRIOR, LIKELIHOOD, PRESENCE, SAMPLE
from groundswell.core.tracking.follower import Follower
from groundswell.core.tracking.settings import TrackModel, TrackSettings
from groundswell.core.tracking.tracker import checked_traces

_ITERATIONS = 12
_SETTLED_CHANGE = 2e-3
_LEAST_CHANCE = 1e-6
_LEAST_STEP_SD = 0.15


def fit_model(samples: ArrayLike, **settings: object) -> TrackModel:
    """The model of one layer that best explains `samples`, starting from `model` or else from a learnt track.

    The model has one echo in white noise, so on field data give a `window` that holds only the layer.
    """
    model = fitted(
        checked_traces("samples", samples, "traces, samples"), build(TrackSettings, settings)
    ).model
    assert model is not None
    return model


def fitted(traces: Array, settings: TrackSettings, iterations: int = _ITERATIONS) -> TrackSettings:
    if len(traces) < 2:
        raise SettingsError("fitting a model needs at least two traces")
    plain = TrackSettings(method="smooth", window=settings.window, model=settings.model)
    if plain.model is None:
        plain = _first_guess(
            traces, replace(settings, method="causal", layers=1, link_gap=0, through=(), absent=())
        )
    for _ in range(iterations):
        old, new = plain.model, _expect(traces, plain).maximise(plain)
        assert old is not None
        plain = replace(plain, model=new)
        before, after = np.array(
            [(m.step_sd, m.noise_sd, np.linalg.norm(m.wavelet), m.death) for m in (old, new)]
        )
        if np.allclose(before, after, rtol=_SETTLED_CHANGE, atol=_LEAST_CHANCE):
            break
    return replace(settings, model=plain.model, window=plain.window, fit=False)


def _first_guess(traces: Array, settings: TrackSettings) -> TrackSettings:
    follower = Follower(traces.shape[1], settings)
    picked = follower.push(traces[: 1 << 14])[:, SAMPLE, 0]
    half = min(round(1.1 * follower.scorer.period), (traces.shape[1] - 1) // 2)
    found = np.flatnonzero((picked >= half) & (picked <= traces.shape[1] - 1 - half))
    if len(found) < 4:
        raise SettingsError("no layer was found to fit a model to; give a rough model or a window")
    echoes = traces[found[:, None], np.rint(picked[found]).astype(int)[:, None] + np.arange(-half, half + 1)]
    wavelet = np.nan_to_num(echoes.astype(float)).mean(0)
    noise_sd = max(float(np.nanstd(echoes - wavelet)), 1e-3 * float(np.abs(wavelet).max()))
    step_sd = max(0.5, 1.48 * float(np.median(np.abs(np.diff(picked[found])))))
    window = settings.window or (
        follower.scorer.mute + half * bool(follower.scorer.mute),
        traces.shape[1] - 1,
    )
    return TrackSettings(
        method="smooth", window=window, model=TrackModel(tuple(wavelet), noise_sd, step_sd, 0.01, 0.01)
    )


def _step_chances(step_sd: float, half: int) -> Array:
    return np.asarray(np.diff(ndtr((np.arange(-half, half + 2) - 0.5) / max(step_sd, 1e-9))))


@dataclass
class _Totals:
    """Expected counts and sums under the smoothed posterior."""

    echo: Array
    present: float = 0
    energy: float = 0
    cells: float = 0
    births: float = 0
    stayed_absent: float = 0
    deaths: float = 0
    steps: float = 0
    squared_steps: float = 0

    def maximise(self, settings: TrackSettings) -> TrackModel:
        old = settings.model
        assert old is not None
        if self.present < 1 or not self.echo.any():
            raise SettingsError("no layer was found to fit a model to; give a better model or a window")
        wavelet = self.echo / self.present
        variance = max(self.energy - self.present * float(wavelet @ wavelet), 1e-6 * self.energy) / self.cells
        wanted = self.squared_steps / max(self.steps, 1e-9)

        def excess(step_sd: float) -> float:
            half = int(6 * step_sd) + 1
            return float(_step_chances(step_sd, half) @ np.arange(-half, half + 1) ** 2 - wanted)

        step_sd = (
            brentq(excess, _LEAST_STEP_SD, 1 + 2 * wanted**0.5)
            if excess(_LEAST_STEP_SD) < 0
            else _LEAST_STEP_SD
        )
        birth = (
            self.births / (self.births + self.stayed_absent)
            if self.births + self.stayed_absent > 1
            else old.birth
        )
        death = self.deaths / max(self.deaths + self.steps, 1e-9)
        return TrackModel(
            tuple(wavelet), variance**0.5, step_sd, *np.clip([birth, death], _LEAST_CHANCE, 1 - _LEAST_CHANCE)
        )


def _expect(traces: Array, settings: TrackSettings) -> _Totals:
    """Run the smoother, and read each block's posteriors from its history before they are overwritten."""
    model = settings.model
    assert model is not None
    follower, totals = Follower(traces.shape[1], settings), _Totals(np.zeros(len(model.wavelet)))
    history, (first, stop) = follower.history, settings.gate(traces.shape[1])
    half, reach = int(6 * model.step_sd) + 1, len(model.wavelet) // 2
    band = _step_chances(model.step_sd, half) * (1 - model.death)
    given, last = 0, np.zeros((0, stop - first))
    for top in (*range(0, len(traces), BATCH), None):
        follower.finish() if top is None else follower.push(traces[top : top + BATCH])
        if not (follower.refined and len(picks := follower.refined.pop())):
            continue
        slots = np.arange(given, given + len(picks)) % len(history.steps)
        steps, rows = history.steps[slots, 0], history.work[slots, 0, :, 0, first:stop].astype(float)
        prior = history.priors[slots, 0, 0, 0, first:stop] / UNIT + 1e-300
        presence, absent_prior = picks[:, PRESENCE, 0], steps["absent_prior"] / UNIT
        smoothed = rows[:, DELAY_PRIOR] * rows[:, LIKELIHOOD]
        smoothed *= (presence / smoothed.sum(1))[:, None]
        filtered = prior * rows[:, LIKELIHOOD]
        filtered /= (filtered.sum(1) + absent_prior * steps["absent_likelihood"])[:, None]

        # A transition's posterior is: filtered before * its chance * smoothed after / predicted after.
        before, later = np.vstack([last, filtered[:-1]]), slice(1 - len(last), None)
        gain, absent_gain = (smoothed / prior)[later], ((1 - presence) / (absent_prior + 1e-300))[later]
        was_present = np.minimum(before.sum(1), 1)
        totals.births += model.birth * float((1 - was_present) @ gain.mean(1))
        totals.stayed_absent += (1 - model.birth) * float((1 - was_present) @ absent_gain)
        totals.deaths += model.death * float(was_present @ absent_gain)
        totals.steps += float((correlate1d(before, band, mode="constant") * gain).sum())
        totals.squared_steps += float(
            (correlate1d(before, band * np.arange(-half, half + 1) ** 2, mode="constant") * gain).sum()
        )

        block = np.nan_to_num(traces[given : given + len(picks)].astype(float), posinf=0, neginf=0)
        near = np.pad(block, ((0, 0), (reach, reach)))[:, first : stop + 2 * reach]
        totals.echo += [np.vdot(smoothed, near[:, k : k + stop - first]) for k in range(2 * reach + 1)]
        totals.present += float(presence.sum())
        totals.energy += float(np.vdot(near, near))
        totals.cells += block[:, max(0, first - reach) : stop + reach].size
        given, last = given + len(picks), filtered[-1:]
    return totals
