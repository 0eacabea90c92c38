"""Plays a line as an instrument gives it out: as a growing file, a file a shot, or frames."""

import shutil
import threading
from abc import ABC, abstractmethod
from contextlib import nullcontext
from pathlib import Path

import msgspec
import numpy as np

from groundswell.core.errors import SettingsError
from groundswell.core.traces import LineInfo, TraceBlock
from groundswell.drivers.files import file_size, read_bytes, sibling
from groundswell.drivers.formats.records import RecordFile
from groundswell.drivers.live.following import HEADER_SUFFIXES, LOG_SUFFIXES
from groundswell.drivers.live.frames import frame_dtype
from groundswell.drivers.live.settings import FrameSettings
from groundswell.drivers.source import TraceSource
from groundswell.outputs.traces.segy import write_line
from groundswell.simulators.outlets import Outlet
from groundswell.simulators.pacing import paced
from groundswell.simulators.receiver import SimulatedReceiver
from groundswell.store.folders import make_folder
from groundswell.store.whole_file import refuse_existing

_MARK_SUFFIXES = (".dzx", ".mrk")


class Output(ABC):
    @abstractmethod
    def put(self, block: TraceBlock) -> None: ...

    def finish(self) -> None:  # noqa: B027 - frames have no end
        pass


class GrowingCopy(Output):
    """Writes a file again byte for byte, with its header file first and its GPS file in step."""

    def __init__(self, source: RecordFile, path: Path) -> None:
        self._total = max(1, source.count())
        self._source, self._copies = source, {source.path: path}
        for suffix in (*HEADER_SUFFIXES, *_MARK_SUFFIXES, *LOG_SUFFIXES):
            if found := sibling(source.path, suffix):
                self._copies[found] = path.with_suffix(found.suffix)
        for copy in self._copies.values():
            refuse_existing(copy)
        make_folder(path.parent)
        self._logs = [found for found in self._copies if found.suffix.lower() in LOG_SUFFIXES]
        for found in self._copies.keys() - {source.path, *self._logs}:
            shutil.copyfile(found, self._copies[found])

    def put(self, block: TraceBlock) -> None:
        source = self._source
        # A writer's buffers know nothing of traces, so each write ends inside the next one.
        self._extend(source.path, int(source.ends_in_file(block.end - 1, 1)[0]) + source.record_bytes // 3)
        for log in self._logs:
            self._extend(log, file_size(log) * block.end // self._total)

    def finish(self) -> None:
        for original in (self._source.path, *self._logs):
            self._extend(original, file_size(original))

    def _extend(self, original: Path, size: int) -> None:
        with self._copies[original].open("ab") as copy:
            copy.write(read_bytes(original, copy.tell(), max(0, size - copy.tell())))


class ShotFiles(Output):
    """A SEG-Y file for each shot, once its last channel is in."""

    def __init__(self, source: TraceSource, folder: Path) -> None:
        if source.info.kind != "shots":
            raise SettingsError(f"{source.info.name} is a profile, not shots; try the vessel scene or --grow")
        if folder.exists() and any(folder.glob("shot-*.sgy")):
            raise SettingsError(
                f"{folder} holds shots already, and nothing is overwritten; choose another --out"
            )
        make_folder(folder)
        self._source, self._folder = source, folder
        self._parts: list[TraceBlock] = []
        self._written = 0

    def put(self, block: TraceBlock) -> None:
        starts = [0, *(np.flatnonzero(np.diff(block.headers["trace"])) + 1).tolist(), len(block)]
        for part in map(block.rows, starts[:-1], starts[1:]):
            if self._parts and self._parts[0].headers["trace"][0] != part.headers["trace"][0]:
                self.finish()
            self._parts.append(part)
            if sum(map(len, self._parts)) >= self._source.info.n_channels:
                self.finish()

    def finish(self) -> None:
        if self._parts:
            path = self._folder / f"shot-{self._written:05d}.sgy"
            write_line(path, self._source.info, self._parts, like=self._source)
            self._parts, self._written = [], self._written + 1


def fitted_layout(layout: FrameSettings, info: LineInfo) -> FrameSettings:
    """`layout`, with the line's own shape if it gives none."""
    if layout.n_samples is None:
        shape = {"n_samples": info.n_samples, "n_channels": info.n_channels, "sample_type": info.sample_type}
        return msgspec.structs.replace(layout, **shape)
    stored = layout.sample_type.removeprefix("u")
    if (layout.n_samples, layout.n_channels) != (info.n_samples, info.n_channels) or not np.can_cast(
        info.dtype, stored
    ):
        raise SettingsError(
            f"{info.name} does not fit [frames]; set n_samples = {info.n_samples}, "
            f'n_channels = {info.n_channels} and sample_type = "{info.sample_type}"'
        )
    return layout


class FrameStream(Output):
    def __init__(self, layout: FrameSettings, outlet: Outlet) -> None:
        self._layout, self._outlet, self._dtype = layout, outlet, frame_dtype(layout)
        self._spare: TraceBlock | None = None
        self._count = 0

    def put(self, block: TraceBlock) -> None:
        if spare := self._spare:
            samples, headers = (
                np.concatenate([getattr(spare, name), getattr(block, name)])
                for name in ("samples", "headers")
            )
            block = TraceBlock(spare.seq, samples, headers)
        whole = len(block) - len(block) % self._layout.n_channels
        self._spare = block.rows(whole)
        for frame in self.frames(block.rows(0, whole)):
            self._outlet.send(frame)

    def frames(self, block: TraceBlock) -> list[bytes]:
        layout = self._layout
        headers = block.headers[:: layout.n_channels]
        raw = np.zeros((len(headers), layout.frame_bytes), np.uint8)
        raw[:, : len(layout.marker)] = list(layout.marker)
        records = raw.view(self._dtype)[:, 0]
        stored = np.dtype(layout.sample_type)
        zero = np.int64(1 << (8 * stored.itemsize - 1)) if stored.kind == "u" else 0
        records["samples"] = (block.samples + zero).reshape(records["samples"].shape)
        for name, field in layout.fields.given().items():
            counted = self._count + np.arange(len(headers))
            value = counted if name == "counter" else headers[name] / (field.scale or 1)
            records[name] = value if "float" in field.type else np.nan_to_num(value).round().astype(np.int64)
        self._count += len(headers)
        return [row.tobytes() for row in raw]


def play(
    source: TraceSource,
    outputs: list[Output],
    rate_hz: float | None,
    stop: threading.Event,
    gps: SimulatedReceiver | None = None,
) -> None:
    """Give each trace to every output as it falls due. With `gps`, the traces' clock is its UTC."""
    with gps.playing(stop) if gps else nullcontext() as clock_s:
        for block in paced(source, rate_hz, stop):
            if clock_s is not None:
                block.headers["clock_s"] = clock_s[block.seq : block.end]
            for output in outputs:
                output.put(block)
    for output in outputs:
        output.finish()
