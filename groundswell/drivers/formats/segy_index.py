"""Where each trace of a SEG-Y or SU file lies, when their length may change or bytes may be lost."""

from bisect import bisect_right
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from groundswell.core.traces import Array
from groundswell.drivers.files import file_size, read_bytes, read_pieces
from groundswell.drivers.formats.lost_bytes import first_misplaced, misplaced_in_words
from groundswell.drivers.formats.segy_layout import TRACE_HEADER_BYTES, SegyLayout, resembles

_PROBES = 32
_WALK_BYTES = 1 << 20
_LONGEST_DAMAGE = 64  # traces


class Run(NamedTuple):
    """Traces of one length, from number `seq` and byte `start` on."""

    seq: int
    start: int
    n_samples: int
    record_bytes: int


class TraceIndex:
    """`count` whole traces end at byte `end`. `damage` says why no more can be found, if that is so."""

    def __init__(self, path: Path, layout: SegyLayout) -> None:
        self._path, self._layout = path, layout
        self._begin()

    def _begin(self) -> None:
        layout = self._layout
        self.runs = [Run(0, layout.data_start, layout.n_samples, layout.record_bytes)]
        self.count, self.end, self.damage = 0, layout.data_start, ""
        self._first = self._header_at(layout.data_start)
        self._seen: tuple[int, bool] | None = None

    def update(self, *, growing: bool) -> None:
        size = file_size(self._path) - self._layout.trailer_bytes
        if (size, growing) == self._seen:
            return
        if size < self.end or not self.count:
            self._begin()
        was_followed, self._seen = self._seen is not None, (size, growing)
        whole = max(0, size - self._layout.data_start) // self._layout.record_bytes
        # A count that is stale in the first header is stale in all, and then shows only where they lie.
        if self._stated(self._first) != self._layout.n_samples or (not self.count and self._is_even(whole)):
            if not self.damage:
                self._advance(whole - self.count)
            if not (growing or was_followed) and self.end < size:
                self._end_before_a_shift(size)
            return
        batch = 1
        while not self.damage and self.end + TRACE_HEADER_BYTES <= size:
            if self._pass_usual(size, batch):
                batch = min(2 * batch, _WALK_BYTES // self.runs[-1].record_bytes + 1)
            elif self._pass_odd(size, growing=growing, may_take_back=not was_followed):
                batch = 1
            else:
                break

    def parts(self, seq: int, count: int) -> Iterator[tuple[slice, Run]]:
        """These traces by length: which of them, and a run that begins at the first of those."""
        place, done = bisect_right(self.runs, seq, key=lambda run: run.seq) - 1, 0
        while done < count:
            run, place = self.runs[place], place + 1
            stop = min(count, self.runs[place].seq - seq) if place < len(self.runs) else count
            start = run.start + (seq + done - run.seq) * run.record_bytes
            yield slice(done, stop), run._replace(seq=seq + done, start=start)
            done = stop

    def starts(self, seq: int, count: int) -> Array:
        starts = np.empty(count, np.int64)
        for rows, run in self.parts(seq, count):
            starts[rows] = run.start + run.record_bytes * np.arange(rows.stop - rows.start)
        return starts

    def headers(self, traces: Array) -> Array:
        """Bytes shaped (traces, 240), of those of these traces whose header is there."""
        starts = [next(self.parts(seq, 1))[1].start for seq in traces.tolist()]
        raw = read_pieces(self._path, starts, TRACE_HEADER_BYTES)
        whole = b"".join(header for header in raw if len(header) == TRACE_HEADER_BYTES)
        return np.frombuffer(whole, np.uint8).reshape(-1, TRACE_HEADER_BYTES)

    def _header_at(self, start: int) -> bytes:
        return read_bytes(self._path, start, TRACE_HEADER_BYTES)

    def _stated(self, header: bytes) -> int:
        return int.from_bytes(header[114:116], "big" if self._layout.order == ">" else "little")

    def _is_even(self, whole: int) -> bool:
        """Spares a pass over the file: headers all along it land, and are numbered as their places are."""
        traces = spread(whole)
        heads = self.headers(traces)
        if not 0 < len(heads) == len(traces):
            return False
        numbers = self._layout.field(heads, 1, "i4")
        land = (self._layout.field(heads, 115, "u2") == self._layout.n_samples).all()
        return bool(land and (numbers - numbers[0] == traces).all())

    def _end_before_a_shift(self, size: int) -> None:
        _, start, _, record_bytes = self.runs[0]
        if misplaced := first_misplaced(self._path, start, size, record_bytes, mark_at=114):
            self.damage = misplaced_in_words(misplaced, start + misplaced * record_bytes)
            self._advance(misplaced - 1 - self.count)

    def _advance(self, count: int) -> bool:
        self.count, self.end = self.count + count, self.end + count * self.runs[-1].record_bytes
        return count > 0

    def _pass_usual(self, size: int, most: int) -> bool:
        """Pass traces whose header has the last one's length, or leaves it out."""
        run = self.runs[-1]
        raw = read_bytes(
            self._path, self.end, min(most, (size - self.end) // run.record_bytes) * run.record_bytes
        )
        count = len(raw) // run.record_bytes
        heads = np.frombuffer(raw, np.uint8, count * run.record_bytes).reshape(count, run.record_bytes)[
            :, :120
        ]
        lengths = self._layout.field(heads, 115, "u2")
        usual = lengths == run.n_samples
        if not usual.all():
            keeps_interval = (heads[:, 116:118] == list(self._first[116:118])).all(1) & any(
                self._first[116:118]
            )
            usual |= (lengths == 0) & (keeps_interval | ~heads.any(1))
        return self._advance(count if usual.all() else int(usual.argmin()))

    def _pass_odd(self, size: int, *, growing: bool, may_take_back: bool) -> bool:
        """The next header states another length. Where the one after it lands tells a change from damage."""
        run, header = self.runs[-1], self._header_at(self.end)
        own = Run(self.count, self.end, self._stated(header), self._layout.bytes_of(self._stated(header)))
        own_end, is_header = self.end + own.record_bytes, resembles(header, self._first)
        if own.n_samples == run.n_samples:
            return False
        is_last = own_end <= size < own_end + TRACE_HEADER_BYTES and (own_end == size or not growing)
        is_last &= own_end == size or self.end + run.record_bytes != size
        if is_header and (is_last or resembles(self._header_at(own_end), self._first)):
            self.runs.append(own)
            return self._advance(1)
        whole, spare = divmod(size - self.end, run.record_bytes)
        for damaged in range(1, min(whole, _LONGEST_DAMAGE) + 1):
            later = self._header_at(self.end + damaged * run.record_bytes)
            if self._stated(later) == run.n_samples and resembles(later, self._first):
                return self._advance(damaged)
        if growing:
            return False
        if not spare:
            return self._advance(min(whole, _LONGEST_DAMAGE))
        if whole and not (is_header and own_end > size):
            self.damage = misplaced_in_words(self.count, self.end)
            self._advance(-may_take_back)
        return False


def spread(count: int) -> Array:
    """A few of `count` traces, from the first to the last."""
    return np.unique(np.linspace(0, count - 1, min(count, _PROBES)).round().astype(np.int64))
