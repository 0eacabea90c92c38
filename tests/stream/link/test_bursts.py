"""Messages that wait together are read, and added to their line, together."""

import numpy as np
import pytest
import zmq
from msgspec.structs import replace

from groundswell.core.packing import encode
from groundswell.core.traces import LineInfo, TraceBlock, blank_headers
from groundswell.stream.link.arrivals import Arrivals
from groundswell.stream.link.inbox import Inbox
from groundswell.stream.link.messages import End, decode_traces, pack_block

INFO = LineInfo("a", 4, "int16")


@pytest.fixture
def link():
    """In one process a message has arrived once it is sent."""
    with zmq.Context() as context:
        router, *peers = (context.socket(kind) for kind in (zmq.ROUTER, zmq.DEALER, zmq.DEALER))
        router.bind("inproc://burst")
        for peer, name in zip(peers, (b"a", b"b"), strict=True):
            peer.identity = name
            peer.connect("inproc://burst")
        yield Arrivals(router), *peers
        context.destroy(0)


def everything(arrivals, most):
    found, may_be_more = {}, True
    while may_be_more:
        taken, may_be_more = arrivals.take(most, 1 << 20)
        for peer, bodies in taken.items():
            found.setdefault(peer, []).extend(map(bytes, bodies))
    return found


@pytest.mark.parametrize("most", [1, 2, 3, 100])
def test_a_stray_part_is_refused_and_costs_no_other_message(link, most):
    arrivals, a, b = link
    for parts in ([b"1"], [b"2", b"stray"], [b"3"], [b"4"]):
        a.send_multipart(parts)
    for parts in ([b"many", b"more", b"parts"], [b"5"], [b"6"]):
        b.send_multipart(parts)
    found = everything(arrivals, most)
    assert found.keys() == {b"a", b"b"} and found[b"b"] == [b"", b"5", b"6"]
    assert [body for body in found[b"a"] if body != b"2"] == [b"1", b"", b"3", b"4"]


def test_a_turn_ends_at_its_bytes(link):
    arrivals, a, _ = link
    for _ in range(5):
        a.send(bytes(100))
    taken, may_be_more = arrivals.take(100, 250)
    assert len(taken[b"a"]) == 3 and may_be_more


def messages(count=10, size=2):
    headers = blank_headers(0, count * size)
    headers["fix_quality"] = np.arange(count * size) % 6
    whole = TraceBlock(0, np.arange(4 * count * size, dtype="<i2").reshape(-1, 4), headers)
    return whole, [pack_block("a", whole.rows(n * size, (n + 1) * size)) for n in range(count)]


def test_a_run_gives_the_traces_that_were_sent():
    (whole, run), inbox = messages(), Inbox(INFO)
    assert inbox.add_run(decode_traces([encode(message) for message in run]))
    block = inbox.take()
    assert (block.samples.tobytes(), block.headers.tobytes()) == (
        whole.samples.tobytes(),
        whole.headers.tobytes(),
    )


@pytest.mark.parametrize(
    "change",
    [
        {"seq": 7},
        {"line": "b"},
        {"samples": bytes(8)},
        {"headers": b""},
        {"headers": b"\1" * 240},
        {"extras": b""},
    ],
)
def test_a_run_with_one_odd_message_is_left_whole_to_be_taken_one_by_one(change):
    run, inbox = messages()[1], Inbox(INFO)
    run[4] = replace(run[4], **change)
    assert not inbox.add_run(run)
    assert inbox.expected == 0 and inbox.take() is None


@pytest.mark.parametrize("odd", [b"\xc1", encode(End("a", 20))])
def test_only_traces_make_a_run(odd):
    assert decode_traces([*map(encode, messages()[1]), odd]) == []
