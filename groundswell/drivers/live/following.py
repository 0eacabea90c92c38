"""A file that the instrument's own software is still writing."""

import hashlib
import math
import time
from bisect import bisect_left
from collections import Counter
from contextlib import suppress
from pathlib import Path

import msgspec
import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array
from groundswell.drivers.files import file_size, read_bytes, sibling
from groundswell.drivers.formats.detect import open_file
from groundswell.drivers.live.base import Arrival, Feed, Instrument
from groundswell.drivers.live.links import Report
from groundswell.drivers.reader import Reader
from groundswell.drivers.source import InputSettings, TraceSource

HEADER_SUFFIXES = (".hd", ".rad", ".iprh")
LOG_SUFFIXES = (".dzg", ".gps", ".gp2", ".cor")

# A header that is half written can still parse, so a reading must last before it is believed.
STEADY_S, STEADY_IF_DOUBTFUL_S = 0.2, 2.0
RECHECK_S = 1.0
SHORTER_FOR_S = 1.0  # some programs save by writing the whole file again
_TRACES_TO_TRUST = 4
_COMPLAIN_AFTER_S = 1.0
_LONGEST_WRITE_DELAY_S = 2.0
_MOST_SIZES = 1 << 17


def identity_of(source: TraceSource) -> str:
    """The same however much more is written. One trace would not do, as some radars leave the first blank."""
    first = source.read(0, min(source.count(), _TRACES_TO_TRUST)).samples
    facts = msgspec.msgpack.encode([bytes(source.path.resolve()), source.info, first.tobytes()])
    return hashlib.blake2b(facts, digest_size=16).hexdigest()


