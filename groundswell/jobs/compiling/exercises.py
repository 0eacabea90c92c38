"""Small made-up work that calls each kernel of a method. Each imports its method only when it runs."""

import tempfile
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from groundswell.core.deconvolution.settings import DeconvolveSettings
from groundswell.core.locating.settings import LocateSettings
from groundswell.core.positions import LeverArm
from groundswell.core.traces import Array, LineInfo, TraceBlock, blank_headers
from groundswell.core.tracking.recognition.pulse import PulseEstimate, ricker
from groundswell.core.tracking.settings import TrackSettings
from groundswell.jobs.choice import job_for
from groundswell.settings.tables import Settings

_TRACES, _SAMPLES = 70, 256
_INFO = LineInfo("exercise", _SAMPLES, "float32", 1e-10)

Work = Callable[[Any], None]


class Exercise(NamedTuple):
    """`whole(given)` calls every kernel. `parts`, longest first, share none, and compile side by side."""

    name: str
    whole: Work
    given: Hashable = None
    parts: tuple[Work, ...] = ()


def for_job(settings: Settings, kind: str | None = None) -> list[Exercise]:
    """For lines of `kind`, or of the kind that the settings are for. Live results need only the first."""
    for_shots = settings.input.kind == "shots" or settings.locate != LocateSettings()
    if kind == "shots" or (kind is None and for_shots):
        return [_LOCATING]
    whole = replace(settings.track, window=None, start=None, fit=False, through=(), absent=())
    live = _tracking(whole.live())
    if settings.antenna.has_arm:
        live = live._replace(whole=_track_and_move, parts=(*live.parts, _move))
    return [live, *([_tracking(whole)] if whole.needs_whole_line else [])]


def for_stages(settings: Settings) -> list[Exercise]:
    offered = (
        (settings.denoise.live, Exercise("denoising", _denoise, settings.denoise.method)),
        (settings.deconvolve.live, for_deconvolving(settings.deconvolve)),
        (settings.migrate.live, _MIGRATING),
    )
    return [exercise for is_live, exercise in offered if is_live]


def for_deconvolving(settings: DeconvolveSettings) -> Exercise:
    return Exercise("deconvolution", _deconvolve, settings.sampler)


def for_everything(settings: Settings) -> list[Exercise]:
    tracks = (TrackSettings(method="lag", link_gap=8), *map(_by_method, ("smooth", "viterbi")))
    return [
        *for_job(settings, "profile"),
        Exercise("tracking", _move),
        _LOCATING,
        *(Exercise("deconvolution", _deconvolve, sampler) for sampler in ("fast", "paper")),
        Exercise("denoising", _denoise, settings.denoise.method),
        _MIGRATING,
        Exercise("review", _read),
        *(Exercise("smoothing", _track, track) for track in tracks),
    ]


def _by_method(method: Any) -> TrackSettings:
    return TrackSettings(method=method)


def _tracking(track: TrackSettings) -> Exercise:
    if track.needs_whole_line:
        return Exercise("smoothing", _track, track)
    return Exercise("tracking", _track, track, (_filter, _score, _describe, _learn, _measure, _write))


def _section() -> Array:
    samples = np.random.default_rng(0).normal(0, 0.05, (_TRACES, _SAMPLES)).astype(np.float32)
    samples[:, 10:41] += 10 * ricker(14, 15)
    samples[:, 100:131] += ricker(14, 15)
    return samples


def _track(track: TrackSettings) -> None:
    with tempfile.TemporaryDirectory() as folder:
        job = job_for(_INFO, Settings(track=track), Path(folder), lambda _: None)
        job.process(TraceBlock(0, _section(), blank_headers(0, _TRACES)))
        job.finish()


def _move(_: object) -> None:
    LeverArm(Settings().antenna, 1).moved(blank_headers(0, 1))


def _track_and_move(track: TrackSettings) -> None:
    _track(track)
    _move(track)


def _filter(track: TrackSettings) -> None:
    from groundswell.core.tracking.follower import Follower

    Follower(_SAMPLES, track).compile_filter()


def _score(track: TrackSettings) -> None:
    from groundswell.core.tracking.follower import new_scorer

    new_scorer(_SAMPLES, track).rows_of(_section()[0])


def _describe(track: TrackSettings) -> None:
    from groundswell.core.tracking.cues.design import N_OUTPUTS
    from groundswell.core.tracking.cues.network import Network

    if track.model is None:
        network = Network(_SAMPLES, 1.0, False)
        network.describe(_section()[0], np.zeros((N_OUTPUTS, network.n_cells), np.float32))


def _learn(track: TrackSettings) -> None:
    from groundswell.core.tracking.cues import noise

    if track.model is None:
        levels, curves = np.zeros((2, 2, _SAMPLES), np.float32)
        noise.blend_levels(_section(), 1.0, levels)
        noise.noise_profile(levels, 0, 14.0, _TRACES, curves[0], curves[1])
        PulseEstimate(_SAMPLES).learn_shape(_section(), np.full(_TRACES, np.nan))


def _measure(_: TrackSettings) -> None:
    from groundswell.core.tracking.fields import N_FIELDS
    from groundswell.core.tracking.measures.alarms import Watch
    from groundswell.core.tracking.measures.odometer import Odometer
    from groundswell.core.tracking.measures.rows import RowMaker

    settings, headers = Settings(), blank_headers(0, 1)
    moves = Odometer(_INFO, None).moves(headers)
    rows = RowMaker(_INFO, settings.depth, 1).rows(headers, moves, np.zeros((1, N_FIELDS, 1)))
    Watch(settings.alarms, 1).changes(rows)


def _write(_: TrackSettings) -> None:
    from groundswell.store.tables.number_table import format_rows

    format_rows(np.zeros((1, 1)), np.array([0]))


def _read(_: None) -> None:
    from groundswell.store.tables.number_reading import parse_rows

    parse_rows(b"0\n", 1)


def _locate(_: None) -> None:
    from groundswell.jobs.shots.job import warm_up_shots

    warm_up_shots(Settings())


def _denoise(method: Any) -> None:
    from groundswell.core.denoising.section import Denoiser
    from groundswell.core.denoising.settings import DenoiseSettings

    noise = np.random.default_rng(0).normal(size=(64, 64))
    Denoiser(noise, DenoiseSettings(method)).apply(noise)


def _deconvolve(sampler: Any) -> None:
    from groundswell.core.deconvolution.line import RunningDeconvolver

    deconvolver = RunningDeconvolver(DeconvolveSettings(sampler=sampler, iterations=8))
    for _ in range(2):  # the first learns the pulse, and the second uses it
        deconvolver.update(_section()[:1, :64])


def _migrate(_: None) -> None:
    from groundswell.core.migration.gather import Gather
    from groundswell.core.migration.migrator import Migrator
    from groundswell.core.migration.plan import make_plan
    from groundswell.core.migration.settings import MigrateSettings

    gather = Gather(np.eye(2, 64), np.eye(2, 3), np.zeros(2), 0.004)
    migrator = Migrator(make_plan(MigrateSettings(), 1500.0, gather))
    migrator.add(migrator.new_image(), gather, np.zeros(3))


_LOCATING, _MIGRATING = Exercise("locating", _locate), Exercise("migration", _migrate)
