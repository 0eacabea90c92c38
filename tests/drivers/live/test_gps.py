import os
import threading
import time
from collections import deque
from contextlib import ExitStack, closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundswell.core.traces import LineInfo, TraceBlock, blank_headers
from groundswell.drivers.live.base import Arrival, Feed
from groundswell.drivers.live.gps import PositionedFeed, Receiver, Route
from groundswell.drivers.live.settings import GpsSettings
from groundswell.drivers.navigation.fixes import NO_FIX, GpsFix
from groundswell.drivers.navigation.nmea import SentenceCutter, parse_position, parse_time_s
from groundswell.simulators.outlets import TcpOutlet, UdpOutlet
from groundswell.simulators.receiver import gga
from tests.drivers.live.harness import free_udp_address


def traces(arrival_s, clock_s=np.nan):
    headers = blank_headers(0, len(arrival_s))
    headers["clock_s"] = clock_s
    return Arrival(TraceBlock(0, np.zeros((len(headers), 4)), headers), np.array(arrival_s, float))


def test_fixes_that_queued_on_their_way_are_put_back_where_they_belong():
    route, rng = Route(GpsSettings(latency_s=0.05)), np.random.default_rng(0)
    for second in range(20):
        queued_s = rng.uniform(0, 0.8) if second else 0
        route.add(GpsFix(10 + 0.001 * second, 20), (86390.0 + second) % 86400, 500.05 + second + queued_s)
    when_s = rng.uniform(0, 19, 50)
    places, too_new = route.places(traces(500 + when_s))
    np.testing.assert_allclose(places[:, 0], 10 + 0.001 * when_s, atol=1e-9)
    assert not too_new.any()


def test_no_position_is_made_up_outside_the_fixes_over_a_silence_or_beside_a_lost_fix():
    route = Route(GpsSettings())
    for second in (1, 2, 3, 4, 5, 20, 21):
        route.add(NO_FIX if second == 3 else GpsFix(second, 20), second, second)
    places, too_new = route.places(traces([0.5, 1.5, 2.5, 3.5, 4.5, 10, 20.5, 22, np.nan]))
    np.testing.assert_allclose(places[:, 0], [np.nan, 1.5, np.nan, np.nan, 4.5, np.nan, 20.5, np.nan, np.nan])
    assert np.flatnonzero(too_new).tolist() == [7]


def test_utc_joins_by_the_traces_own_clock_across_midnight_and_the_date_line():
    route = Route(GpsSettings(join="utc"))
    route.add(GpsFix(1, 179.9), 86399.5, 7.0)
    route.add(GpsFix(1, 179.9, 30), 86399.5, 7.0)
    route.add(GpsFix(2, -179.9, 40), 0.5, 7.0)
    route.add(GpsFix(2, -179.9), 0.5, 7.0)
    route.add(GpsFix(50, 50), 86398.5, 7.0)  # a late datagram
    places, _ = route.places(traces([99, 99], 20000 * 86400 + np.array([-0.25, 0.25])))
    np.testing.assert_allclose(places[:, :3], [[1.25, 179.95, 32.5], [1.75, -179.95, 37.5]])


def test_a_clock_that_is_set_back_does_not_move_the_positions():
    route = Route(GpsSettings())
    for second in range(10):
        route.add(GpsFix(1 + second, 20), 5000.0 + second - 3600 * (second >= 5), second)
    np.testing.assert_allclose(route.places(traces([1.5, 4.5, 8.5]))[0][:, 0], [2.5, 5.5, 9.5])


@given(st.integers(1, 90), st.binary(max_size=300))
def test_sentences_are_found_however_the_bytes_are_split_and_damaged_ones_are_not(size, noise):
    first, second = gga(GpsFix(-33.5, -70.25, 512.5), 45296.5), gga(GpsFix(1, 2), 45297.5)
    flipped = first.replace(b"3330", b"3331")
    stream = noise.replace(b"GGA", b"") + first + first[:44] + b"\r\n" + flipped + first[:50] + second
    cutter = SentenceCutter()
    sentences = [
        each for start in range(0, len(stream), size) for each in cutter.cut(stream[start : start + size])
    ]
    heard = [(*fix[:2], parse_time_s(each)) for each in sentences if (fix := parse_position(each))]
    assert heard == [(-33.5, -70.25, 45296.5), (1, 2, 45297.5)]


class Queued(Feed):
    info, exhausted = LineInfo("a", 4, "float64"), False

    def __init__(self, *arrivals):
        self._arrivals = deque(arrivals)

    def take(self):
        return self._arrivals.popleft() if self._arrivals else None


def next_from(feed):
    deadline_s = time.monotonic() + 60
    while (arrival := feed.take()) is None:
        assert time.monotonic() < deadline_s
        time.sleep(0.002)
    return arrival.block.headers["latitude_deg"]


@pytest.mark.parametrize("kind", ["tcp", "udp", "serial"])
def test_a_trace_is_held_until_the_fix_after_it_comes(kind):
    with ExitStack() as stack:
        if kind == "serial":
            instrument_end, our_end = pytest.importorskip("pty").openpty()
            stack.callback(os.close, instrument_end)
            stack.callback(os.close, our_end)
            address, send = os.ttyname(our_end), lambda data: os.write(instrument_end, data)
        else:
            outlet = TcpOutlet("tcp://127.0.0.1:0") if kind == "tcp" else UdpOutlet(free_udp_address())
            address, send = stack.enter_context(closing(outlet)).address, outlet.send
        settings = GpsSettings(join="utc", wait_s=60, longest_gap_s=60)
        receiver = stack.enter_context(closing(Receiver(address, settings, print)))
        feed = PositionedFeed(Queued(traces([time.monotonic()] * 3, [100.0, 100.25, 100.5])), receiver)
        assert feed.take() is None
        while (first := feed.take()) is None:  # a receiver talks on, whether or not its port is open yet
            send(gga(GpsFix(47, 8), 100))
            threading.Event().wait(0.01)
        assert first.block.headers["latitude_deg"].tolist() == [47]
        send(gga(GpsFix(48, 8), 101))
        np.testing.assert_allclose(next_from(feed), [47.25, 47.5])


def test_a_receiver_that_is_not_there_is_reported_and_the_traces_go_without_it(tmp_path):
    reported = threading.Event()
    with closing(
        Receiver(str(tmp_path / "ttyNONE"), GpsSettings(wait_s=0.05), lambda _: reported.set())
    ) as receiver:
        assert np.isnan(next_from(PositionedFeed(Queued(traces([time.monotonic()])), receiver))).all()
        assert reported.wait(60)
