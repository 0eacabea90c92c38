"""A recorder that writes one SEG-D or SEG-Y file a shot."""

import hashlib
import math
import time
from bisect import bisect_right, insort
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import LineInfo, TraceBlock
from groundswell.drivers.formats.detect import open_file
from groundswell.drivers.formats.shot_index import ShotNumbers
from groundswell.drivers.live.base import Arrival, Feed, Instrument, nothing_before
from groundswell.drivers.live.following import identity_of
from groundswell.drivers.live.links import Report
from groundswell.drivers.live.scanning import Listed, by_name
from groundswell.drivers.source import InputSettings, TraceSource

# How long a file must be still to count as whole: briefly if it is as large as the shot before it.
STILL_S, STILL_IF_ODD_S = 0.2, 2.0
_WORK_A_POLL_S = 0.05


class _Part(NamedTuple):
    """Traces `first` to `stop` of a file, which are the line's from `seq` on."""

    seq: int
    path: Path
    first: int
    stop: int
    renumbering: int
    arrival_s: float


def _digest(source: TraceSource) -> bytes:
    """Of the first trace, which stays the same as a file grows."""
    first = source.read(0, 1)
    return hashlib.blake2b(first.samples.tobytes() + first.headers["trace"].tobytes(), digest_size=8).digest()


class ShotFeed(Feed):
    def __init__(self, name: str, first: TraceSource, settings: InputSettings, report: Report) -> None:
        self.info = msgspec.structs.replace(first.info, name=name)
        self.identity = identity_of(first)
        self.ended = False
        self._settings, self._report = settings, report
        self._parts: list[_Part] = []
        self._latest: dict[Path, _Part] = {}
        self._digests: dict[Path, bytes] = {}
        self._numbers = ShotNumbers()
        self._seq = self._end = 0
        self._source: TraceSource | None = None

    def fits(self, info: LineInfo) -> bool:
        own = self.info
        same_sampling = (info.n_samples, info.sample_type, info.dt_s) == (
            own.n_samples,
            own.sample_type,
            own.dt_s,
        )
        return same_sampling and info.n_channels <= own.n_channels

    def had_another(self, source: TraceSource) -> bool:
        """True if this file held a different shot when it was added."""
        return source.path in self._digests and self._digests[source.path] != _digest(source)

    def add(self, source: TraceSource, arrival_s: float) -> None:
        """Append a file, or what is new in one that has grown since."""
        before, count = self._latest.get(source.path), source.count()
        if before is not None:
            if count <= before.stop:
                return
            first, renumbering = before.stop, before.renumbering
        else:
            first, renumbering = 0, self._renumbering(source)
            self._digests[source.path] = _digest(source)
        part = self._latest[source.path] = _Part(self._end, source.path, first, count, renumbering, arrival_s)
        self._parts.append(part)
        self._end += count - first

    def _renumbering(self, source: TraceSource) -> int:
        """The processor would take a shot with a used number for a repeat, and drop it."""
        first, last = (int(source.read(seq, 1).headers["trace"][0]) for seq in (0, source.count() - 1))
        renumbering = self._numbers.take(first) - first
        if renumbering:
            self._report(f"shot numbers repeat in {self.info.name}, so such shots get the next free number")
        if last != first:
            self._numbers.take(last + renumbering)
        return renumbering

    def take(self) -> Arrival | None:
        if self._seq >= self._end:
            return None
        part = self._parts[bisect_right(self._parts, self._seq, key=lambda part: part.seq) - 1]
        try:
            block = self._read(part)
        except FileError as error:
            if not (self.ended or part.path.parent.is_dir()):
                return None  # the share may come back
            self._report(f"{error}; its traces are recorded as lost")
            self._seq = part.seq + part.stop - part.first
            return nothing_before(self._seq, self.info)
        self._seq = block.end
        return Arrival(block, np.full(len(block), part.arrival_s))

    def _read(self, part: _Part) -> TraceBlock:
        if self._source is None or self._source.path != part.path or self._seq == part.seq:
            self._source = open_file(part.path, self._settings)
        first = part.first + self._seq - part.seq
        is_same = self.fits(self._source.info) and not self.had_another(self._source)
        block = next(self._source.blocks(first), None) if is_same else None
        if block is None:
            raise FileError(f"{part.path} changed before it could be sent")
        block = block.rows(0, part.stop - first)
        block.headers["trace"] += part.renumbering
        own, first_file = self._source.info.vendor, self.info.vendor
        is_alike = (
            own
            and first_file
            and (own.dialect, own.byte_order) == (first_file.dialect, first_file.byte_order)
        )
        return TraceBlock(self._seq, block.samples, block.headers, block.vendor if is_alike else None)

    def seek(self, seq: int) -> bool:
        self._seq = seq
        return True  # files may still be waiting their turn

    @property
    def exhausted(self) -> bool:
        return self.ended and self._seq >= self._end


