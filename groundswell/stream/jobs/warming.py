"""Compiles or loads the kernels, so that the first trace does not wait for them."""

import tempfile
from pathlib import Path

import msgspec
import numpy as np

from groundswell.core.traces import LineInfo, TraceBlock, blank_headers
from groundswell.core.tracking.pulse import ricker
from groundswell.stream.jobs.base import job_for
from groundswell.stream.settings import Settings

_TRACES, _SAMPLES = 70, 256


def warm_up(settings: Settings) -> None:
    track = msgspec.structs.replace(settings.track, window=None, start=None, fit=False)
    samples = np.random.default_rng(0).normal(0, 0.05, (_TRACES, _SAMPLES)).astype(np.float32)
    samples[:, 10:41] += 10 * ricker(14, 15)
    samples[:, 100:131] += ricker(14, 15)
    with tempfile.TemporaryDirectory() as folder:
        info = LineInfo("warm-up", _SAMPLES, "float32", 1e-10)
        job = job_for(info, msgspec.structs.replace(settings, track=track), Path(folder), lambda _: None)
        job.process(TraceBlock(0, samples, blank_headers(0, _TRACES)))
        job.finish()
