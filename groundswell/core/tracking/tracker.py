"""The causal tracker: the checked wrapper around the kernels."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from groundswell.core.errors import SettingsError
from groundswell.core.settings import build
from groundswell.core.traces import MAX_SAMPLES, Array
from groundswell.core.tracking import chain, filtering
from groundswell.core.tracking.echoes import BATCH, KnownEcho, LearntEcho, Scorer
from groundswell.core.tracking.fields import N_FIELDS, SAMPLE
from groundswell.core.tracking.scoring import clean
from groundswell.core.tracking.settings import TrackSettings

_N_SLOPES = 33
_WARM_UP_COUNTS = frozenset((1, 2, 3, 4, 8, 16))


class Pick(NamedTuple):
    """One trace's result. Each field has one value a layer; `sample` and `sd` are NaN where it is absent."""

    sample: Array
    sd: Array
    presence: Array


class Tracker:
    """Follows layers trace by trace. The pick for a trace uses no later trace."""

    def __init__(self, n_samples: int, **settings: Any) -> None:
        if not (isinstance(n_samples, int | np.integer) and 1 <= n_samples <= MAX_SAMPLES):
            raise SettingsError(
                f"n_samples must be a whole number from 1 to {MAX_SAMPLES}, not {n_samples!r}"
            )
        self.n_samples = n_samples = int(n_samples)
        self.settings = chosen = build(TrackSettings, settings)
        self.n_traces = 0
        self._window = chosen.gate(n_samples)
        self._scorer = scorer = _choose_scorer(n_samples, chosen)
        polarities = 2 if chosen.polarity == "learn" and scorer.amplitude < 0 else 1
        self._slopes = np.zeros(_N_SLOPES if chosen.motion == "slope" else 1)
        self._layers = np.zeros(chosen.layers, filtering.LAYER)
        self._states = np.zeros((chosen.layers + 1, polarities, len(self._slopes), n_samples), np.float32)
        self._work = np.zeros((1, chosen.layers, 4, polarities, n_samples), np.float32)
        self._steps = np.zeros((1, chosen.layers), chain.STEP)
        self._scratch = chain.new_scratch(n_samples)
        self._picks = np.full((BATCH, N_FIELDS, chosen.layers), np.nan)
        self._strides = np.ones(BATCH)
        self._row = self._batches = 0
        self._start_trace = chosen.start[0] if chosen.start else -1
        self._order = np.arange(chosen.layers)
        self._prepare_layers()

    def _prepare_layers(self) -> None:
        settings, layers, step, model = self.settings, self._layers, self._layers["step"], self.settings.model
        layers["learns"], layers["mean"] = model is None, settings.estimator == "mmse"
        layers["either_sign"], layers["last_sample"] = settings.polarity == "free", np.nan
        layers["waiting"], layers["lost"] = settings.start is not None, 1
        step["amplitude"], step["far_share"], step["positive_share"] = self._scorer.amplitude, 1, 0.5
        step["turn"] = 0.08
        if model is None:
            step["birth"], step["death"], step["jump"], step["fresh"] = 1e-3, 1e-3, 1e-4, 0.01
            layers["step_variance"] = 1
        else:
            step["birth"], step["death"], step["fresh"] = model.birth, model.death, 0.5
            layers["base_step_sd"] = model.step_sd if len(self._slopes) == 1 else 0.25
            layers["step_variance"] = model.step_sd**2
        self._follow_calibration()

    def _follow_calibration(self) -> None:
        scorer, (first, stop), layers = self._scorer, self._window, self._layers
        layers["step"]["first"], layers["step"]["stop"] = max(first, min(scorer.mute, stop - 1)), stop
        layers["period"] = scorer.period
        if len(self._slopes) > 1 and self._batches == 0:
            steepest = max(2.0, scorer.period / 5)
            self._slopes[:] = 0.5 * np.sinh(np.linspace(-1, 1, _N_SLOPES) * np.arcsinh(2 * steepest))

    def set_window(self, window: tuple[int, int] | None) -> None:
        self._window = TrackSettings(window=window).gate(self.n_samples)
        self._follow_calibration()

    def use_pulse(self, pulse: Array) -> None:
        if not isinstance(self._scorer, LearntEcho):
            raise SettingsError("this tracker has a fixed model, so it cannot take another pulse")
        self._scorer.use_pulse(pulse)

    @property
    def posterior(self) -> Array:
        """The probability of each delay after the last trace, (layers, samples)."""
        summed: Array = self._states[:-1].sum((1, 2), dtype=float) / chain.UNIT
        return summed

    def follow(self, sample: float, layer_index: int = 0) -> None:
        if not (0 <= sample < self.n_samples and layer_index < len(self._layers)):
            raise SettingsError(f"cannot follow sample {sample:g} with layer {layer_index}")
        layer = self._layers[layer_index]
        self._layers["waiting"] = False
        layer["anchored"], layer["last_sample"], layer["lost"], layer["seen"], layer["strength"] = (
            True,
            sample,
            0,
            0,
            0,
        )
        step = layer["step"]
        step["fresh"], step["centre"], step["far_share"] = 0.99, sample, 0
        step["reach"] = max(2.0, 0.5 * self._scorer.period)

    def update(self, trace: ArrayLike) -> Pick:
        out = self.update_block(np.asarray(trace)[None])
        return Pick(*out[0, :3])

    def update_block(self, traces: Array, strides: Array | None = None) -> Array:
        scorer, out, done = self._scorer, np.empty((len(traces), N_FIELDS, len(self._layers))), 0
        while done < len(traces):
            row = self._row
            warming = scorer.learns and self._batches == 0
            count = 1 if warming else min(BATCH - row, len(traces) - done)
            if self.n_traces < self._start_trace:
                count = min(count, self._start_trace - self.n_traces)
            scorer.traces[row : row + count] = traces[done : done + count]
            self._strides[row : row + count] = 1 if strides is None else strides[done : done + count]
            if warming:
                live = clean(scorer.traces[row], True)
                scorer.facts[row, -1] = 0
                if live and row + 1 in _WARM_UP_COUNTS:
                    scorer.calibrate(row + 1, 0, self._picks[:, SAMPLE, 0])
                    self._follow_calibration()
            if self.settings.start and self.n_traces == self._start_trace:
                self.follow(self.settings.start[1])
            scorer.score(row, row + count)
            filtering.run_filter(
                scorer.scores,
                scorer.facts,
                row,
                row + count,
                self._strides,
                scorer.temper,
                self._layers,
                self._slopes,
                self._states,
                self._work,
                self._scratch,
                self._picks,
                self._steps,
            )
            out[done : done + count] = self._picks[row : row + count]
            done += count
            self.n_traces += count
            if not warming or live:
                self._row = (row + count) % BATCH
                if self._row == 0 and scorer.learns:
                    scorer.calibrate(BATCH, self._batches, self._picks[:, SAMPLE, 0])
                    self._follow_calibration()
                    self._batches += 1
        return out


def _choose_scorer(n_samples: int, settings: TrackSettings) -> Scorer:
    if settings.model is not None:
        return KnownEcho(n_samples, settings.model, -1 if settings.polarity == "negative" else 1)
    return LearntEcho(n_samples, settings)