class ShotFolder(Instrument):
    """Takes files in the order of their names, each once it is whole. New sampling begins a new line."""

    def __init__(self, folder: Path, settings: InputSettings, report: Report) -> None:
        super().__init__()
        self._name = folder.resolve().name.encode(errors="replace").decode() or "shots"
        self._settings, self._report = msgspec.structs.replace(settings, kind="shots"), report
        self._waiting: list[Listed] = []
        self._feed: ShotFeed | None = None
        self.newest: Listed | None = None
        self._usual_size = -1
        self._warned: set[str] = set()
        self._retry_s = -math.inf

    def add(self, file: Listed) -> None:
        """A file that is new or has changed."""
        if file not in self._waiting:
            insort(self._waiting, file, key=by_name)
        if self.newest is None or file.appeared_s >= self.newest.appeared_s:
            self.newest = file

    def end_line(self) -> None:
        if self._feed is not None and not self._waiting:
            self._feed.ended, self._feed = True, None

    def poll(self, timeout_s: float) -> list[Feed]:
        began_s = time.monotonic()
        begun: list[Feed] = []
        while self._waiting and time.monotonic() < began_s + _WORK_A_POLL_S:
            file = self._waiting[0]
            still_s = STILL_S if file.size == self._usual_size else STILL_IF_ODD_S
            if not self.finishing and (began_s - file.changed_s < still_s or began_s < self._retry_s):
                break
            last_chance = self.finishing or (len(self._waiting) > 1 and file.path.parent.is_dir())
            try:
                source = open_file(file.path, self._settings)
                if not source.count():
                    raise FileError(f"{file.path} holds no whole trace")
                if not (last_chance or self._is_whole(source, file)):
                    self._retry_s = began_s + STILL_S
                    break
                begun += self._take(source, file)
            except FileError as error:
                if not last_chance:
                    self._retry_s = began_s + STILL_S
                    break
                self.failures.append(str(error))
            del self._waiting[0]
        if self.finishing:
            self.end_line()
        return begun

    def _is_whole(self, source: TraceSource, file: Listed) -> bool:
        """A shot that is cut or short may be still on its way, until the next one appears."""
        feed = self._feed
        is_short = feed is not None and feed.fits(source.info) and source.count() < feed.info.n_channels
        return file.size == self._usual_size or not (
            is_short or any("cut inside" in text for text in source.warnings)
        )

    def _take(self, source: TraceSource, file: Listed) -> list[Feed]:
        begun: list[Feed] = []
        if self._feed is not None and not self._feed.fits(source.info):
            self._report(f"{file.path.name} has other sampling or more channels, so it begins a new line")
            self._feed.ended, self._feed = True, None
        if self._feed is not None and self._feed.had_another(source):
            self._report(f"{file.path.name} was written afresh, so it begins a new line")
            self._feed.ended, self._feed = True, None
        if self._feed is None:
            self._feed = ShotFeed(self._name, source, self._settings, self._report_once)
            begun.append(self._feed)
        self._feed.add(source, file.appeared_s if file.is_new else math.nan)
        if source.count() >= self._feed.info.n_channels:
            self._usual_size = file.size
        for warning in source.warnings:
            self._report_once(warning, warning.removeprefix(file.path.name))
        return begun

    def _report_once(self, message: str, kind: str | None = None) -> None:
        if (kind or message) not in self._warned:
            self._warned.add(kind or message)
            self._report(message)

    def abandon(self, feed: Feed, reason: str) -> None:
        self.failures.append(reason)
        if feed is self._feed:
            self._feed = None

    @property
    def done(self) -> bool:
        return self.finishing and not self._waiting and self._feed is None
