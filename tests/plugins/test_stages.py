import contextlib
import threading

import msgpack
import numpy as np
import pytest
import zmq.asyncio

import groundswell as gs
from groundswell.core.results import Alarm
from groundswell.drivers import installed
from groundswell.plugins import SettingsTable, Stage
from groundswell.settings.loading import load_settings
from groundswell.store.actions import Mark
from groundswell.store.recording.reader import Recording
from groundswell.stream.attachments import running
from groundswell.stream.lines.observers import Observer
from groundswell.stream.processor import Processor
from groundswell.stream.staging import runner
from tests.plugins.probe_files import SAMPLES
from tests.stream.brokers import Broker, subscribed
from tests.stream.rig import Client, alarms_in, no_pictures, until
from tests.support import read_table


class Alarms(Observer):
    def __init__(self):
        self.texts = []

    def result_ready(self, line, result):
        if isinstance(result, Alarm) and result.name.startswith("plug-in"):
            self.texts.append(result.text)


@contextlib.asynccontextmanager
async def staged(out, **tables):
    processor = Processor(out, load_settings(None, {"link": {"listen": "tcp://127.0.0.1:*"}, **tables}))
    processor.observers.append(alarms := Alarms())
    with no_pictures():
        async with running(processor):
            yield processor, alarms.texts


async def send_line(processor, line="a"):
    """In three blocks, each acknowledged before the next."""
    with Client(processor.endpoint) as client:
        await client.start(SAMPLES, line)
        for seq in (0, 100, 200):
            await client.send(SAMPLES, seq, seq + 100, line)
            await client.hear(seq=seq + 100)
        await client.end(300, line)


def assert_whole(folder):
    np.testing.assert_array_equal(gs.read(folder).samples, SAMPLES)
    assert len(read_table(folder / "picks.csv")) == 300


async def test_a_stage_gets_its_settings_and_every_trace_with_its_picks_off_the_loop(install, tmp_path):
    class Gain(SettingsTable, frozen=True):
        gain_db: float = 0.0

    class Keeping(Stage):
        settings_type = Gain

        def traces_arrived(self, line, block, picks):
            heard.append((block.samples, picks, threading.current_thread()))

        def result_ready(self, line, result):
            if result.topic == "refined":
                refined.extend(row[0] for row in result.message()["rows"])

        def line_ended(self, line, complete):
            line.raise_alarm("summary", f"{self.settings.gain_db} dB, {complete}")

    heard, refined = [], []
    install("stages", "keeping", Keeping)
    tables = {"stages": {"keeping": {"gain_db": "6,5"}}, "track": {"method": "lag", "lag": 8}}
    async with staged(tmp_path, **tables) as (processor, faults):
        await send_line(processor)
    samples, picks, threads = zip(*heard, strict=True)
    np.testing.assert_array_equal(np.concatenate(samples), SAMPLES)
    assert [rows["trace"].tolist() for rows in picks] == np.arange(300).reshape(3, 100).tolist()
    assert refined == list(range(300)) and not faults
    assert threading.current_thread() not in threads
    assert "6.5 dB, True" in (tmp_path / "a" / "alarms.csv").read_text()
    assert "stages" not in Recording(tmp_path / "a").settings


async def test_what_a_stage_publishes_reaches_subscribers_and_the_broker_before_the_end(install, tmp_path):
    class Summing(Stage):
        def line_ended(self, line, complete):
            line.publish({"levels": np.array([1.5, np.nan]), "n": np.int64(3)})

    install("stages", "sum", Summing)
    with Broker(tmp_path).start() as broker, zmq.asyncio.Context.instance().socket(zmq.SUB) as socket:
        async with subscribed(broker) as office, staged(tmp_path, mqtt={"url": broker.url}) as (processor, _):
            socket.linger = 0
            socket.subscribe(b"")
            socket.connect(processor.results_endpoint)
            await socket.recv_multipart()
            await send_line(processor)
            heard = {}
            while b"end" not in heard:
                topic, body = await socket.recv_multipart()
                heard[topic] = msgpack.unpackb(body)
            await office.until("/end")
    wanted = {"levels": [1.5, None], "n": 3, "line": "a", "count": 1}
    assert heard[b"stage/sum"] == wanted
    assert office.on("lines/a/stage/sum")[0].items() >= wanted.items()


def overwrite(line, block):
    block.samples[:] = 0


def leave(line, block):
    raise SystemExit(1)


