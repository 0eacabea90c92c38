"""docs/protocol.md, held to its word by a client that uses only pyzmq and msgpack."""

import asyncio
import json
import re
import struct
from pathlib import Path

import msgpack
import numpy as np
import pytest
import zmq

import groundswell as gs
from groundswell.core import limits
from groundswell.settings.link import LinkSettings
from groundswell.stream.link.limits import MAX_OPEN_LINES
from tests.stream.rig import road_samples, serving

PAGE = (Path(__file__).parents[2] / "docs" / "protocol.md").read_text("utf-8")
EXAMPLE = [
    (who, json.loads(shown), bytes.fromhex(digits))
    for who, shown, digits in re.findall(r"(?m)^(driver|processor): (.*)\n((?:    .*\n)+)", PAGE)
]
LAYOUT = [
    (int(at), kind, name) for at, kind, name in re.findall(r"\| (\d+) \| (int64|float64) \| `(\w+)`", PAGE)
]


def connected(context, kind, endpoint):
    socket = context.socket(kind)
    socket.linger, socket.rcvtimeo = 0, 60_000
    socket.connect(endpoint)
    return socket


async def test_the_example_bytes_are_a_real_conversation(tmp_path):
    def converse(endpoint):
        with zmq.Context() as context, connected(context, zmq.DEALER, endpoint) as socket:
            for who, shown, frame in EXAMPLE:
                fields = msgpack.unpackb(frame).items()
                assert shown == {key: f"<{len(v)} bytes>" if isinstance(v, bytes) else v for key, v in fields}
                if who == "driver":
                    socket.send(frame)
                    continue
                while msgpack.unpackb(reply := socket.recv())["type"] == "stalled":  # a busy test disk
                    pass
                assert reply == frame

    assert len(EXAMPLE) == 10
    async with serving(tmp_path) as processor:
        await asyncio.to_thread(converse, processor.endpoint)
    with pytest.warns(gs.DataWarning, match="2 to 4"):
        line = gs.read(tmp_path / "Elm_Road")
    assert line.samples.tolist() == [[1, 2, 3, -4], [5, 6, 7, 256], [9, 10, 11, 12]]
    assert line.headers[["mark", "distance_m", "clock_s"]][2].tolist() == (1, 0.5, 1.7e9)


async def test_a_driver_and_a_subscriber_written_from_the_page(tmp_path):
    samples = road_samples(40)

    def header(seq):
        record = bytearray(120)
        for at, kind, name in LAYOUT:
            value = {"trace": seq, "channel": 0}.get(name, at + seq)
            struct.pack_into({"int64": "<q", "float64": "<d"}[kind], record, at, value)
        return bytes(record)

    def drive(endpoint, results):
        with (
            zmq.Context() as context,
            connected(context, zmq.DEALER, endpoint) as socket,
            connected(context, zmq.SUB, results) as subscriber,
        ):
            subscriber.subscribe(b"")
            assert subscriber.recv_multipart()[0] == b"health"

            def tell(kind, **fields):
                socket.send(msgpack.packb({"line": "x", **fields, "type": kind}))

            tell("end", seq=0)
            skipped = {17}  # as if the link had lost it
            while not (reply := msgpack.unpackb(socket.recv())).get("ended"):
                if reply["type"] == "unknown":
                    tell("start", version=1, info={"name": "x", "n_samples": 256, "sample_type": "int16"})
                elif reply["type"] == "ready":
                    for seq in sorted(set(range(reply["seq"], 40)) - skipped):
                        tell("traces", seq=seq, samples=samples[seq].tobytes(), headers=header(seq))
                    tell("end", seq=40)
                    skipped = set()
            heard = []
            while not heard or heard[-1][0] != b"end":
                topic, body = subscriber.recv_multipart()
                heard.append((topic, msgpack.unpackb(body)))
            return heard

    async with serving(tmp_path) as processor:
        heard = await asyncio.to_thread(drive, processor.endpoint, processor.results_endpoint)
    line = gs.read(tmp_path / "x")
    np.testing.assert_array_equal(line.samples, samples)
    assert [name for *_, name in LAYOUT] + re.findall(r"(?m)^\| \d+ \| `(\w+)`", PAGE) == list(
        line.headers.dtype.names
    )
    for at, _, name in LAYOUT[2:]:
        np.testing.assert_array_equal(line.headers[name], at + np.arange(40))
    picks = [body for topic, body in heard if topic == b"picks"]
    assert [row[body["columns"].index("trace")] for body in picks for row in body["rows"]] == list(range(40))
    assert [body["count"] for body in picks] == list(range(1, len(picks) + 1))
    assert heard[-1][1] == {"line": "x", "traces": 40, "complete": True, "count": 1}


async def test_the_five_lines_of_python_run(tmp_path):
    page = (Path(__file__).parents[2] / "docs/instruments.md").read_text("utf-8")
    code = re.search(r"```text\n(import groundswell.*?)```", page, re.DOTALL)[1]
    samples = np.tile(road_samples(20), 2)
    async with serving(tmp_path) as processor:
        code = code.replace('"tcp://127.0.0.1:5555"', "endpoint")
        assert "Sender(endpoint" in code and len(code.splitlines()) == 5
        names = {"endpoint": processor.endpoint, "radar": zip(samples, range(20), strict=True)}
        await asyncio.to_thread(exec, code, names)
    np.testing.assert_array_equal(gs.read(tmp_path / "line_1").samples, samples)


def test_the_page_states_every_setting_and_limit():
    assert all(f"| `{name}` |" in PAGE for name in LinkSettings.__struct_fields__)
    stated = [*limits.MAX_SCAN_SAMPLES.values(), limits.MAX_PROFILE_SAMPLES, limits.MAX_PROFILE_CHANNELS]
    assert all(f" {limit:,}" in PAGE for limit in [*stated, MAX_OPEN_LINES])
