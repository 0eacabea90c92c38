"""A line's samples and settings, from its recording or from the file that it was tracked from."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from groundswell.core.errors import FileError, GroundswellError
from groundswell.core.settings import build
from groundswell.core.traces import HEADER, LineInfo, TraceBlock
from groundswell.drivers.formats.detect import is_data_file, open_file
from groundswell.drivers.source import TraceSource
from groundswell.settings.tables import Settings
from groundswell.store.actions import TimedAction
from groundswell.store.folders import safe_name
from groundswell.store.line_source import LineSource, noted_source
from groundswell.store.opening import open_line
from groundswell.store.recording.entries import usable_settings
from groundswell.store.recording.index import IndexedRecording, RecordingIndex
from groundswell.store.recording.reader import is_recording, opening_in
from groundswell.store.review import cache

_INDEX = "recording-index"
_SAVE_EVERY_BYTES = 64 << 20
_READ_BYTES = 2 << 20


class LineTraces:
    """Opens nothing large until it is asked for. `info` is None in an old folder that `track` wrote."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._source: TraceSource | None = None
        self._unsaved = 0
        opening = opening_in(folder)
        self._noted: LineSource | None = None if opening else noted_source(folder)
        described = opening or self._noted
        self.is_recorded = opening is not None
        self.settings = build(Settings, usable_settings(described.settings)[0] if described else {})
        self.info: LineInfo | None = self.settings.antenna.described(described.info) if described else None

    @property
    def source(self) -> TraceSource:
        """Raises FileError, with the cure, if the traces cannot be had."""
        if self._source is None:
            self._source = self._open()
        return self._source

    @property
    def actions(self) -> list[TimedAction]:
        """What the operator did while the line ran."""
        with suppress(GroundswellError):
            if isinstance(source := self.source, IndexedRecording):
                return source.index.actions
        return []

    @property
    def ended(self) -> bool:
        source = self.source if self.is_recorded else None
        return source.index.ended if isinstance(source, IndexedRecording) else True

    def refresh(self) -> None:
        if isinstance(self._source, IndexedRecording):
            self._catch_up(self._source)

    def _catch_up(self, recording: IndexedRecording) -> None:
        self._unsaved += (added := recording.refresh())
        if added and (recording.index.ended or self._unsaved > _SAVE_EVERY_BYTES):
            cache.keep(self._folder, _INDEX, recording.index)
            self._unsaved = 0

    def _open(self) -> TraceSource:
        if self.is_recorded:
            return self._open_recording(self._folder)
        if self._noted is None:
            raise FileError(
                f"{self._folder.name} does not say which file its traces are in; "
                "say so with: groundswell edit LINE_DIR --data FILE"
            )
        path = self._noted.find(self._folder)
        reading = self._noted.input_without_positions
        source = (
            self._open_recording(path) if path.is_dir() and is_recording(path) else open_line(path, reading)
        )
        if source.info.n_samples != self._noted.info.n_samples or source.count() < self._noted.traces:
            raise FileError(
                f"{path} is not the file that {self._folder.name} was tracked from; put that back"
            )
        return source

    def _open_recording(self, folder: Path) -> IndexedRecording:
        if (opening := opening_in(folder)) is None:
            raise FileError(f"{folder} holds no whole chunk of a Groundswell recording; copy it again")
        recording = IndexedRecording(folder, opening, cache.recall(self._folder, _INDEX, RecordingIndex))
        self._catch_up(recording)
        return recording

    def blocks(self, first: int, last: int) -> Iterator[TraceBlock]:
        """Those of traces `first` to `last` that there are, of every channel."""
        source = self.source
        info, stop = source.info, self._place_of(last + 1)
        step = max(1, _READ_BYTES // (info.n_samples * info.dtype.itemsize))
        for seq in range(self._place_of(first), stop, step):
            yield source.read(seq, min(step, stop - seq))

    def read(self, channel: int, first: int, last: int) -> TraceBlock:
        info = self.source.info
        samples, headers = [np.empty((0, info.n_samples), info.dtype)], [b""]
        for block in self.blocks(first, last):
            own = block.headers["channel"] == channel
            samples.append(block.samples[own])
            headers.append(block.headers[own].tobytes())
        return TraceBlock(0, np.concatenate(samples), np.frombuffer(bytearray().join(headers), HEADER))

    def reaches(self, trace: int) -> bool:
        """Whether that trace's last channel, or a later trace, is stored."""
        if not (count := self.source.count()):
            return False
        last = self.source.read(count - 1, 1).headers[0]
        return (
            bool((last["trace"], last["channel"]) >= (trace, self.source.info.n_channels - 1)) or self.ended
        )

    def _place_of(self, trace: int) -> int:
        """Of the first stored trace whose number is `trace` or more."""
        source = self.source

        def number_at(seq: int) -> int:
            return int(source.read(seq, 1).headers["trace"][0])

        count, usual = source.count(), trace * source.info.n_channels
        if 0 < usual < count and number_at(usual - 1) < trace <= number_at(usual):
            return usual
        return bisect_left(range(count), trace, key=number_at)


def likely_sources(folder: Path) -> Iterator[TraceSource]:
    """Data files near a folder from an earlier release that bear its name, as `track` would have given it."""
    names = {folder.name, re.sub(r"-\d+$", "", folder.name)}
    for place in dict.fromkeys((folder, folder.parent, folder.parent.parent, Path.cwd())):
        with suppress(OSError):
            for path in sorted(place.iterdir()):
                if safe_name(path.stem) in names and path.is_file() and is_data_file(path):
                    with suppress(GroundswellError):
                        yield open_file(path)
