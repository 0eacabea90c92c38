"""The messages between a driver and the processor. Each is one ZeroMQ frame that holds one msgpack map."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

import msgspec
import numpy as np

from groundswell.core.errors import ProtocolError
from groundswell.core.header_bytes import Buffer, joined_headers, split_headers
from groundswell.core.packing import UNREADABLE
from groundswell.core.traces import LineInfo, TraceBlock, blank_headers
from groundswell.store.actions import Index, TimedAction
from groundswell.stream.link.limits import MAX_MESSAGE_BYTES, MAX_START_BYTES

VERSION = 1

LineId = Annotated[str, msgspec.Meta(min_length=1, max_length=128)]


class _Message(msgspec.Struct, frozen=True, tag_field="type", tag=str.lower, omit_defaults=True, gc=False):
    line: LineId


class Start(_Message, frozen=True):
    """Opens a line, or asks where to go on with it. `actions` replays an operator.

    `sender` is the same on each connection of one sender, and on no other's.
    """

    version: int
    info: LineInfo
    actions: Annotated[tuple[TimedAction, ...], msgspec.Meta(max_length=100_000)] = ()
    sender: Annotated[str, msgspec.Meta(max_length=128)] = ""


class Traces(_Message, frozen=True):
    """One or more traces from number `seq` on. The last three parts are each empty, or for every trace."""

    seq: Index
    samples: bytes
    headers: bytes = b""
    extras: bytes = b""
    vendor: bytes = b""


class Lost(_Message, frozen=True):
    """The driver declares that `count` traces from `seq` on will never come."""

    seq: Index
    count: Index


class End(_Message, frozen=True):
    """The line ends before trace `seq`."""

    seq: Index


class Ready(_Message, frozen=True):
    """Send from `seq` on. Traces before `stored` are on disk."""

    seq: Index
    stored: Index


class Ack(_Message, frozen=True):
    """Every trace before `seq` is on disk, and with `ended` so is the line's end."""

    seq: Index
    ended: bool = False


class Stalled(_Message, frozen=True):
    """Traces before `seq` have come, but the disk does not take them. Keep them, and go on sending."""

    seq: Index
    reason: str


class Unknown(_Message, frozen=True):
    """The processor does not have this line open: send Start again."""


class Refused(msgspec.Struct, frozen=True, tag_field="type", tag="refused", omit_defaults=True):
    """A message was not taken. `line` is empty if it could not be read. With `retry`, the cause may pass."""

    line: str
    reason: str
    retry: bool = False


class _AnyMessage(msgspec.Struct):
    type: str


Request = Start | Traces | Lost | End
Reply = Ready | Ack | Stalled | Unknown | Refused

_requests = msgspec.msgpack.Decoder(Request)
_replies = msgspec.msgpack.Decoder(Reply)


def decode_request(frame: bytes | memoryview) -> Request:
    try:
        if len(frame) > MAX_START_BYTES:
            _check_large(frame)
        request: Request = _requests.decode(frame)
    except ProtocolError:
        raise
    except UNREADABLE as error:
        raise ProtocolError(f"not a version {VERSION} message: {str(error)[:200]}") from None
    return request


def decode_traces(frames: Sequence[bytes | memoryview]) -> list[Traces]:
    """Empty unless all are traces, and none is large."""
    with suppress(*UNREADABLE):
        if max(map(len, frames)) <= MAX_START_BYTES:
            messages: list[Any] = list(map(_requests.decode, frames))
            return messages if set(map(type, messages)) == {Traces} else []
    return []


def _check_large(frame: bytes | memoryview) -> None:
    if len(frame) > MAX_MESSAGE_BYTES:
        raise ProtocolError(f"the message is over {MAX_MESSAGE_BYTES >> 20} MiB; send fewer traces in each")
    if msgspec.msgpack.decode(frame, type=_AnyMessage).type != "traces":
        raise ProtocolError(f"only traces may take over {MAX_START_BYTES >> 20} MiB; send fewer actions")


def decode_reply(frame: bytes) -> Reply | None:
    """None for a kind of reply that a later release added."""
    try:
        reply: Reply = _replies.decode(frame)
    except UNREADABLE as error:
        with suppress(*UNREADABLE):
            msgspec.msgpack.decode(frame, type=_AnyMessage)
            return None
        raise ProtocolError(f"the peer is not a Groundswell processor: {str(error)[:200]}") from None
    return reply


def pack_block(line: str, block: TraceBlock) -> Traces:
    headers, extras = split_headers(block.headers.tobytes())
    vendor = b"" if block.vendor is None else block.vendor.tobytes()
    return Traces(line, block.seq, block.samples.tobytes(), headers, extras, vendor)


def unpack_block(
    info: LineInfo, seq: int, samples: Buffer, headers: Buffer, extras: Buffer = b""
) -> TraceBlock:
    rows = np.frombuffer(samples, info.dtype).reshape(-1, info.n_samples)
    records = joined_headers(headers, extras) if headers else blank_headers(seq, len(rows), info.n_channels)
    return TraceBlock(seq, rows, records)
