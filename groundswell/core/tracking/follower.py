"""One channel's tracking as a stream. `Tracker`, `track` and the live job all run on this."""

from typing import NamedTuple

import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.jit import bind
from groundswell.core.traces import Array
from groundswell.core.tracking import steering
from groundswell.core.tracking.chain import transitions
from groundswell.core.tracking.chain.linking import Linker
from groundswell.core.tracking.chain.refining import History, Refiner
from groundswell.core.tracking.cues import design
from groundswell.core.tracking.cues.batches import Scorer
from groundswell.core.tracking.cues.describing import Describer, live_describer
from groundswell.core.tracking.cues.echoes import KnownEcho, LearntEcho
from groundswell.core.tracking.cues.general import RATIO
from groundswell.core.tracking.cues.layer import AT_FIRST, LAYER
from groundswell.core.tracking.cues.lessons import lesson_of
from groundswell.core.tracking.cues.weighing import READING, weighing
from groundswell.core.tracking.fields import N_FIELDS
from groundswell.core.tracking.filtering import SMOOTH_STEP_PERIODS, run_filter
from groundswell.core.tracking.footprint import state_shape
from groundswell.core.tracking.settings import TrackSettings, checked_wavelet

_TURN = 0.2
_STIR_PERIODS = 0.15  # by which a trace stirs before the onset that the network was taught
_LIGHT_LEARNS_EVERY = 4  # batches
_EVEN = np.array([[1.0, 0.0]])
_MODEL_SLOPE_STEP_SD = 0.25  # what is left of a fixed model's step once the slope carries the rest


class _Click(NamedTuple):
    """It waits for the next trace."""

    sample: float
    is_late: bool  # a live one was made some traces ago, so it is rough


def new_scorer(n_samples: int, settings: TrackSettings) -> Scorer:
    if settings.model is not None:
        return KnownEcho(n_samples, settings, settings.model)
    return LearntEcho(n_samples, settings)


