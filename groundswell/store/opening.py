"""Opens a stored line, whatever holds it."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from groundswell.core.errors import DataWarning, FileError, SettingsError
from groundswell.core.settings import build
from groundswell.core.traces import HEADER, Array, intervals_s
from groundswell.drivers.formats.detect import open_file
from groundswell.drivers.source import InputSettings, TraceSource
from groundswell.store.line_source import LineSource, noted_source
from groundswell.store.recording.reader import Recording, is_recording


@dataclass(frozen=True)
class Line:
    """One channel of a line. `samples` is (traces, samples); `headers` has one record a trace."""

    samples: Array
    dt_s: float | None
    n_channels: int
    headers: Array


def open_line(
    path: Path, settings: InputSettings | None = None, *, detect_shots: bool = False
) -> TraceSource:
    """A data file, a recorded line's folder, or one `.mcap` file of it."""
    if is_recording(path):
        return Recording(path, settings)
    if path.is_dir() and (inner := min(path.glob("*/recording-*.mcap"), default=None)):
        raise FileError(f"{path} holds the folders of lines; give one of them, such as {inner.parent}")
    return open_file(path, settings, detect_shots=detect_shots)


def source_of(path: Path) -> LineSource | None:
    """What a folder of results, with no recording of its own, says that it was tracked from."""
    return noted_source(path) if path.is_dir() and not is_recording(path) else None


def read_channel(source: TraceSource, channel: int) -> Line:
    info = source.info
    if not 0 <= channel < info.n_channels:
        raise SettingsError(f"{source.path.name} has no channel {channel}; choose 0 to {info.n_channels - 1}")
    samples, headers = [np.empty((0, info.n_samples), info.dtype)], [np.empty(0, HEADER)]
    for block in source.blocks():
        wanted = block.headers["channel"] == channel
        samples.append(block.samples[wanted])
        headers.append(block.headers[wanted])
    records, dt_s = np.concatenate(headers), info.dt_s
    if (records["dt_s"] > 0).any():
        records["dt_s"] = intervals_s(records, info)
        dt_s = float(records["dt_s"][0]) if records["dt_s"][0] > 0 else None
        if (records["dt_s"] != dt_s).any():
            source.warn("dt_s is the first trace's interval; headers[\"dt_s\"] holds each trace's own")
    return Line(np.concatenate(samples), dt_s, info.n_channels, records)


def read(path: str | os.PathLike[str], channel: int = 0, dt_s: float | None = None, **overrides: str) -> Line:
    """Read one channel of a file, or of a recorded line's folder.

    Samples come as stored, with unsigned types centred on zero. `dt_s` overrides the stated sample
    interval; the other overrides are `float_format` and `length_unit`. Doubts are issued as `DataWarning`.
    """
    source = open_line(Path(path), build(InputSettings, {"dt_s": dt_s, **overrides}))
    line = read_channel(source, channel)
    for message in source.warnings:
        warnings.warn(message, DataWarning, stacklevel=2)
    return line
