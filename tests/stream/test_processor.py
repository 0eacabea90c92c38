import asyncio

import msgpack
import numpy as np
import pytest
import zmq
import zmq.asyncio

import groundswell as gs
from groundswell.settings.loading import load_settings
from groundswell.simulators.road import road
from groundswell.stream.processor import Processor
from tests.support import read_table

INFO = {"name": "a", "n_samples": 8, "sample_type": "int16"}


@pytest.fixture
async def processor(tmp_path):
    async with Processor(tmp_path, load_settings(None, {"link": {"listen": "tcp://127.0.0.1:*"}})) as running:
        yield running


def send_line(endpoint, name, samples, **info):
    with gs.Sender(endpoint, name, samples.shape[1], "int16", **info) as sender:
        for trace in samples:
            sender.send(trace)


async def test_lines_and_channels_at_once_get_the_picks_of_track(processor):
    a, b, c = (road(150, seed).samples for seed in range(3))
    interleaved = np.stack([b, c], 1).reshape(-1, b.shape[1])
    await asyncio.gather(
        asyncio.to_thread(send_line, processor.endpoint, "one", a),
        asyncio.to_thread(send_line, processor.endpoint, "two", interleaved, n_channels=2),
    )
    one, two = (read_table(processor.out / name / "picks.csv") for name in ("one", "two"))
    for rows, samples in ((one, a), (two[two["channel"] == 0], b), (two[two["channel"] == 1], c)):
        np.testing.assert_array_equal(rows["trace"], np.arange(150))
        np.testing.assert_allclose(rows["sample"], gs.track(samples).sample[:, 0], atol=1e-4)


async def test_malformed_messages_are_counted_and_refused_and_the_service_goes_on(processor):
    start = {"type": "start", "line": "a", "version": 1, "info": INFO}
    traces = {"type": "traces", "line": "a", "seq": 0, "samples": bytes(16)}
    bad = [
        [b""],
        [b"\xc1"],
        [msgpack.packb([1, 2])],
        [msgpack.packb(traces), b"a second frame"],
        [msgpack.packb({**start, "line": "b", "version": 2})],
        [msgpack.packb({**start, "line": "c", "info": {**INFO, "n_samples": -1}})],
        [msgpack.packb({**traces, "samples": bytes(15)})],
        [msgpack.packb({**traces, "headers": b"\x01" * 120})],
    ]
    with zmq.asyncio.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger = 0
        socket.connect(processor.endpoint)

        async def ask(*frames):
            await socket.send_multipart(frames)
            return msgpack.unpackb(await socket.recv())

        assert (await ask(msgpack.packb(start)))["type"] == "ready"
        for frames in bad:
            assert (await ask(*frames))["type"] == "refused"
        assert await ask(msgpack.packb(traces)) == {"type": "ack", "line": "a", "seq": 1}
    assert processor.counts["refused messages"] == len(bad)
