"""The two ends of the protocol, with no sockets: any network, and any bytes."""

import math
import tracemalloc
from collections import deque
from contextlib import closing, suppress

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groundswell.core.errors import ProtocolError
from groundswell.core.packing import encode
from groundswell.core.traces import LineInfo
from groundswell.stream.link.inbox import Inbox, Verdict
from groundswell.stream.link.messages import (
    Ack,
    End,
    Lost,
    Ready,
    Start,
    Traces,
    Unknown,
    decode_reply,
    decode_request,
)
from groundswell.stream.link.outbox import Outbox
from groundswell.stream.link.spill import Parcel, Ring, Store

INFO = LineInfo("a", 1, "int32")
START = Start("a", 1, INFO)
LOST = -1


def parcel(seq, count):
    samples = np.arange(seq, seq + count, dtype="<i4").tobytes()
    return Parcel(seq, seq + count, encode(Traces("a", seq, samples)))


class World:
    """A driver, a network that does its worst, and a processor whose disk lags and who may crash."""

    def __init__(self, ring):
        self.store = Store(1000, ring)
        self.outbox = Outbox(START, self.store, window=12)
        self.made, self.up, self.down = [], deque(), deque()
        self.inbox, self.memory, self.disk, self.end_on_disk = None, [], [], False
        self.now_s = 0.0

    def make(self, count):
        seq = len(self.made)
        if room := self.store.has_room():
            self.store.add(parcel(seq, count))
        self.made += range(seq, seq + count) if room else [LOST] * count

    def transmit(self, _=0):
        while frame := self.outbox.next_frame(self.now_s):
            self.up.append(frame)

    def deliver(self, count):
        for _ in range(min(count, len(self.up))):
            self._take(decode_request(self.up.popleft()))

    def _take(self, request):
        if self.end_on_disk:
            return self.down.append(Ack("a", len(self.disk), True))
        if isinstance(request, Start):
            self.inbox = self.inbox or Inbox(INFO, len(self.disk))
            return self.down.append(Ready("a", self.inbox.expected, len(self.disk)))
        if self.inbox is None:
            return self.down.append(Unknown("a"))
        verdict = {Traces: self.inbox.add, Lost: self.inbox.skip, End: self.inbox.end}[type(request)](request)
        if block := self.inbox.take():
            assert block.seq == len(self.memory)
            self.memory += block.samples[:, 0].tolist()
        self.memory += [LOST] * (self.inbox.expected - len(self.memory))
        if verdict is Verdict.EARLY and self.inbox.should_ask():
            self.down.append(Ready("a", self.inbox.expected, len(self.disk)))
        return None

    def sync(self, _=0):
        if self.inbox:
            self.disk, self.end_on_disk = list(self.memory), self.inbox.ended
            self.down.append(Ack("a", len(self.disk), self.end_on_disk))

    def answer(self, count):
        for _ in range(min(count, len(self.down))):
            self.outbox.receive(decode_reply(encode(self.down.popleft())), self.now_s)

    def lose(self, count):
        with suppress(IndexError):
            del (self.up if count % 2 else self.down)[count // 2]

    def repeat(self, count):
        self.up.extend(list(self.up)[:count])

    def shuffle(self, count):
        self.up.rotate(count)

    def crash(self, _):
        self.inbox, self.memory = None, list(self.disk)

    def unplug(self, count):
        self.up.clear()
        self.down.clear()
        if count % 2:  # or else the driver does not even notice
            self.outbox.start_again()

    def wait(self, count):
        self.now_s += count / 4

    def run_well(self, _=0):
        self.transmit()
        self.deliver(10**6)
        self.sync()
        self.answer(10**6)


EVENTS = ["make"] * 5 + ["transmit", "deliver", "sync", "answer", "run_well"] * 2
EVENTS += ["lose", "repeat", "shuffle", "crash", "unplug", "wait"]


@settings(max_examples=100)
@given(st.lists(st.tuples(st.sampled_from(EVENTS), st.integers(1, 6)), min_size=30, max_size=150))
def test_whatever_the_network_does_each_kept_trace_reaches_the_disk_once_and_in_order(events):
    with closing(Ring(300, None)) as ring:
        world = World(ring)
        for name, count in events:
            getattr(world, name)(count)
            assert world.outbox.acknowledged <= len(world.disk)
            assert world.disk == world.made[: len(world.disk)]
        world.outbox.end(len(world.made))
        for _ in range(200):
            world.wait(1)
            world.run_well()
        assert world.outbox.finished
        assert world.disk == world.made
        assert world.store.held_bytes == 0


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 60)), max_size=40))
def test_the_store_gives_back_what_a_list_would_as_its_ring_wraps(steps):
    with closing(Ring(1500, None)) as ring:
        store, kept, seq, released = Store(1000, ring), [], 0, 0
        for adds, releases in steps:
            for _ in range(adds):
                if store.has_room():
                    store.add(made := parcel(seq, 3))
                    kept.append(made)
                seq += 3
            store.release(released := min(seq, released + releases))
            assert store.held_bytes < 1500 + 1000 + 400
            for wanted in range(released, seq + 1, 2):
                assert store.first_after(wanted) == next((one for one in kept if one.end > wanted), None)


