"""The processor's side of the protocol for one line: a state machine with no I/O."""

import struct
from enum import Enum, auto
from operator import attrgetter

import numpy as np

from groundswell.core.errors import ProtocolError
from groundswell.core.header_bytes import (
    EXTRA_BYTES,
    FIRST_BYTES,
    NO_EXTRAS,
    additions_fit,
    split_headers,
    vendor_rows,
)
from groundswell.core.traces import VENDOR_BYTES, LineInfo, TraceBlock, blank_headers
from groundswell.stream.link.messages import End, Lost, Traces, unpack_block

MAX_SEQ = 1 << 53
_HEADER_BYTES = FIRST_BYTES
_HEADER_WORDS = _HEADER_BYTES // 8
_NO_VENDOR = bytes(VENDOR_BYTES)
_PARTS = [attrgetter(name) for name in ("samples", "headers", "extras", "vendor")]
_trace_and_channel = struct.Struct("<QQ").unpack_from


class Verdict(Enum):
    NEW = auto()
    REPEAT = auto()  # all of it came before
    EARLY = auto()  # something before it is missing, so it is dropped and will come again


NEW = Verdict.NEW  # looking up a member is slow, and this one is needed for every message


class Inbox:
    """Takes messages in any order and any number of times, and gives out each trace once, in order."""

    def __init__(self, info: LineInfo, expected: int = 0) -> None:
        self.info = info
        self.expected = expected
        self.ended = False
        self._trace_bytes = info.n_samples * info.dtype.itemsize
        self.taken = expected
        self._asked = -1
        self._samples: list[bytes] = []
        self._headers: list[bytes] = []
        # Few lines have these. Each is filled up to the trace before, once a message brings some.
        self._extras, self._vendor = bytearray(), bytearray()

    def add(self, message: Traces) -> Verdict:
        seq, samples, headers = message.seq, message.samples, message.headers
        count, spare = divmod(len(samples), self._trace_bytes)
        if spare or not count:
            raise ProtocolError(f"samples has {len(samples)} bytes; send a multiple of {self._trace_bytes}")
        if seq + count > MAX_SEQ:
            raise ProtocolError("trace numbers run past 2**53; start a new line")
        if headers:
            self._check_headers(headers, count)
        has_additions = message.extras or message.vendor
        if has_additions and not (headers and additions_fit(count, message.extras, message.vendor)):
            raise ProtocolError(
                f"extras takes {EXTRA_BYTES} bytes a trace and vendor {VENDOR_BYTES}, and both need headers"
            )
        if seq != self.expected or self.ended:
            if (verdict := self._judge(seq, seq + count)) is not NEW:
                return verdict
            known = self.expected - seq
            samples, headers = samples[known * self._trace_bytes :], headers[known * _HEADER_BYTES :]
        if has_additions:
            self._keep_additions(message)
        self._samples.append(samples)
        self._headers.append(headers)
        self.expected = seq + count
        return NEW

    def add_run(self, messages: list[Traces]) -> bool:
        """Add messages of one size that come next, faster than one by one. Otherwise add none: False."""
        count, spare = divmod(len(messages[0].samples), self._trace_bytes)
        first, line = self.expected, messages[0].line
        if spare or not count or {message.line for message in messages} != {line}:
            return False
        if [message.seq for message in messages] != list(range(first, first + count * len(messages), count)):
            return False
        parts = [list(map(part_of, messages)) for part_of in _PARTS]
        if any(len(set(map(len, part))) > 1 for part in parts if any(part)):
            return False
        try:
            return self.add(Traces(line, first, *map(b"".join, parts))) is NEW
        except ProtocolError:
            return False

    def skip(self, message: Lost) -> Verdict:
        """Pass over lost traces. Call `take` first."""
        if message.seq + message.count > MAX_SEQ:
            raise ProtocolError("trace numbers run past 2**53; start a new line")
        verdict = self._judge(message.seq, message.seq + message.count)
        if verdict is NEW:
            self.taken = self.expected = message.seq + message.count
        return verdict

    def end(self, message: End) -> Verdict:
        if message.seq < self.expected:
            raise ProtocolError(f"the line cannot end at {message.seq}: {self.expected} traces have come")
        if message.seq > self.expected:
            return self._judge(message.seq, message.seq)
        verdict, self.ended = Verdict.REPEAT if self.ended else NEW, True
        return verdict

    def should_ask(self) -> bool:
        """True once for each gap, so that a run of early messages gets one request to go back."""
        first_time, self._asked = self._asked != self.expected, self.expected
        return first_time

    def take(self) -> TraceBlock | None:
        """All the traces added since the last call, as one block."""
        if not self._samples:
            return None
        if any(self._headers) and not all(self._headers):
            self._fill_headers()
        join = bytearray().join  # writable, as numba compiles again for a read-only array
        if self._extras or self._vendor:
            count = self.expected - self.taken
            extras, vendor = self._extras, self._vendor
            self._extras, self._vendor = bytearray(), bytearray()
            _fill_up(extras, count, NO_EXTRAS)
            block = unpack_block(self.info, self.taken, join(self._samples), join(self._headers), extras)
            block.vendor = vendor_rows(vendor and vendor.ljust(count * VENDOR_BYTES, b"\0"))
        else:
            block = unpack_block(self.info, self.taken, join(self._samples), join(self._headers))
        self.taken, self._samples, self._headers = self.expected, [], []
        return block

    def _keep_additions(self, message: Traces) -> None:
        known = self.expected - message.seq
        for kept, given, blank in (
            (self._extras, message.extras, NO_EXTRAS),
            (self._vendor, message.vendor, _NO_VENDOR),
        ):
            if given:
                _fill_up(kept, self.expected - self.taken, blank)
                kept.extend(given[known * len(blank) :])

    def _judge(self, seq: int, end: int) -> Verdict:
        if end <= self.expected:
            return Verdict.REPEAT
        if self.ended:
            raise ProtocolError(f"the line ended at trace {self.expected}; start a new line")
        return Verdict.EARLY if seq > self.expected else NEW

    def _check_headers(self, headers: bytes, count: int) -> None:
        if len(headers) != count * _HEADER_BYTES:
            raise ProtocolError(f"headers has {len(headers)} bytes; send {_HEADER_BYTES} a trace, or none")
        if count == 1:
            trace, channel = _trace_and_channel(headers)
        else:
            words = np.frombuffer(headers, "<u8")
            trace, channel = int(words[::_HEADER_WORDS].max()), int(words[1::_HEADER_WORDS].max())
        if channel >= self.info.n_channels:
            raise ProtocolError(f"a channel is outside 0 to {self.info.n_channels - 1}")
        if trace > MAX_SEQ:
            raise ProtocolError("a trace number is negative or over 2**53")

    def _fill_headers(self) -> None:
        seq = self.taken
        for index, samples in enumerate(self._samples):
            count = len(samples) // self._trace_bytes
            if not self._headers[index]:
                self._headers[index] = split_headers(
                    blank_headers(seq, count, self.info.n_channels).tobytes()
                )[0]
            seq += count


def _fill_up(kept: bytearray, count: int, blank: bytes) -> None:
    kept.extend(blank * (count - len(kept) // len(blank)))
