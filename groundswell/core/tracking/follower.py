"""One channel's tracking as a stream. `Tracker`, `track` and the live job all run on this."""

import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.jit import bind
from groundswell.core.traces import Array
from groundswell.core.tracking import chain
from groundswell.core.tracking.echoes import KnownEcho, LearntEcho
from groundswell.core.tracking.evidence import LAYER
from groundswell.core.tracking.fields import N_FIELDS
from groundswell.core.tracking.filtering import BIRTH, DEATH, JUMP, SMOOTH_STEP_PERIODS, run_filter
from groundswell.core.tracking.linking import Linker
from groundswell.core.tracking.onset import Onset
from groundswell.core.tracking.refining import History, Refiner
from groundswell.core.tracking.scorer import Scorer
from groundswell.core.tracking.settings import TrackSettings, checked_wavelet

_N_SLOPES = 33
_TURN = 0.2
_EVEN = np.array([[1.0, 0.0]])
_SMOOTHER_LEASH = 2.0
_MODEL_SLOPE_STEP_SD = 0.25  # what is left of a fixed model's step once the slope carries the rest


def new_scorer(n_samples: int, settings: TrackSettings) -> Scorer:
    if settings.model is not None:
        return KnownEcho(n_samples, settings, settings.model)
    return (Onset if settings.target == "onset" else LearntEcho)(n_samples, settings)


