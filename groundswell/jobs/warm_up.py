"""Compiles or loads the kernels, so that the first trace does not wait for them."""

import tempfile
from functools import lru_cache
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from groundswell.core.locating.settings import LocateSettings
from groundswell.core.positions import LeverArm
from groundswell.core.traces import LineInfo, TraceBlock, blank_headers
from groundswell.core.tracking.recognition.pulse import ricker
from groundswell.core.tracking.settings import TrackSettings
from groundswell.jobs.choice import job_for
from groundswell.settings.tables import Settings

_TRACES, _SAMPLES = 70, 256


def warm_up(settings: Settings, kind: str | None = None) -> None:
    """For lines of `kind`; by default, of the kind that the settings are for."""
    for_shots = settings.input.kind == "shots" or settings.locate != LocateSettings()
    if kind == "shots" or (kind is None and for_shots):
        _warm_shots()
    else:
        _warm_profile(replace(settings.track, window=None, start=None, fit=False, through=(), absent=()))
        if settings.antenna.has_arm:
            LeverArm(settings.antenna, 1).moved(blank_headers(0, 1))


@lru_cache(maxsize=1)
def _warm_shots() -> None:
    from groundswell.jobs.shots.job import warm_up_shots

    warm_up_shots(Settings())


@lru_cache(maxsize=16)
def _warm_profile(track: TrackSettings) -> None:
    samples = np.random.default_rng(0).normal(0, 0.05, (_TRACES, _SAMPLES)).astype(np.float32)
    samples[:, 10:41] += 10 * ricker(14, 15)
    samples[:, 100:131] += ricker(14, 15)
    with tempfile.TemporaryDirectory() as folder:
        job = job_for(
            LineInfo("warm-up", _SAMPLES, "float32", 1e-10),
            Settings(track=track),
            Path(folder),
            lambda _: None,
        )
        job.process(TraceBlock(0, samples, blank_headers(0, _TRACES)))
        job.finish()