def test_a_spill_whose_disk_refuses_is_a_full_spill(tmp_path):
    store = Store(1000, Ring(1 << 20, str(tmp_path / "gone")))
    count = 0
    while store.has_room():
        store.add(parcel(count, 1))
        count += 1
    assert [store.first_after(seq) for seq in range(count)] == [parcel(seq, 1) for seq in range(count)]


NUMBERS = st.sampled_from([0, 1, 2, 3, -1, 2**53, 2**63, 2**64 - 1, 0.5, math.nan])
ANYTHING = st.recursive(
    st.none() | st.booleans() | NUMBERS | st.text(max_size=3) | st.binary(max_size=9),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=4,
)
KINDS = [
    "start",
    "traces",
    "traces",
    "traces",
    "lost",
    "end",
    "ready",
    "ack",
    "stalled",
    "unknown",
    "refused",
    "new",
]
MESSAGES = st.fixed_dictionaries(
    {
        "type": st.sampled_from(KINDS),
        "line": st.just("a"),
        **dict.fromkeys(["seq", "count", "stored"], st.integers(0, 3) | NUMBERS),
        "samples": st.sampled_from([0, 3, 4, 8]).map(bytes),
    },
    optional={
        "headers": st.sampled_from([bytes(120), bytes(240), b"\xff" * 120, b"x"]),
        **dict.fromkeys(["version", "info", "actions", "ended", "reason"], ANYTHING),
    },
).map(msgpack.packb)
DAMAGED = st.builds(
    lambda frame, at, junk: frame[:at] + junk + frame[at + 1 :],
    MESSAGES,
    st.integers(0, 70),
    st.binary(max_size=5),
)


@given(st.lists(MESSAGES | DAMAGED | st.binary(max_size=30), max_size=8))
def test_any_bytes_give_a_result_or_our_own_error_at_either_end(frames):
    inbox, reached = Inbox(INFO), 0
    outbox = Outbox(START, store := Store(1000, Ring(0, None)), window=12)
    store.add(parcel(0, 2))
    outbox.end(2)
    for frame in frames:
        with suppress(ProtocolError):
            request = decode_request(frame)
            if not isinstance(request, Start):
                {Traces: inbox.add, Lost: inbox.skip, End: inbox.end}[type(request)](request)
        if block := inbox.take():
            assert (block.seq, block.end, len(block.headers)) == (reached, inbox.expected, len(block))
            assert not block.headers["channel"].any()
        assert reached <= inbox.expected <= 2**53
        reached = inbox.expected
        with suppress(ProtocolError):
            if reply := decode_reply(frame):
                outbox.receive(reply, 0.0)
        assert None in [outbox.next_frame(0.0) for _ in range(5)]


@pytest.mark.parametrize("claim", [b"\xc6", b"\xdb", b"\xdd", b"\xdf"], ids=["bin", "str", "array", "map"])
@pytest.mark.parametrize("field", ["actions", "info", "line", "unknown"])
def test_a_false_length_or_a_deep_nest_is_refused_before_memory_is_spent(claim, field):
    head = b"\x82" + b"".join(map(msgpack.packb, ["type", "start", field]))
    frames = [head + claim + b"\x7f\xff\xff\xff", head + b"\x91" * 100_000]
    tracemalloc.start()
    try:
        for frame in frames:
            with pytest.raises(ProtocolError):
                decode_request(frame)
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()
