"""Connects `simulate` to its scenes, files and links."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from groundswell.cli.console import say, warn
from groundswell.cli.files import open_with_settings
from groundswell.cli.options import chosen_settings
from groundswell.cli.scenes import SCENES
from groundswell.core.errors import FileError, SettingsError
from groundswell.core.settings import nearest_hint
from groundswell.core.traces import TraceBlock
from groundswell.drivers.formats.npy import NpyFile
from groundswell.drivers.formats.records import RecordFile
from groundswell.drivers.formats.segy import SegyFile
from groundswell.drivers.source import InputSettings, TraceSource
from groundswell.outputs.traces.segy import write_line
from groundswell.settings.tables import Settings
from groundswell.simulators.instruments import (
    FrameStream,
    GrowingCopy,
    Output,
    ShotFiles,
    fitted_layout,
    play,
)
from groundswell.simulators.outlets import open_outlet
from groundswell.simulators.receiver import SimulatedReceiver
from groundswell.simulators.truth import TruthFile
from groundswell.store.whole_file import refuse_existing


class Plan(NamedTuple):
    out: Path | None
    grow: bool
    shots: bool
    frames: str | None
    nmea: str | None
    rate_hz: float | None


def run_plan(name: str, seed: int, count: int | None, plan: Plan) -> None:
    source, settings = _open(name, seed, count, plan)
    truth, stop = None, threading.Event()
    if plan.out is not None and hasattr(source, "truth"):
        path = plan.out / "truth.csv" if plan.shots else plan.out.parent / f"{plan.out.stem}.truth.csv"
        truth = TruthFile(path, source.truth)
    with ExitStack() as stack:
        gps = frames = None
        if plan.nmea:
            outlet = stack.enter_context(closing(open_outlet(plan.nmea, settings.gps.baud)))
            gps = SimulatedReceiver(source, plan.rate_hz, outlet)
        if plan.frames:
            layout = fitted_layout(settings.frames, source.info)
            frames = stack.enter_context(closing(open_outlet(plan.frames)))
        outputs = _file_outputs(source, plan, stack)
        if truth:
            truth.write()
            say(f"truth in {truth.path}")
        if gps:
            say(f"NMEA on {gps.outlet.address}")
        if frames:
            shape = f"n_samples {layout.n_samples}, n_channels {layout.n_channels}, {layout.sample_type}"
            say(f"frames on {frames.address} ({layout.frame_bytes} bytes: {shape})")
            outputs.append(FrameStream(layout, frames))
            frames.wait_for_listener(stop)
        if outputs or gps:
            play(source, outputs, plan.rate_hz, stop, gps)
    outcome = f"written to {plan.out}" if plan.out else "played"
    say(f"{source.info.name}: {source.count()} traces {outcome}")


def _open(name: str, seed: int, count: int | None, plan: Plan) -> tuple[TraceSource, Settings]:
    if name in SCENES:
        return SCENES[name].make(seed, count), chosen_settings(preset=SCENES[name].preset)
    if count is not None:
        raise SettingsError(f"--traces sets the length of a scene; leave it out, as {name} is played whole")
    if not Path(name).exists():
        raise FileError(f"{name!r} is neither a file nor a scene: {nearest_hint(name, SCENES)}")
    return open_with_settings(Path(name), {"input": {"kind": "shots"}} if plan.shots else None)


def _file_outputs(source: TraceSource, plan: Plan, stack: ExitStack) -> list[Output]:
    """A file that need not grow is written here and now."""
    if plan.out is None:
        return []
    if plan.shots:
        return [ShotFiles(source, plan.out)]
    if plan.grow and isinstance(source, RecordFile) and source.path.suffix.lower() == plan.out.suffix.lower():
        return [GrowingCopy(source, plan.out)]
    refuse_existing(plan.out)
    whole = Path(stack.enter_context(TemporaryDirectory())) / plan.out.name if plan.grow else plan.out
    write_line(whole, source.info, _without_gps(source) if plan.nmea else source.blocks(), like=source)
    if plan.out.suffix.lower() == ".npy" and source.info.dt_s:
        warn([f"a .npy file holds only samples; read this one with --dt {source.info.dt_s:g}"])
    if not plan.grow:
        return []
    reader = NpyFile if whole.suffix.lower() == ".npy" else SegyFile
    return [GrowingCopy(reader(whole, InputSettings()), plan.out)]


def _without_gps(source: TraceSource) -> Iterator[TraceBlock]:
    for block in source.blocks():
        block.headers[["latitude_deg", "longitude_deg", "height_m"]] = np.nan
        yield block
