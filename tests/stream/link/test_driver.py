"""Who may speak for a line."""

import pytest

from groundswell.core.errors import ProtocolError
from groundswell.core.traces import LineInfo
from groundswell.stream.link.driver import TAKEN, Driver
from groundswell.stream.link.messages import Refused, Start, Traces, Unknown

TRACES = Traces("a", 0, bytes(8))


def start(sender):
    return Start("a", 1, LineInfo("a", 4, "int16"), sender=sender)


class Link:
    def __init__(self, sender):
        self.heard = {b"first": [], b"second": []}
        self.driver = Driver(b"first", start(sender), self._send)

    def _send(self, peer, reply):
        self.heard.get(peer, []).append(reply)
        return peer in self.heard

    def passes_within(self, first_s, end_s):
        return any(self.driver.settle(10, tenth / 10) for tenth in range(10 * first_s, 10 * end_s))


# Senders of the first release give no name.
named_or_not = pytest.mark.parametrize(("first", "second"), [("A", "B"), ("", "")])


def test_the_same_sender_is_let_back_at_once_though_its_old_connection_lingers():
    link = Link("A")
    assert not link.driver.admits(b"second", TRACES, 10, 0) and link.heard[b"second"] == [Unknown("a")]
    assert link.driver.admits(b"second", start("A"), 10, 0)
    assert not link.driver.admits(b"first", TRACES, 10, 0)


@named_or_not
def test_a_restarted_sender_is_let_in_at_once(first, second):
    link = Link(first)
    del link.heard[b"first"]
    assert link.driver.admits(b"second", start(second), 10, 0)


@named_or_not
def test_the_last_messages_of_a_killed_sender_do_not_count_as_life(first, second):
    link = Link(first)
    assert not link.driver.admits(b"second", start(second), 10, 0)
    assert link.driver.admits(b"first", TRACES, 10, 0.1)
    del link.heard[b"first"]
    assert link.driver.settle(11, 0.2) and link.heard[b"second"] == []


@named_or_not
def test_an_idle_driver_is_asked_and_keeps_its_line_by_answering(first, second):
    link = Link(first)
    assert not link.driver.admits(b"second", start(second), 10, 0)
    assert not link.passes_within(0, 3) and link.heard[b"first"].count(Unknown("a")) == 1
    assert link.driver.admits(b"first", start(first), 10, 3)
    assert [reply.retry for reply in link.heard[b"second"]] == [True, False]
    assert link.heard[b"second"][-1] == Refused("a", TAKEN) and not link.passes_within(3, 60)


def test_a_driver_that_never_answers_loses_its_line_and_cannot_come_back_over_anothers_traces():
    link = Link("A")
    link.driver.admits(b"second", start("B"), 10, 0)
    assert not link.passes_within(0, 5) and link.passes_within(5, 7)
    del link.heard[b"second"]
    with pytest.raises(ProtocolError, match="went on with this line"):
        link.driver.admits(b"first", start("A"), 11, 8)
    assert link.driver.admits(b"first", start("A"), 10, 8)
