"""The live path against bare ZeroMQ: throughput, latency and real loads. It reads /proc, so needs Linux."""

import asyncio
import logging
import math
import multiprocessing
import tempfile
import time
import uuid
from contextlib import closing, contextmanager
from pathlib import Path
from unittest import mock

import msgpack
import numpy as np
import zmq

import groundswell as gs
from benchmarks.harness import Page, side_by_side
from benchmarks.serving import served, viewers
from groundswell.core.header_bytes import split_headers
from groundswell.core.locating.sweep import described_sweep
from groundswell.core.packing import encode
from groundswell.core.traces import LineInfo, TraceBlock, blank_headers
from groundswell.jobs.profile import sharing
from groundswell.jobs.profile.job import ProfileJob
from groundswell.settings.loading import load_settings
from groundswell.simulators import streamer
from groundswell.simulators.road import road
from groundswell.stream.link.messages import VERSION, Start, Traces
from groundswell.stream.link.sender import LineSender

TITLE = "The live path"
FLOOD = 200_000
ROUNDS = 5
PACED = 2000
PROCESSES = multiprocessing.get_context("spawn")
ROAD = road()


@contextmanager
def helper(work, *arguments):
    """Run `work(pipe, ...)` in another process, and give the first thing that it says, and the pipe."""
    ours, theirs = PROCESSES.Pipe()
    process = PROCESSES.Process(target=work, args=(theirs, *arguments))
    process.start()
    try:
        yield ours.recv(), ours
    finally:
        process.kill()
        process.join()


def connected(kind, endpoint):
    socket = zmq.Context.instance().socket(kind)
    socket.linger = 0
    socket.connect(endpoint)
    return socket


def _router(pipe):
    socket = zmq.Context.instance().socket(zmq.ROUTER)
    pipe.send(f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}")
    return socket


def decode_only(pipe):
    socket = _router(pipe)
    while True:
        for _ in range(FLOOD):
            peer = socket.recv()
            msgpack.unpackb(socket.recv())
        socket.send_multipart((peer, msgpack.packb({"type": "ack", "seq": FLOOD})))


def echo(pipe):
    socket = _router(pipe)
    while True:
        socket.send(socket.recv(), zmq.SNDMORE)
        socket.send(socket.recv())


def new_line(socket, count, start):
    """Frames of one trace each, with their headers."""
    line, rows = uuid.uuid4().hex, np.arange(count)
    headers = ROAD.headers[rows % ROAD.count()]
    headers["trace"], headers["clock_s"], headers["distance_m"] = rows, rows / 200, rows / 10
    if start:
        socket.send(encode(Start(line, VERSION, ROAD.info)))
        socket.recv()
    return [
        encode(
            Traces(line, n, ROAD.samples[n % ROAD.count()].tobytes(), *split_headers(headers[n].tobytes()))
        )
        for n in range(count)
    ]


def flood_rate(endpoint, start):
    with connected(zmq.DEALER, endpoint) as socket:
        frames = new_line(socket, FLOOD, start)
        began_s = time.perf_counter()
        for frame in frames:
            socket.send(frame)
        while msgpack.unpackb(socket.recv())["seq"] < FLOOD:
            pass
        return FLOOD / (time.perf_counter() - began_s)


def library_rate(endpoint):
    with gs.Sender(endpoint, "library", 512, "int16") as sender:
        began_s = time.perf_counter()
        for n in range(FLOOD):
            sender.send(ROAD.samples[n % ROAD.count()])
        while sender.acknowledged < FLOOD:
            time.sleep(0.001)
        return FLOOD / (time.perf_counter() - began_s)


def _ezmsg_subscriber(pipe, address):
    from ezmsg.core import GraphContext

    async def receive():
        async with GraphContext(address) as graph:
            subscriber = await graph.subscriber("traces")
            pipe.send(None)
            while True:
                async with subscriber.recv_zero_copy() as message:
                    if message is None:
                        pipe.send(None)

    asyncio.run(receive())