class Follower:
    """`push` returns causal picks. Those that look ahead gather in `refined` for the caller to take."""

    def __init__(
        self,
        n_samples: int,
        settings: TrackSettings,
        scorer: Scorer | None = None,
        describer: Describer | None = None,
    ) -> None:
        self.n_samples, self.settings, self.count = n_samples, settings, 0
        self.refined: list[Array] = []
        self._window, shape = settings.gate(n_samples), state_shape(n_samples, settings)
        self.scorer = scorer = scorer or new_scorer(n_samples, settings)
        scorer.learns_every = _LIGHT_LEARNS_EVERY if settings.cues == "light" else 1
        self._describer = describer or live_describer(scorer, settings.cues == "light")
        self._slopes = np.zeros(shape[2])
        self._beliefs = np.zeros(shape, np.float32)
        self._general = np.zeros((settings.layers, 2, n_samples), np.float32)
        self._scratch = transitions.new_scratch(n_samples)
        self.history = History(settings, shape)
        self._refiner = (
            None
            if settings.method == "causal"
            else Refiner(settings, self.history, self._slopes, self._scratch)
        )
        self._linker = Linker(settings.layers, settings.link_gap) if settings.link_gap else None
        self._start = settings.start
        self._clicks: dict[int, _Click] = {}  # by rank
        self._calibrations, self._gate = -1, (0, 0, 0.0, 0.0)
        self._asked: object = None
        self._n_layers, self._looks_ahead = settings.layers, settings.looks_ahead
        self.layers = np.zeros(settings.layers, LAYER)
        self.reading = np.zeros(1, READING)
        self.reading["surface"] = np.nan
        self._last_picks = np.empty((1, N_FIELDS, settings.layers))
        self._last_pick: Array = self._last_picks[0]
        self._bind_filter()
        self._prepare_layers()

    @property
    def posterior(self) -> Array:
        """The probability of each delay after the last trace, (layers, samples)."""
        summed: Array = self._beliefs.sum((1, 2), dtype=float)[np.argsort(self.layers["rank"])]
        return summed / transitions.UNIT

    @property
    def general_evidence(self) -> Array:
        """The network's log likelihood ratios for the first layer, on the last trace."""
        return self._general[0, RATIO]  # type: ignore[no-any-return]

    def _bind_filter(self) -> None:
        scorer, history = self.scorer, self.history
        self._described = described = self._describer.described
        self.reading["cell_samples"] = self._describer.cell_samples
        self._run_filter = bind(
            run_filter, scorer.scores, scorer.facts, scorer.curves, self.reading, described,
            np.zeros((3, described.shape[2]), np.float32), self._general, self.layers, self._slopes,
            self._beliefs, self._scratch, history.steps, history.priors, history.work,
            examples=(0, 0, True, _EVEN, self._last_picks),
        )  # fmt: skip

    def compile_filter(self) -> None:
        self._run_filter(0, 0, False, _EVEN, self._last_picks[:0])

    def _prepare_layers(self) -> None:
        settings, layers, model = self.settings, self.layers, self.settings.model
        step = layers["step"]
        layers["rank"], layers["lost"] = np.arange(len(layers)), 1
        layers["last_sample"] = layers["home"] = layers["pin"] = np.nan
        layers["learns"], layers["mean"] = model is None, settings.estimator == "mmse"
        layers["barred"] = self._start is not None
        step["far_share"], step["positive_share"], step["turn"] = 1, 0.5, _TURN
        if model is None:
            step["fresh"], step["supported"] = AT_FIRST, True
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
        if self._start is not None and self.count == self._start[0]:
            self.follow(self._start[1], is_late=False)
        row = scorer.load(traces, count)
        if scorer.calibrations != self._calibrations:
            self._follow_calibration()
        is_described = scorer.learns and self._describer.describe(row, count, bool(self._clicks))
        if self._clicks:
            self._take_clicks(row)
        self._run_filter(row, self.count, is_described, moves, picks)
        self.count += count
        if self._looks_ahead:
            self._refine(picks.copy())
        scorer.advance(count)
        if scorer.calibrations != self._calibrations:
            self._follow_calibration()

    def finish(self) -> None:
        """The line has ended: refine all that is left."""
        if self._refiner:
            self._link(self._refiner.finish(self.layers["rank"], self.scorer.period))
        if self._linker:
            self.refined.append(self._linker.finish(self._link_reach()))

    def follow(self, sample: float, rank: int = 0, is_late: bool = True) -> None:
        """From the next trace, put the layer in column `rank` on the echo at `sample`, and keep it there."""
        first, stop = self._window
        if not (first <= sample <= stop - 1 and rank < len(self.layers)):
            raise SettingsError(
                f"choose a sample from {first} to {stop - 1}, and a layer from 0 to {len(self.layers) - 1}"
            )
        self._stop_waiting()
        self._clicks[rank] = _Click(sample, is_late)
        self.unmute(sample)

    def _take_clicks(self, row: int) -> None:
        for rank, (sample, is_late) in self._clicks.items():
            described = self._described[min(row, len(self._described) - 1)]
            lesson = lesson_of(sample, self.scorer, self.scorer.rows[:, row], self.reading, described[None])
            if is_late:
                lesson = lesson._replace(offset=0.0)
            steering.teach(self.layers, rank, lesson)
            steering.restart(self.layers, rank, lesson)
        self._clicks.clear()

    def release(self, rank: int) -> None:
        """Back to automatic, for the layer in column `rank`."""
        if rank >= len(self.layers):
            raise SettingsError(f"choose a layer from 0 to {len(self.layers) - 1}")
        self._clicks.pop(rank, None)
        self._stop_waiting()
        steering.release(self.layers, rank)

    def _stop_waiting(self) -> None:
        self.layers["barred"] &= self._start is None
        self._start = None

    def unmute(self, sample: float) -> None:
        self.scorer.unmute(sample)
        self._follow_calibration()

    def rule_out_direct_wave(self) -> None:
        """The record begins long after the pulse was sent."""
        if isinstance(self.scorer, LearntEcho) and self.settings.direct_wave == "auto":
            self.scorer.forget_direct_wave()
            self._follow_calibration()

    def set_window(self, window: tuple[int, int] | None) -> None:
        self._window = first, stop = TrackSettings(window=window).gate(self.n_samples)
        steering.forget(
            self.layers, (self.layers["last_sample"] < first) | (self.layers["last_sample"] >= stop)
        )
        self._follow_calibration()

    def use_pulse(self, pulse: Array) -> None:
        if not (isinstance(self.scorer, LearntEcho) and self.scorer.has_lobes):
            raise SettingsError(
                "only a tracker that learns its pulse can take another; "
                "this has a model, an onset or one-sided data"
            )
        self.scorer.use_pulse(
            np.array(checked_wavelet("pulse", np.append(pulse, [0] * (1 - len(pulse) % 2))))
        )
        self._follow_calibration()

    def _follow_calibration(self) -> None:
        scorer, (first, stop), layers = self.scorer, self._window, self.layers
        self._describer.follow_scale()
        if self._describer.described is not self._described:
            self._bind_filter()
        if self.settings.window is not None or stop < self.n_samples:
            # A window that holds little else is meant for the first arrival.
            scorer.unmute(stop - scorer.period)
        gate = (max(first, min(scorer.mute, stop - 1)), stop, scorer.period, scorer.amplitude)
        if gate != self._gate:
            step, self._gate = layers["step"], gate
            layers["gate"], layers["period"], step["amplitude"] = gate[:2], *gate[2:]
            step["either_sign"] = self.settings.polarity == "free" and scorer.amplitude != 0
            was_the_direct_wave = layers["last_sample"] < scorer.mute - scorer.period / 2
            steering.forget(layers, was_the_direct_wave)
        self._calibrations = scorer.calibrations
        if isinstance(scorer, LearntEcho) and self._asked != (asked := (scorer.question, scorer.signal)):
            self._asked = question, signal = asked
            light, smoothed = self.settings.cues == "light", self.settings.method in ("smooth", "viterbi")
            for name, value in weighing(scorer.has_lobes, light, smoothed)._asdict().items():
                self.reading[name] = value
            self.reading["question"] = question
            self.reading["offset_periods"] = -_STIR_PERIODS * (self.settings.target == "onset")
            self.reading["times_surface"] = signal.one_sided and question == design.UNDER_SURFACE
        if scorer.learns and (scorer.batches == 0 or self.count == 0):
            layers["step_variance"][layers["seen"] == 0] = (scorer.period * SMOOTH_STEP_PERIODS) ** 2
        if len(self._slopes) > 1 and (scorer.batches == 0 or self.count == 0):
            model = self.settings.model
            steepest = max(2.0, scorer.period / 5) if model is None else 1.5 * max(1.0, model.step_sd)
            self._slopes[:] = 0.5 * np.sinh(np.linspace(-1, 1, len(self._slopes)) * np.arcsinh(2 * steepest))

    def _refine(self, causal: Array) -> None:
        self._link(
            self._refiner.add(causal, self.layers["rank"], self.scorer.period) if self._refiner else causal
        )

    def _link(self, picks: Array) -> None:
        if self._linker:
            picks = self._linker.add(picks, self._link_reach())
        if len(picks):
            self.refined.append(picks)

    def _link_reach(self) -> float:
        model = self.settings.model
        return max(2.0, 0.3 * self.scorer.period, 3 * model.step_sd if model else 0.0)
