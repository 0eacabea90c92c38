"""Drives an instrument with no processor behind it."""

import socket
import time

import numpy as np

from groundswell.core.traces import HEADER


class Collector:
    """`lines` holds the blocks that each feed has given, in the order that the lines began."""

    def __init__(self, instrument):
        self.instrument, self.lines = instrument, {}

    def step(self, timeout_s=0.0):
        for feed in self.instrument.poll(timeout_s):
            self.lines[feed] = []
        for feed, blocks in self.lines.items():
            while (arrival := feed.take()) is not None:
                blocks.append(arrival.block)

    def until(self, condition):
        deadline_s = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline_s
            self.step(0.005)

    def until_counts(self, *counts):
        self.until(lambda: self.counts == list(counts))

    def finish(self):
        self.instrument.finish()
        self.until(lambda: self.instrument.done and all(feed.exhausted for feed in self.lines))
        self.instrument.close()

    @property
    def counts(self):
        return [sum(map(len, blocks)) for blocks in self.lines.values()]

    def joined(self, line=0):
        return joined(list(self.lines.values())[line])


def joined(blocks):
    """Samples and headers."""
    blocks = list(blocks)
    return np.concatenate([block.samples for block in blocks]), np.concatenate(
        [block.headers for block in blocks]
    )


def assert_same_line(got, expected):
    np.testing.assert_array_equal(got[0], expected[0])
    for name in HEADER.names:
        np.testing.assert_array_equal(got[1][name], expected[1][name], name)


def free_udp_address():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return f"udp://127.0.0.1:{probe.getsockname()[1]}"