def ezmsg_rates(count=20_000):
    from ezmsg.core import GraphContext
    from ezmsg.core.graphserver import GraphServer

    async def publish(pipe, force_tcp):
        async with GraphContext(server.address) as graph:
            publisher, began_s = await graph.publisher("traces", force_tcp=force_tcp), time.perf_counter()
            for n in range(count):
                await publisher.broadcast(ROAD.samples[n % ROAD.count()])
            await publisher.broadcast(None)
            await asyncio.to_thread(pipe.recv)
            return count / (time.perf_counter() - began_s)

    logging.getLogger("ezmsg").setLevel(logging.ERROR)
    server = GraphServer()
    server.start(("127.0.0.1", 0))
    try:
        with helper(_ezmsg_subscriber, server.address) as (_, pipe):
            return {
                name: max(asyncio.run(publish(pipe, tcp)) for _ in range(2))
                for name, tcp in (("TCP", True), ("shared memory", False))
            }
    finally:
        server.stop()


def throughput(page):
    with helper(decode_only) as (bare, _), served("--cues", "light") as ours:
        rounds = [
            (flood_rate(bare, False), flood_rate(ours.endpoint, True), library_rate(ours.endpoint))
            for _ in range(ROUNDS)
        ]
    rates = dict(
        zip(
            ("Bare pyzmq, only decoding", "Groundswell", "Groundswell, sent by `gs.Sender`"),
            np.max(rounds, axis=0),
            strict=True,
        )
    )
    rates |= {f"ezmsg over {name}, doing no work": rate for name, rate in ezmsg_rates().items()}
    page.text(
        f"**Throughput.** {FLOOD:,} traces of 512 int16 samples, one a message, over loopback TCP.\n"
        "Groundswell tracks with light cues, writes `picks.csv`, records, and acknowledges after\n"
        "fsync; the clock stops at the last acknowledgement. The first two rows share one sender of\n"
        f"ready-made messages. Best of {ROUNDS}."
    )
    floor = next(iter(rates.values()))
    page.table(
        ["Receiver", "Traces a second", "Share of bare pyzmq"],
        [[name, f"{rate:,.0f}", f"{rate / floor:.1%}"] for name, rate in rates.items()],
    )


def _viewer(pipe, url, line):
    async def watch():
        async with viewers(url, line, 1):
            pipe.send(None)
            await asyncio.Event().wait()

    asyncio.run(watch())


def delays_us(frames, out, back):
    delays, began_s = [], time.perf_counter()
    for n, frame in enumerate(frames):
        time.sleep(max(0.0, began_s + n / 1000 - time.perf_counter()))
        sent_s = time.perf_counter()
        out.send(frame)
        back.recv()
        if back is not out:
            back.recv()
        delays.append(1e6 * (time.perf_counter() - sent_s))
    return delays


def latency(page):
    delays = {"Bare ZeroMQ echo": [], "Groundswell": []}
    with (
        helper(echo) as (bare, _),
        served(headless=False) as ours,
        connected(zmq.DEALER, bare) as to_echo,
        connected(zmq.DEALER, ours.endpoint) as driver,
        connected(zmq.SUB, ours.results_endpoint) as results,
    ):
        results.subscribe("picks")
        frames = new_line(driver, PACED * ROUNDS, True)
        with helper(_viewer, ours.url, msgpack.unpackb(frames[0])["line"]):
            for first in range(0, len(frames), PACED):
                delays["Bare ZeroMQ echo"] += delays_us(frames[first : first + PACED], to_echo, to_echo)
                delays["Groundswell"] += delays_us(frames[first : first + PACED], driver, results)
    page.text(
        "**Latency** from a trace leaving the driver to its pick reaching a subscriber, at 1,000 traces a\n"
        f"second with full cues, recording and a viewer on. The echo is a blocking loop.\n"
        f"{PACED * ROUNDS:,} traces each, in turns."
    )
    figures = {name: np.percentile(values, (50, 99)) for name, values in delays.items()}
    floor = figures["Bare ZeroMQ echo"]
    page.table(
        ["", "Median, µs", "p99, µs", "Median, times the echo", "p99, times the echo"],
        [
            [name, *(f"{value:.0f}" for value in pair), *(f"{value:.2f}" for value in pair / floor)]
            for name, pair in figures.items()
        ],
    )