class Follower:
    """`push` returns causal picks. Those that look ahead gather in `refined` for the caller to take."""

    def __init__(self, n_samples: int, settings: TrackSettings, scorer: Scorer | None = None) -> None:
        self.n_samples, self.settings, self.count = n_samples, settings, 0
        self.refined: list[Array] = []
        self._window = settings.gate(n_samples)
        self.scorer = scorer = scorer or new_scorer(n_samples, settings)
        polarities = 2 if settings.polarity == "learn" and scorer.amplitude < 0 else 1
        self._slopes = np.zeros(_N_SLOPES if settings.motion == "slope" else 1)
        shape = (settings.layers, polarities, len(self._slopes), n_samples)
        self._beliefs = np.zeros(shape, np.float32)
        self._scratch = chain.new_scratch(n_samples)
        self.history = History(settings, shape)
        self._refiner = (
            None
            if settings.method == "causal"
            else Refiner(settings, self.history, self._slopes, self._scratch)
        )
        self._linker = Linker(settings.layers, settings.link_gap) if settings.link_gap else None
        self._start = settings.start
        self._calibrations, self._gate = -1, (0, 0, 0.0)
        self._n_layers, self._looks_ahead = settings.layers, settings.looks_ahead
        self._layers = np.zeros(settings.layers, LAYER)
        self._last_picks = np.empty((1, N_FIELDS, settings.layers))
        self._last_pick: Array = self._last_picks[0]
        self._run_filter = bind(
            run_filter, scorer.scores, scorer.facts, scorer.curves, self._layers, self._slopes, self._beliefs,
            self._scratch, self.history.steps, self.history.priors, self.history.work,
            examples=(0, 0, _EVEN, self._last_picks),
        )  # fmt: skip
        self._prepare_layers()

    @property
    def posterior(self) -> Array:
        """The probability of each delay after the last trace, (layers, samples)."""
        summed: Array = self._beliefs.sum((1, 2), dtype=float)[np.argsort(self._layers["rank"])] / chain.UNIT
        return summed

    def _prepare_layers(self) -> None:
        settings, layers, model = self.settings, self._layers, self.settings.model
        step = layers["step"]
        layers["rank"], layers["lost"], layers["last_sample"] = np.arange(len(layers)), 1, np.nan
        layers["learns"], layers["mean"] = model is None, settings.estimator == "mmse"
        layers["either_sign"] = settings.polarity == "free" and settings.target == "peak"
        layers["waiting"] = self._start is not None
        layers["leash"] = _SMOOTHER_LEASH if settings.method in ("smooth", "viterbi") else 0
        step["amplitude"], step["far_share"], step["positive_share"] = self.scorer.amplitude, 1, 0.5
        step["turn"] = _TURN
        if model is None:
            step["birth"], step["death"], step["jump"], step["fresh"] = BIRTH, DEATH, JUMP, 0.01
        else:
            # The linking paper's start: as likely present as not. One that cannot be born is there already.
            step["birth"], step["death"], step["fresh"] = model.birth, model.death, 0.5 if model.birth else 1
            layers["base_step_sd"] = model.step_sd if len(self._slopes) == 1 else _MODEL_SLOPE_STEP_SD
            layers["step_variance"] = model.step_sd**2
        self._follow_calibration()

    def push(self, traces: Array, moves: Array | None = None) -> Array:
        """Picks shaped (traces, field, layers). `moves` has each trace's stride and shift, if not 1 and 0."""
        count, done = len(traces), 0
        picks = np.empty((count, N_FIELDS, self._n_layers))
        moves = _EVEN if moves is None else np.ascontiguousarray(moves, float)
        if count == 1:  # as it is live, where slicing would cost more than the rest
            self._filter(traces, 1, moves, picks)
            return picks
        while done < count:
            stop = min(count, done + self.scorer.room)
            if self._start is not None:
                stop = min(stop, done + max(1, self._start[0] - self.count))
            own_moves = moves if moves is _EVEN else moves[done:stop]
            self._filter(traces[done:stop], stop - done, own_moves, picks[done:stop])
            done = stop
        return picks

    def push_one(self, trace: Array) -> Array:
        """The same for one trace that lies one spacing on: (field, layers)."""
        self._filter(trace, 1, _EVEN, self._last_picks)
        return self._last_pick.copy()

    def _filter(self, traces: Array, count: int, moves: Array, picks: Array) -> None:
        scorer = self.scorer
        row = scorer.load(traces, count)
        if scorer.calibrations != self._calibrations:
            self._follow_calibration()
        if self._start is not None and self.count == self._start[0]:
            self.follow(self._start[1], row=row)
        self._run_filter(row, self.count, moves, picks)
        self.count += count
        if self._looks_ahead:
            self._refine(picks.copy())
        scorer.advance(count)

    def finish(self) -> None:
        """The line has ended: refine all that is left."""
        if self._refiner:
            self._link(self._refiner.finish(self._layers["rank"], self.scorer.period))
        if self._linker:
            self.refined.append(self._linker.finish(self._link_reach()))

    def follow(self, sample: float, rank: int = 0, row: int | None = None) -> None:
        """Put the layer in column `rank` on the echo at `sample`, and keep it there.

        `row` holds the scorer's trace that was pointed at; by default, the last one.
        """
        first, stop = self._window
        if not (first <= sample <= stop - 1 and rank < len(self._layers)):
            raise SettingsError(
                f"choose a sample from {first} to {stop - 1}, and a layer from 0 to {len(self._layers) - 1}"
            )
        self.scorer.unmute(sample)
        self._follow_calibration()
        self._layers["waiting"] &= self._start is None
        self._start = None
        for other in self._layers[1:] if self.count == 0 else self._layers:
            if other["rank"] != rank and abs(other["last_sample"] - sample) < self.scorer.period:
                other["anchored"], other["lost"], other["seen"], other["step"]["fresh"] = False, 1, 0, 0.01
        layer = self._layers[int(np.argmax(self._layers["rank"] == rank))]
        layer["anchored"], layer["last_sample"], layer["trailing"] = True, sample, sample
        layer["waiting"] = layer["lost"] = layer["seen"] = layer["age"] = layer["strength"] = 0
        if self.scorer.learns:
            layer["step_variance"] = (self.scorer.period / 10) ** 2
        step = layer["step"]
        step["fresh"], step["centre"], step["far_share"] = 0.99, sample, 0
        step["reach"], step["positive_share"] = max(2.0, 0.4 * self.scorer.period), 0.5
        # A clear lobe under the pointer fixes the polarity, so a stronger one beside it cannot take over.
        score = self.scorer.rescore(self.scorer.row - 1 if row is None else row)[round(sample)]
        if abs(score) > 1 and self._beliefs.shape[1] == 2:
            step["positive_share"] = score > 0

    def set_window(self, window: tuple[int, int] | None) -> None:
        self._window = first, stop = TrackSettings(window=window).gate(self.n_samples)
        self._forget((self._layers["last_sample"] < first) | (self._layers["last_sample"] >= stop))
        self._follow_calibration()

    def _forget(self, chosen: Array) -> None:
        """These layers start afresh."""
        layers, step = self._layers, self._layers["step"]
        for field in ("anchored", "waiting", "seen", "strength"):
            layers[field][chosen] = 0
        layers["last_sample"][chosen], layers["lost"][chosen] = np.nan, 1
        step["fresh"][chosen], step["far_share"][chosen], step["positive_share"][chosen] = 0.01, 1, 0.5

    def use_pulse(self, pulse: Array) -> None:
        if not isinstance(self.scorer, LearntEcho):
            raise SettingsError(
                "only a tracker that learns its pulse can take another; this has a model or an onset"
            )
        self.scorer.use_pulse(
            np.array(checked_wavelet("pulse", np.append(pulse, [0] * (1 - len(pulse) % 2))))
        )
        self._follow_calibration()

    def _follow_calibration(self) -> None:
        scorer, (first, stop), layers = self.scorer, self._window, self._layers
        if self.settings.window is not None or stop < self.n_samples:
            scorer.unmute(
                stop - scorer.period
            )  # a window that holds little else is meant for the first arrival
        gate = (max(first, min(scorer.mute, stop - 1)), stop, scorer.period)
        if gate != self._gate:
            layers["step"]["first"], layers["step"]["stop"], layers["period"] = self._gate = gate
            self._forget(layers["last_sample"] < scorer.mute - scorer.period / 2)  # it was the direct wave
        self._calibrations = scorer.calibrations
        if scorer.learns and (scorer.batches == 0 or self.count == 0):
            layers["step_variance"][layers["seen"] == 0] = (scorer.period * SMOOTH_STEP_PERIODS) ** 2
        if len(self._slopes) > 1 and (scorer.batches == 0 or self.count == 0):
            model = self.settings.model
            steepest = max(2.0, scorer.period / 5) if model is None else 1.5 * max(1.0, model.step_sd)
            self._slopes[:] = 0.5 * np.sinh(np.linspace(-1, 1, len(self._slopes)) * np.arcsinh(2 * steepest))

    def _refine(self, causal: Array) -> None:
        self._link(
            self._refiner.add(causal, self._layers["rank"], self.scorer.period) if self._refiner else causal
        )

    def _link(self, picks: Array) -> None:
        if self._linker:
            picks = self._linker.add(picks, self._link_reach())
        if len(picks):
            self.refined.append(picks)

    def _link_reach(self) -> float:
        model = self.settings.model
        return max(2.0, 0.3 * self.scorer.period, 3 * model.step_sd if model else 0.0)
