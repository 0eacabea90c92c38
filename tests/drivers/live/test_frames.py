import socket
import struct
import threading
from collections import Counter
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from groundswell.core.errors import SettingsError
from groundswell.core.settings import build
from groundswell.drivers.live import framing
from groundswell.drivers.live.frames import FrameInstrument
from groundswell.drivers.live.framing import Cutter, Frame, Sequencer
from groundswell.drivers.live.settings import FrameSettings
from groundswell.drivers.source import InputSettings
from groundswell.simulators.outlets import TcpOutlet, UdpOutlet
from tests.drivers.live.harness import Collector, free_udp_address

LAYOUT = {
    "n_samples": 3,
    "n_channels": 2,
    "sample_type": "uint16",
    "byte_order": "big",
    "header_bytes": 8,
    "trailer_bytes": 1,
    "sync": "A5 5A",
    "dt_s": 1e-9,
    "fields": {
        "counter": {"offset": 2, "type": "uint16"},
        "distance_m": {"offset": 4, "type": "int32", "scale": 0.001},
        "mark": {"offset": 20, "type": "uint8"},
    },
}


def frame(n, first_counter=65533):
    samples = [32768 + 10 * n + k for k in range(-3, 3)]
    return struct.pack(">2sHi6HB", b"\xa5\x5a", (first_counter + n) % 65536, 50 * n, *samples, n == 2)


def listen(address, said):
    return Collector(FrameInstrument(address, build(FrameSettings, LAYOUT), InputSettings(), said.append))


def assert_holds_frames(collector, numbers):
    samples, headers = collector.joined()
    scans = np.repeat(numbers, 2)
    np.testing.assert_array_equal(samples.reshape(-1, 6), 10 * np.array(numbers)[:, None] + np.arange(-3, 3))
    np.testing.assert_array_equal(headers["trace"], scans)
    np.testing.assert_array_equal(headers["channel"], [0, 1] * len(numbers))
    np.testing.assert_array_equal(headers["mark"], scans == 2)
    np.testing.assert_allclose(headers["distance_m"], 0.05 * scans)


def test_tcp_frames_go_on_as_one_line_over_a_break_and_the_gap_is_known():
    said, outlet = [], TcpOutlet("tcp://127.0.0.1:0")
    with closing(outlet):
        collector = listen(outlet.address, said)
        collector.step()
        outlet.wait_for_listener(threading.Event())
        for byte in b"".join(map(frame, range(4))) + frame(4)[:9]:
            outlet.send(bytes([byte]))
            collector.step()
        collector.until_counts(8)
    collector.until(lambda: "no link" in "".join(said))
    with socket.create_server(("127.0.0.1", int(outlet.address.rpartition(":")[2]))) as server:
        collector.until(lambda: collector.instrument._link._port is not None)
        with server.accept()[0] as client:
            client.sendall(frame(6)[5:] + frame(7) + frame(8))
            collector.until_counts(12)
            collector.finish()
    assert_holds_frames(collector, [0, 1, 2, 3, 7, 8])
    assert f"{framing.MISSING}: 3" in said[-1]


def test_udp_frames_are_put_in_order_and_odd_datagrams_are_reported(monkeypatch):
    monkeypatch.setattr(framing, "REORDER_WITHIN_S", 1000)
    said, address = [], free_udp_address()
    collector = listen(address, said)
    with closing(UdpOutlet(address)) as outlet:
        for packet in [frame(0), frame(2), frame(1), frame(1), b"hello", frame(3) + frame(4), frame(6)]:
            outlet.send(packet)
        collector.until_counts(10)
        collector.finish()
    assert_holds_frames(collector, [0, 1, 2, 3, 4, 6])
    assert "describes 21 bytes a frame, and a datagram had 5" in said[-1]


def numbered(counters, bits=16):
    """The place that each frame gets, by its index in `counters`."""
    faults = Counter()
    sequencer = Sequencer(bits, faults)
    for index, counter in enumerate(counters):
        sequencer.add(counter, Frame(b"%d" % index, 0.0))
    return {int(frame.data): number for number, frame in sequencer.take(0.0, final=True)}, faults


@pytest.mark.parametrize("before", [20, 3000, 50000])
def test_a_counter_that_restarts_loses_no_frame(before):
    places, faults = numbered([*range(before - 10, before), *range(10)])
    assert places == {n: n for n in range(20)} and faults == {framing.RESTARTS: 1}


@pytest.mark.parametrize("damaged", [5000, 60000])
def test_one_damaged_counter_costs_one_frame(damaged):
    places, _ = numbered([10, 11, damaged, 13, 14, 15, 16])
    assert places == {n: n for n in range(7) if n != 2}


@given(st.lists(st.integers(0, 255), max_size=60))
def test_any_counters_give_rising_numbers_and_every_frame_is_kept_or_counted(counters):
    places, faults = numbered(counters, bits=8)
    assert list(places.values()) == sorted(set(places.values()))
    assert len(places) + faults[framing.STRAY] == len(counters)


@given(
    st.lists(st.binary(max_size=40) | st.builds(frame, st.integers(0, 99))),
    st.sampled_from([b"", b"\xa5\x5a"]),
)
def test_any_bytes_are_framed_or_counted(pieces, marker):
    faults = Counter()
    cutter = Cutter(21, marker, faults)
    frames = [each for piece in pieces for each in cutter.cut(piece)]
    cutter.reset()
    assert all(len(each) == 21 and each.startswith(marker) for each in frames)
    assert 21 * len(frames) + faults[framing.SKIPPED] == sum(map(len, pieces))


def test_a_frame_cut_short_is_dropped_and_its_neighbours_are_kept():
    stream = frame(0) + frame(1)[:12] + frame(2) + frame(3)
    assert Cutter(21, b"\xa5\x5a", Counter()).cut(stream) == [frame(0), frame(2), frame(3)]


@pytest.mark.parametrize(
    ("change", "cure"),
    [
        ({"sync": "hello"}, "in hex"),
        ({"header_bytes": 1}, "set header_bytes to 2"),
        ({"fields": {"distance_m": {"offset": 6, "type": "int32"}}}, "distance_m takes bytes 6 to 9"),
        ({"fields": {"counter": {"offset": 2, "type": "float32"}}}, "integer type"),
        ({"fields": {"clock": {"offset": 2, "type": "uint8"}}}, "clock_s"),
        ({"n_samples": 1 << 20, "n_channels": 1000}, "over 64 MiB"),
    ],
)
def test_a_wrong_layout_is_refused(change, cure):
    with pytest.raises(SettingsError, match=cure):
        build(FrameSettings, {**LAYOUT, **change})