def radar_array(channels=41, rate_hz=556, seconds=10):
    def send(scans, pace_s):
        behind, first, began_s = [], sender.next_seq // channels, time.perf_counter()
        for scan in range(scans):
            time.sleep(max(0.0, began_s + scan * pace_s - time.perf_counter()))
            rows = (first + scan + 97 * np.arange(channels)) % ROAD.count()
            sender.send_block(
                TraceBlock(
                    sender.next_seq, ROAD.samples[rows], blank_headers(sender.next_seq, channels, channels)
                )
            )
            behind.append((sender.next_seq - sender.acknowledged) / channels * pace_s)
            sender.wait_for_room()
        sender.wait_until_acknowledged()
        return time.perf_counter() - began_s, behind

    with (
        served() as ours,
        closing(LineSender(ours.endpoint, LineInfo("array", 512, "int16", 2e-11, channels))) as sender,
    ):
        sender.wait_until_connected()
        send(rate_hz, 0)
        behind = send(rate_hz * seconds, 1 / rate_hz)[1]
        flat_out_s = send(rate_hz * seconds, 0)[0]
    first, last = (max(half) for half in np.array_split(behind, 2))
    return [
        f"{channels} channels of 512 samples, {rate_hz} scans a second",
        f"{first:.2f} s, then {last:.2f} s",
        f"{seconds / flat_out_s:.1f}",
    ]


def array_on_all_cores(cues, channels=41, scans=48):
    """How many times as fast as on one. A block is about what a processor that is behind takes at once."""
    count = channels * scans
    rows = (np.arange(count) // channels + 97 * (np.arange(count) % channels)) % ROAD.count()
    info, settings = (
        LineInfo("array", 512, "int16", 2e-11, channels),
        load_settings(None, {"track": {"cues": cues}}),
    )

    def contender(least_traces):
        job, seqs = ProfileJob(info, settings, Path(folder), lambda _: None), iter(range(0, 1 << 40, count))

        def work():
            with mock.patch.object(sharing, "LEAST_TRACES", least_traces):
                for _, seq in zip(range(8), seqs, strict=False):
                    job.process(TraceBlock(seq, ROAD.samples[rows], blank_headers(seq, count, channels)))

        return work

    with tempfile.TemporaryDirectory() as folder:
        best = side_by_side({"one": contender(math.inf), "all": contender(sharing.LEAST_TRACES)})
    return best["one"] / best["all"]


def streamer_spread(shots=4, every_s=10):
    sweep_settings = load_settings("vibrator", {}).locate.sweep
    receivers_m, rng = streamer.cables(480, 12.5, 8.0, count=8), np.random.default_rng(0)
    sea = streamer.Sea(1496, surface=-0.9, seabed=0.5)
    clean = streamer.clean_gather(
        np.array([300.0, 30, 100]), receivers_m, described_sweep(sweep_settings, 0.002), 0.002, 4000, sea
    )
    gather = streamer.with_noise(clean, 0.002, streamer.Noise(-5), rng).astype(np.float32)
    info, waits_s = LineInfo("spread", 4000, "float32", 0.002, len(gather), "shots"), []
    with (
        served("--config", "vibrator") as ours,
        connected(zmq.SUB, ours.results_endpoint) as results,
        closing(LineSender(ours.endpoint, info)) as sender,
    ):
        results.subscribe("fix")
        sender.wait_until_connected()
        for shot in range(shots):
            headers, began_s = (
                blank_headers(shot * len(gather), len(gather), len(gather)),
                time.perf_counter(),
            )
            headers["x_m"], headers["y_m"], headers["z_m"] = receivers_m.T
            headers["clock_s"] = every_s * shot
            sender.send_block(TraceBlock(sender.next_seq, gather, headers))
            sender.wait_until_acknowledged()
            if not msgpack.unpackb(results.recv_multipart()[1])["ok"]:
                raise SystemExit("the spread's shot was not located")
            waits_s.append(time.perf_counter() - began_s)
    first, last = (max(half) for half in np.array_split(waits_s, 2))
    return [
        f"{len(gather):,} channels of 8 s at 2 ms, a shot every {every_s} s",
        f"{first:.2f} s, then {last:.2f} s",
        f"{every_s / max(waits_s):.1f}",
    ]


def run(page: Page) -> None:
    throughput(page)
    latency(page)
    page.text(
        "**Real loads**, with the driver on the same cores. The wait is the longest until a trace was\n"
        "on disk, or a shot on disk and located, in each half of the run.\n"
        "Headroom is the flat-out rate over the real one."
    )
    page.table(["Load", "Wait", "Headroom"], [radar_array(), streamer_spread()])
    light, full = map(array_on_all_cores, ("light", "full"))
    page.text(
        f"**Cores.** The 41 channels, in blocks of 48 scans, are tracked {light:.2f} times as fast on all\n"
        f"cores as on one with light cues, and {full:.2f} times with full cues."
    )