class Growth:
    """When a file reached each size."""

    def __init__(self, *, is_new: bool) -> None:
        self.size: int | None = 0 if is_new else None
        self._sizes: list[float] = []
        self._times_s: list[float] = []
        self._looked_s = time.monotonic()

    def note(self, size: int, now_s: float) -> bool:
        """True if the size has changed."""
        before, looked_s, self.size, self._looked_s = self.size, self._looked_s, size, now_s
        if before is None or size < before:
            self._sizes, self._times_s = [], []
        elif size > before:
            # A writer that buffers gathered these bytes since its last write; after a pause, just now.
            if not self._sizes or now_s - self._times_s[-1] > _LONGEST_WRITE_DELAY_S:
                self._sizes.append(before + 0.5)
                self._times_s.append(looked_s)
            self._sizes.append(size)
            self._times_s.append(now_s)
            if len(self._sizes) > _MOST_SIZES:
                del self._sizes[: _MOST_SIZES // 4], self._times_s[: _MOST_SIZES // 4]
        return size != before

    def times_s(self, sizes: Array) -> Array:
        """NaN for bytes that were there at the first look. `sizes` must rise."""
        first, last = max(0, bisect_left(self._sizes, sizes[0]) - 1), bisect_left(self._sizes, sizes[-1])
        if not self._sizes:
            return np.full(len(sizes), np.nan)
        near = slice(first, last + 1)
        return np.asarray(np.interp(sizes, self._sizes[near], self._times_s[near], left=np.nan))


class FileFeed(Feed):
    """One line in one file.

    `replaced` says that the file no longer holds the line that was being read, and `misread` that this is
    because its header now gives another layout. `outgrown` is one such case: later traces are longer.
    """

    def __init__(self, source: Reader, growth: Growth, gps_wait_s: float, report: Report) -> None:
        self.source, self.info = source, source.info
        self.identity = identity_of(source)
        self.replaced = self.misread = self.outgrown = self.abandoned = False
        self.trouble = ""
        self.has_gps_log = sibling(source.path, *LOG_SUFFIXES) is not None
        self._growth, self._gps_wait_s, self._report = growth, gps_wait_s, report
        self._opened_s = self._whole_s = time.monotonic()
        self._seq = self._stored = self._warned = 0
        self._seen = source.count()  # when the file was last known to hold this line
        self._first = source.read(0, min(self._seen, _TRACES_TO_TRUST)).samples
        self._last_sent: bytes | None = None
        self._drained = False

    def seek(self, seq: int) -> bool:
        self._seq, self._last_sent, self._drained = seq, None, False
        with suppress(FileError):
            if self.still_holds_line() and 0 < seq <= self._seen:
                self._last_sent = self.source.read(seq - 1, 1).samples.tobytes()
        return seq <= self._seen

    @property
    def unread(self) -> int:
        return max(0, self._seen - self._seq)

    @property
    def exhausted(self) -> bool:
        return self.replaced or self.abandoned or self._drained

    def take(self) -> Arrival | None:
        if self.replaced:
            return None
        try:
            arrival, self.trouble = self._read(), ""
        except FileError as error:
            if str(error) != self.trouble and self.source.growing:
                self._report(f"{error}; the line stays open")
            arrival, self.trouble = None, str(error)
        self._drained = arrival is None and not self.source.growing
        for warning in self.source.warnings[self._warned :]:
            self._report(warning)
        self._warned = len(self.source.warnings)
        return arrival

    def _read(self) -> Arrival | None:
        source, stored = self.source, self.source.count()
        now_s = time.monotonic()
        if stored >= self._stored:
            self._stored, self._whole_s = stored, now_s
        elif now_s - self._whole_s >= SHORTER_FOR_S or not source.growing:
            self.replaced = True
        if self.replaced or stored <= self._seq:
            return None
        block = next(source.blocks(self._seq), None)
        if block is None or not self.still_holds_line():
            return None
        ends = source.ends_in_file(block.seq, len(block))
        arrival = Arrival(block, self._growth.times_s(ends))
        if not (count := self._count_placed(arrival)):
            return None
        self._seq, self._last_sent = block.seq + count, block.samples[count - 1].tobytes()
        return arrival.rows(0, count)

    def still_holds_line(self) -> bool:
        source, count = self.source, self.source.count()
        if count >= len(self._first):
            self.replaced |= source.read(0, len(self._first)).samples.tobytes() != self._first.tobytes()
        if self._last_sent is not None and count >= self._seq:
            self.replaced |= source.read(self._seq - 1, 1).samples.tobytes() != self._last_sent
        if not self.replaced:
            self._seen = max(self._seen, count)
        return not self.replaced

    def _count_placed(self, arrival: Arrival) -> int:
        """A trace gets its position from the next fix in the GPS file, so the newest wait a little for it."""
        if not (self.has_gps_log and self.source.growing):
            return len(arrival.block)
        waited = np.nan_to_num(arrival.time_s, nan=self._opened_s) <= time.monotonic() - self._gps_wait_s
        settled = np.flatnonzero(waited | np.isfinite(arrival.block.headers["latitude_deg"]))
        return int(settled[-1]) + 1 if len(settled) else 0


class FollowedFile(Instrument):
    """Waits for a file to be readable, and gives a new line each time that it is written afresh."""

    def __init__(
        self, path: Path, settings: InputSettings, gps_wait_s: float, report: Report, *, is_new: bool = False
    ) -> None:
        super().__init__()
        self.path, self._settings, self._gps_wait_s, self._report = path, settings, gps_wait_s, report
        self.feed: FileFeed | None = None
        self._growth = Growth(is_new=is_new)
        self._reading: tuple[object, ...] | None = None
        self._reading_s = self._waiting_s = time.monotonic()
        self._due_s = -math.inf
        self._reported = ""
        self._identities: Counter[str] = Counter()
        self._done = False

    def poll(self, timeout_s: float) -> list[Feed]:
        time.sleep(timeout_s)
        now_s = time.monotonic()
        self.look(now_s)
        if self._done:
            return []
        if self.feed is not None and self.feed.replaced:
            self._report(
                f"{self.path.name} has longer traces now, so its line ends and another takes all of it"
                if self.feed.outgrown
                else f"{self.path.name} was written afresh, so its line ends and another begins"
            )
            if self.feed.unread and not self.feed.misread:
                self.failures.append(
                    f"{self.path.name} was written afresh with up to {self.feed.unread} traces still to send"
                )
            self.feed, self._reading, self._waiting_s, self._due_s = None, None, now_s, now_s
        if self.feed is None:
            return self._try_to_open(now_s)
        if self.feed.exhausted:
            self._done = True
            if self.feed.trouble:
                self.failures.append(self.feed.trouble)
        elif self.feed.source.growing and (self.finishing or now_s >= self._due_s):
            self._recheck(self.feed, now_s)
        return []

    def look(self, now_s: float) -> None:
        """Note the file's size. Traces are timed by these looks."""
        try:
            size = self.path.stat().st_size
        except OSError:
            if self.feed is None:
                self._growth.note(0, now_s)
            return
        if self._growth.note(size, now_s) or self.active_s is None:
            self.active_s = now_s

    def _try_to_open(self, now_s: float) -> list[Feed]:
        if now_s < self._due_s and not self.finishing:
            return []
        self._due_s = now_s + STEADY_S / 2
        try:
            source = open_file(self.path, self._settings, growing=True, detect_shots=True)
            if source.path != self.path:  # the user named a header file
                self.path, self._growth = source.path, Growth(is_new=False)
            if self.finishing:
                source.finish()
            if not source.count():
                raise FileError(f"{self.path} holds no whole trace")
            if source.info.kind == "shots" and source.count() < source.info.n_channels and not self.finishing:
                raise FileError(f"{self.path} holds no whole shot")
            patience_s = STEADY_IF_DOUBTFUL_S if _is_doubtful(source) else STEADY_S
            if self._steady_for_s(source, now_s) < patience_s and not self.finishing:
                return []
            self.feed = FileFeed(source, self._growth, self._gps_wait_s, self._report)
        except FileError as error:
            self._reading = None
            self._keep_waiting(str(error), now_s)
            return []
        identity = str(self.feed.identity)
        if repeats := self._identities[identity]:  # it begins as an earlier line did
            self.feed.identity = f"{identity}+{repeats}"
        self._identities[identity] += 1
        return [self.feed]

    def _keep_waiting(self, reason: str, now_s: float) -> None:
        if self.finishing:
            self.failures.append(reason)
            self._done = True
        elif reason != self._reported and now_s - self._waiting_s >= _COMPLAIN_AFTER_S:
            self._reported, self._waiting_s = reason, now_s
            self._report(f"waiting, as {reason.split(';')[0]}")

    def _steady_for_s(self, source: Reader, now_s: float) -> float:
        if (reading := _layout(source)) != self._reading:
            self._reading, self._reading_s = reading, now_s
        return now_s - self._reading_s

    def _recheck(self, feed: FileFeed, now_s: float) -> None:
        feed.has_gps_log = feed.has_gps_log or sibling(self.path, *LOG_SUFFIXES) is not None
        try:
            fresh = open_file(self.path, self._settings, growing=True, detect_shots=True)
            believed = self._steady_for_s(fresh, now_s) >= STEADY_S or self.finishing
            if believed and _layout(fresh) != _layout(feed.source):
                feed.outgrown = (
                    fresh.info.n_samples > feed.info.n_samples
                    and fresh.framing[:1] == feed.source.framing[:1]
                    and fresh.count() > feed.source.count()
                )
                feed.replaced = feed.misread = True
            feed.still_holds_line()
        except FileError:
            pass  # a header is being rewritten, or the feed will report it
        if self.finishing:
            try:
                feed.source.finish()
            except FileError:
                feed.source.growing = False
        self._due_s = now_s + max(RECHECK_S, 20 * (time.monotonic() - now_s))

    def abandon(self, feed: Feed, reason: str) -> None:
        super().abandon(feed, reason)
        if self.feed is not None:
            self.feed.abandoned = True

    @property
    def done(self) -> bool:
        return self._done


def _layout(source: Reader) -> tuple[object, ...]:
    info = source.info
    return info.n_samples, info.sample_type, info.dt_s, info.n_channels, source.framing


def _is_doubtful(source: Reader) -> bool:
    only_one_shot = source.info.kind == "shots" and source.count() <= source.info.n_channels
    if source.count() < _TRACES_TO_TRUST or only_one_shot:
        return True
    header = sibling(source.path, *HEADER_SUFFIXES)
    if header is None:
        return False
    tail = read_bytes(header, max(0, file_size(header) - 4), 4)
    return source.info.dt_s is None or not tail.rstrip(b"\0\x1a").endswith((b"\n", b"\r"))