@pytest.mark.parametrize(
    ("slip", "cause"),
    [
        (lambda line, block: 1 / 0, "ZeroDivisionError"),
        (lambda line, block: line.submit(lambda: 1 / 0), "ZeroDivisionError"),
        (leave, "SystemExit"),
        (overwrite, "read-only"),
        (lambda line, block: line.publish({"thing": object()}), "cannot be published"),
        (lambda line, block: line.publish({"all": block.samples}), "the limit is"),
        (lambda line, block: line.publish({"huge": 1 << 70}), "OverflowError"),
        (lambda line, block: line.act(Mark(3)), "ValidationError"),
        (lambda line, block: line.show("a picture"), "cannot show"),
    ],
)
async def test_a_stage_that_raises_is_named_once_and_the_recording_is_whole(install, tmp_path, slip, cause):
    class Slipping(Stage):
        def traces_arrived(self, line, block, picks):
            slip(line, block)

    install("stages", "slipping", Slipping)
    async with staged(tmp_path) as (processor, faults):
        await send_line(processor)
    (text,) = faults
    assert text.startswith("plug-in slipping: ") and cause in text
    assert alarms_in(tmp_path / "a") == [("plug-in slipping", True)]
    assert_whole(tmp_path / "a")


@pytest.mark.parametrize("how", ["blocks", "spins", "blocks in a task"])
async def test_a_stage_that_hangs_is_named_once_a_line_and_stopped(install, never, tmp_path, caplog, how):
    def hang():
        threads.append(threading.current_thread())
        while not never.is_set():
            if how != "spins":
                never.wait()

    class Hanging(Stage):
        patience_s = 0.2

        def traces_arrived(self, line, block, picks):
            line.submit(hang) if "task" in how else hang()

    threads = []
    install("stages", "hanging", Hanging)
    async with staged(tmp_path) as (processor, faults):
        with Client(processor.endpoint) as client:
            await client.start(SAMPLES)
            await client.send(SAMPLES, 0, 100)
            await until(lambda: faults)
            await client.send(SAMPLES, 100, 300)
            await client.end(300)
        await send_line(processor, "b")
        if how == "spins":
            await until(lambda: not threads[0].is_alive())
    assert faults == 2 * ["plug-in hanging gave no answer in 0.2 s, so it is stopped; recording goes on"]
    assert (len(threads), processor.counts["stopped stages"], caplog.messages) == (1, 1, [])
    for line in "ab":
        assert_whole(tmp_path / line)


async def test_a_slow_stage_misses_the_oldest_traces_and_holds_up_no_acknowledgement(
    install, never, tmp_path, monkeypatch
):
    class Slow(Stage):
        def line_started(self, line):
            never.wait()

        def traces_arrived(self, line, block, picks):
            heard.append(block.seq)

        def line_ended(self, line, complete):
            heard.append("end")

    heard = []
    monkeypatch.setattr(runner, "MOST_WAITING_BYTES", 150_000)
    install("stages", "slow", Slow)
    async with staged(tmp_path) as (processor, _):
        await send_line(processor)
        never.set()
    assert heard == [200, "end"]
    assert processor.counts["plug-in slow calls skipped"] == 2
    assert_whole(tmp_path / "a")


@pytest.mark.parametrize(
    ("target", "table", "cause"),
    [
        ("absent_module:Thing", {}, "ModuleNotFoundError"),
        ("offered:never", {}, "not a subclass"),
        (type("Raising", (Stage,), {"__init__": lambda *_: 1 / 0}), {}, "ZeroDivisionError"),
        (
            type("Stuck", (Stage,), {"__init__": lambda *_: __import__("offered").never.wait()}),
            {},
            "no answer",
        ),
        (type("Crowded", (Stage,), {"most_waiting_tasks": 0}), {}, "above zero"),
        ("groundswell_example.echo:EchoStrength", {"every": 3}, "did you mean 'every_traces'"),
        ("groundswell_example.echo:EchoStrength", {"live": "perhaps"}, "true or false"),
    ],
)
async def test_a_stage_that_cannot_start_is_named_once_and_left_out(
    install, never, tmp_path, caplog, monkeypatch, target, table, cause
):
    monkeypatch.setattr(installed, "LOAD_PATIENCE_S", 1 if "answer" in cause else 30)
    install("stages", "broken", target)
    async with staged(tmp_path, stages={"broken": table}) as (processor, faults):
        await send_line(processor)
    (message,) = caplog.messages
    assert "broken" in message and cause in message and not faults
    assert_whole(tmp_path / "a")


async def test_a_stage_that_is_turned_off_is_not_even_loaded_and_a_mistyped_one_is_named(
    install, tmp_path, caplog
):
    install("stages", "voids", "absent_module:Thing")
    async with staged(tmp_path, stages={"voids": {"live": False}, "viods": {}}):
        pass
    (message,) = caplog.messages
    assert "[stages.viods] names no installed plug-in (did you mean 'voids'?)" in message
